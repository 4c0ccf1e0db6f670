"""Lines, switches, and reactors and capacitors in series. Their constants come from OpenDSS's own admittance."""

import numpy as np
from numpy.typing import NDArray

from engine.model.elements import Line, Matrix, PhaseConstants, Switch, Terminal
from engine.model.wiring import phases_of
from engine.reading.opendss.circuit import Element, Numbers

_KM = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
_ROUNDING = 1e-13  # of a matrix's largest entry: anything less is left over from inverting it


def line_of(element: Element) -> Line | Switch | None:
    """None where the admittance stands for no impedance. A conductor that is open beside closed ones is left out."""
    assert element.siemens is not None
    count = len(element.nodes[0])
    series = -element.siemens[:count, count:]
    try:
        ohms = np.linalg.inv(series)
    except np.linalg.LinAlgError:
        return None
    at_each_end = element.siemens[:count, :count] - series
    charging_us = 2e6 * _cleaned(at_each_end.imag, np.abs(series).max())
    largest_ohm = np.abs(ohms).max()
    matrices = [_cleaned(ohms.real, largest_ohm), _cleaned(ohms.imag, largest_ohm), charging_us]

    is_closed = [len(opened) < count for opened in element.open]
    kept = [wire for wire in range(count) if not any(wire in opened for opened in element.open)]
    if not kept:
        kept, is_closed = list(range(count)), [not opened for opened in element.open]
    elif len(kept) < count:
        matrices = [matrix[np.ix_(kept, kept)] for matrix in matrices]
    ends = []
    for bus, nodes, closed in zip(element.buses, element.nodes, is_closed, strict=True):
        own = tuple(nodes[wire] for wire in kept)
        ends.append(Terminal(bus, phases_of(own), closed, own))

    constants, rating_a = PhaseConstants(*map(_as_tuples, matrices)), element.properties.get("rating_a") or None
    if element.properties.get("is_switch"):
        return Switch(ends[0], ends[1], constants, rating_a, name=element.name, origin=element.origin)
    km = _KM.get(element.properties.get("units", ""))
    length_km = abs(element["length"]) * km if km else None
    return Line(ends[0], ends[1], constants, rating_a, length_km=length_km, name=element.name, origin=element.origin)


def _cleaned(matrix: NDArray[np.floating], largest: float) -> Numbers:
    return np.where(np.abs(matrix) < _ROUNDING * largest, 0.0, (matrix + matrix.T) / 2)


def _as_tuples(matrix: Numbers) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))
