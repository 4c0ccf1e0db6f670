"""Commands that move banks by hand, pin and bar, and keep scenarios."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from engine.assessment.naming import bank_words, place
from engine.assessment.operation import Operation
from engine.exploring.scenarios import Compared, compare
from engine.exploring.view import Fitting, View
from engine.model.issues import InputError, Issue, unused_name
from engine.model.prices import priced_sizes
from engine.model.result import Scenario
from engine.model.study import Bank, Size, Study
from engine.model.work import WhatIf, Work
from engine.reporting.plans import change_words
from engine.session import ready, remedies
from engine.session.status import current_result, study_of

BEFORE_PINS = "Before pins and bars"


def last_plan(work: Work) -> Operation | None:
    """At the inputs now. None where there is none, or it does not fit the feeder any longer."""
    view = ready.view_of(study_of(work))
    if result := current_result(work):
        return view.showing(result.plan)
    try:
        return view.afresh(work.planned.result.plan.banks, work.planned.result.plan.changes) if work.planned else None
    except InputError:
        return None


def tried(work: Work) -> Operation:
    """The what-if, which starts as the last plan. Raises InputError where its power flow has no solution."""
    view = ready.view_of(study_of(work))
    if work.what_if:
        return view.afresh(work.what_if.banks, work.what_if.changes)
    if whole := last_plan(work):
        return whole
    if work.planned:
        fitting = view.fitting(work.planned.result.plan.banks, work.planned.result.plan.changes)
        with suppress(InputError):
            return view.afresh(fitting.banks, fitting.changes)
    return view.base


def left_out(work: Work) -> str:
    """Why a what-if that is not yet touched is not the whole of the last plan. Blank where it is."""
    if work.what_if or not work.planned or last_plan(work):
        return ""
    view, plan = ready.view_of(study_of(work)), work.planned.result.plan
    if (fitting := view.fitting(plan.banks, plan.changes)).lost:
        return f"This starts from the last plan, less what no longer fits: {_lost_words(fitting)}"
    return "The last plan has no power-flow solution any longer, so this starts from today's feeder."


def follow(work: Work) -> Work:
    """After any change of the study, the what-if keeps what still fits, and says what it has lost."""
    if not (work.what_if and work.study):
        return work
    try:
        fitting = ready.view_of(work.study).fitting(work.what_if.banks, work.what_if.changes)
    except InputError:  # a script's settings are checked only when it plans
        return work
    work = replace(work, what_if=WhatIf(fitting.banks, fitting.changes))
    return work.telling(f"The what-if has lost what no longer fits: {_lost_words(fitting)}") if fitting.lost else work


def _lost_words(fitting: Fitting) -> str:
    parts = [bank_words(part) if isinstance(part, Bank) else change_words(part) for part, _ in fitting.lost]
    return f"{'; '.join(parts)}. {fitting.lost[0][1]}"


def sizes_for(study: Study, phases: str) -> list[Size]:
    return [size for size in priced_sizes(study) if size.phases == len(phases)]


def _phases_at(view: View, bus: str) -> list[str]:
    network = view.network
    node = network.index[bus]
    found = ["ABC"] if network.may_hold_bank[node] else []
    if view.study.is_three_phase:
        found += [phase for phase, may in zip("ABC", network.may_hold_single_phase[node], strict=True) if may]
    return found


def buildable_at(view: View, bus: str) -> list[str]:
    """The phases on which a bank of the cost table can stand there: "ABC", and each that can take one alone."""
    return [phases for phases in _phases_at(view, bus) if sizes_for(view.study, phases)]


def why_no_bank(view: View, bus: str) -> str:
    if not (phases := _phases_at(view, bus)):
        return "A bank cannot go here: it is the source, or not three-phase primary."
    if "ABC" in phases:
        return "The cost table has no three-phase bank."
    return "Only a single-phase bank can go here, and the cost table has no row of one phase."


def place_bank(work: Work, bus: str, kvar: float, switched: bool, phases: str = "ABC") -> Work:
    return _replacing(work, _Spot(bus, phases), Bank(bus, kvar, switched, phases=phases))


def move_bank(work: Work, from_bus: str, to_bus: str, phases: str = "ABC", to_phases: str | None = None) -> Work:
    spot = _Spot(from_bus, phases)
    return _replacing(work, spot, replace(_bank_at(work, spot), bus=to_bus, phases=to_phases or phases))


def remove_bank(work: Work, bus: str, phases: str = "ABC") -> Work:
    return _replacing(work, _Spot(bus, phases), None)


def back_to_plan(work: Work) -> Work:
    return replace(work, what_if=None)


class _Spot(NamedTuple):
    """It tells one bank from the others, since a bus may have one on each phase."""

    bus: str
    phases: str


def _spot(bank: Bank) -> _Spot:
    return _Spot(bank.bus, bank.phases)


def _bank_at(work: Work, spot: _Spot) -> Bank:
    for bank in tried(work).banks:
        if _spot(bank) == spot:
            return replace(bank, schedule=None)
    raise InputError(Issue(f"There is no bank at bus {place(*spot)} any longer.", "It was changed in another tab."))


def _replacing(work: Work, spot: _Spot, new: Bank | None) -> Work:
    """A bank's pin goes where the bank goes."""
    study, before = study_of(work), tried(work)
    taken = {spot, _spot(new)} if new else {spot}
    banks = [replace(bank, schedule=None) for bank in before.banks if _spot(bank) not in taken] + ([new] if new else [])
    ready.view_of(study).afresh(banks, before.changes)
    work = replace(work, what_if=WhatIf(tuple(banks), before.changes))
    pins, bars = study.settings.pinned, study.settings.exclude
    if spot not in map(_spot, pins):
        return work
    others = [pin for pin in pins if _spot(pin) not in taken]
    if new is None or new.bus in bars:
        return _restricted(work, others, bars).telling(f"The pin at bus {place(*spot)} is lifted.")
    return _restricted(work, [*others, new], bars).telling(f"The pin is now {bank_words(new)}.")


