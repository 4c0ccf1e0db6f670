"""For each period, a parabola in the banks' kvar that lies below the AC loss. docs/method.md gives the outline.

`adjoint.py` has the exact loss of any plan: a reference's, a term linear in the kvar, and R = Σ μ·|e|²/u, where
e = (P − a·u, Q − b·u) on each branch. The second part of e is nearly −ΔS, the change in the banks' kvar beyond the
branch. What separates them comes from changes of voltage and of I², and those are themselves bounded by e.

Let N² = Σ W·|e|²/u, with W = μ on ordinary lines, and let N_p and N_q be its two parts. While N is within a cap,

    |Δv/v|        ≤ g_p·N_p + g_q·N_q     at each bus, by Cauchy–Schwarz along its path     (`_voltage_reach`)
    |e_q + ΔS|    ≤ E_p·N_p + E_q·N_q     on each branch, from all that lies beyond it      (`_stray`)

so Σ W·ΔS²/u ≤ (c_p² + (1 + c_q)²)·N², where c is the size of E in the same sum. That bounds R from below.
Beyond the cap, R alone outweighs any linear gain, and the loss is above `Parabola.top`.

A source's impedance or a transformer has much reactance and little μ. There W exceeds μ, and the excess is taken off
again by the same inequalities, read the other way.
"""

from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Flags, Floats, beyond, greatest_beyond, path_sums
from engine.powerflow.network import Network
from engine.search.adjoint import Linear
from engine.search.problem import Problem
from engine.search.proof.enclosure import HIGH, LEAST_P, LEAST_Q, LOW, MINUS_MOST_P, MINUS_MOST_Q
from engine.search.proof.listing.stretches import sites_of
from engine.search.proof.region import Box

# Any values would give a true bound. These give a close one.
_MOST_Z_PER_WEIGHT = 16.0
_MARGIN_OF_LOSS = 0.3  # how far above the reference's loss the parabola reaches, besides what dearer banks could save
_SPARE_ON_WEAK_BRANCHES = 0.3  # t in (ΔS + E)² ≤ (1 + t)·ΔS² + (1 + 1/t)·E²
_NARROWINGS = 3

_Parts = tuple[Floats, Floats]  # the factors of N_p and of N_q, each [bus, period]


@dataclass(frozen=True)
class Parabola:
    """loss ≥ min(top, constant + Σ slope[m]·q_m + Σ Σ shared[where m and n part]·q_m·q_n), q being a bank's kvar."""

    constant: Floats  # [period]
    top: Floats  # [period]
    slope: Floats  # [bus, period]
    shared: Floats  # [bus, period]
    sag: Floats  # [period]: it falls below a tangent by at most this × (Σ |Δq|)²


@dataclass(frozen=True)
class _Norm:
    """How N is measured, and what is known of e while N is within its cap."""

    weight: Floats  # W, [bus, period] as are the flags
    is_weak: Flags  # where W exceeds μ
    cap: Floats  # [period]
    most_e: _Parts  # of |e_p|/√u and of |e_q|/√u


def parabola_about(problem: Problem, at: Linear, injection: Floats, box: Box) -> Parabola:
    """`injection` [bus, period] is the reference's constant kvar. It holds for all plans that `box` encloses."""
    network = problem.network
    is_site = sites_of(problem)
    leads_to_site = beyond(network.parent, is_site.astype(float)) > 0
    largest = np.outer(is_site, np.full(network.periods, problem.q.max()))
    if problem.is_impedance:
        largest *= box.v[HIGH]

    weight = np.maximum(at.mu, np.hypot(network.r, network.x)[:, None] / _MOST_Z_PER_WEIGHT)
    excess_weight = weight - at.mu
    margin = _MARGIN_OF_LOSS * at.loss + problem.most * problem.cost.max() / problem.linear_weight.sum()
    tangent_without_banks = at.loss + (at.marginal * injection).sum(axis=0)
    most_gain = problem.most * (at.marginal.clip(0) * largest).max(axis=0)
    cap_on_r = at.loss + margin - (tangent_without_banks - most_gain).clip(max=at.loss)
    most_kvar = problem.most * greatest_beyond(network.parent, largest)
    square_p, square_q = _greatest_squares(at, box, most_kvar)
    cap = np.sqrt(cap_on_r + (excess_weight * (square_p + square_q)).sum(axis=0))
    within_cap = cap * np.sqrt(_per(weight))
    most_e = np.minimum(np.sqrt(square_p), within_cap), np.minimum(np.sqrt(square_q), within_cap)
    norm = _Norm(weight, excess_weight > 0, cap, most_e)

    u_low, u_high = box.u
    for _ in range(_NARROWINGS):
        reach = _voltage_reach(network, at, norm, u_high)
        swing = _above(network, np.hypot(*reach)) * cap
        u_low, u_high = np.maximum(u_low, at.u * (1 - swing)), np.minimum(u_high, at.u * (1 + swing))
    stray_p = _stray(network, at, norm, u_high, reach, is_reactive=False)
    stray_q = _stray(network, at, norm, u_high, reach, is_reactive=True)

    flow = beyond(network.parent, injection)
    measure = weight / u_high * leads_to_site[:, None]
    c_p, c_q = (_size(network, measure * part**2, flow != 0, problem.most) for part in stray_q)
    squares_p, squares_q = (first**2 + second**2 for first, second in (stray_p, stray_q))
    spare = _SPARE_ON_WEAK_BRANCHES
    share_taken_off = (excess_weight / u_low * (squares_p + (1 + 1 / spare) * squares_q)).sum(axis=0)
    curvature = measure * (1 - share_taken_off) / (c_p**2 + (1 + c_q) ** 2)
    curvature -= (1 + spare) * excess_weight / u_low * leads_to_site[:, None]

    holds = share_taken_off < 1  # elsewhere, all that is known is that no loss is negative
    curvature = np.where(holds, curvature, 0.0)
    return Parabola(
        constant=np.where(holds, tangent_without_banks + (curvature * flow**2).sum(axis=0), 0.0),
        top=at.loss + margin,
        slope=np.where(holds, -at.marginal - 2 * path_sums(network.parent, curvature * flow), 0.0),
        shared=path_sums(network.parent, curvature),
        sag=-curvature.clip(max=0).sum(axis=0),
    )


