"""The backward/forward sweep for radial feeders, in P, Q and V².

Cases run side by side in the innermost loop, where the compiler turns them into vector instructions. It does so only
because all the work is in one flat array, with unsigned indices and constant offsets: views cost four times as much.
"""

import threading
from math import sqrt

import numpy as np
from numba import uintp

from engine.powerflow.cases import COLLAPSED, MOST_ITERATIONS, Cases
from engine.powerflow.compute import Flags, Floats, Ints, inner, kernel
from engine.powerflow.network import Network

LANES = 24
# A bus's fields: V², the drop in V² to it, what its children draw, then its own P and Q by the power of V they follow.
V, DROP, P, Q, P0, Q0, P2, Q2, P1, Q1 = (np.uintp(field * LANES) for field in range(10))
# Fields of the two rows after the last bus: the first is the source's parent, and the second is scratch.
CHANGE, FAILED, SENT, LOW, HIGH, LOADING = V, DROP, P, Q, P0, Q0
_LANES = np.uintp(LANES)
_kept = threading.local()

_Lines = tuple[Ints, Floats, Floats, Floats, Floats, Ints, float, float]
_Demand = tuple[Floats, Floats, Floats, Floats, Ints, Floats, Floats]
_Cases = tuple[Ints, Ints, Floats, Flags, Floats]
_Meters = tuple[Floats, Floats, Floats, Flags, Ints, Floats, Floats]


