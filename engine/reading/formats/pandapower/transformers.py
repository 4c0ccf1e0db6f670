"""Transformers of two and three windings, and their taps."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from engine.model.elements import Terminal, Transformer
from engine.model.issues import unused_name
from engine.reading.draft import Draft, Section
from engine.reading.formats.export import Row
from engine.reading.formats.nameplate import (
    SIDES,
    Coil,
    connections,
    core_kva,
    impedance_pu,
    inverse,
    star_legs,
    tap_ratio,
    transformer,
)
from engine.reading.formats.pandapower.branches import OpenEnds
from engine.reading.formats.pandapower.controllers import TapControl, controlled
from engine.reading.formats.pandapower.net import Net, is_in_service, name_of


def _steps(row: Row, tap: str) -> float:
    """From neutral. In pandapower a blank position or neutral is no tap at all."""
    neutral = 0.0 if row.sheet.index(f"{tap}_neutral") is None else row.optional(f"{tap}_neutral")
    position = row.optional(f"{tap}_pos")
    return 0.0 if neutral is None or position is None else position - neutral


def _changer_type(row: Row, tap: str) -> str:
    if row.sheet.index(f"{tap}_changer_type") is None:  # before version 3
        return "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
    return row[f"{tap}_changer_type"] if row.has(f"{tap}_changer_type") else ""


def _tap(row: Row, tap: str, tabled: Row | None) -> complex:
    if tabled and tap == "tap":
        return cmath.rect(tabled.positive("voltage_ratio"), math.radians(tabled.number("angle_deg", 0)))
    steps, kind = _steps(row, tap), _changer_type(row, tap)
    percent, degrees = row.number(f"{tap}_step_percent", 0), row.number(f"{tap}_step_degree", 0)
    if kind in ("Ratio", "Symmetrical"):
        return tap_ratio(steps, percent, degrees)
    if kind == "Ideal":
        chord = max(-2.0, min(2.0, steps * percent / 100))
        return cmath.rect(1, math.radians(steps * degrees) if degrees else 2 * math.asin(chord / 2))
    if steps and (percent or degrees):
        message = f"The tap is off neutral, but is ignored, as pandapower ignores it with this {tap}_changer_type."
        row.warn(message, "If the tap is meant to count, set that column to Ratio.")
    return 1


def _taps(row: Row, tabled: Row | None, sides: tuple[str, ...]) -> dict[str, complex]:
    taps = dict.fromkeys(sides, 1 + 0j)
    for tap in ("tap", "tap2"):
        ratio = _tap(row, tap, tabled)
        if row[f"{tap}_side"] in taps:
            taps[row[f"{tap}_side"]] *= ratio
        elif ratio != 1:
            message = f"The tap is off neutral, but is ignored, as pandapower ignores it with this {tap}_side."
            row.warn(message, "If the tap is meant to count, set that column to hv or lv.")
    return taps


def _tabled(net: Net, row: Row) -> Row | None:
    if not row.flag("tap_dependency_table"):
        return None
    return net.characteristic("trafo_characteristic_table", row, row.number("tap_pos"))


def _coil(net: Net, row: Row, side: str, opened: OpenEnds, element: tuple[str, str]) -> Coil:
    bus = net.bus(row, f"{side}_bus")
    is_closed = is_in_service(row) and (*element, bus) not in opened
    return Coil(Terminal(bus, closed=is_closed), row.positive(f"vn_{side}_kv", net.kv(bus)))


def _finished(net: Net, unit: Transformer) -> Transformer:
    if net.is_dead(unit.from_bus) or net.is_dead(unit.to_bus):  # unlike a line, it then draws nothing
        unit = replace(unit, start=unit.start._replace(closed=False), end=unit.end._replace(closed=False))
    return unit if net.option("calculate_voltage_angles", True) else replace(unit, shift_degrees=0.0)


def two_winding(net: Net, opened: OpenEnds, controls: dict[str, TapControl]) -> Iterator[Section]:
    for key, row in net.rows("trafo").items():
        tabled = _tabled(net, row)
        taps, tested = _taps(row, tabled, ("hv", "lv")), tabled or row
        high, low = (
            replace(_coil(net, row, side, opened, ("trafo", key)), tap=taps[side], connection=connection)
            for side, connection in zip(taps, connections(row["vector_group"], 2), strict=True)
        )
        units = row.positive("parallel", 1)
        kva = 1000 * row.positive("sn_mva") * units
        z_pu = impedance_pu(row, tested.number("vk_percent"), tested.number("vkr_percent", 0))
        core = core_kva(kva, row.number("pfe_kw", 0) * units, row.number("i0_percent", 0))
        unit = transformer(row, name_of(row), high, low, kva, z_pu, core, row.number("shift_degree", 0))
        unit = replace(unit, rating_kva=kva * row.positive("df", 1))
        if key in controls:
            is_by_ratio = _changer_type(row, "tap") in ("Ratio", "Symmetrical") and not tabled
            unit = controlled(unit, row, controls[key], is_by_ratio)
        if core and net.option_text("trafo_model") == "pi":
            row.assume("The core stands at the middle of the impedance, although the network's options ask for a π.")
        yield Section(_finished(net, unit), number=key)


def read_three_winding(net: Net, opened: OpenEnds, draft: Draft) -> None:
    """Each is three transformers that meet at a bus of its own, which has the high side's voltage."""
    for key, row in net.rows("trafo3w").items():
        tabled = _tabled(net, row)
        taps, tested = _taps(row, tabled, SIDES), tabled or row
        kva = [1000 * row.positive(f"sn_{side}_mva") for side in SIDES]
        pairs = [
            impedance_pu(row, tested.number(f"vk_{side}_percent"), tested.number(f"vkr_{side}_percent", 0))
            for side in SIDES
        ]
        coils = [_coil(net, row, side, opened, ("trafo3w", key)) for side in SIDES]
        star = Coil(Terminal(unused_name(f"trafo3w {key} star", net.buses), closed=is_in_service(row)), coils[0].kv)
        draft.buses.star_points.add(star.terminal.bus)
        draft.buses.kv[star.terminal.bus] = net.kv(coils[0].terminal.bus) or star.kv
        wound = connections(row["vector_group"], 3)
        legs, core_side = star_legs(kva, pairs), _core_side(net, row)
        for number, side in enumerate(SIDES):
            own, inner = _tapped(row, replace(coils[number], connection=wound[number]), star, taps[side], tabled)
            high, low = (own, inner) if side == "hv" else (inner, own)
            core = core_kva(kva[number], row.number("pfe_kw", 0), row.number("i0_percent", 0)) * (side == core_side)
            shift = 0.0 if side == "hv" else row.number(f"shift_{side}_degree", 0)
            name = f"{name_of(row) or f'trafo3w {key}'} {side}"
            unit = transformer(row, name, high, low, kva[number], legs[number], core, shift)
            draft.sections.append(Section(_finished(net, unit)))


def _core_side(net: Net, row: Row) -> str:
    side = row["loss_side"].lower() if row.has("loss_side") else net.option_text("trafo3w_losses") or "hv"
    if side not in SIDES:
        row.assume("The core stands in the high-voltage winding, and not at the star point.")
    return side if side in SIDES else "hv"


def _tapped(row: Row, own: Coil, star: Coil, tap: complex, tabled: Row | None) -> tuple[Coil, Coil]:
    if tap == 1 or not row.flag("tap_at_star_point"):
        return replace(own, tap=tap), star
    if not (tabled or row.has("tap_step_degree")):
        message = "The tap is at the star point and has no tap_step_degree, so pandapower does not apply it as meant."
        row.not_modelled(message, "a step of 0 degrees")
    return own, replace(star, tap=inverse(tap))
