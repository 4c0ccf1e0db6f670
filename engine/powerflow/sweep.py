"""The backward/forward sweep for radial feeders, in P, Q and V².

Cases run side by side in the innermost loop, where the compiler turns them into vector instructions.
Plain loops only: array expressions multiply the time to compile.
"""

import numpy as np

from engine.powerflow.cases import COLLAPSED, MOST_ITERATIONS, Cases
from engine.powerflow.compute import Flags, Floats, Ints, kernel
from engine.powerflow.network import Network


def sweep(network: Network, cases: Cases, ratios: Floats, watch: Ints, tolerance: float) -> tuple[Floats, Floats]:
    """`ratios` holds each tap changer's gain in each case."""
    count, demand = len(network), network.demand
    lanes = min(len(cases), 32 if count < 20_000 else 8)
    laws = 3 if (demand.exponent == 1).any() else 1
    if laws == 1 and (demand.exponent.any() or network.shunt.any() or cases.is_impedance.any()):
        laws = 2
    totals, watched = np.empty((6, len(cases))), np.empty((4, len(watch), len(cases)))
    loads, state = np.empty((2 * laws, count, lanes)), np.empty((4, count, lanes))
    moving = np.full(count, -1, dtype=np.int64)
    moving[[changer.node for changer in network.tap_changers]] = np.arange(len(network.tap_changers))
    _sweep_all(
        (network.parent, network.r, network.x, network.ratio**2, moving, network.source_pu**2, tolerance),
        (demand.p, demand.q, demand.p_factor, demand.q_factor, demand.exponent, network.shunt),
        (cases.period, np.ascontiguousarray(cases.node), np.ascontiguousarray(cases.q), cases.is_impedance),
        np.ascontiguousarray(ratios**2),
        (network.r_loss, network.rating**-2.0, watch),
        loads,
        state,
        totals,
        watched,
    )
    return totals, watched


_Lines = tuple[Ints, Floats, Floats, Floats, Ints, float, float]
_Demand = tuple[Floats, Floats, Floats, Floats, Ints, Floats]
_Cases = tuple[Ints, Ints, Floats, Flags]
_Meters = tuple[Floats, Floats, Ints]


@kernel
def _sweep_all(
    lines: _Lines,
    demand: _Demand,
    cases: _Cases,
    gains: Floats,
    meters: _Meters,
    loads: Floats,
    state: Floats,
    totals: Floats,
    watched: Floats,
) -> None:
    lanes, count = state.shape[2], totals.shape[1]
    for start in range(0, count, lanes):
        first = min(start, count - lanes)  # the last block overlaps, so that every lane holds a real case
        _fill(demand, cases, first, loads)
        failed = _iterate(lines, gains, first, loads, state)
        _measure(meters, state, failed, first, totals, watched)


@kernel
def _fill(demand: _Demand, cases: _Cases, first: int, loads: Floats) -> None:
    """Rows 0 and 1 of `loads` are constant P and Q, 2 and 3 go with V², and 4 and 5 with V."""
    p, q, p_factor, q_factor, exponent, shunt = demand
    period, node, bank_q, is_impedance = cases
    rows, buses, lanes = loads.shape
    for row in range(rows):
        for j in range(buses):
            value = -shunt[j] if row == 3 else 0.0
            for c in range(lanes):
                loads[row, j, c] = value
    p_by, q_by = np.empty(lanes), np.empty(lanes)
    for g in range(len(exponent)):
        row = 0 if exponent[g] == 0 else 6 - 2 * exponent[g]
        for c in range(lanes):
            p_by[c], q_by[c] = p_factor[g, period[first + c]], q_factor[g, period[first + c]]
        for j in range(buses):
            p_j, q_j = p[g, j], q[g, j]
            if p_j != 0 or q_j != 0:
                for c in range(lanes):
                    loads[row, j, c] += p_j * p_by[c]
                for c in range(lanes):
                    loads[row + 1, j, c] += q_j * q_by[c]
    for c in range(lanes):
        for slot in range(node.shape[1]):
            loads[3 if is_impedance[slot] else 1, node[first + c, slot], c] -= bank_q[first + c, slot]


