"""How hard the regulators and tap changers work."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.model.elements import Regulator, Transformer
from engine.model.profile import Profile
from engine.model.result import RegulatorDuty
from engine.model.study import Study
from engine.model.wiring import coil_pairs, phases_of
from engine.powerflow.compute import Floats
from engine.powerflow.network import Network


class Tapping(NamedTuple):
    unit: Regulator | Transformer
    taps: Floats  # [its taps, period]


def tappings(study: Study, network: Network, positions: Floats) -> Iterator[Tapping]:
    """From the source outwards. In the balanced model, the phases of one that moves share a tap."""
    units = [
        (number, unit)
        for number, unit in enumerate(study.feeder.branches)
        if isinstance(unit, Regulator | Transformer)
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
        yield Tapping(unit, positions[rows] if len(rows) and unit.tap_changer.is_automatic else held)


def duty(tapping: Tapping, profile: Profile, network: Network) -> RegulatorDuty:
    unit, taps = tapping
    changer = unit.tap_changer
    assert changer
    is_at_limit = ((taps <= changer.tap_min) | (taps >= changer.tap_max)).any(axis=0)
    return RegulatorDuty(
        name=unit.name or f"{unit.from_bus} to {unit.to_bus}",
        bus=unit.to_bus,
        phases=_phases_of_taps(unit) if len(taps) > 1 else (unit.end.phases,),
        set_v=float(np.mean([control.set_v for control in changer.controls])) if changer.controls else None,
        taps_at_peak=tuple(taps[:, network.peak].tolist()),
        operations_per_year=_operations_per_year(taps, profile, network.hours),
        hours_at_limit=float(network.hours @ is_at_limit),
    )


def _phases_of_taps(unit: Regulator | Transformer) -> tuple[str, ...]:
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
