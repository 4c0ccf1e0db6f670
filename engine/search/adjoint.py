"""How the loss answers to kvar around one reference plan. docs/method.md derives it.

For any other plan, exactly: Δloss = −Σ marginal·Δinjection + Σ μ·[(P − a·u)² + (Q − b·u)²] / u,
where P, Q and u = V² are that plan's, at the sending end of each branch.

With a and b the reference's P/u and Q/u, I² = (P² + Q²)/u = 2aP + 2bQ − (a² + b²)·u + that square. All else in the
flow's equations is linear, so weighting them by these multipliers cancels every first-order term:

    marginal_p = marginal_p above + 2·(μ·a + r·λ)       the loss added by 1 pu of load at the bus
    marginal   = marginal above + 2·(μ·b + x·λ)         the same for reactive load
    μ = r + r·marginal_p above + x·marginal above + |z|²·λ + 2μ·(r·a + x·b)        by 1 pu of I² in its branch
    λ = B·marginal − G·(1 + marginal_p) + Σ gain·(λ + μ·(a² + b²)) over its children        saved by 1 pu of V²
"""

from dataclasses import dataclass

import numpy as np

from engine.powerflow.cases import Cases
from engine.powerflow.compute import CORES, Floats, Ints, kernel, slices
from engine.powerflow.network import Network
from engine.powerflow.solve import solve
from engine.search.problem import Problem

_CELLS_PER_BLOCK = 130_000  # buses × periods


@dataclass(frozen=True)
class Linear:
    """Arrays are [bus, period]."""

    loss: Floats  # by period
    v: Floats
    u: Floats
    a: Floats
    b: Floats
    mu: Floats
    marginal: Floats
    bank_v: Floats  # by period: the factor by which a typical bank's kvar differs from its rating
    is_exact: bool


def period_blocks(problem: Problem) -> list[Ints]:
    buses, periods = len(problem.network), problem.network.periods
    size = min(_CELLS_PER_BLOCK // buses, 256, periods if buses * periods < 8000 else -(-periods // CORES))
    return [np.arange(periods)[part] for part in slices(periods, size)]


def linearise(problem: Problem, plan: Ints, periods: Ints) -> Linear:
    """Runs inside `spread`, so its power flows keep to this thread."""
    part = problem.during(periods)
    return linearise_cases(
        part.network, part.cases(plan[None]), problem.injection(plan) if problem.is_impedance else None
    )


def linearise_cases(network: Network, cases: Cases, impedance_banks: Floats | None = None) -> Linear:
    """`impedance_banks` are those of the cases, by bus. Without them, the cases' banks give constant kvar."""
    flows = solve(network, cases, np.arange(len(network)), tolerance=1e-13, threads=False)
    v, p, q, i2 = flows.watched
    gain = network.ratio**2
    u = np.vstack([np.full(len(cases), network.source_pu**2), v[network.parent[1:]]]) * gain[:, None]
    a, b = (p + network.r[:, None] * i2) / u, (q + network.x[:, None] * i2) / u
    shunt, bank_v = network.shunt, np.ones(len(cases))
    if impedance_banks is not None:
        shunt = shunt + impedance_banks
        bank_v = np.average(v, axis=0, weights=impedance_banks if impedance_banks.any() else None)
    mu, marginal = np.repeat(network.r_loss[:, None], len(cases), axis=1), np.zeros(v.shape)
    lines = (network.parent, network.r, network.x, network.r_loss, gain, shunt, network.conductance)
    is_exact = bool(flows.solved.all()) and _adjoint(lines, a, b, mu, marginal, np.zeros((2, len(v) + 1, len(cases))))
    return Linear(flows.loss, v, u, a, b, mu, marginal, bank_v, is_exact)


@kernel
def _adjoint(
    lines: tuple[Ints, Floats, Floats, Floats, Floats, Floats, Floats],
    a: Floats,
    b: Floats,
    mu: Floats,
    marginal: Floats,
    scratch: Floats,
) -> bool:
    """Iterates to rounding error, and says whether it got there."""
    parent, r, x, r_loss, gain, shunt, conductance = lines
    buses, lanes = a.shape
    lam, marginal_p, change, zero = scratch[0], scratch[1], scratch[0, buses], scratch[1, buses]
    scale = 1e-300
    for j in range(buses):
        scale = max(scale, r_loss[j])
    for iteration in range(300):
        for j in range(buses):
            for c in range(lanes):
                lam[j, c] = shunt[j] * marginal[j, c] - conductance[j] * (1 + marginal_p[j, c])
        for j in range(buses - 1, 0, -1):
            above, gain_j = lam[parent[j]], gain[j]
            for c in range(lanes):
                above[c] += gain_j * (lam[j, c] + mu[j, c] * (a[j, c] * a[j, c] + b[j, c] * b[j, c]))
        for c in range(lanes):
            change[c] = 0.0
        for j in range(buses):
            p_up, q_up = (marginal_p[parent[j]], marginal[parent[j]]) if j else (zero, zero)
            r_j, x_j, own = r[j], x[j], r_loss[j]
            for c in range(lanes):
                # μ stands on both sides of its own equation; solving for it halves the iterations.
                rest = own + r_j * p_up[c] + x_j * q_up[c] + (r_j * r_j + x_j * x_j) * lam[j, c]
                new = rest / (1 - 2 * (r_j * a[j, c] + x_j * b[j, c]))
                step = abs(new - mu[j, c])
                change[c] = change[c] if step <= change[c] else step
                mu[j, c] = new
            for c in range(lanes):
                marginal_p[j, c] = p_up[c] + 2 * (mu[j, c] * a[j, c] + r_j * lam[j, c])
            for c in range(lanes):
                marginal[j, c] = q_up[c] + 2 * (mu[j, c] * b[j, c] + x_j * lam[j, c])
        settled = True
        for c in range(lanes):
            settled = settled and change[c] <= 1e-13 * scale
        if settled and iteration > 1:
            return True
    return False