def _above(network: Network, by_bus: Floats) -> Floats:
    """Each branch's value at its sending end. Nothing changes behind the source."""
    return np.vstack([np.zeros(by_bus.shape[1]), by_bus[network.parent[1:]]])


def _per(weight: Floats) -> Floats:
    """Only a branch without impedance has no weight, and it changes nothing."""
    return np.asarray(np.divide(1, weight, out=np.zeros(weight.shape), where=weight > 0))


def _greatest_squares(at: Linear, box: Box, most_kvar: Floats) -> _Parts:
    """Of e_p²/u and e_q²/u on each branch, over all plans."""
    p, q = box.loads[:2]
    sums = box.sums.min(axis=0)
    ranges = (
        (p + sums[:, LEAST_P], p - sums[:, MINUS_MOST_P], at.a),
        (q + sums[:, LEAST_Q] - most_kvar, q - sums[:, MINUS_MOST_Q], at.b),
    )
    squares = [np.maximum((low - slope * box.u) ** 2, (high - slope * box.u) ** 2) for low, high, slope in ranges]
    return squares[0].max(axis=0) / box.u[LOW], squares[1].max(axis=0) / box.u[LOW]


def _voltage_reach(network: Network, at: Linear, norm: _Norm, u_high: Floats) -> _Parts:
    """Along a branch, Δv/v changes by exactly [−2(r − z²a)·e_p − 2(x − z²b)·e_q + z²·|e|²/u] / v."""
    r, x, per_weight = network.r[:, None], network.x[:, None], _per(norm.weight)
    z2 = r**2 + x**2

    def reach(linear: Floats, most_e: Floats) -> Floats:
        step = (2 * np.abs(linear) * np.sqrt(u_high) + z2 * most_e) / at.v
        return np.sqrt(path_sums(network.parent, step**2 * per_weight))

    return reach(r - z2 * at.a, norm.most_e[0]), reach(x - z2 * at.b, norm.most_e[1])


def _stray(network: Network, at: Linear, norm: _Norm, u_high: Floats, reach: _Parts, is_reactive: bool) -> _Parts:
    """e_q + ΔS = −b·Δu + Σ (x·ΔI² − B·Δv) beyond the branch, where ΔI² = (a² + b²)·Δu + 2a·e_p + 2b·e_q + |e|²/u.

    e_p is the same with a, r and G for b, x and B.
    """
    own, series, shunt = (at.b, network.x, network.shunt) if is_reactive else (at.a, network.r, network.conductance)
    parent, series, per_weight = network.parent, series[:, None], _per(norm.weight)
    on_all = norm.cap * greatest_beyond(parent, series * per_weight)
    on_ordinary = norm.cap * greatest_beyond(parent, series * per_weight * ~norm.is_weak)

    def part(of_voltage: Floats, current: Floats, most_e: Floats) -> Floats:
        # The cap would let a weak branch carry far more kvar than any plan has.
        on_weak = np.sqrt(beyond(parent, (series * most_e) ** 2 * per_weight * norm.is_weak))
        by_squares = np.minimum(on_all, np.hypot(on_ordinary, on_weak))
        change_of_u = at.u * _above(network, of_voltage)
        by_voltages = series * (at.a**2 + at.b**2) * change_of_u + np.abs(shunt)[:, None] * at.v * of_voltage
        by_currents = 2 * np.sqrt(beyond(parent, (series * current) ** 2 * u_high * per_weight))
        return np.asarray(np.abs(own) * change_of_u + beyond(parent, by_voltages) + by_currents + by_squares)

    return part(reach[0], at.a, norm.most_e[0]), part(reach[1], at.b, norm.most_e[1])


def _size(network: Network, squares: Floats, feeds_reference: Flags, banks: int) -> Floats:
    """ΔS is zero off the paths to the reference's banks and to the plan's, so only those count."""
    longest_other_path = path_sums(network.parent, squares * ~feeds_reference).max(axis=0)
    on_paths = (squares * feeds_reference).sum(axis=0) + banks * longest_other_path
    return np.asarray(np.sqrt(np.minimum(on_paths, squares.sum(axis=0))))
