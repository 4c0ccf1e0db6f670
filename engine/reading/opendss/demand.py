"""Loads, and generators of every kind."""

from dataclasses import replace
from statistics import fmean
from typing import TypeVar

from engine.model.elements import CONSTANT_POWER, EARTH, Generator, Load, VoltageBand, VoltageLaw
from engine.model.wiring import coil_kv, is_phase, phases_of
from engine.reading.opendss.circuit import Circuit, Element, Node
from engine.reading.opendss.coils import Wiring, conductor_pairs, rated_coil_kv, wiring_of
from engine.reading.opendss.remarks import Remarks

GENERATORS = ("generator", "pvsystem", "storage", "indmach012")
_IMPEDANCE_MODEL, _CVR_MODEL, _ZIP_MODEL = 2, 4, 8
_IMPEDANCE, _CURRENT = VoltageLaw(impedance_share=1.0), VoltageLaw(current_share=1.0)
_MOTOR = (VoltageLaw(exponent=0.0), VoltageLaw(exponent=2.0))
_LAWS = {2: (_IMPEDANCE, _IMPEDANCE), 3: _MOTOR, 5: (_CURRENT, _CURRENT), 7: _MOTOR}  # of kW and kvar, by model
_FIXED_KVAR_MODELS = (6, 7)

_Ours = TypeVar("_Ours", Load, Generator)


def wiring_at(element: Element) -> Wiring:
    nodes, conn = element.nodes[0], element["conn"]
    pairs = conductor_pairs(element.phases, conn)
    coils = [(nodes[first], nodes[second] if second < len(nodes) else 0) for first, second in pairs]
    return wiring_of(coils, rated_coil_kv(element["kv"], element.phases, conn))


def load_of(element: Element, multiplier: float, remarks: Remarks) -> Load:
    model, wiring = element["model"], wiring_at(element)
    if element["status"].lower() != "variable":
        multiplier = 1.0
    p_kw, q_kvar = element["kw"] * multiplier, element["kvar"] * multiplier
    p_law, q_law = _LAWS.get(model, (CONSTANT_POWER, CONSTANT_POWER))
    if model == _CVR_MODEL:
        p_law, q_law = VoltageLaw(exponent=element["cvrwatts"]), VoltageLaw(exponent=element["cvrvars"])
    elif model == _ZIP_MODEL:
        (p_kw, p_law), (q_kvar, q_law) = _by_shares(p_kw, element["zipv"][:3]), _by_shares(q_kvar, element["zipv"][3:6])
        if element["zipv"][6] > element["vminpu"]:
            remarks.warn(element, "A load's cut-off voltage is not modelled")
    elif model in _FIXED_KVAR_MODELS:
        q_kvar = element["kvar"]
        remarks.warn(element, "Load models 6 and 7 fix the kvar, but here it follows the curve as the kW does")
    if element["cvrcurve"]:
        remarks.warn(element, "CVR factors that change with time are not modelled")
    band = VoltageBand(element["vminpu"], element["vmaxpu"], element["vlowpu"])
    return Load(
        element.buses[0],
        p_kw,
        q_kvar,
        p_law=p_law,
        q_law=q_law,
        phases=wiring.phases,
        connection=wiring.connection,
        coils=wiring.coils,
        rated_kv=wiring.kv,
        band=None if model == _IMPEDANCE_MODEL else band,
        name=element.name,
        origin=element.origin,
    )


def _by_shares(power: float, shares: list[float]) -> tuple[float, VoltageLaw]:
    """OpenDSS's shares of impedance, current and power need not add up to 1. Ours do."""
    total = sum(shares)
    if abs(total) < 1e-9:
        return 0.0, CONSTANT_POWER
    return power * total, VoltageLaw(current_share=shares[1] / total, impedance_share=shares[0] / total)


def generator_of(element: Element, circuit: Circuit, remarks: Remarks) -> Generator:
    """By what it gives in OpenDSS's snapshot, which has the inverter's limits and efficiency in it."""
    wiring, bus = wiring_at(element), element.buses[0]
    band = None
    model = element.properties.get("model")
    if model == _IMPEDANCE_MODEL:
        band = VoltageBand(1.0, 1.0, collapse_pu=0.0)  # so that it is outside its band at any voltage
    elif model == 1:
        band = VoltageBand(element["vminpu"], element["vmaxpu"], collapse_pu=0.0)
    else:
        remarks.warn(element, "Only constant power is modelled, so it keeps the kW and kvar of OpenDSS's snapshot")
    if element.kind == "generator" and element["dispvalue"] > 0 and not element["forceon"]:
        remarks.warn(element, "Dispatch by load level or price is not modelled, so it is on or off as in the snapshot")
    if element.kind == "generator" and element["usefuel"]:
        remarks.warn(element, "A generator's fuel is not modelled, so it never runs out")
    if element.kind == "storage":
        remarks.warn(element, "Storage is not dispatched, and keeps the kW and kvar of OpenDSS's snapshot")
    rated_v = 1000 * coil_kv(wiring.kv, wiring.connection)
    across = (circuit.volts.get((bus, first), 0) - circuit.volts.get((bus, last), 0) for first, last in wiring.coils)
    share = fmean(_share_given(abs(volts) / rated_v, band) for volts in across) or 1.0
    p_kw, q_kvar = (round(power / share, 6) + 0.0 for power in element["output"])
    return Generator(
        bus,
        p_kw,
        q_kvar,
        phases=wiring.phases,
        connection=wiring.connection,
        coils=wiring.coils,
        rated_kv=wiring.kv,
        band=band,
        name=element.name,
        origin=element.origin,
    )


def fed_parts(pairs: list[tuple[_Ours, Element]], live: set[Node], remarks: Remarks) -> list[tuple[_Ours, Element]]:
    """Each with the coils that the source reaches, and their share of its power."""
    kept = []
    for ours, element in pairs:
        opened = {element.nodes[0][wire] for wire in element.open[0]}
        coils = []
        for coil in ours.coils:
            needed = set(filter(is_phase, coil)) or set(coil) - {EARTH}  # a neutral may have no conductor
            if needed and all((ours.bus, node) in live and node not in opened for node in needed):
                coils.append(coil)
        if not coils:
            remarks.warn(element, "Left out, since it is open or the source does not reach it")
            continue
        if (share := len(coils) / len(ours.coils)) < 1:
            remarks.warn(element, "The source reaches only some of its phases, so the others are left out")
            phases = phases_of(tuple(node for coil in coils for node in coil))
            ours = replace(ours, p_kw=ours.p_kw * share, q_kvar=ours.q_kvar * share, coils=tuple(coils), phases=phases)
        kept.append((ours, element))
    return kept


def _share_given(vm_pu: float, band: VoltageBand | None) -> float:
    """Of its nominal power. Outside its band it is an impedance."""
    edge_pu = min(max(vm_pu, band.low_pu), band.high_pu) if band else vm_pu
    return (vm_pu / edge_pu) ** 2 if edge_pu else 1.0