def sweep(network: Network, cases: Cases, ratios: Floats, watch: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """`ratios` holds each tap changer's gain in each case."""
    count, demand = len(network), network.demand
    follows_v = demand.exponent.any() or network.has_shunts or cases.is_impedance.any()
    fields = 10 if (demand.exponent == 1).any() else 8 if follows_v else 6
    totals, watched = np.empty((6, len(cases))), np.empty((4, len(watch), len(cases)))
    moving = np.full(count, -1, dtype=np.int64)
    moving[[changer.node for changer in network.tap_changers]] = np.arange(len(network.tap_changers))
    above = np.r_[count, network.parent[1:]]
    # The last child is swept first and starts its parent's sums afresh; the others add to them.
    adds = (network.end < network.end[network.parent]).astype(float)
    node, bank_q, gains = np.ascontiguousarray(cases.node), np.ascontiguousarray(cases.q), np.square(ratios, order="C")
    per_rating2 = network.rating.clip(1e-100) ** -2.0
    _sweep_all(
        (above, network.r, network.x, network.ratio**2, adds, moving, network.source_pu**2, tolerance),
        (demand.p, demand.q, demand.p_factor, demand.q_factor, demand.exponent, network.shunt, network.conductance),
        (cases.period, node, bank_q, cases.is_impedance, gains),
        (network.r_loss, network.conductance, per_rating2, network.gauges.is_judged, watch, totals, watched),
        _workspace((count + 2) * fields * LANES),
        np.uintp(fields * LANES),
    )
    return totals, watched


def _workspace(size: int) -> Floats:
    """Kept for each thread: on a large feeder, fresh memory takes longer to get than the sweep takes to run."""
    if len(getattr(_kept, "array", ())) < size:
        _kept.array = np.empty(size)
    return np.asarray(_kept.array)


@kernel
def _sweep_all(lines: _Lines, demand: _Demand, cases: _Cases, meters: _Meters, w: Floats, stride: np.uintp) -> None:
    buses, source_v, tolerance = len(lines[0]), lines[6], lines[7]
    scratch = uintp(buses + 1) * stride
    for first in range(0, len(cases[0]), LANES):
        _fill(demand, cases, first, source_v, w, stride)
        for c in range(_LANES):
            w[scratch + FAILED + c] = 0.0
        for _ in range(MOST_ITERATIONS):
            _backward(lines, w, stride)
            _forward(lines, cases, first, w, stride)
            unsettled = False
            for c in range(_LANES):
                if w[scratch + CHANGE + c] == np.inf:
                    w[scratch + FAILED + c] = 1.0
                unsettled |= w[scratch + CHANGE + c] > tolerance and not w[scratch + FAILED + c]
            if not unsettled:
                break
        _measure(meters, first, tolerance, w, stride)


@inner
def _fill(demand: _Demand, cases: _Cases, first: int, source_v: float, w: Floats, stride: np.uintp) -> None:
    """Spare lanes repeat the last case."""
    p, q, p_factor, q_factor, exponent, shunt, conductance = demand
    period, node, bank_q, is_impedance, _ = cases
    buses, last = len(shunt), len(period) - 1
    scratch = uintp(buses + 1) * stride
    for j in range(buses + 1):
        at = uintp(j) * stride
        for c in range(_LANES):
            w[at + V + c] = source_v
        for c in range(P, stride):
            w[at + c] = 0.0
        if j < buses and (shunt[j] != 0 or conductance[j] != 0):
            for c in range(_LANES):
                w[at + P2 + c] = conductance[j]
                w[at + Q2 + c] = -shunt[j]
    for g in range(len(exponent)):
        field = P0 if exponent[g] == 0 else P1 if exponent[g] == 1 else P2
        for lane in range(LANES):
            when = period[min(first + lane, last)]
            w[scratch + P + uintp(lane)], w[scratch + Q + uintp(lane)] = p_factor[g, when], q_factor[g, when]
        for j in range(buses):
            at, p_j, q_j = uintp(j) * stride + field, p[g, j], q[g, j]
            if p_j != 0 or q_j != 0:
                for c in range(_LANES):
                    w[at + c] += p_j * w[scratch + P + c]
                    w[at + _LANES + c] += q_j * w[scratch + Q + c]
    for lane in range(LANES):
        case = min(first + lane, last)
        for slot in range(node.shape[1]):
            w[uintp(node[case, slot]) * stride + (Q2 if is_impedance[slot] else Q0) + uintp(lane)] -= bank_q[case, slot]


@inner
def _arriving(w: Floats, at: np.uintp, stride: np.uintp) -> tuple[float, float, float]:
    """P, Q and I² at the receiving end of a branch, in one lane."""
    v, p, q = w[at + V], w[at + P] + w[at + P0], w[at + Q] + w[at + Q0]
    if stride > P2:
        p, q = p + w[at + P2] * v, q + w[at + Q2] * v
    if stride > P1:
        p, q = p + w[at + P1] * sqrt(v), q + w[at + Q1] * sqrt(v)
    i2 = (p * p + q * q) / v
    return p, q, i2 if i2 < 1e30 else 1e30


@inner
def _backward(lines: _Lines, w: Floats, stride: np.uintp) -> None:
    above, r, x, _, adds, _, _, _ = lines
    for j in range(len(above) - 1, -1, -1):
        at, up, r_j, x_j, keep = uintp(j) * stride, uintp(above[j]) * stride, r[j], x[j], adds[j]
        z2 = r_j * r_j + x_j * x_j
        for c in range(_LANES):
            p, q, i2 = _arriving(w, at + c, stride)
            w[at + DROP + c] = 2 * (r_j * p + x_j * q) + z2 * i2
            w[up + P + c] = keep * w[up + P + c] + p + r_j * i2
            w[up + Q + c] = keep * w[up + Q + c] + q + x_j * i2


@inner
def _forward(lines: _Lines, cases: _Cases, first: int, w: Floats, stride: np.uintp) -> None:
    above, _, _, gain, _, moving, _, _ = lines
    gains, scratch = cases[4], uintp(len(above) + 1) * stride
    for c in range(_LANES):
        w[scratch + CHANGE + c] = 0.0
    for j in range(len(above)):
        at, up, gain_j = uintp(j) * stride, uintp(above[j]) * stride + V, gain[j]
        if moving[j] >= 0:
            for lane in range(LANES):
                by = gains[moving[j], min(first + lane, gains.shape[1] - 1)]
                w[scratch + SENT + uintp(lane)] = w[up + uintp(lane)] * by
            up, gain_j = scratch + SENT, 1.0
        for c in range(_LANES):
            new = gain_j * w[up + c] - w[at + DROP + c]
            step, change = abs(new - w[at + V + c]) if new > COLLAPSED else np.inf, w[scratch + CHANGE + c]
            w[at + V + c] = new if new > COLLAPSED else COLLAPSED
            w[scratch + CHANGE + c] = step if step > change else change


@inner
def _measure(meters: _Meters, first: int, tolerance: float, w: Floats, stride: np.uintp) -> None:
    r_loss, conductance, per_rating2, is_judged, watch, totals, watched = meters
    scratch = uintp(len(r_loss) + 1) * stride
    loss, low, high, loading = scratch + SENT, scratch + LOW, scratch + HIGH, scratch + LOADING
    for c in range(_LANES):
        w[loss + c], w[low + c], w[high + c], w[loading + c] = 0.0, np.inf, 0.0, 0.0
    for j in range(len(r_loss)):
        at, r_j, g_j, per_j = uintp(j) * stride, r_loss[j], conductance[j], per_rating2[j]
        exempt = 0.0 if is_judged[j] else np.inf
        for c in range(_LANES):
            v, i2 = w[at + V + c], _arriving(w, at + c, stride)[2]
            w[loss + c] += r_j * i2 + g_j * v
            w[low + c] = v if v + exempt < w[low + c] else w[low + c]
            w[high + c] = v if v - exempt > w[high + c] else w[high + c]
            w[loading + c] = per_j * i2 if per_j * i2 > w[loading + c] else w[loading + c]
    for case in range(first, min(first + LANES, totals.shape[1])):
        c = uintp(case - first)
        unsolved = np.nan if w[scratch + CHANGE + c] > tolerance or w[scratch + FAILED + c] else 0.0
        p, q, _ = _arriving(w, c, stride)
        found = (w[loss + c], sqrt(w[low + c]), sqrt(w[high + c]), p, q, sqrt(w[loading + c]))
        for row in range(6):
            totals[row, case] = found[row] + unsolved
        for i in range(len(watch)):
            at = uintp(watch[i]) * stride + c
            p, q, i2 = _arriving(w, at, stride)
            watched[0, i, case], watched[1, i, case] = w[at + V] + unsolved, p + unsolved
            watched[2, i, case], watched[3, i, case] = q + unsolved, i2 + unsolved
