"""What a room asks about the best plan: what else comes close, how far a bank may move, and what each one buys."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.model.result import NearTies
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums
from engine.powerflow.network import Network
from engine.search.local.neighbourhoods import LocalSearch, in_every_kind
from engine.search.local.refine import model_at, refine, solve_near, tries_per_step
from engine.search.problem import Problem
from engine.search.score import KEPT, Scorer
from engine.search.siting.programme import EMPTY

NEAR_TIE = 0.002
_FAR = 0.3  # of a bank's own distance from the source, and more than two sections
_THRIFT = (0, 100)
_WORK_FOR_EACH_COUNT = 3e6
_WORK_FOR_NEAR_TIES = 600_000
_FEWEST_BUSES_TRIED = 6


def explore(scorer: Scorer) -> None:
    """Put the runners-up in the ranking, and the best plan for each number of banks."""
    problem, ranking = scorer.problem, scorer.ranking
    model = model_at(problem, ranking.best, scorer.progress)
    if model is None:
        return
    tree, tries = solve_near(problem, model), tries_per_step(scorer)
    scorer.score(tree.best(KEPT + 2 * tries))
    for count in range(1, problem.most + 1):
        seeds = tree.best(tries, count)
        cost, _ = scorer.score(seeds)
        if count == (ranking.best != EMPTY).sum() or not np.isfinite(cost).any():
            continue
        fewer = replace(problem, most=count)
        if closer := model_at(fewer, seeds[cost.argmin()], scorer.progress):
            plans = solve_near(fewer, closer).best(tries, count)
            seeds = np.vstack([seeds, *(problem.padded(plan) for plan in plans)])
            scorer.score(seeds[len(cost) :])
        if problem.settings.has_limits or problem.may_switch:
            _search(scorer, seeds, count)


def _search(scorer: Scorer, seeds: Ints, count: int | None = None) -> None:
    search = LocalSearch(scorer, _WORK_FOR_EACH_COUNT)
    search.count = count
    search.run(in_every_kind(scorer.problem, seeds[:3]), restarts=0)


def thrifty(scorer: Scorer, best: Ints) -> Ints:
    """Plans that meet the limits, none of which another beats in both its banks' cost and its annual cost."""
    problem, found = scorer.problem, [scorer.problem.start[None]]
    for reference in (problem.start, best):
        if model := model_at(problem, reference, scorer.progress):
            for dearer in _THRIFT:  # as if money for banks were scarce
                scarce = replace(model, site=model.site + dearer * np.r_[problem.cost, 0])
                found.append(scarce.on_tree(problem.network, problem.states).best_of_each_total(100))
    return on_the_frontier(scorer, problem.permitted(np.vstack(found)))


def on_the_frontier(scorer: Scorer, plans: Ints) -> Ints:
    """By what their banks cost, each with a lower annual cost than the one before."""
    problem = scorer.problem
    cost, excess = scorer.score(plans)
    order = np.lexsort((cost, problem.of_slots(problem.cost, plans).sum(axis=1)))
    cost = np.where(excess == 0, cost, np.inf)[order]
    return np.asarray(plans[order[cost < np.minimum.accumulate(np.r_[np.inf, cost[:-1]])]])


def elsewhere(scorer: Scorer) -> list[Ints]:
    """For each bank, the best plan found with no bank anywhere near its bus."""
    problem, network, best = scorer.problem, scorer.problem.network, scorer.ranking.best
    found = []
    for node in problem.nodes(movable(problem, best))[:5].tolist():
        away = scorer.beside(problem.only_at(far_from(network, node)))
        moved = refine(away, best, steps=2 if len(network) < 2000 else 1)
        if problem.settings.has_limits or problem.may_switch:
            _search(away, moved[None])
        found += list(away.ranking.feasible[:1])
    return found


def far_from(network: Network, node: int) -> Flags:
    z = np.hypot(network.r, network.x)
    is_far = network.distances(node, z) > _FAR * path_sums(network.parent, z)[node]
    return np.asarray(is_far & (network.distances(node, np.ones(len(z))) > 2))


