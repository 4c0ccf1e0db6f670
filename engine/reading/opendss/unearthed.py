"""Loads and generators that are written as earthed wye, OpenDSS's default, on a system that has no earth."""

from dataclasses import replace
from typing import TypeVar

from engine.model.elements import EARTH, Generator, Load
from engine.model.feeder import Feeder
from engine.model.graph import links_of, reach
from engine.model.issues import some
from engine.reading.account import Account, note

_WYE = {(1, EARTH), (2, EARTH), (3, EARTH)}
_DELTA = ((1, 2), (2, 3), (3, 1))
_Ours = TypeVar("_Ours", Load, Generator)


def with_unearthed_as_delta(feeder: Feeder, account: Account) -> Feeder:
    """At constant power, nothing would settle where such a star point lies. A delta draws the same from the lines."""
    earthed = _earthed_buses(feeder)
    changed: list[Load | Generator] = []

    def rewired(element: _Ours) -> _Ours:
        if element.bus in earthed or set(element.coils) != _WYE or element.band is None:
            return element
        changed.append(element)
        return replace(element, connection="delta", coils=_DELTA)

    feeder = replace(feeder, loads=tuple(map(rewired, feeder.loads)), generators=tuple(map(rewired, feeder.generators)))
    if changed:
        message = f"On a system with no earth, these are taken as delta, not wye: {some(e.name for e in changed)}."
        note(account.assumptions, message)
    return feeder


def _earthed_buses(feeder: Feeder) -> set[str]:
    lines = [*feeder.lines, *feeder.switches]
    earthing = {feeder.source.bus}
    for unit in feeder.transformers:
        for end, winding in ((unit.start, unit.start_winding), (unit.end, unit.end_winding)):
            if end.closed and any(EARTH in coil for coil in winding.coils):
                earthing.add(end.bus)
    earthing |= {each.bus for each in feeder.shunts if any(EARTH in coil for coil in each.coils)}
    earthing |= {line.from_bus for line in lines if line.closed and EARTH in (*line.start.nodes, *line.end.nodes)}
    return set(reach(links_of(lines), earthing))
