"""A feeder from tables, made ready for three phases.

Tables give phases and connections, which a balanced model hardly needs, so they are often loose: a load "in wye" on a
system that nothing earths, say. Each rule here settles one such case, and says so. Every element keeps its power.
"""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple, TypeVar

from engine.model.elements import (
    EARTH,
    Connection,
    ExistingBank,
    Generator,
    Load,
    Regulator,
    Shunt,
    Transformer,
    Winding,
)
from engine.model.feeder import Feeder
from engine.model.graph import links_of, reach
from engine.model.issues import Issue, issues_at, some
from engine.model.validate import live_phases, missing_phases
from engine.model.wiring import PHASE_NODES, coil_pairs, shift_given_degrees

_Shunt = TypeVar("_Shunt", Load, Generator, ExistingBank, Shunt)
_DELTA_LEGS = {"A": "AB", "B": "BC", "C": "AC"}
_OPEN_BANK_BASE = 1.5  # an open bank's `base_kva`, in units of one of its two transformers
_SAME_ANGLE_DEGREES = 0.01


class Wired(NamedTuple):
    feeder: Feeder
    assumptions: tuple[str, ...]
    errors: tuple[Issue, ...]  # why it cannot be solved in three phases


def as_wired(feeder: Feeder) -> Wired:
    if feeder.is_from_opendss:
        return Wired(feeder, (), ())
    wiring = _Wiring(feeder)
    wired = wiring.feeder()
    remedy = "Correct the phases, or use the balanced power flow."
    errors = [replace(issue, remedy=remedy, choice="network", offers=()) for issue in missing_phases(feeder)]
    notes = [f"{text}: {some(dict.fromkeys(places), 3)}." for text, places in wiring.notes.items()]
    if feeder.has_phase_data and any(len(unit.phases) == 3 for unit in feeder.transformers):
        notes.append("A three-phase transformer is taken as three like units, in solidly earthed wye unless stated.")
    return Wired(wired, tuple(notes), (*errors, *_unclosed_shifts(wired)))


