"""Every option by its name, and values for them as scripts give them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import ValidationError

from engine.assessment.assumptions import setting_warnings
from engine.assessment.differences import label_in, label_of
from engine.model.inputs import Choices
from engine.model.issues import InputError, Issue, some
from engine.model.options import Group, Option, options_of
from engine.model.study import Settings, Study
from engine.reading.tables.units import UNITS
from engine.samples import PRESET_TITLES
from engine.session.banks import banks_from
from engine.storage.parts import checker

_Record = TypeVar("_Record", Settings, Choices)
_ANY_REMEDY = "any"  # how the command line clears a saved study's


def _file(name: str, about: str, group: Group) -> Option:
    return Option("file", about.rstrip("."), about, group, name=name)


def _with_units(option: Option) -> Option:
    return replace(option, words={unit: unit for unit in UNITS[option.unit_of]}) if option.unit_of else option


SETTINGS = options_of(Settings)
CHOICES = {name: _with_units(option) for name, option in options_of(Choices).items()}
TABLES = {
    option.name: option
    for option in (
        _file("profile", "A load curve.", Group.CURVE),
        _file("profile_q", "A curve of reactive load.", Group.CURVE),
        _file("generators", "A table of generators.", Group.READING),
        _file("catalog", "A capacitor cost table.", Group.PRICES),
        _file("conductors", "A conductor table.", Group.READING),
        _file("existing", "A table of existing banks.", Group.READING),
        _file("measurements", "Each feeder's measured peak: feeder, head_kw and perhaps head_kvar.", Group.FEEDER),
    )
}
MAPPING = _file("mapping", "A saved column mapping.", Group.READING)
PRESET = Option(
    "word", "Assumptions", "Prices and limits to start from.", Group.PRICES, words=PRESET_TITLES, name="preset"
)
OPTIONS = CHOICES | TABLES | {MAPPING.name: MAPPING, PRESET.name: PRESET} | SETTINGS


def in_group(group: Group) -> list[Option]:
    """Those that have a control of their own. A typical day is chosen beside the curve, and a remedy in its table."""
    declared = (CHOICES | SETTINGS).values()
    return [option for option in declared if option.group is group and option.name not in ("shape", "remedy")]


def label(option: Option, study: Study | None) -> str:
    return label_in(option, study.settings) if study else label_of(option, "")


def warnings_by_group(study: Study) -> dict[Group, list[str]]:
    """A warning belongs to the first group whose defaults would end it."""
    left, found = list(setting_warnings(study)), {}
    for group in (Group.BANKS, Group.SOURCE, Group.VOLTAGE, Group.LIMITS, Group.BUSINESS):
        defaults = {name: option.default for name, option in SETTINGS.items() if option.group is group}
        staying = set(setting_warnings(replace(study, settings=replace(study.settings, **defaults))) if left else ())
        found[group] = [text for text in left if text not in staying]
        left = [text for text in left if text in staying]
    return found | {Group.PRICES: left}


def check_names(names: Iterable[str]) -> None:
    if unknown := sorted(set(names) - OPTIONS.keys()):
        raise TypeError(f"unknown option: {some(unknown)}")


def with_values(record: _Record, values: Mapping[str, Any]) -> _Record:
    """The record with those of the values that are its own. None gives the default."""
    declared = SETTINGS if isinstance(record, Settings) else CHOICES
    given = {name: _value(declared[name], value) for name, value in values.items() if name in declared}
    record_type: Any = type(record)
    try:
        changed: _Record = checker(record_type).validate_python(vars(record) | given)
    except ValidationError as error:
        errors = (
            Issue(f"'{each['input']}' cannot be used.", f"{each['msg']}.", choice=str(each["loc"][0]))
            for each in error.errors()
        )
        raise InputError(*errors) from None
    return changed


def _value(option: Option, given: Any) -> Any:
    if given is None or (option.name == "remedy" and given == _ANY_REMEDY):
        return option.default
    if option.kind == "banks":
        is_texts = isinstance(given, str) or (
            isinstance(given, list | tuple) and all(isinstance(e, str) for e in given)
        )
        return tuple(banks_from(_listed(given) if is_texts else given, option.name))
    if option.kind == "pairs":  # a header may hold commas, so only one that follows a whole pair parts two
        entries = re.findall(r"[^=]*=[^,=]*|[^=]+", given) if isinstance(given, str) else map(str, given)
        if isinstance(given, Mapping):
            entries = [f"{header}={field}" for header, field in given.items()]
        return tuple(text for entry in entries if (text := entry.strip(", ")))
    if option.kind in ("names", "buses"):
        return tuple(_listed(given))
    if option.kind == "text":
        return str(given)
    if option.kind == "word":
        known = {word.lower(): word for word in option.words}
        if str(given).lower() not in known:
            remedy = f"Choose from {some(option.words, 12)}."
            raise InputError(Issue(f"'{given}' is not known.", remedy, choice=option.name))
        return known[str(given).lower()]
    if isinstance(given, float) and math.isnan(given):
        raise InputError(Issue(f"'{given}' cannot be used.", "Give a number.", choice=option.name))
    return given


def _listed(given: Any) -> list[str]:
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    return [text for each in items if (text := str(each).strip())]
