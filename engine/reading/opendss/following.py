"""How one load or generator follows its shape, as factors on its kW and kvar in OpenDSS's snapshot."""

from typing import NamedTuple

import numpy as np

from engine.model.elements import Generator, Load
from engine.reading.opendss.circuit import Circuit, Element, Numbers, Shape
from engine.reading.opendss.inverters import Inverter, inverter_of, output
from engine.reading.opendss.remarks import Remarks


class Use(NamedTuple):
    """A shape, and what turns it into factors on one element's kW and kvar."""

    shape: str
    p_by: float = 1.0
    q_by: float = 1.0
    drops_kvar: bool = False
    inverter: Inverter | None = None
    temperatures: str = ""  # the shape that its panels' temperature follows


def is_fixed(element: Element) -> bool:
    return str(element.properties.get("status")).lower() == "fixed"


def shape_name(element: Element, circuit: Circuit, prefix: str = "") -> str:
    """As in OpenDSS's yearly mode, where a daily shape repeats if there is no yearly one; or as in its daily mode."""
    first, second = ("daily", "yearly") if circuit.is_daily else ("yearly", "daily")
    return element.properties.get(prefix + first) or element.properties.get(prefix + second) or ""


def use_of(ours: Load | Generator, element: Element, circuit: Circuit, remarks: Remarks) -> Use | None:
    if is_fixed(element) or element.kind in ("storage", "indmach012"):
        return None
    shape = circuit.shapes.get(shape_name(element, circuit))
    if shape is None:
        if element["duty"]:
            remarks.warn(element, "A duty shape is not followed, as only daily and yearly ones are")
        return None
    if not len(shape.p):
        remarks.warn(element, f"The shape {shape.name} has no points, as when npts is missing, and is not followed")
        return None
    if not shape.interval_h and shape.at_h.min(initial=np.inf) > 1:
        remarks.warn(element, f"Before its first hour {shape.name} holds its first value, where OpenDSS starts from 0")
    if not shape.interval_h and shape.holds_each_point and not len(shape.q):
        remarks.warn(element, f"Between the points of {shape.name} kvar follows kW, where OpenDSS's library drops it")
    if element.kind == "pvsystem":
        return _use_by_pv(shape, ours, element, circuit, remarks)
    if element["status"].lower() == "exempt" and circuit.load_multiplier != 1 and not circuit.is_daily:
        remarks.warn(element, "LoadMult does not scale an exempt load, though it would in OpenDSS's yearly mode")
    if element.kind == "generator" and not element["yearly"] and not circuit.is_daily:
        remarks.assume(element, "A generator follows its daily shape, which OpenDSS's yearly mode would pass over")
    return _use_in_kw(shape, ours, element, circuit, remarks) if shape.is_actual else Use(shape.name)


def _use_in_kw(shape: Shape, ours: Load | Generator, element: Element, circuit: Circuit, remarks: Remarks) -> Use:
    p_kw, q_kvar = ours.p_kw, ours.q_kvar
    if isinstance(ours, Load):  # whose ZIP shares and dead phases scale the shape too
        multiplier = circuit.load_multiplier if element["status"].lower() == "variable" else 1.0
        p_kw, q_kvar = element["kw"] * multiplier, element["kvar"] * multiplier
    for unit, snapshot, values in (("kW", p_kw, shape.p), ("kvar", q_kvar, shape.q)):
        if not snapshot and values.any():
            remarks.warn(element, f"With no {unit} in OpenDSS's snapshot, the {unit} of its shape are left out")
    drops_kvar = isinstance(ours, Load) and bool(q_kvar) and not len(shape.q) and "pf" not in element["given"]
    if drops_kvar:
        remarks.warn(element, "With a shape in kW alone and no pf, a load draws no kvar over time, as in OpenDSS")
    return Use(shape.name, 1 / (p_kw or np.inf), 1 / (q_kvar or np.inf), drops_kvar)


def _use_by_pv(shape: Shape, ours: Load | Generator, pv: Element, circuit: Circuit, remarks: Remarks) -> Use | None:
    inverter = inverter_of(pv, circuit)
    p, q = (float(each[0]) for each in output(inverter, np.ones(1), np.array([inverter.temperature])))
    if ours.p_kw <= 0 or p <= 0:
        remarks.warn(pv, "It gives no kW in OpenDSS's snapshot, and so none here, whatever its shape")
        return None
    if pv["pctpminkvarmax"] > 0:
        remarks.warn(pv, "An inverter's lower limit on kvar at low output, %PminkvarMax, is not modelled")
    is_q_limited = inverter.power_factor is None or min(map(abs, inverter.q_range)) < 1
    if inverter.keeps_power_factor and is_q_limited:
        remarks.warn(pv, "PFPriority beside a set kvar, or a limit on it, is not modelled")
    if not q and output(inverter, shape.p, np.full(len(shape.p), inverter.temperature))[1].any():
        remarks.warn(pv, "It gives no kvar in OpenDSS's snapshot, and so none here, even at lower output")
    return Use(shape.name, 1 / p, 1 / (q or np.inf), False, inverter, shape_name(pv, circuit, "t"))


def factors(use: Use, circuit: Circuit, times_h: Numbers, step_h: float) -> tuple[Numbers, Numbers]:
    shape = circuit.shapes[use.shape]
    p = _sampled(shape, shape.p, times_h, step_h)
    if use.inverter:
        heat = circuit.temperatures.get(use.temperatures)
        steady = np.full(len(p), use.inverter.temperature)
        p, q = output(use.inverter, p, _sampled(heat, heat.p, times_h, step_h) if heat and len(heat.p) else steady)
        return p * use.p_by, q * use.q_by if use.q_by else p * use.p_by
    if len(shape.q):
        return p * use.p_by, _sampled(shape, shape.q, times_h, step_h) * use.q_by
    return p * use.p_by, p * (0.0 if use.drops_kvar else use.p_by)


def _sampled(shape: Shape, values: Numbers, times_h: Numbers, step_h: float) -> Numbers:
    """OpenDSS takes the nearest point of an even shape, and a straight line between those of an uneven one."""
    if not shape.interval_h:
        count = min(len(values), len(shape.at_h))
        last_h = shape.at_h[count - 1] if count else 0.0
        if not last_h > 0:
            return np.full(len(times_h), values[0])
        wrapped_h = np.where(times_h > last_h, times_h % last_h, times_h)
        if shape.holds_each_point:
            last_passed = np.searchsorted(shape.at_h[:count], wrapped_h + 1e-9) - 1
            return np.asarray(values[last_passed.clip(0)])
        return np.asarray(np.interp(wrapped_h, shape.at_h[:count], values[:count]))
    ends = np.rint(times_h / shape.interval_h).astype(np.int64)
    points = round(step_h / shape.interval_h)
    if points <= 1:
        return values[(ends - 1) % len(values)]
    sums = np.r_[0, values.cumsum()]
    after, before = (each // len(values) * sums[-1] + sums[each % len(values)] for each in (ends, ends - points))
    return np.asarray((after - before) / points)