def movable(problem: Problem, plan: Ints) -> Ints:
    return np.asarray(np.sort(plan[(plan != EMPTY) & ~np.isin(plan, problem.start)]))


class MoveCosts(NamedTuple):
    """Of a plan with one of its banks at each other bus."""

    cost: Floats  # by AC power flow; NaN where it was not tried, or has no solution
    keeps_limits: Flags
    may_go: Flags


def move_costs(scorer: Scorer, plan: Ints, slot: int, work: float) -> MoveCosts:
    """Where the work does not reach to every bus, the likeliest are tried."""
    problem, network = scorer.problem, scorer.problem.network
    here, option = problem.nodes(plan)[slot], problem.option(plan)[slot]
    others = np.delete(plan, slot)
    may_go = problem.sites[:, option].copy()
    may_go[problem.nodes(others[others != EMPTY])] = False
    may_go[here] = True

    # The change in the lossless model, only to choose which buses to try.
    mean_q = problem.weight @ network.demand.q_factor.T @ network.demand.q / (problem.weight.sum() or 1)
    flow = beyond(network.parent, mean_q - network.shunt - problem.injection(others))
    estimate = path_sums(network.parent, network.r_loss * (problem.q[option] - 2 * flow))
    nodes = np.flatnonzero(may_go)
    on_and_off_states = 2 ** problem.of_slots(problem.switched, plan).sum()
    affordable = max(_FEWEST_BUSES_TRIED, int(work / scorer.work_per_plan / on_and_off_states))
    if len(nodes) > affordable:
        hops = network.distances(here, np.ones(len(network)))
        by_hops, by_estimate = (np.argsort(np.argsort(each[nodes], kind="stable")) for each in (hops, estimate))
        turn = np.minimum(2 * by_hops, by_estimate + 0.5)  # one neighbour for every two that look cheap
        nodes = nodes[np.argsort(turn, kind="stable")[:affordable]]

    plans = np.tile(plan, (len(nodes), 1))
    plans[:, slot] = problem.codes(nodes, option)
    cost, excess = scorer.score(plans)
    found = MoveCosts(np.full(len(network), np.nan), np.zeros(len(network), dtype=bool), may_go)
    found.cost[nodes] = np.where(np.isfinite(cost), cost, np.nan)
    found.keeps_limits[nodes] = excess == 0
    return found


def near_ties(scorer: Scorer, plan: Ints, work: float = _WORK_FOR_NEAR_TIES) -> list[NearTies]:
    """`work` is for each bank. Near-ties go by bus, so banks that share one have none. Nor has a pinned bank."""
    problem, network, found = scorer.problem, scorer.problem.network, []
    junction = network.junction.tolist()
    for code in movable(problem, plan).tolist():
        slot = plan.tolist().index(code)
        node = int(problem.nodes(plan)[slot])
        if (problem.nodes(plan[plan != EMPTY]) == node).sum() > 1:
            continue
        costs, holds, _ = move_costs(scorer.beside(problem), plan, slot, work)
        if np.isnan(costs[node]):
            continue
        extra = np.where(holds, costs - costs[node], np.inf)
        is_near, stretch = extra <= NEAR_TIE * abs(costs[node]), [node]
        while is_near[above := network.parent[stretch[0]]] and above > 0:
            stretch.insert(0, int(above))
        while len(below := np.flatnonzero((network.parent == stretch[-1]) & is_near)):
            stretch.append(int(below[extra[below].argmin()]))
        places: dict[int, int] = {junction[node]: node}
        for j in np.argsort(extra, kind="stable")[: np.isfinite(extra).sum()].tolist():
            places.setdefault(junction[j], j)
        fallbacks = [(network.tree.buses[j], float(extra[j])) for j in list(places.values())[1:3]]
        found.append(
            NearTies(network.tree.buses[node], tuple(network.tree.buses[j] for j in stretch), tuple(fallbacks))
        )
    return found