class _Wiring:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self.notes: dict[str, list[str]] = defaultdict(list)
        self._live = live_phases(feeder.branches, feeder.source.bus)
        nearest_first = reach(links_of(feeder.branches), [feeder.source.bus])
        self._order = {bus: number for number, bus in enumerate(nearest_first)}
        # A level is all that conductors join. It is known by its bus nearest the source.
        self._level: dict[str, str] = {}
        conductors = (*feeder.lines, *feeder.switches, *feeder.regulators)
        links = links_of(conductors)
        for bus in nearest_first:
            if bus not in self._level:
                self._level |= dict.fromkeys(reach(links, [bus]), bus)
        on_one_phase = [bus for bus in nearest_first if len(self._live[bus]) == 1]
        on_one_phase += [
            unit.from_bus
            for unit in feeder.transformers
            if len(unit.phases) == 1 and unit.start_winding.connection == "wye" and len(self._live[unit.to_bus]) < 3
        ]
        self._with_earth_return = {self._level.get(bus) for bus in on_one_phase}
        self._earthed = {feeder.source.bus}
        self._split_phase = {self._level.get(unit.to_bus) for unit in feeder.transformers if unit.second_half}

    def feeder(self) -> Feeder:
        feeder, units = self._feeder, list(self._feeder.transformers)
        supplies = [self._sides(unit.from_bus, unit.to_bus)[0] for unit in units]
        for number in sorted(range(len(units)), key=lambda each: self._rank(self._level.get(supplies[each], ""))):
            units[number] = self._transformer(units[number])
        return replace(
            feeder,
            transformers=tuple(units),
            regulators=tuple(map(self._regulator, feeder.regulators)),
            loads=tuple(map(self._shunt, feeder.loads)),
            generators=tuple(map(self._shunt, feeder.generators)),
            existing=tuple(map(self._shunt, feeder.existing)),
            shunts=tuple(map(self._shunt, feeder.shunts)),
        )

    def _rank(self, bus: str) -> int:
        return self._order.get(bus, len(self._order))

    def _sides(self, first: str, second: str) -> tuple[str, str]:
        """The one that supplies, and the other."""
        return (first, second) if self._rank(first) <= self._rank(second) else (second, first)

    def _is_earthed(self, bus: str) -> bool:
        return self._level.get(bus, self._feeder.source.bus) in self._earthed

    def _transformer(self, unit: Transformer) -> Transformer:
        supply_bus, fed_bus = self._sides(unit.from_bus, unit.to_bus)
        is_forward = supply_bus == unit.from_bus
        is_spelled_out = bool(unit.start_winding.coils or unit.end_winding.coils)
        if not is_spelled_out and len(unit.phases) == 1:
            unit = self._single_unit(unit)
        elif not is_spelled_out:
            supply, fed = (unit.start_winding, unit.end_winding)[:: 1 if is_forward else -1]
            supply_as, fed_as = self._connections(unit, supply, fed, supply_bus, fed_bus)
            start_as, end_as = (supply_as, fed_as) if is_forward else (fed_as, supply_as)
            start, end = replace(unit.start_winding, connection=start_as), replace(unit.end_winding, connection=end_as)
            unit = _with_open_bank_rated(replace(unit, start_winding=start, end_winding=end))
        coils = [pair.end if is_forward else pair.start for pair in coil_pairs(unit)]
        if unit.closed and any(EARTH in coil for coil in coils):
            self._earthed.add(self._level.get(fed_bus, fed_bus))
        return unit

    def _single_unit(self, unit: Transformer) -> Transformer:
        """One of a bank in delta lies from its phase to the next. With no star point to share, so does one in wye."""

        def wound(winding: Winding, bus: str) -> Winding:
            if winding.connection not in ("delta", "ungrounded wye") or len(self._live[bus]) < 3:
                return replace(winding, connection="wye")
            node = PHASE_NODES[unit.phases]
            return replace(winding, connection="delta", coils=((node, node % 3 + 1),))

        start, end = wound(unit.start_winding, unit.from_bus), wound(unit.end_winding, unit.to_bus)
        return replace(unit, start_winding=start, end_winding=end)

    def _connections(
        self, unit: Transformer, supply: Winding, fed: Winding, supply_bus: str, fed_bus: str
    ) -> tuple[Connection, Connection]:
        """Of the winding that is supplied, and of the other."""
        first, second = supply.connection, fed.connection

        def say(text: str) -> None:
            self.notes[text].append(unit.name or f"{unit.from_bus} to {unit.to_bus}")

        if len(unit.phases) == 2:
            if first == "wye" and self._is_earthed(supply_bus):
                return "wye", "delta" if second == "delta" else "wye"
            return "delta", "delta"
        if second != "wye" and second != "zigzag" and self._level.get(fed_bus) in self._with_earth_return:
            say("A winding without a neutral feeds single-phase lines, so it is taken as earthed, as by a zigzag")
            return "delta", "wye"
        if "zigzag" in (first, second):
            say("A zigzag transformer is taken as delta to earthed wye, which also gives a neutral of its own")
            return "delta", "wye" if second in ("wye", "zigzag") else second
        if first == "wye" and not self._is_earthed(supply_bus):
            first = "ungrounded wye"
        if first == "ungrounded wye" and second == "wye":
            say("A transformer with a neutral on its load side alone is taken as delta to earthed wye")
            return "delta", "wye"
        if first == second == "ungrounded wye":
            return "delta", "delta"
        if first == second == "wye" and round(unit.shift_degrees / 30) % 2:
            say("A transformer that shifts the phase as only a delta can is taken as delta to earthed wye")
            return "delta", "wye"
        return first, second

    def _regulator(self, unit: Regulator) -> Regulator:
        """With no neutral to carry the difference, units from phase to earth cannot stand at different taps."""
        changer = unit.tap_changer
        can_differ = len(set(changer.taps)) > 1 or (changer.is_automatic and len(changer.taps + changer.controls) > 2)
        if self._is_earthed(unit.from_bus) or not can_differ:
            return unit
        text = "On a system without a neutral, a regulator's phases move together, from their mean tap"
        self.notes[text].append(unit.name or f"{unit.from_bus} to {unit.to_bus}")
        return replace(unit, tap_changer=replace(changer, taps=(fmean(changer.taps),), controls=changer.controls[:1]))

    def _shunt(self, element: _Shunt) -> _Shunt:
        is_delta = element.connection == "delta"
        if element.coils or (not is_delta and self._is_earthed(element.bus)):
            return element
        if self._level.get(element.bus) in self._split_phase:
            return replace(element, connection="wye")  # across both legs, it draws the same from each
        live = "".join(sorted(self._live[element.bus]))
        phases = element.phases
        if len(phases) == 1 and phases in live:
            phases = _DELTA_LEGS[phases] if live == "ABC" else live
        if element.connection == "wye":
            text = "What is given in wye on a system without a neutral is taken as between phases (A as AB), at bus"
            self.notes[text].append(element.bus)
        elif element.connection == "ungrounded wye" and len(phases) == 3:
            return element
        return replace(element, phases=phases, connection="delta")


def _with_open_bank_rated(unit: Transformer) -> Transformer:
    """Spelled out, its impedance is on its two units together."""
    pairs = coil_pairs(unit)
    if len(pairs) != 2 or unit.start.phases == unit.end.phases:
        return unit
    return replace(
        unit,
        start_winding=replace(unit.start_winding, coils=tuple(pair.start for pair in pairs)),
        end_winding=replace(unit.end_winding, coils=tuple(pair.end for pair in pairs)),
        base_kva=unit.base_kva * 2 / _OPEN_BANK_BASE,
    )


def _unclosed_shifts(feeder: Feeder) -> list[Issue]:
    """Coils shift the phase in steps of 30° alone. What they miss of a stated shift counts only around a loop."""
    branches = feeder.branches

    def missed_degrees(index: int) -> float:
        unit = branches[index]
        if not isinstance(unit, Transformer) or len(pairs := coil_pairs(unit)) < 3:
            return 0.0
        return shift_given_degrees(pairs[0]) - unit.shift_degrees

    missed = [missed_degrees(index) for index in range(len(branches))]
    if not any(missed):
        return []
    so_far = {"": 0.0}
    for bus, (above, index) in reach(links_of(branches), [feeder.source.bus]).items():
        own = missed[index] if index >= 0 else 0.0
        so_far[bus] = so_far[above] + (own if branches[index].to_bus == bus else -own)
    unclosed = [
        branch.origin
        for branch, own in zip(branches, missed, strict=True)
        if branch.closed and branch.from_bus in so_far
        if abs((so_far[branch.from_bus] + own - so_far[branch.to_bus] + 180) % 360 - 180) > _SAME_ANGLE_DEGREES
    ]
    message = "It closes a loop through transformers whose windings cannot give the shifts of phase that are stated."
    remedy = "Correct their connections or shifts, open the loop, or use the balanced power flow."
    return issues_at(message, remedy, unclosed, "network") if unclosed else []
