"""Commands that change a what-if's set points and regulators. Volts come as they were typed."""

from collections.abc import Sequence
from dataclasses import replace

from engine.assessment.operation import Operation
from engine.exploring.view import View
from engine.model.changes import BankMove, BankSetting, Change, NewRegulator, SetPoint, of_kind
from engine.model.issues import InputError, Issue
from engine.model.work import WhatIf, Work
from engine.powerflow.relays import RELAY_BASE_V
from engine.powerflow.retuning import present_set_points
from engine.session import ready
from engine.session.entries import number_from
from engine.session.status import study_of
from engine.session.what_if import tried

Regulating = SetPoint | NewRegulator
_USUAL_SET_POINT_V, _LEAST_SET_POINT_V = 122.0, 114.0
_ROOM_BELOW_THE_LIMIT_V = 2.0


def adjustable(operation: Operation) -> list[Change]:
    """Its new regulators, every regulator whose control acts with the settings it has there, and its changed banks."""
    study, changed = operation.study, {each.index: each for each in of_kind(SetPoint, operation.changes)}
    present = present_set_points(study.feeder) if study.settings.controls == "active" else []
    in_service = [each for each in present if each.bus in operation.network.index]
    return [
        *of_kind(NewRegulator, operation.changes),
        *(changed.get(each.index, each) for each in in_service),
        *(each for each in operation.changes if isinstance(each, BankMove | BankSetting)),
    ]


def identity(change: Change) -> str:
    """What it is a change of, whatever its settings."""
    if isinstance(change, NewRegulator):
        return f"new {change.to_bus}"
    return f"{'regulator' if isinstance(change, SetPoint) else 'bank'} {change.index}"


def regulator_feeding(view: View, bus: str) -> NewRegulator | None:
    """The one that could be added on the section that feeds the bus, at a set point to start from."""
    network, vmax = view.network, view.study.settings.vmax
    set_v = _USUAL_SET_POINT_V
    if vmax:
        set_v = min(set_v, max(round(vmax * RELAY_BASE_V - _ROOM_BELOW_THE_LIMIT_V), _LEAST_SET_POINT_V))
    new = NewRegulator(network.tree.buses[network.parent[network.index[bus]]], bus, float(set_v))
    return None if view.fitting((), [new]).lost else new


def add_regulator(work: Work, new: NewRegulator) -> Work:
    return _putting(work, new)


def type_volts(work: Work, change: Regulating, field: str, text: str) -> Work:
    """`field` is "set_v" or "band_v". An empty box gives an existing regulator its own setting back."""
    now = next((each for each in adjustable(tried(work)) if identity(each) == identity(change)), None)
    if not isinstance(now, SetPoint | NewRegulator):
        raise InputError(Issue("That regulator is not in the what-if any longer.", "It was changed in another tab."))
    volts = number_from(text)
    if volts is None:
        if isinstance(now, NewRegulator):
            raise InputError(Issue("A new regulator needs a set point and a band.", "Type volts, or take it out."))
        volts = now.was_v if field == "set_v" else now.was_band_v
    new = replace(now, set_v=volts) if field == "set_v" else replace(now, band_v=volts)
    if isinstance(new, SetPoint) and (new.set_v, new.band_v) == (new.was_v, new.was_band_v):
        return drop(work, new)
    return _putting(work, new)


def drop(work: Work, change: Change) -> Work:
    return _with_changes(work, [each for each in tried(work).changes if identity(each) != identity(change)])


def _putting(work: Work, change: Change) -> Work:
    """In the place of any other change of the same thing."""
    changes = {identity(each): each for each in (*tried(work).changes, change)}
    return _with_changes(work, list(changes.values()))


def _with_changes(work: Work, changes: Sequence[Change]) -> Work:
    banks = tuple(replace(bank, schedule=None) for bank in tried(work).banks)
    ready.view_of(study_of(work)).afresh(banks, changes)
    return replace(work, what_if=WhatIf(banks, tuple(changes)))
