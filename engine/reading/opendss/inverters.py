"""What a PVSystem gives in the sun and heat of each period, by OpenDSS's rules for its panels and its inverter."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.reading.opendss.circuit import Circuit, Element, Numbers, Points
from engine.reading.opendss.coils import rounded


class Inverter(NamedTuple):
    """Powers are per unit of its kVA, so that systems which differ only in size are equal."""

    panels: float  # at the script's irradiance
    most_p: float
    cut_in: float
    cut_out: float
    efficiency: Points  # by the panels' power
    derating: Points  # of the panels, by their temperature
    temperature: float
    power_factor: float | None  # None where it holds its kvar
    held_q: float
    q_range: tuple[float, float]
    has_vars_at_night: bool
    least_p_for_vars: float
    keeps_watts: bool  # at its kVA limit; else it keeps its kvar, unless it keeps its power factor
    keeps_power_factor: bool


def inverter_of(pv: Element, circuit: Circuit) -> Inverter:
    def per_unit(power: float) -> float:
        return rounded(power / pv["kva"])

    holds_kvar = "kvar" in pv["given"]
    return Inverter(
        panels=per_unit(pv["pmpp"] * pv["irradiance"]),
        most_p=per_unit(pv["pmpp"] * pv["pctpmpp"] / 100),
        cut_in=pv["pctcutin"] / 100,
        cut_out=pv["pctcutout"] / 100,
        efficiency=circuit.curves.get(pv["effcurve"], ()),
        derating=circuit.curves.get(pv["ptcurve"], ()),
        temperature=pv["temperature"],
        power_factor=None if holds_kvar else pv["pf"],
        held_q=per_unit(pv["kvar"]) if holds_kvar else 0.0,
        q_range=(-per_unit(pv["kvarmaxabs"]), per_unit(pv["kvarmax"])),
        has_vars_at_night=not pv["varfollowinverter"],
        least_p_for_vars=per_unit(pv["pmpp"] * pv["pctpminnovars"] / 100),
        keeps_watts=pv["wattpriority"],
        keeps_power_factor=pv["pfpriority"],
    )


def output(inverter: Inverter, sun: Numbers, temperature: Numbers) -> tuple[Numbers, Numbers]:
    """Its kW and kvar in each period, per unit of its kVA."""
    panels = inverter.panels * sun * _read_off(inverter.derating, temperature)
    is_on = _is_on(inverter, panels)
    p = np.minimum(panels * _read_off(inverter.efficiency, panels), inverter.most_p) * is_on
    if (pf := inverter.power_factor) is None:
        q = inverter.held_q * (is_on | inverter.has_vars_at_night)
    else:
        q = p * math.sqrt(1 - pf**2) / pf
    q = np.clip(q, *inverter.q_range) * (p >= inverter.least_p_for_vars)

    if inverter.keeps_power_factor and pf is not None:
        excess = np.maximum(np.hypot(p, q), 1)
        return p / excess, q / excess
    if inverter.keeps_watts:
        p = np.minimum(p, 1)
        return p, np.sign(q) * np.minimum(np.abs(q), np.sqrt(1 - p**2))
    q = np.clip(q, -1, 1)
    return np.minimum(p, np.sqrt(1 - q**2)), q


def _is_on(inverter: Inverter, panels: Numbers) -> NDArray[np.bool_]:
    states, is_on = [], True
    for power in panels.tolist():
        is_on = power >= (inverter.cut_out if is_on else inverter.cut_in) - 1e-12
        states.append(is_on)
    return np.array(states)


def _read_off(curve: Points, at: Numbers) -> Numbers:
    """Beyond its ends, a curve goes on in a straight line."""
    if len(curve) < 2:
        return np.full(len(at), curve[0][1] if curve else 1.0)
    x, y = np.array(curve).T
    left = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
    width = x[left + 1] - x[left]
    return np.asarray(y[left] + (y[left + 1] - y[left]) * (at - x[left]) / np.where(width, width, np.inf))
