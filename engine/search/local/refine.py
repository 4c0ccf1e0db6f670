"""Refining: fit a quadratic to the AC cost at the best plan, solve it on the tree, and repeat while the cost falls."""

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.compute import Floats, Ints, beyond, spread
from engine.search.adjoint import linearise, period_blocks
from engine.search.problem import Problem
from engine.search.score import Scorer
from engine.search.siting.quadratic import Quadratic
from engine.search.siting.tree import TreeSolution

_MOST_STEPS = 12
_MANY_BUSES = 2000


def model_at(problem: Problem, plan: Ints, progress: Progress) -> Quadratic | None:
    """None where the plan has no power-flow solution."""
    weight = problem.linear_weight

    def work(periods: Ints) -> Floats:
        at, w = linearise(problem, plan, periods), weight[periods]
        slope = (at.marginal * at.v if problem.is_impedance else at.marginal) @ w
        return np.array([slope, at.mu / at.u @ (w * at.bank_v**2), np.full(len(slope), at.loss @ w)])

    slope, curvature, loss = sum(spread(work, period_blocks(problem), progress), np.zeros((3, len(problem.network))))
    if not np.isfinite(slope + curvature + loss).all():
        return None
    injection = problem.injection(plan)
    site = problem.site_costs - np.outer(slope, np.r_[problem.q, 0.0])
    constant = loss[0] + slope @ injection + problem.fixed_cost
    return Quadratic(float(constant), curvature, beyond(problem.network.parent, injection), site)


def solve_near(problem: Problem, model: Quadratic) -> TreeSolution:
    """On a large feeder, most of the time would go on plans with far more kvar in a lateral than it can use."""
    network, branch = problem.network, model.branch_costs(problem.states)
    if len(network) > _MANY_BUSES:
        load = beyond(network.parent, network.demand.q_factor[:, network.peak] @ network.demand.q).clip(0)
        pinned = beyond(network.parent, problem.injection(problem.start))
        useful = 1.5 * np.maximum(load, model.target) + pinned + problem.q.min()
        np.copyto(branch, np.inf, where=problem.states.q > useful[:, None])
    return TreeSolution(network, problem.states, branch, model.site)


def tries_per_step(scorer: Scorer) -> int:
    """Near-ties are common, so runners-up are tried too, as many as are cheap."""
    return int(np.clip(100_000 // scorer.work_per_plan, 2, 30))


def refine(scorer: Scorer, plan: Ints, steps: int = _MOST_STEPS) -> Ints:
    """The cheapest plan reached, whatever the limits. `plan` itself need not be permitted."""
    problem, cost = scorer.problem, np.inf
    for _ in range(steps):
        model = model_at(problem, plan, scorer.progress)
        if model is None:
            break
        plans = solve_near(problem, model).best(tries_per_step(scorer))
        costs, _ = scorer.score(plans)
        if not len(plans) or costs.min() >= cost or (plans[costs.argmin()] == np.sort(plan)).all():
            break
        plan, cost = plans[costs.argmin()], costs.min()
    return plan
