"""From paths and options, as the command line and `varplan.read` take them, to a study."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from engine.model.faults import Fault, InputError, some
from engine.model.study import SETTING_NAMES, Bank, Settings, Study
from engine.portfolio.members import Member, members_of_export, saved_member
from engine.reading.choices import CHOICE_NAMES, Choices, InputFile, mapping_from_json
from engine.reading.grids import files_at
from engine.reading.importer import Import, catalog_from, read_files, without_curves
from engine.reading.recognise import OPTION_FOR
from engine.reading.study_file import SUFFIX, Saved, from_bytes
from engine.reading.units import UNITS
from engine.samples import sample_named, with_preset

TABLE_OPTIONS = ("profile", "profile_q", "generators", "catalog", "conductors", "existing")
_KNOWN = (SETTING_NAMES | CHOICE_NAMES | {*TABLE_OPTIONS, "mapping", "preset"}) - {"tables"}
_Record = TypeVar("_Record", Settings, Choices)
Options = Mapping[str, Any]


def bank_from(text: str) -> Bank:
    """BUS:KVAR, or BUS:KVAR:switched. A bus's name may hold colons of its own."""
    bus, _, kvar = text.removesuffix(":switched").rpartition(":")
    try:
        return Bank(bus.strip(), float(kvar), text.endswith(":switched"))
    except ValueError:
        raise InputError(
            Fault(f"'{text}' is not a bank.", "Write it as BUS:KVAR, such as 30:1050.", choice="bank")
        ) from None


def _changed(record: _Record, options: Options) -> _Record:
    given = {field.name: options[field.name] for field in fields(record) if field.name in options}
    for name in {"at", "allow", "exclude", "pinned", "ignore_columns"} & given.keys():
        names = given[name].split(",") if isinstance(given[name], str) else given[name]
        names = [text for each in names if (text := str(each).strip())]
        given[name] = [bank_from(each) for each in names] if name == "pinned" else names
    given |= {name: str(given[name]) for name in ("source", "feeder", "load_model") if name in given}
    try:
        return TypeAdapter(type(record)).validate_python(vars(record) | given)
    except ValidationError as error:
        faults = (
            Fault(f"'{each['input']}' cannot be used.", f"{each['msg']}.", choice=str(each["loc"][0]))
            for each in error.errors()
        )
        raise InputError(*faults) from None


def checked(options: Options) -> dict[str, Any]:
    if unknown := sorted(set(options) - _KNOWN):
        raise TypeError(f"unknown option: {some(unknown)}")
    given = {name: value for name, value in options.items() if value is not None}
    for quantity, option in OPTION_FOR.items():
        if option in given:
            known = {unit.lower(): unit for unit in UNITS[quantity]}
            if str(given[option]).lower() not in known:
                raise InputError(
                    Fault(f"'{given[option]}' is not known.", f"Choose from {some(known.values(), 12)}.", choice=option)
                )
            given[option] = known[given[option].lower()]
    return given


def files_and_choices(
    files: Sequence[InputFile], choices: Choices, options: Options
) -> tuple[tuple[InputFile, ...], Choices]:
    added = [file for kind in TABLE_OPTIONS if kind in options for file in files_at(Path(options[kind]), kind)]
    files = [file for file in files if file.kind not in options and all(file.data != new.data for new in added)]
    if "shape" in options or "profile" in options:
        files, choices = without_curves(files, choices)
    files = [*files, *added]
    if "mapping" in options:
        (file, *_) = files_at(Path(options["mapping"]))
        mapped = mapping_from_json(file.name, file.data)
        choices = replace(
            choices, **{name: value for name, value in vars(mapped).items() if value != getattr(Choices(), name)}
        )
    return tuple(files), _changed(choices, options)


def with_settings(study: Study, options: Options) -> Study:
    study = with_preset(study, options["preset"]) if "preset" in options else study
    settings = _changed(study.settings, options)
    if "at" in options and "max_banks" not in options:
        settings = settings.sizing_at(settings.at)
    if "at" not in options and options.get("method") == "optimal":
        settings = replace(settings, at=())
    return replace(study, settings=settings)


def overridden(saved: Saved, options: Options, name: str | None = None) -> tuple[Saved, Import | None]:
    """A saved study is read again from its files only where an option bears on the reading."""
    study, imported = saved.study, None
    files, choices = files_and_choices(saved.files, saved.choices, options)
    if set(options) & (CHOICE_NAMES | {*TABLE_OPTIONS, "mapping"}) - {"catalog"}:
        imported = read_files(files, choices, name or study.feeder.name)
        study = replace(imported.study(study.settings), catalog=study.catalog)
    if "catalog" in options:
        catalog, warnings = catalog_from(next(file for file in files if file.kind == "catalog"), choices)
        study = replace(study, catalog=catalog, warnings=(*study.warnings, *map(str, warnings)))
    study = with_settings(study, options)
    result_study = saved.result_study or (saved.study if saved.result and study != saved.study else None)
    return replace(saved, study=study, files=files, choices=choices, result_study=result_study), imported


def open_inputs(paths: Sequence[Path], sample: str | None, options: Options) -> tuple[Saved, Import | None]:
    options = checked(options)
    if bool(paths) == bool(sample):
        remedy = "Give the feeder's files, a folder, a zip or a saved study; or else a sample."
        raise InputError(Fault("There must be one input.", remedy, choice="sample"))
    if studies := [path for path in paths if path.suffix.lower() == SUFFIX]:
        if len(paths) > 1:
            raise InputError(
                Fault("A saved study comes alone.", "Name other tables with their options.", studies[0].name)
            )
        return overridden(from_bytes(studies[0].name, read_bytes(studies[0])), options)
    name: str | None
    if sample:
        chosen = sample_named(sample)
        files, choices, name = list(chosen.files), chosen.choices, chosen.title
    else:
        files = [file for path in paths for file in files_at(path) if not file.name.lower().endswith(SUFFIX)]
        choices, name = Choices(), paths[0].resolve().name if paths[0].is_dir() else None
    kept, choices = files_and_choices(files, choices, options)
    imported = read_files(kept, choices, name)
    return Saved(with_settings(imported.study(Settings()), options), kept, choices), imported


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"It cannot be opened: {error.strerror}.", "Check the path.", str(path))) from None


def members_at(path: Path, options: Options) -> tuple[list[Member], list[str]]:
    """The saved studies in a folder, or else the feeders of the export there; and any warnings."""
    options = checked(options)
    _changed(Settings(), options)  # a bad option is the run's fault, not each feeder's
    studies = sorted(each for each in (path.iterdir() if path.is_dir() else [path]) if each.suffix.lower() == SUFFIX)
    if studies:
        members, warnings = [saved_member(each.name, partial(read_bytes, each)) for each in studies], list[str]()
    else:
        members, warnings = members_of_export(*files_and_choices(files_at(path), Choices(), options))
        options = {name: value for name, value in options.items() if name in SETTING_NAMES or name == "preset"}

    def load(member: Member) -> Saved:
        return overridden(member.load(), options)[0]

    return [Member(member.name, partial(load, member)) for member in members], warnings