def pin(work: Work, bus: str, phases: str = "ABC") -> Work:
    settings, spot = study_of(work).settings, _Spot(bus, phases)
    pins = [each for each in settings.pinned if _spot(each) != spot]
    return _restricted(work, [*pins, _bank_at(work, spot)], [each for each in settings.exclude if each != bus])


def bar(work: Work, bus: str, and_beyond: bool = False) -> Work:
    study = study_of(work)
    view = ready.view_of(study)
    barred = view.lateral(bus) if and_beyond and bus in view.network.index else [bus]
    pins = [each for each in study.settings.pinned if each.bus not in barred]
    return _restricted(work, pins, [*study.settings.exclude, *barred])


def lift(work: Work, bus: str, phases: str = "ABC") -> Work:
    """One pin, or the bar at one bus."""
    settings = study_of(work).settings
    pins = [each for each in settings.pinned if _spot(each) != (bus, phases)]
    return _restricted(work, pins, [each for each in settings.exclude if each != bus])


def lift_all(work: Work) -> Work:
    return _restricted(work, (), ())


def _restricted(work: Work, pins: Sequence[Bank], bars: Sequence[str]) -> Work:
    study, result = study_of(work), current_result(work)
    if result and (pins or bars) and not (study.settings.pinned or study.settings.exclude):
        is_kept = any((each.study, each.outcome) == (study, result.plan) for each in work.scenarios)
        if not is_kept:
            work = _keeping(work, BEFORE_PINS, ready.view_of(study).showing(result.plan))
    settings = replace(study.settings, pinned=tuple(pins), exclude=tuple(dict.fromkeys(bars)))
    return remedies.after_editing(replace(work, study=ready.checked(replace(study, settings=settings))), study.settings)


def keep_what_if(work: Work, name: str) -> Work:
    return _keeping_as_named(work, name, tried(work))


def keep_plan(work: Work, name: str) -> Work:
    """The plan if it is up to date, and else the feeder as it is today."""
    view, result = ready.view_of(study_of(work)), current_result(work)
    return _keeping_as_named(work, name, view.showing(result.plan) if result else view.base)


def comparison(work: Work, as_kept: bool) -> list[Compared]:
    """What `keep_plan` would keep, and then the scenarios."""
    view, result = ready.view_of(study_of(work)), current_result(work)
    now = (
        view.scenario(Scenario.PLAN_NOW, view.showing(result.plan))
        if result
        else view.scenario(Scenario.TODAY, view.base)
    )
    return compare(view, [now, *work.scenarios], as_kept)


def forget_scenario(work: Work, name: str) -> Work:
    return replace(work, scenarios=tuple(each for each in work.scenarios if each.name != name))


def _keeping_as_named(work: Work, name: str, operation: Operation) -> Work:
    if not name.strip():
        raise InputError(Issue("The scenario has no name.", "Type one, then press Keep."))
    work = _keeping(work, name.strip(), operation)
    kept_as = work.scenarios[-1].name
    why = "" if kept_as == name.strip() else f", since “{name.strip()}” is taken"
    return work.telling(f"Kept on the Compare page as “{kept_as}”{why}.")


def _keeping(work: Work, name: str, operation: Operation) -> Work:
    name = unused_name(name, {Scenario.PLAN_NOW, Scenario.TODAY, *(each.name for each in work.scenarios)})
    return replace(work, scenarios=(*work.scenarios, ready.view_of(study_of(work)).scenario(name, operation)))
