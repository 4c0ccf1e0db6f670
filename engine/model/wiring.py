"""Which nodes each conductor and coil is wired to, where the files give only phases and a connection."""

import math
from typing import NamedTuple

from engine.model.elements import EARTH, Branch, Coil, Connection, ShuntElement, Terminal, Transformer, Winding

PHASE_NODES = {"A": 1, "B": 2, "C": 3}
OWN_NEUTRAL = -1  # the star point of an ungrounded wye, which belongs to its element and to no bus
_DEGREES_PER_HOUR = 30  # on the clock of a vector group


class CoilPair(NamedTuple):
    """The two coils on one limb of a transformer."""

    start: Coil
    end: Coil


def nodes_of(terminal: Terminal) -> tuple[int, ...]:
    return terminal.nodes or tuple(PHASE_NODES[phase] for phase in terminal.phases)


def phases_of(nodes: tuple[int, ...]) -> str:
    return "".join(phase for phase, node in PHASE_NODES.items() if node in nodes)


def is_phase(node: int) -> bool:
    return 1 <= node <= 3


def is_between_phases(coil: Coil) -> bool:
    return is_phase(coil[0]) and is_phase(coil[1])


def paths_of(branch: Branch) -> set[frozenset[int]]:
    """The phases that each conductor or coil starts from. Branches with no path in common stand side by side."""
    if isinstance(branch, Transformer):
        paths = {frozenset(filter(is_phase, pair.start)) for pair in coil_pairs(branch)}
    else:
        paths = {frozenset(filter(is_phase, [node])) for node in nodes_of(branch.start)}
    return paths - {frozenset()}


def coil_kv(kv: float, connection: Connection, phases: str = "ABC") -> float:
    """The voltage across one coil, from the line-to-line figure. Delta on one phase can only be to neutral."""
    return kv if connection == "delta" and len(phases) != 1 else kv / math.sqrt(3)


def coils_of(element: ShuntElement) -> tuple[Coil, ...]:
    return element.coils or _usual_coils(element.phases, element.connection)


def _usual_coils(phases: str, connection: Connection) -> tuple[Coil, ...]:
    nodes = [PHASE_NODES[phase] for phase in phases]
    if connection == "delta" and len(nodes) == 3:
        return ((1, 2), (2, 3), (3, 1))
    if connection == "delta" and len(nodes) == 2:
        return ((3, 1),) if phases == "AC" else ((nodes[0], nodes[1]),)
    neutral = OWN_NEUTRAL if connection == "ungrounded wye" and len(nodes) == 3 else EARTH
    return tuple((node, neutral) for node in nodes)


def coil_pairs(unit: Transformer) -> tuple[CoilPair, ...]:
    """A bank of three is wired to give the shift nearest to the one stated that its connections can give."""
    start, end = winding_coils(unit.start_winding, unit.start), winding_coils(unit.end_winding, unit.end)
    if not unit.end_winding.coils and len(start) == len(end) == 3:
        steps_down = unit.start_winding.kv >= unit.end_winding.kv
        end = min(_rewirings(end), key=lambda coils: _misfit(CoilPair(start[0], coils[0]), unit, steps_down))
    elif not unit.end_winding.coils and len(start) == 2 and unit.end_winding.connection == "delta":
        end = _open_delta(start)
    elif not unit.start_winding.coils and len(end) == 2 and unit.start_winding.connection == "delta":
        start = _open_delta(end)
    return tuple(CoilPair(*pair) for pair in zip(start, end, strict=False))


def _open_delta(in_wye: tuple[Coil, ...]) -> tuple[Coil, ...]:
    """Each unit's other coil lies from its own phase to the next, which keeps the order of the phases."""
    return tuple((node, node % 3 + 1) for node, _ in in_wye)


def shift_given_degrees(pair: CoilPair) -> float:
    """By which the end's bus lags the start's."""
    return angle_degrees(pair.end) - angle_degrees(pair.start)


def winding_coils(winding: Winding, terminal: Terminal) -> tuple[Coil, ...]:
    return winding.coils or _usual_coils(terminal.phases, winding.connection)


def _rewirings(coils: tuple[Coil, ...]) -> list[tuple[Coil, ...]]:
    turned = [coils[first:] + coils[:first] for first in range(3)]
    return turned + [tuple((second, first) for first, second in each) for each in turned]


def _misfit(pair: CoilPair, unit: Transformer, steps_down: bool) -> tuple[float, bool]:
    """Between the shift that these coils give and the one stated. Of two as near, the lower voltage lags."""
    off_degrees = (shift_given_degrees(pair) - unit.shift_degrees + 180) % 360 - 180
    return round(abs(off_degrees) / _DEGREES_PER_HOUR, 6), (off_degrees < 0) == steps_down


def angle_degrees(coil: Coil) -> float:
    """Of its voltage, where phase A of its bus is at zero."""
    x, y = 0.0, 0.0
    for sign, node in zip((1, -1), coil, strict=True):
        if node in PHASE_NODES.values():
            x += sign * math.cos(math.radians(-120 * (node - 1)))
            y += sign * math.sin(math.radians(-120 * (node - 1)))
    return math.degrees(math.atan2(y, x))
