"""Limits as linear conditions on the banks, and prices on them that let the tree solver feel the limits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from engine.model.control import Control
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums
from engine.powerflow.network import Network
from engine.powerflow.solve import solve
from engine.search.problem import Problem
from engine.siting.quadratic import Quadratic
from engine.siting.tree import TreeSolution

_WATCHED_ENDS = 6
_MOST_ROUNDS = 25


@dataclass(frozen=True)
class Cut:
    """Σ gain[bus]·amount[option] over a plan's banks must reach `need`."""

    gain: Floats
    amount: Floats
    need: float

    def shortfall(self, problem: Problem, plans: Ints) -> Floats:
        given = (self.gain[problem.nodes(plans)] * problem.of_slots(self.amount, plans)).sum(axis=1)
        return np.asarray(self.need - given)

    def is_out_of_reach(self, problem: Problem) -> bool:
        best = (np.outer(self.gain, self.amount) * problem.sites[:, :-1]).max(axis=1).clip(0)
        return bool(np.sort(best)[::-1][: problem.most].sum() < self.need - 1e-9)


def _totals(problem: Problem) -> Iterator[Cut]:
    settings, each = problem.settings, -np.ones(len(problem.network))
    if settings.budget is not None:
        yield Cut(each, problem.cost, problem.fixed_cost - settings.budget)
    if settings.max_kvar is not None:
        yield Cut(each, problem.kvar, -settings.max_kvar)


def _lift(network: Network, node: int) -> Floats:
    """How far 1 pu of kvar at each bus raises V² at `node`, without losses."""
    level = np.exp(path_sums(network.parent, 2 * np.log(network.ratio)))
    return np.asarray(2 * level[node] * network.shared(node, network.x / level))


def _worst_apart(network: Network, margin: Floats) -> Iterator[int]:
    """Buses that break a limit, worst first, no two of which one bank would mend alike."""
    margin = margin.copy()
    reactance = path_sums(network.parent, np.abs(network.x))
    for _ in range(_WATCHED_ENDS):
        if margin[node := int(margin.argmin())] >= 0:
            return
        yield node
        margin[network.shared(node, np.abs(network.x)) >= 0.85 * reactance] = np.inf


def necessary_cuts(problem: Problem) -> list[Cut]:
    """Conditions that every plan within the limits meets. Losses only lower the voltage, so they are left out."""
    network, settings, cuts = problem.network, problem.settings, list(_totals(problem))
    follows_v = problem.is_impedance or network.shunt.any()
    if settings.vmin is None or (follows_v and settings.vmax is None):
        return cuts
    top = (settings.vmax or 1) ** 2
    demand, level = network.demand, np.exp(path_sums(network.parent, 2 * np.log(network.ratio)))
    p = beyond(network.parent, demand.p_factor[:, network.peak] @ demand.p)
    q = beyond(network.parent, demand.q_factor[:, network.peak] @ demand.q - network.shunt * top)
    v = level * (network.source_pu**2 - path_sums(network.parent, 2 * (network.r * p + network.x * q) / level))
    amount = problem.q * (top if problem.is_impedance else 1)
    margin = v - settings.vmin**2 + 1e-9
    return cuts + [Cut(_lift(network, node), amount, -margin[node]) for node in _worst_apart(network, margin)]


def likely_cuts(problem: Problem, plan: Ints, control: Control) -> list[Cut]:
    """The limits linearised at a plan's AC solution. Switching can meet those of light load, so they are left to it."""
    network, settings, cuts = problem.network, problem.settings, list(_totals(problem))
    cases, each = problem.cases(plan[None]), np.ones(len(network))
    flows = solve(network, cases, control=control)
    if not flows.solved.all():
        return cuts

    def cut(gain: Floats, margin: float) -> Cut:
        return Cut(gain, problem.q, float(gain @ problem.injection(plan) - margin))

    def state(period: np.intp) -> Floats:
        return np.asarray(solve(network, cases.take(np.array([period])), np.arange(len(network))).watched[:, :, 0])

    def kvar_allowed(pf: float) -> Floats:
        return np.asarray(np.abs(flows.source_p) * np.tan(np.arccos(pf)))

    if settings.vmin is not None:
        margin = state(flows.vmin.argmin())[0] - settings.vmin**2
        cuts += [cut(_lift(network, node), margin[node]) for node in _worst_apart(network, margin - 0.03)]
    if settings.vmax is not None and not problem.may_switch:
        margin = settings.vmax**2 - state(flows.vmax.argmax())[0]
        cuts += [cut(-_lift(network, node), margin[node]) for node in _worst_apart(network, margin - 0.01)]
    if settings.min_pf is not None:
        cuts.append(cut(each, (kvar_allowed(settings.min_pf) - flows.source_q).min()))
    if settings.min_leading_pf is not None and not problem.may_switch:
        cuts.append(cut(-each, (kvar_allowed(settings.min_leading_pf) + flows.source_q).min()))
    if settings.max_loading is not None:
        v, p, q, i2 = state(flows.loading.argmax())
        j = int((i2 / network.rating**2).argmax())
        room = np.sqrt(max((network.rating[j] * settings.max_loading) ** 2 * v[j] - p[j] ** 2, 0))
        inside: Flags = (np.arange(len(network)) >= j) & (np.arange(len(network)) < network.end[j])
        cuts += [cut(np.sign(q[j]) * inside, room - abs(q[j]))] if np.isfinite(room) else []
    return cuts


def priced(problem: Problem, model: Quadratic, cuts: list[Cut], control: Control) -> tuple[Floats, Ints]:
    """The prices that raise the model's least cost most, by Kelley's cutting planes.

    Returns what they add to the site costs, which is never positive for a plan that meets the cuts, and the plans met.
    """
    cuts = [replace(c, gain=c.gain / s, need=c.need / s) for c in cuts if (s := np.abs(c.gain).max() * c.amount.max())]
    branch, prices = model.branch_costs(problem.states), np.zeros(len(cuts))
    best, best_extra, dearest = -np.inf, np.zeros(model.site.shape), 0.0
    planes, heights, met = [], [], [problem.start[None]]
    for _ in range(_MOST_ROUNDS if cuts else 0):
        control.check()
        extra = np.zeros(model.site.shape)
        for price, cut in zip(prices, cuts, strict=True):
            extra[:, :-1] -= price * np.outer(cut.gain, cut.amount)
            extra[0] += price * cut.need
        solution = TreeSolution(problem.network, problem.states, branch, model.site + extra)
        met.append(solution.best(3))
        if solution.least > best:
            best, best_extra = solution.least, extra
        shortfall = np.array([cut.shortfall(problem, met[-1][:1])[0] for cut in cuts])
        planes.append([1.0, *-shortfall])
        heights.append(solution.least - prices @ shortfall)
        dearest = dearest or 20 * abs(solution.least) + 20 * problem.cost.max() + 1
        top = linprog([-1.0] + [0.0] * len(cuts), planes, heights, bounds=[(None, None)] + [(0, dearest)] * len(cuts))
        if top.x is None or top.x[0] - best <= 2e-4 * abs(best):
            break
        prices = top.x[1:].clip(0)
    return best_extra, np.vstack(met)
