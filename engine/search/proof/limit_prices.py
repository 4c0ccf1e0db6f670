"""Prices on the limits, which let the tree solver feel them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from engine.powerflow.compute import Floats
from engine.search.problem import Problem
from engine.search.proof.cuts import Cut
from engine.search.siting.tree import TreeSolution

_MOST_ROUNDS = 25


def priced(problem: Problem, free: TreeSolution, cuts: list[Cut], tolerance: float) -> Iterator[TreeSolution]:
    """`free` again at ever better prices, by Kelley's cutting planes, until they could add only `tolerance` of it.

    No price adds to the total of a plan that meets the cuts, so if `free` is a lower bound, each of these is too.
    """
    cuts = [replace(c, gain=c.gain / s, need=c.need / s) for c in cuts if (s := np.abs(c.gain).max() * c.amount.max())]
    (branch, site), solution, best = free.costs, free, free.least
    prices, planes, heights = np.zeros(len(cuts)), [], []
    dearest = 2 * abs(free.least) + 2 * problem.cost.max() + 1
    for _ in range(_MOST_ROUNDS if cuts and best < np.inf else 0):
        shortfall = np.array([cut.shortfall(problem, solution.best(1))[0] for cut in cuts])
        if solution is free and shortfall.max() <= 0:
            return
        planes.append([1.0, *-shortfall])
        heights.append(solution.least - prices @ shortfall)
        if ((prices >= dearest) & (shortfall > 0)).any():
            dearest *= 3
        top = linprog([-1.0] + [0.0] * len(cuts), planes, heights, bounds=[(None, None)] + [(0, dearest)] * len(cuts))
        if top.x is None or top.x[0] - best <= tolerance * abs(best):
            return
        prices = top.x[1:].clip(0)
        solution = TreeSolution(problem.network, free.states, branch, site + _charges(cuts, prices, site.shape))
        best = max(best, solution.least)
        yield solution


def _charges(cuts: list[Cut], prices: Floats, shape: tuple[int, ...]) -> Floats:
    charges = np.zeros(shape)
    for price, cut in zip(prices, cuts, strict=True):
        charges[:, :-1] -= price * np.outer(cut.gain, cut.amount)
        charges[0] += price * cut.need
    return charges
