"""How hard the regulators and tap changers work."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.model.changes import Change, NewRegulator, SetPoint, of_kind
from engine.model.elements import RegulatedLine, Regulator, Transformer
from engine.model.feeder import Feeder
from engine.model.profile import Profile
from engine.model.result import Breach, RegulatorDuty
from engine.model.wiring import coil_pairs, phases_of
from engine.powerflow.compute import Floats
from engine.powerflow.network import Network
from engine.powerflow.retuning import with_regulated_lines


class Tapping(NamedTuple):
    unit: Regulator | Transformer | RegulatedLine
    taps: Floats  # [its taps, period]
    change: SetPoint | NewRegulator | None


def tappings(feeder: Feeder, changes: Sequence[Change], network: Network, positions: Floats) -> Iterator[Tapping]:
    """From the source outwards. In the balanced model, the phases of one that moves share a tap."""
    new_at = {new.to_bus: new for new in of_kind(NewRegulator, changes)}
    set_points = {change.index: change for change in of_kind(SetPoint, changes)}
    units = [
        (number, unit)
        for number, unit in enumerate(with_regulated_lines(feeder, list(new_at.values())).branches)
        if isinstance(unit, Regulator | Transformer | RegulatedLine)
        and unit.tap_changer
        and unit.closed
        and unit.to_bus in network.index
    ]
    for number, unit in sorted(units, key=lambda each: network.index[each[1].to_bus]):
        assert unit.tap_changer
        if network.phases:
            rows = np.flatnonzero(network.phases.circuit.regulators.branch == number)
        else:
            rows = np.flatnonzero([moving.node == network.index[unit.to_bus] for moving in network.tap_changers])
        held = np.repeat(np.array(unit.tap_changer.taps, dtype=float)[:, None], network.periods, axis=1)
        change = new_at[unit.to_bus] if isinstance(unit, RegulatedLine) else set_points.get(number)
        yield Tapping(unit, positions[rows] if len(rows) and unit.tap_changer.is_automatic else held, change)


def duty(tapping: Tapping, settled_taps: Floats, profile: Profile, network: Network) -> RegulatorDuty:
    """Operations are counted on `settled_taps`."""
    unit, taps, change = tapping
    changer = unit.tap_changer
    assert changer
    is_at_limit = ((taps <= changer.tap_min) | (taps >= changer.tap_max)).any(axis=0)
    stated_v = float(np.mean([control.set_v for control in changer.controls])) if changer.controls else None
    return RegulatorDuty(
        name=change.name if change else unit.name or f"{unit.from_bus} to {unit.to_bus}",
        bus=unit.to_bus,
        phases=_phases_of_taps(unit) if len(taps) > 1 else (unit.end.phases,),
        set_v=change.set_v if change else stated_v,
        taps_at_peak=tuple(taps[:, network.peak].tolist()),
        operations_per_year=_operations_per_year(settled_taps, profile, network.hours),
        hours_at_limit=float(network.hours @ is_at_limit),
        is_new=isinstance(change, NewRegulator),
    )


def too_busy(
    duties: Sequence[RegulatorDuty], most: float, todays: Sequence[RegulatorDuty]
) -> dict[RegulatorDuty, float]:
    """Those that operate too often, each with what it is allowed. One among `todays` may be as busy as it is there."""
    already = {(each.name, each.bus, each.phases): each.operations_per_year or 0.0 for each in todays}
    allowed = {each: max(most, already.get((each.name, each.bus, each.phases), 0.0)) for each in duties}
    return {each: limit for each, limit in allowed.items() if (each.operations_per_year or 0) > limit + 1e-6}


def operation_breaches(duties: Sequence[RegulatorDuty], most: float, todays: Sequence[RegulatorDuty]) -> list[Breach]:
    if not (busy := too_busy(duties, most, todays)):
        return []
    worst = max(busy, key=lambda each: (each.operations_per_year or 0) - busy[each])
    bound = f"today's {busy[worst]:,.0f}" if busy[worst] > most else f"{most:,g}"
    name = f"the new regulator that feeds bus {worst.bus}" if worst.is_new else f"regulator {worst.name}"
    return [Breach("max_tap_operations", f"{name} makes {worst.operations_per_year:,.0f} steps a year, above {bound}.")]


def _phases_of_taps(unit: Regulator | Transformer | RegulatedLine) -> tuple[str, ...]:
    if isinstance(unit, Transformer):
        return tuple(phases_of(pair.end) for pair in coil_pairs(unit))
    return tuple(unit.phases)


def _operations_per_year(taps: Floats, profile: Profile, hours: Floats) -> float | None:
    """A typical day ends as it began. Load levels have no order, so nothing can be said of them."""
    if profile.clock_h is None:
        return None
    steps = np.zeros(len(taps))
    for day in profile.periods_by_day().values():
        before = [max(day[0] - 1, 0) if profile.consecutive else day[-1], *day[:-1]]
        steps += np.abs(taps[:, day] - taps[:, before]).sum(axis=1) * hours[day].sum() / 24
    return float(steps.max())
