"""The backward/forward sweep for radial feeders, in P, Q and V².

Both directions are done in one walk through the tree. On the way out to a bus, its voltage follows from its parent's.
On the way back, its flow is complete and gives the drop in V² for the next walk. Only that drop is kept for every bus,
so a large feeder does not wait for memory. All else is on a stack, with a row for each bus on the way from the source.

Cases run side by side in the innermost loop, where the compiler turns them into vector instructions. It does so only
because all the work is in one flat array, with unsigned indices and constant offsets: views cost four times as much.
"""

import threading
from math import sqrt

import numpy as np
from numba import uintp

from engine.powerflow.cases import ARRIVING_P, ARRIVING_Q, COLLAPSED, I_SQUARED, MOST_ITERATIONS, V_SQUARED, Cases
from engine.powerflow.compute import Flags, Floats, Ints, inlined, kernel
from engine.powerflow.network import Network

LANES = 24
_LANES, _ROW = np.uintp(LANES), np.uintp(4 * LANES)
# A row of the stack: V², the P and Q that arrive, and the most that the new drops change any V² beyond.
V, P, Q, CHANGE = (np.uintp(field * LANES) for field in range(4))
# The work array begins with these. Then come the loads' factors, the banks, the drops and the stack.
LOSS, LOW, HIGH, LOADING, FAILED, FACTORS = (np.uintp(field * LANES) for field in range(6))
_kept = threading.local()

_Lines = tuple[Ints, Ints, Floats, Floats, Floats, Ints, Floats, Floats]
_Loads = tuple[Ints, Ints, Floats, Floats, Ints]
_Cases = tuple[Ints, Ints, Floats, Flags, Floats, Floats, Floats]
_Meters = tuple[Floats, Floats, Flags, Ints, Floats]
_Starts = tuple[np.uintp, np.uintp, np.uintp]  # of the banks, the drops and the stack


