"""From set points to loads and generators, and from their series to the classes of one profile."""

from dataclasses import replace

import numpy as np

from engine.model.elements import Generator, Load
from engine.model.issues import unused_name
from engine.model.profile import Series
from engine.powerflow.compute import Floats
from engine.reading.draft import Draft, Placed
from engine.reading.formats.pypsa.network import Network, name_of
from engine.reading.formats.pypsa.set_points import SetPoint
from engine.reading.formats.pypsa.snapshots import Value
from engine.reading.questions import ask_to_go_on

_STEADY = "constant"
_SHAPE_DIGITS = 10  # series that agree to these, once scaled, share a class
_LEAST_SHARE_AT_PEAK = 1e-3
_MOST_CLASSES_TIMES_BUSES = 20_000_000  # the power flow holds a number for each pair


def place(set_points: list[SetPoint], network: Network, draft: Draft) -> None:
    """A load is stated as at the peak of all loads, and a generator at its own most, so any other curve fits them."""
    series = [value for each in set_points for value in (each.p_kw, each.q_kvar) if isinstance(value, np.ndarray)]
    if not series:
        for each in set_points:
            _add(each, float(each.p_kw), float(each.q_kvar), "", draft)
        return
    periods = len(series[0])
    total_kw = np.zeros(periods) + sum(each.p_kw for each in set_points if each.is_load)
    peak = int(total_kw.argmax())
    classes = _Classes(periods)
    sized = []
    for each in set_points:
        p_kw, q_kvar = (_size(value, peak if each.is_load else None) for value in (each.p_kw, each.q_kvar))
        sized.append((each, p_kw, q_kvar, classes.name_for(each, p_kw, q_kvar)))
    frame, export = network.snapshots.frame(), network.export
    if len(classes.p) * len(network.buses) > _MOST_CLASSES_TIMES_BUSES:
        message = f"{len(classes.p):,} different series are too many for {len(network.buses):,} buses."
        ask_to_go_on(message, "the snapshot of peak load alone", frame.name, export.choices, export.account)
        for each in set_points:
            _add(each, _at(each.p_kw, peak), _at(each.q_kvar, peak), "", draft)
        return
    for each, p_kw, q_kvar, curve in sized:
        _add(each, p_kw, q_kvar, curve, draft)
    shape = total_kw / total_kw[peak] if total_kw[peak] > 0 else np.ones(periods)
    draft.profile = replace(frame, load=tuple(shape.tolist()), classes=classes.p, classes_q=classes.q)


def _at(value: Value, period: int) -> float:
    return float(value[period] if isinstance(value, np.ndarray) else value)


def _size(value: Value, peak: int | None) -> float:
    """What its curve multiplies."""
    most = _at(value, int(np.argmax(np.abs(value))))
    at_peak = most if peak is None else _at(value, peak)
    return at_peak if abs(at_peak) > _LEAST_SHARE_AT_PEAK * abs(most) else most


def _add(each: SetPoint, p_kw: float, q_kvar: float, curve: str, draft: Draft) -> None:
    name, origin = name_of(each.row), each.row.origin
    if each.is_load:
        draft.loads.append(Placed(Load(each.bus, p_kw, q_kvar, curve=curve, name=name, origin=origin)))
    elif p_kw or q_kvar:
        draft.generators.append(Placed(Generator(each.bus, p_kw, q_kvar, curve=curve, name=name, origin=origin)))
    else:
        each.row.leave_out("without a set point")


class _Classes:
    """Each is named after the first component that follows it."""

    def __init__(self, periods: int) -> None:
        self._ones = np.ones(periods)
        self._names: dict[bytes, str] = {}
        self.p: dict[str, Series] = {}
        self.q: dict[str, Series] = {}

    def name_for(self, each: SetPoint, p_kw: float, q_kvar: float) -> str:
        if not (np.ndim(each.p_kw) or np.ndim(each.q_kvar)):
            if _STEADY not in self.p:
                self.p[_STEADY] = tuple(self._ones.tolist())
            return _STEADY
        p_factors = self._ones * each.p_kw / p_kw if p_kw else self._ones
        q_factors = self._ones * each.q_kvar / q_kvar if q_kvar else p_factors
        p_key, q_key = _key(p_factors), _key(q_factors)
        if p_key + q_key not in self._names:
            name = self._names[p_key + q_key] = unused_name(f"as {name_of(each.row)}", self.p)
            self.p[name] = tuple(p_factors.tolist())
            if q_key != p_key:
                self.q[name] = tuple(q_factors.tolist())
        return self._names[p_key + q_key]


def _key(factors: Floats) -> bytes:
    return factors.round(_SHAPE_DIGITS).tobytes()
