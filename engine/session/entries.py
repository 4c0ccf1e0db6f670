"""Commands that set one option from a page, and the presets."""

from dataclasses import replace
from typing import Any

from engine.assessment.differences import differences, number_text
from engine.model.issues import InputError, Issue
from engine.model.options import Option, is_within_range
from engine.model.study import Settings, model_for
from engine.model.work import RejectedEntry, Work
from engine.reading.tables.numbers import doubtful, parse
from engine.samples import PRESET_FIELDS, PRESET_TITLES, TYPICAL_CVR_FACTORS, with_preset
from engine.session import objective, prices, ready, remedies
from engine.session.bus_names import with_buses_meant
from engine.session.feeder import choose
from engine.session.options import CHOICES, OPTIONS, with_values
from engine.session.status import discard_entry, study_of

_MOST_LETTERS = {"currency": 8}
_HIGHEST_KV = 800.0


def value_of(work: Work, name: str) -> Any:
    return getattr(work.inputs_shown.choices if name in CHOICES else study_of(work).settings, name)


def text_of(work: Work, name: str) -> str:
    """What the option's box holds."""
    if entry := work.rejected_entry(name):
        return entry.text
    option, value = OPTIONS[name], value_of(work, name)
    # The paper's price, 168/8760, has no end of digits. An empty box stands for it.
    if name == "energy_price" and (value == option.default or prices.are_wanted(work)):
        return ""
    return number_text(option, value) if option.kind in ("number", "whole") else value or ""


def blank_words(work: Work, option: Option) -> str:
    """What an empty box stands for. Blank where that is no value."""
    if option.name == "energy_price":
        return "type yours" if prices.are_wanted(work) else f"the paper's {option.default:.3g}"
    return option.default or "" if option.kind == "text" else number_text(option, option.default)


def changed_settings(settings: Settings, values: dict[str, Any]) -> Settings:
    """Naming buses makes room for a bank at each, and asking for the whole search lifts them."""
    settings = with_values(settings, values)
    if values.get("at") and "max_banks" not in values:
        settings = settings.sizing_at(settings.at)
    if "at" not in values and values.get("method") == "optimal":
        settings = replace(settings, at=())
    return settings


def set_option(work: Work, name: str, value: Any) -> Work:
    """None gives the default. Raises InputError."""
    work = discard_entry(work, name)
    if name in CHOICES:
        return choose(work, name, value)
    study = study_of(work)
    settings = with_buses_meant(changed_settings(study.settings, {name: value}), study.feeder)
    if name == "exclude" and (barred := [bank for bank in settings.pinned if bank.bus in settings.exclude]):
        settings = replace(settings, pinned=tuple(bank for bank in settings.pinned if bank not in barred))
        work = work.telling(f"The pin at bus {barred[0].bus} is lifted, since that bus is now barred.")
    work = replace(work, study=replace(study, settings=settings))
    work = replace(work, chose_objective=work.chose_objective or name == "objective")
    if name == "energy_price":
        work = replace(work, chose_prices=value is not None)
    work = remedies.after_editing(objective.follow_loads(work, study), study.settings)
    ready.checked(study_of(work))
    return work


def use_typical_cvr_factors(work: Work) -> Work:
    for name, value in TYPICAL_CVR_FACTORS.items():
        work = set_option(work, name, value)
    return work


def has_typical_cvr_factors(settings: Settings) -> bool:
    return all(getattr(settings, name) == value for name, value in TYPICAL_CVR_FACTORS.items())


def use_network(work: Work, network: str | None) -> Work:
    """None, from a switch that was pressed twice, changes nothing."""
    if network in (None, study_of(work).network):
        return work
    planned = work.planned.study if work.planned else None
    if planned and network == planned.network == model_for(planned.settings, study_of(work).feeder):
        network = planned.settings.network  # perhaps blank, and only the very same settings bring its plan back
    return set_option(work, "network", network)


def type_option(work: Work, name: str, text: str) -> Work:
    """Text that cannot be used stays in its box, with the reason, and nothing is planned meanwhile."""
    work = _typed(work, name, text)
    for entry in work.rejected_entries:  # one may have waited for this, as the lowest voltage does for the highest
        if entry.option != name:
            work = _typed(work, entry.option, entry.text)
    return work


def _typed(work: Work, name: str, text: str) -> Work:
    option, text = OPTIONS[name], text.strip()
    try:
        if option.kind in ("number", "whole"):
            return set_option(work, name, number_from(text, option))
        return set_option(work, name, text[: _MOST_LETTERS.get(name)] or None)
    except InputError as error:
        others = (entry for entry in work.rejected_entries if entry.option != name)
        entries = sorted((*others, RejectedEntry(name, text, error.errors)), key=lambda entry: entry.option)
        return replace(work, rejected_entries=tuple(entries))


def number_from(text: str, option: Option | None = None) -> float | None:
    """With a decimal point or a decimal comma. None for an empty box."""
    if not text.strip():
        return None
    per = 100 if option and option.in_percent else 1
    point, comma = parse(text.strip(), "point"), parse(text.strip(), "comma")
    if point is None or comma is None:
        raise InputError(Issue(f"'{text}' is not a number.", "Type the number alone, such as 0.08 or 0,08."))
    # Boxes show a decimal point, so 1.050 means what it says. 1,050 may mean either.
    readings = [point, comma] if "," in text and doubtful([text.strip()]) else [point]
    usable = [value for value in readings if _can_be(option, value / per)]
    if len(usable) > 1:
        either = " or ".join(number_text(None, value) for value in usable)
        raise InputError(Issue(f"'{text}' may be {either}.", "Type the one that you mean."))
    if not usable and option and option.within:
        least, most = (number_text(option, end) for end in option.within)
        whole = "whole number" if option.kind == "whole" else "value"
        raise InputError(Issue(f"It cannot be {text}.", f"Give a {whole} from {least} to {most}."))
    return (usable or readings)[0] / per


def _can_be(option: Option | None, value: float) -> bool:
    if option is None:
        return True
    if option.name == "kv":  # it has no range, since the reader asks about a figure that looks like volts
        return value <= _HIGHEST_KV
    return is_within_range(option, value) and (option.kind != "whole" or value.is_integer())


def use_preset(work: Work, name: str) -> Work:
    before = study_of(work)
    study = ready.checked(with_preset(before, name))
    entries = tuple(entry for entry in work.rejected_entries if entry.option not in PRESET_FIELDS)
    # A preset that was tried on a sample says nothing of the planner's own prices.
    work = replace(work, study=study, rejected_entries=entries, chose_prices=prices.is_own_feeder(work))
    if changed := list(differences(before, study)):
        work = work.telling(f"“{PRESET_TITLES[name]}” changed {'; '.join(changed)}.")
    return work


def type_own_figure(work: Work, name: str, text: str) -> Work:
    figures = {key: value for key, value in work.own_figures.items() if key != name}
    value = number_from(text)
    return replace(work, own_figures=figures if value is None else figures | {name: value})