def sweep(network: Network, cases: Cases, ratios: Floats, watch: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """`ratios` holds each tap changer's gain in each case."""
    count, demand = len(network), network.demand
    if "sweep" not in network.memo:
        network.memo["sweep"] = _lines(network), _loads(network), network.rating.clip(1e-100) ** -2.0
    lines, loads, per_rating2 = network.memo["sweep"]
    totals, watched = np.empty((6, len(cases))), np.empty((4, len(watch), len(cases)))
    place_in_watch = np.full(count, -1, dtype=np.int64)
    place_in_watch[watch] = np.arange(len(watch))
    node, bank_q, gains = np.ascontiguousarray(cases.node), np.ascontiguousarray(cases.q), np.square(ratios, order="C")
    banks = int(FACTORS) + 2 * LANES * len(demand.exponent)
    drops = banks + 2 * LANES * LANES * node.shape[1]
    stack = drops + LANES * count
    _sweep_all(
        lines,
        loads,
        (cases.period, node, bank_q, cases.is_impedance, gains, demand.p_factor, demand.q_factor),
        (network.r_loss, per_rating2, network.gauges.is_judged, place_in_watch, watched),
        (np.uintp(banks), np.uintp(drops), np.uintp(stack)),
        _workspace(stack + int(_ROW) * (count + 1)),
        np.empty(count, dtype=np.int64),
        network.source_pu**2,
        tolerance,
        totals,
    )
    repeats = np.flatnonzero(place_in_watch[watch] != np.arange(len(watch)))
    watched[:, repeats] = watched[:, place_in_watch[watch[repeats]]]
    watched[:, :, np.isnan(totals[0])] = np.nan
    return totals, watched


def _workspace(size: int) -> Floats:
    """Kept for each thread: on a large feeder, fresh memory takes longer to get than the sweep takes to run."""
    if len(getattr(_kept, "array", ())) < size:
        _kept.array = np.empty(size)
    return np.asarray(_kept.array)


def _lines(network: Network) -> _Lines:
    moving = np.full(len(network), -1, dtype=np.int64)
    moving[[changer.node for changer in network.tap_changers]] = np.arange(len(network.tap_changers))
    above = np.r_[-1, network.parent[1:]]
    return above, network.end, network.r, network.x, network.ratio**2, moving, network.shunt, network.conductance


def _loads(network: Network) -> _Loads:
    """In the order of the buses: where each bus's loads begin, then each load's group, P, Q and exponent."""
    demand = network.demand
    bus, group = np.nonzero((demand.p != 0).T | (demand.q != 0).T)
    begins = np.searchsorted(bus, np.arange(len(network) + 1))
    return begins, np.ascontiguousarray(group), demand.p[group, bus], demand.q[group, bus], demand.exponent[group]


@kernel
def _sweep_all(
    lines: _Lines,
    loads: _Loads,
    cases: _Cases,
    meters: _Meters,
    starts: _Starts,
    w: Floats,
    bank_row: Ints,
    source_v: float,
    tolerance: float,
    totals: Floats,
) -> None:
    above, end = lines[0], lines[1]
    stack = starts[2]  # its first row is the source's parent
    for first in range(0, len(cases[0]), LANES):
        _fill(cases, first, starts, w, bank_row, source_v)
        walks, measures, is_done = 0, False, False
        while not is_done:
            at = stack
            for c in range(_LANES):
                w[stack + P + c], w[stack + Q + c], w[stack + CHANGE + c] = 0.0, 0.0, 0.0
            for j in range(len(above)):
                at += _ROW
                _go_out(lines, cases[4], first, j, starts, w, at)
                _add_loads(loads, j, bank_row[j], starts, w, at)
                back = j
                while back >= 0 and end[back] == j + 1:
                    if measures:
                        _measure(meters, lines[7][back], first, back, w, at)
                    _come_back(lines[2][back], lines[3][back], starts[1] + uintp(back) * _LANES, w, at)
                    at, back = at - _ROW, above[back]
            walks, is_done, is_unsettled = walks + 1, measures, False
            for c in range(_LANES):
                change = w[stack + CHANGE + c]
                has_collapsed = not change + abs(w[stack + P + c]) + abs(w[stack + Q + c]) < np.inf
                if has_collapsed or (walks == MOST_ITERATIONS and change > tolerance):
                    w[FAILED + c] = 1.0
                is_unsettled |= change > tolerance and not w[FAILED + c]
            measures = not is_unsettled
        for case in range(first, min(first + LANES, totals.shape[1])):
            c, source = uintp(case - first), stack + _ROW
            p, q = w[source + P + c], w[source + Q + c]
            found = (w[LOSS + c], sqrt(w[LOW + c]), sqrt(w[HIGH + c]), p, q, sqrt(w[LOADING + c]))
            for row in range(6):
                totals[row, case] = np.nan if w[FAILED + c] else found[row]


@inlined
def _fill(cases: _Cases, first: int, starts: _Starts, w: Floats, bank_row: Ints, source_v: float) -> None:
    """Spare lanes repeat the last case. A bus with a bank in any lane gets a row: constant kvar, then impedance."""
    period, node, bank_q, is_impedance, _, p_factor, q_factor = cases
    banks, _, stack = starts
    for place in range(stack):
        w[place] = 0.0
    for j in range(len(bank_row)):
        bank_row[j] = -1
    rows = 0
    for lane in range(LANES):
        case, c = min(first + lane, len(period) - 1), uintp(lane)
        w[LOW + c], w[stack + V + c] = np.inf, source_v
        for group in range(len(p_factor)):
            at = FACTORS + uintp(2 * group * LANES) + c
            w[at], w[at + _LANES] = p_factor[group, period[case]], q_factor[group, period[case]]
        for slot in range(node.shape[1]):
            bus = node[case, slot]
            if bank_row[bus] < 0:
                bank_row[bus], rows = rows, rows + 1
            w[banks + uintp((2 * bank_row[bus] + is_impedance[slot]) * LANES) + c] += bank_q[case, slot]


@inlined
def _go_out(lines: _Lines, gains: Floats, first: int, j: int, starts: _Starts, w: Floats, at: np.uintp) -> None:
    _, _, _, _, gain, moving, shunt, conductance = lines
    drop, up, gain_j, b_j, g_j = starts[1] + uintp(j) * _LANES, at - _ROW, gain[j], shunt[j], conductance[j]
    if moving[j] >= 0:
        for lane in range(LANES):
            by = gains[moving[j], min(first + lane, gains.shape[1] - 1)]
            w[at + V + uintp(lane)] = by * w[up + V + uintp(lane)] - w[drop + uintp(lane)]
    else:
        for c in range(_LANES):
            w[at + V + c] = gain_j * w[up + V + c] - w[drop + c]
    for c in range(_LANES):
        holds = w[at + V + c] > COLLAPSED
        v = w[at + V + c] if holds else COLLAPSED
        w[at + V + c], w[at + P + c], w[at + Q + c], w[at + CHANGE + c] = v, g_j * v, -b_j * v, 0.0 if holds else np.inf


@inlined
def _add_loads(loads: _Loads, j: int, bank_row: int, starts: _Starts, w: Floats, at: np.uintp) -> None:
    begins, group, p, q, exponent = loads
    for load in range(begins[j], begins[j + 1]):
        factor, p_load, q_load = FACTORS + uintp(2 * group[load] * LANES), p[load], q[load]
        if exponent[load] == 0:
            for c in range(_LANES):
                w[at + P + c] += p_load * w[factor + c]
                w[at + Q + c] += q_load * w[factor + _LANES + c]
        else:
            is_impedance = exponent[load] == 2
            for c in range(_LANES):
                by = w[at + V + c] if is_impedance else sqrt(w[at + V + c])
                w[at + P + c] += p_load * w[factor + c] * by
                w[at + Q + c] += q_load * w[factor + _LANES + c] * by
    if bank_row >= 0:
        bank = starts[0] + uintp(2 * bank_row * LANES)
        for c in range(_LANES):
            w[at + Q + c] -= w[bank + c] + w[bank + _LANES + c] * w[at + V + c]


@inlined
def _current2(w: Floats, at: np.uintp) -> float:
    i2: float = (w[at + P] * w[at + P] + w[at + Q] * w[at + Q]) / w[at + V]
    return i2 if i2 < 1e30 else 1e30


@inlined
def _come_back(r: float, x: float, drop: np.uintp, w: Floats, at: np.uintp) -> None:
    up, z2 = at - _ROW, r * r + x * x
    for c in range(_LANES):
        p, q, i2 = w[at + P + c], w[at + Q + c], _current2(w, at + c)
        new = 2 * (r * p + x * q) + z2 * i2
        change, greatest = w[at + CHANGE + c] + abs(new - w[drop + c]), w[up + CHANGE + c]
        w[drop + c] = new
        w[up + P + c] += p + r * i2
        w[up + Q + c] += q + x * i2
        w[up + CHANGE + c] = change if change > greatest else greatest


@inlined
def _measure(meters: _Meters, conductance: float, first: int, j: int, w: Floats, at: np.uintp) -> None:
    r_loss, per_rating2, is_judged, place_in_watch, watched = meters
    r_j, per_j, exempt = r_loss[j], per_rating2[j], 0.0 if is_judged[j] else np.inf
    for c in range(_LANES):
        v, i2 = w[at + V + c], _current2(w, at + c)
        w[LOSS + c] += r_j * i2 + conductance * v
        w[LOW + c] = v if v + exempt < w[LOW + c] else w[LOW + c]
        w[HIGH + c] = v if v - exempt > w[HIGH + c] else w[HIGH + c]
        w[LOADING + c] = max(w[LOADING + c], per_j * i2)
    place = place_in_watch[j]
    if place >= 0:
        for case in range(first, min(first + LANES, watched.shape[2])):
            own = at + uintp(case - first)
            watched[V_SQUARED, place, case], watched[ARRIVING_P, place, case] = w[own + V], w[own + P]
            watched[ARRIVING_Q, place, case], watched[I_SQUARED, place, case] = w[own + Q], _current2(w, own)
