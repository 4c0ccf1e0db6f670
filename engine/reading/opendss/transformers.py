"""Transformers, among them the regulators."""

from dataclasses import replace
from typing import NamedTuple

from engine.model.elements import EARTH, SecondHalf, Terminal, Transformer, Winding
from engine.model.wiring import PHASE_NODES, angle_degrees, coil_kv
from engine.reading.opendss.circuit import Element
from engine.reading.opendss.coils import conductor_pairs, is_delta, rated_coil_kv, wiring_of
from engine.reading.opendss.regulators import with_tap_changer
from engine.reading.opendss.remarks import Remarks

MOST_WINDINGS = 3
_IN_PLACE_OF_ZERO_PERCENT = {700, 3500, 3000}  # what the library makes of an XHL, XHT and XLT of 0


class _Side(NamedTuple):
    terminal: Terminal
    winding: Winding


def star_point_of(unit: Element) -> str:
    """With a dot, which no bus of OpenDSS's can have in its name."""
    return f"{unit.name}.star"


def transformers_of(unit: Element, controls: list[Element], remarks: Remarks) -> list[Transformer]:
    """One; or for three windings, the three legs of a star."""
    sides = [_side(unit, number, remarks) for number in range(len(unit.buses))]
    if odd := _IN_PLACE_OF_ZERO_PERCENT.intersection(unit["xscarray"]):
        remarks.warn(unit, f"OpenDSS's library reads a reactance of 0 as {min(odd):g}%, so give it one such as 0.01")
    if len(sides) == 2:
        legs = {(0, 1): _leg(unit, sides[0], sides[1], _between(unit, 0, 1))}
    elif _is_centre_tapped(sides):
        to_half, between = _between(unit, 0, 2), _between(unit, 1, 2)
        half = SecondHalf(sides[2].winding.coils[0], to_half.real, to_half.imag, between.real, between.imag)
        both = wiring_of([*sides[1].winding.coils, half.coil], 0.0).phases
        secondary = sides[1]._replace(terminal=sides[1].terminal._replace(phases=both))
        legs = {(0, -1): replace(_leg(unit, sides[0], secondary, _between(unit, 0, 1)), second_half=half)}
    else:
        legs = _star(unit, sides)
    for control in controls:
        with_tap_changer(legs, unit, control, remarks)
    return list(legs.values())


def _side(unit: Element, number: int, remarks: Remarks) -> _Side:
    conn, nodes, opened = unit["conns"][number], unit.nodes[number], unit.open[number]
    coils = [(nodes[first], nodes[second]) for first, second in conductor_pairs(unit.phases, conn, _delta_turn(unit))]
    wiring = wiring_of(coils, rated_coil_kv(unit["kvs"][number], unit.phases, conn))
    is_open = set(opened) >= set(range(unit.phases))
    if opened and not is_open:
        remarks.warn(unit, "A winding that is open on some of its conductors is taken as closed")
    winding = Winding(wiring.kv, wiring.connection, unit["taps"][number], wiring.coils)
    return _Side(Terminal(unit.buses[number], wiring.phases, not is_open), winding)


def _delta_turn(unit: Element) -> int:
    """OpenDSS winds a delta beside a wye so that the low side lags by 30 degrees, unless it is told to lead."""
    first, second = map(is_delta, unit["conns"][:2])
    if first == second:
        return 1
    is_high_side_delta = first if unit["kvs"][0] >= unit["kvs"][1] else second
    leads = unit["leadlag"].lower() in ("lead", "euro")
    return 1 if is_high_side_delta == leads else -1


def _between(unit: Element, first: int, second: int) -> complex:
    """Per unit. OpenDSS takes every winding's resistance to be on the first one's kVA."""
    x_percent = unit["xscarray"][first + second - 1]
    return complex(unit["pctrs"][first] + unit["pctrs"][second], x_percent) / 100


def _is_centre_tapped(sides: list[_Side]) -> bool:
    first, second = ((side.terminal.bus, side.terminal.closed, replace(side.winding, coils=())) for side in sides[1:])
    return len(sides[0].winding.coils) == 1 and first == second


def _leg(unit: Element, start: _Side, end: _Side, z_pu: complex, has_core: bool = True) -> Transformer:
    kva = unit["kvas"][0]
    lag_degrees = angle_degrees(end.winding.coils[0]) - angle_degrees(start.winding.coils[0])
    return Transformer(
        start.terminal,
        end.terminal,
        start.winding,
        end.winding,
        base_kva=kva,
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        rating_kva=unit["normhkva"] or None,
        core_loss_kw=unit["pctnoloadloss"] / 100 * kva * has_core,
        magnetising_kvar=unit["pctimag"] / 100 * kva * has_core,
        shift_degrees=float(round((lag_degrees + 180) % 360 - 180)) if unit.phases == 3 else 0.0,
        core_at="end",
        earthing_ppm=unit["ppm_antifloat"],
        name=unit.name,
        origin=unit.origin,
    )


def _star(unit: Element, sides: list[_Side]) -> dict[tuple[int, int], Transformer]:
    """By the windings at each leg's ends, with -1 for the star point. OpenDSS puts the core on the second winding."""
    first = sides[0]
    nodes = [PHASE_NODES[phase] for phase in f"{first.terminal.phases}ABC"]
    coils = [(node, EARTH) for node in list(dict.fromkeys(nodes))[: unit.phases]]
    wiring = wiring_of(coils, coil_kv(first.winding.kv, "wye"))
    star = _Side(Terminal(star_point_of(unit), wiring.phases), Winding(wiring.kv, "wye", 1.0, wiring.coils))
    z01, z02, z12 = _between(unit, 0, 1), _between(unit, 0, 2), _between(unit, 1, 2)
    legs = {
        (0, -1): _leg(unit, first, star, (z01 + z02 - z12) / 2, has_core=False),
        (-1, 1): _leg(unit, star, sides[1], (z01 + z12 - z02) / 2),
        (-1, 2): _leg(unit, star, sides[2], (z02 + z12 - z01) / 2, has_core=False),
    }
    for number in (1, 2):
        rating_kva = unit["normhkva"] * unit["kvas"][number] / unit["kvas"][0] or None
        legs[-1, number] = replace(legs[-1, number], name=f"{unit.name} (winding {number + 1})", rating_kva=rating_kva)
    return legs
