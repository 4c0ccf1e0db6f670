"""Refining: fit a quadratic to the AC cost at the best plan, solve it on the tree, and repeat while the cost falls."""

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.compute import Floats, Ints, beyond, greatest_beyond, spread
from engine.search.adjoint import linearise, period_blocks
from engine.search.problem import Problem
from engine.search.score import Scorer
from engine.search.siting.count_price import best_at_a_price
from engine.search.siting.quadratic import Quadratic
from engine.search.siting.states import States, states_up_to, uncounted_states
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


def _useful_q(problem: Problem, model: Quadratic) -> Floats:
    """By bus: no good plan has more at or beyond it."""
    network = problem.network
    load = beyond(network.parent, network.demand.q_factor[:, network.peak] @ network.demand.q).clip(0)
    pinned = beyond(network.parent, problem.injection(problem.start))
    return np.asarray(greatest_beyond(network.parent, 1.5 * np.maximum(load, model.target) + pinned + problem.q.min()))


def _useful_costs(model: Quadratic, states: States, useful_q: Floats) -> Floats:
    branch = model.branch_costs(states)
    np.copyto(branch, np.inf, where=states.least_q > useful_q[:, None])
    return branch


def solve_near(problem: Problem, model: Quadratic) -> TreeSolution:
    """On a large feeder, most of the time would go on plans with far more kvar in a lateral than it can use.

    Where sizes are rounded, leaving such plans out also affords a finer step.
    """
    network, states = problem.network, problem.states
    if len(network) <= _MANY_BUSES and not states.rounded_to_kvar:
        return model.on_tree(network, states)
    useful_q = _useful_q(problem, model)
    if states.rounded_to_kvar:
        most_kvar = useful_q[0] / problem.pu_per_kvar
        states = states_up_to(most_kvar, problem.kvar, problem.pu_per_kvar, problem.most, len(network))
    return TreeSolution(network, states, _useful_costs(model, states, useful_q), model.site)


def solve_uncounted(problem: Problem, model: Quadratic, progress: Progress) -> tuple[Ints, float | None]:
    """One plan or none, as rows, and the step that its sizes were rounded to. That does not grow with the banks."""
    network, useful_q = problem.network, _useful_q(problem, model)
    states = uncounted_states(useful_q[0] / problem.pu_per_kvar, problem.kvar, problem.pu_per_kvar, len(network))
    codes = best_at_a_price(network, states, _useful_costs(model, states, useful_q), model.site, problem.most, progress)
    plans = problem.start[None][:0] if codes is None else problem.padded(codes)[None]
    return plans, states.rounded_to_kvar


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
        tree = solve_near(problem, model)
        plans = tree.best(tries_per_step(scorer))
        if tree.states.rounded_to_kvar:
            plans = np.vstack([plans, solve_uncounted(problem, model, scorer.progress)[0]])
        costs, _ = scorer.score(plans)
        if not len(plans) or costs.min() >= cost or (plans[costs.argmin()] == np.sort(plan)).all():
            break
        plan, cost = plans[costs.argmin()], costs.min()
    return plan