@kernel
def _iterate(lines: _Lines, gains: Floats, first: int, loads: Floats, state: Floats) -> Floats:
    """Returns 1 for each lane that found no solution."""
    parent, r, x, gain, moving, source_v, tolerance = lines
    rows, buses, lanes = loads.shape
    v, p, q, i2 = state[0], state[1], state[2], state[3]
    change, lowest, sent = np.empty(lanes), np.ones(lanes), np.empty(lanes)
    for j in range(buses):
        for c in range(lanes):
            v[j, c] = source_v
    for _ in range(MOST_ITERATIONS):
        for j in range(buses):
            for c in range(lanes):
                p[j, c], q[j, c] = loads[0, j, c], loads[1, j, c]
            if rows > 2:
                for c in range(lanes):
                    p[j, c] += loads[2, j, c] * v[j, c]
                    q[j, c] += loads[3, j, c] * v[j, c]
            if rows > 4:
                for c in range(lanes):
                    p[j, c] += loads[4, j, c] * np.sqrt(v[j, c])
                    q[j, c] += loads[5, j, c] * np.sqrt(v[j, c])
        for j in range(buses - 1, -1, -1):
            p_j, q_j, v_j, i2_j, r_j, x_j = p[j], q[j], v[j], i2[j], r[j], x[j]
            for c in range(lanes):
                current = (p_j[c] * p_j[c] + q_j[c] * q_j[c]) / v_j[c]
                i2_j[c] = current if current < 1e30 else 1e30
            if j > 0:
                p_up, q_up = p[parent[j]], q[parent[j]]
                for c in range(lanes):
                    p_up[c] += p_j[c] + r_j * i2_j[c]
                for c in range(lanes):
                    q_up[c] += q_j[c] + x_j * i2_j[c]
        for c in range(lanes):
            change[c], sent[c] = 0.0, source_v
        for j in range(buses):
            p_j, q_j, v_j, i2_j, r_j, x_j, gain_j = p[j], q[j], v[j], i2[j], r[j], x[j], gain[j]
            z2 = r_j * r_j + x_j * x_j
            v_up = v[parent[j]] if j > 0 else sent
            if moving[j] >= 0:
                for c in range(lanes):
                    sent[c] = v_up[c] * gains[moving[j], first + c]
                v_up, gain_j = sent, 1.0
            for c in range(lanes):
                new = gain_j * v_up[c] - 2 * (r_j * p_j[c] + x_j * q_j[c]) - z2 * i2_j[c]
                new = new if new > COLLAPSED else COLLAPSED
                step = abs(new - v_j[c])
                change[c] = step if step > change[c] else change[c]
                lowest[c] = new if new < lowest[c] else lowest[c]
                v_j[c] = new
        unsettled = 0
        for c in range(lanes):
            unsettled += change[c] > tolerance and lowest[c] > COLLAPSED
        if unsettled == 0:
            break
    for c in range(lanes):
        change[c] = 1.0 if change[c] > tolerance or lowest[c] <= COLLAPSED else 0.0
    return change


@kernel
def _measure(meters: _Meters, state: Floats, failed: Floats, first: int, totals: Floats, watched: Floats) -> None:
    r_loss, per_rating2, watch = meters
    _, buses, lanes = state.shape
    loss, low, high, loading = np.zeros(lanes), np.ones(lanes), np.zeros(lanes), np.zeros(lanes)
    for c in range(lanes):
        low[c] = np.inf
    for j in range(buses):
        v_j, i2_j, r_j, per_j = state[0, j], state[3, j], r_loss[j], per_rating2[j]
        for c in range(lanes):
            loss[c] += r_j * i2_j[c]
            low[c] = v_j[c] if v_j[c] < low[c] else low[c]
            high[c] = v_j[c] if v_j[c] > high[c] else high[c]
            loading[c] = per_j * i2_j[c] if per_j * i2_j[c] > loading[c] else loading[c]
    for c in range(lanes):
        failed[c] = np.nan if failed[c] else 0.0
        found = (loss[c], np.sqrt(low[c]), np.sqrt(high[c]), state[1, 0, c], state[2, 0, c], np.sqrt(loading[c]))
        for row in range(6):
            totals[row, first + c] = found[row] + failed[c]
    for row in range(4):
        for w in range(len(watch)):
            for c in range(lanes):
                watched[row, w, first + c] = state[row, watch[w], c] + failed[c]
