"""The best plan's alternatives in three phases, all ranked at mid-band."""

from dataclasses import replace

import numpy as np

from engine.powerflow.compute import Ints
from engine.search.local.alternatives import far_from, movable, on_the_frontier
from engine.search.local.neighbourhoods import LocalSearch
from engine.search.phased.search import Search, leaders
from engine.search.siting.programme import EMPTY

_MOST_ELSEWHERE = 5
_SHARE_FOR_COUNTS, _SHARE_FOR_ELSEWHERE, _SHARE_FOR_THRIFT = 0.08, 0.15, 0.1
_SHARE_FOR_SMALL_BANKS = 0.1
_WORK_ON_AN_ESTIMATE = 3e6
_BUDGETS = 8


def each_count(search: Search) -> None:
    """Put the best plan for each number of banks in the rankings."""
    quick, problem = search.quick, search.quick.problem
    if search.has_tried_all:
        return
    counts = [n for n in range(len(problem.pins) + 1, problem.most + 1) if n != (quick.ranking.best != EMPTY).sum()]
    for count in counts:
        seeds = leaders(quick.ranking)
        if search.estimate:
            seeds = np.vstack([seeds, search.best_estimated(problem, _WORK_ON_AN_ESTIMATE / len(counts), count)[:4]])
        work = _SHARE_FOR_COUNTS * search.work / len(counts)
        if search.affords_a_step(work):
            local = LocalSearch(quick, work)
            local.count = count
            local.run(seeds, restarts=0)
        else:
            quick.score(problem.permitted(seeds))
    search.promote(1)


def one_small_bank(search: Search) -> Ints:
    """The pinned banks and one more of the least size, at as many places as a little work can price."""
    problem = search.problem
    codes = np.setdiff1d(np.flatnonzero(problem.sites[:, :-1]), problem.pins)
    if not len(codes) or len(problem.pins) >= problem.most:
        return problem.start[None]
    kvar = np.where(problem.switched, np.inf, problem.kvar)[problem.option(codes)]
    codes = codes[kvar == kvar.min()]
    most = max(1, int(_SHARE_FOR_SMALL_BANKS * search.work / search.fine.work_per_plan))
    return np.array([problem.padded(np.union1d(problem.pins, code)) for code in codes[:: -(-len(codes) // most)]])


def elsewhere(search: Search, best: Ints) -> Ints:
    """For each bank, the best plan found with no bank anywhere near its bus."""
    problem, found = search.quick.problem, [best[:0].reshape(0, len(best))]
    nodes = np.unique(problem.nodes(movable(problem, best)))[:_MOST_ELSEWHERE].tolist()
    for node in nodes:
        away = search.quick.beside(problem.only_at(far_from(problem.network, node)))
        found.append(_best_of(search, Search(away, away, search.critical), best, _SHARE_FOR_ELSEWHERE / len(nodes)))
    plans = search.problem.permitted(np.vstack(found))
    return np.asarray(plans[search.fine.score(plans)[1] == 0])


def _best_of(search: Search, narrower: Search, best: Ints, share: float) -> Ints:
    """The best plan of a narrower problem, or none. The wider search's estimate saves fitting another."""
    problem = narrower.problem
    seeds = np.where(problem.sites[:, :-1].ravel()[best], best, EMPTY)[None]
    if search.estimate:
        seeds = np.vstack([seeds, search.best_estimated(problem, _WORK_ON_AN_ESTIMATE)[:4]])
    narrower.run(seeds, share, estimates=not search.estimate)
    return np.asarray(narrower.fine.ranking.feasible[:1])


def thrifty(search: Search, best: Ints) -> Ints:
    """Plans within the limits whose banks cost less, none of which another beats in both that and its annual cost."""
    problem = search.quick.problem
    search.quick.score(np.array([problem.start, best]))
    search.fit_estimate(problem.start, _SHARE_FOR_THRIFT * search.work)
    least, most = problem.of_slots(problem.cost, np.array([problem.start, best])).sum(axis=1)
    found = [np.array([problem.start, best])]
    for budget in np.linspace(least, most, _BUDGETS + 2)[1:-1] if most > least else ():
        within = search.quick.beside(replace(problem, settings=replace(problem.settings, budget=float(budget))))
        found.append(_best_of(search, Search(within, within, search.critical), best, _SHARE_FOR_THRIFT / _BUDGETS))
    return on_the_frontier(search.fine, problem.permitted(np.vstack(found)))
