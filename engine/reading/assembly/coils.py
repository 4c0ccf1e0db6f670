"""Equipment that tables name in a word, spelled out as coils: centre taps and open-delta regulators."""

import math
from dataclasses import replace

from engine.model.constants import has_impedance
from engine.model.elements import EARTH, Branch, Regulator, SecondHalf, Switch, Transformer, Winding
from engine.model.wiring import PHASE_NODES, phases_of
from engine.powerflow.balanced.reduction import KW
from engine.reading.account import Account, note
from engine.reading.assembly.placing import everything_placed
from engine.reading.assembly.topology import Extent
from engine.reading.draft import Draft, Section

# Of the nameplate's R and X, for the usual interlaced windings (Kersting, Distribution System Modeling and Analysis).
_TO_A_HALF, _BETWEEN_HALVES = (1.5, 1.2), (2.0, 0.8)
_LEGS = "AB"


def wire_centre_taps(draft: Draft, extent: Extent, account: Account) -> None:
    """Where all beyond it is named by the primary's own phase, the whole secondary stays one coil."""
    centre_tapped = [section for section in extent.sections if section.is_centre_tapped]
    if not centre_tapped:
        return
    named: dict[str, set[str]] = {}
    for placed in everything_placed(draft):
        named.setdefault(placed.element.bus, set()).update(placed.element.phases if placed.has_phases else "")
    for section in (each for each in extent.sections if each.has_phases and not each.transforms):
        for bus in section.ends:
            named.setdefault(bus, set()).update(section.element.phases)
    for section in centre_tapped:
        unit = section.element
        if not isinstance(unit, Transformer) or unit.end_winding.kv <= 0:
            continue
        if extent.served.get(unit.from_bus, ("", 0))[0] == unit.to_bus:  # written with its secondary first
            unit = replace(unit, start=unit.end, end=unit.start)
        is_one_coil = len(unit.phases) == 1 or (len(unit.phases) == 2 and unit.start_winding.connection == "delta")
        if not is_one_coil or (len(unit.phases) == 1 and named.get(unit.to_bus) == set(unit.phases)):
            continue
        section.element = _centre_tapped(unit)
        message = "The two legs of a centre-tapped secondary are phases A and B, and its windings are interlaced."
        note(account.assumptions, message, "", unit.origin.file)


def _centre_tapped(unit: Transformer) -> Transformer:
    """Its secondary was rated across both halves."""
    r_pu, x_pu = unit.r_pu * _TO_A_HALF[0], unit.x_pu * _TO_A_HALF[1]
    half = SecondHalf((EARTH, 2), r_pu, x_pu, unit.r_pu * _BETWEEN_HALVES[0], unit.x_pu * _BETWEEN_HALVES[1])
    winding = Winding(unit.end_winding.kv / 2 * math.sqrt(3), "wye", unit.end_winding.tap_pu, ((1, EARTH),))
    end = unit.end._replace(phases=_LEGS)
    return replace(unit, end=end, end_winding=winding, r_pu=r_pu, x_pu=x_pu, second_half=half, core_at="end")


def units_of(branch: Branch, section: Section, kv: dict[str, float]) -> list[Branch]:
    """An open-delta regulator is a unit from each of two phases to the third, which passes straight through."""
    common = section.open_delta_phase
    if not (common and isinstance(branch, Regulator) and branch.phases == "ABC" and branch.closed):
        return [branch]
    if has_impedance(branch.constants):
        return [branch]
    changer, bus_kv = branch.tap_changer, kv[branch.from_bus]
    units: list[Branch] = []
    for place, phase in enumerate("ABC"):
        coil = (PHASE_NODES[phase], PHASE_NODES[common])
        start, end = (terminal._replace(phases=phases_of(coil)) for terminal in (branch.start, branch.end))
        if phase == common:
            units.append(Switch(start, end, length_km=branch.length_km, name=branch.name, origin=branch.origin))
            continue
        controls = changer.controls[place : place + 1] if len(changer.controls) > 1 else changer.controls
        own = replace(changer, taps=(changer.taps[place % len(changer.taps)],), controls=controls)
        winding = Winding(bus_kv, "delta", coils=(coil,))
        units.append(
            Transformer(
                start, end, winding, winding, base_kva=KW, r_pu=0.0, x_pu=0.0,
                rating_kva=branch.rating_a * bus_kv if branch.rating_a else None, tap_changer=own,
                name=f"{branch.name} {phase}{common}".strip(), origin=branch.origin,
            )
        )  # fmt: skip
    return units
