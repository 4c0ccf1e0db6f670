"""The paper's successive approximation (eqs. 8 to 10), for any topology.

V ← V₀ − Y_dd⁻¹·conj(S / V), with Y_dd = Aᵀ·Z⁻¹·A left unmultiplied: branch currents are unknowns beside the
voltages. So a switch of no impedance needs no special case, and losses are sums of r·I² that lose no digits.
"""

import numpy as np
from scipy.sparse import block_array, coo_array, diags_array
from scipy.sparse.linalg import splu

from engine.powerflow.cases import COLLAPSED, MOST_ITERATIONS, Cases
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import Network

_LEAST_TIE_PU = 1e-9  # a loop of no impedance at all would leave its current undefined


def successive(network: Network, cases: Cases, ratios: Floats, watch: Ints, tolerance: float) -> tuple[Floats, Floats]:
    totals, watched = np.empty((6, len(cases))), np.empty((4, len(watch), len(cases)))
    settings, which = np.unique(ratios, axis=1, return_inverse=True)
    for number in range(settings.shape[1]):
        rows = np.flatnonzero(which.ravel() == number)
        ratio = network.ratio.copy()
        ratio[[changer.node for changer in network.tap_changers]] = settings[:, number]
        with np.errstate(all="ignore"):  # a diverging case overflows, and is then reported as unsolved
            totals[:, rows], watched[:, :, rows] = _solve(network, cases.take(rows), ratio, watch, tolerance)
    return totals, watched


def _solve(network: Network, cases: Cases, ratio: Floats, watch: Ints, tolerance: float) -> tuple[Floats, Floats]:
    count, ties = len(network), network.ties
    start = np.array([*network.parent[1:], *(tie.start for tie in ties)], dtype=int)
    end = np.array([*range(count), *(tie.end for tie in ties)])
    gain = np.array([*ratio[1:], *(tie.ratio * np.exp(-1j * tie.lag_radians) for tie in ties)])
    z = np.array([*(network.r + 1j * network.x), *(tie.z or 1j * _LEAST_TIE_PU for tie in ties)])
    branch = np.arange(len(end))
    incidence = coo_array(
        (np.r_[np.ones(len(end)), -gain], (np.r_[branch, branch[1:]], np.r_[end, start])), shape=(len(end), count)
    )
    factors = splu(block_array([[None, incidence.conj().T], [incidence, diags_array(z)]], format="csc", dtype=complex))

    demand = network.demand
    power = np.zeros((3, count, len(cases)), dtype=complex)  # by exponent
    for group, exponent in enumerate(demand.exponent):
        power[exponent] += np.outer(demand.p[group], demand.p_factor[group, cases.period])
        power[exponent] += 1j * np.outer(demand.q[group], demand.q_factor[group, cases.period])
    power[2] += (network.conductance - 1j * network.shunt)[:, None]
    for slot, is_impedance in enumerate(cases.is_impedance):
        power[2 if is_impedance else 0, cases.node[:, slot], np.arange(len(cases))] -= 1j * cases.q[:, slot]

    known = np.zeros((count + len(end), len(cases)), dtype=complex, order="F")
    known[count] = network.source_pu
    unknown = np.full_like(known, network.source_pu)
    live, solved = np.arange(len(cases)), np.zeros(len(cases), dtype=bool)
    for _ in range(MOST_ITERATIONS):
        v = unknown[:count, live]
        vm = np.abs(v)
        known[:count, live] = np.conj((power[0][:, live] + vm * (power[1][:, live] + vm * power[2][:, live])) / v)
        unknown[:, live] = factors.solve(known[:, live])
        change = np.abs(unknown[:count, live] - v).max(axis=0)
        solved[live] = change <= tolerance
        live = live[(change > tolerance) & (vm.min(axis=0) ** 2 > COLLAPSED) & (change < 100)]
        if not len(live):
            break

    unknown[:, ~solved] = np.nan
    v, current = unknown[:count], unknown[count:]
    vm, im, arriving = np.abs(v), np.abs(current), v * np.conj(current[:count])
    rating = np.array([*network.rating, *(tie.rating for tie in ties)])
    loss = z.real[1:] @ im[1:] ** 2 + network.conductance @ vm**2
    loading = (im / rating[:, None]).max(axis=0)
    judged = vm[network.gauges.is_judged]
    totals = np.array([loss, judged.min(axis=0), judged.max(axis=0), arriving[0].real, arriving[0].imag, loading])
    return totals, np.array([vm[watch] ** 2, arriving[watch].real, arriving[watch].imag, im[watch] ** 2])
