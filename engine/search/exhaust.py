"""Trying every plan of a set, with cheap and certain tests first."""

import math

import numpy as np

from engine.powerflow.compute import Ints
from engine.search.cuts import necessary_cuts
from engine.search.periods import extremes
from engine.search.problem import Problem
from engine.search.score import Scorer
from engine.siting.tree import TreeSolution

_BATCH = 200_000


class Sieve:
    """Scores every plan that may meet the limits. Only for models that `bounds.obstacle` accepts."""

    def __init__(self, scorer: Scorer) -> None:
        problem = scorer.problem
        self.scorer, self.cuts, self.screen = scorer, necessary_cuts(problem), None
        if problem.settings.has_flow_limits and len(periods := extremes(problem)) * 2 < problem.network.periods:
            self.screen = scorer.beside(problem.during(periods))

    @property
    def work_per_plan(self) -> int:
        return 2 * self.screen.work_per_plan if self.screen else self.scorer.work_per_plan

    def score(self, plans: Ints) -> None:
        self.scorer.control.check()
        for cut in self.cuts:
            plans = plans[cut.shortfall(self.scorer.problem, plans) <= 1e-9]
        if self.screen:
            plans = plans[self.screen.score(plans)[1] == 0]
        self.scorer.score(plans)

    def score_all(self, solution: TreeSolution, work: float) -> bool:
        """Every plan whose bound is within the cutoff, if they can be tried with so much work. Says if they were."""
        board, count, most = self.scorer.board, 0, work / self.work_per_plan
        for plans, _ in solution.within(board.cutoff, int(min(_BATCH, most + 1))):
            self.scorer.control.check()
            if (count := count + len(plans)) > most:
                return False
        last = self.scorer.work + 2 * work
        for plans, bounds in solution.within(board.cutoff, min(count + 1, _BATCH, 20_000_000 // self.work_per_plan + 1)):
            if self.scorer.work > last:
                return False
            self.score(plans[bounds <= board.cutoff * (1 + 1e-9)])
        return True


def count_plans(problem: Problem) -> float:
    """An overestimate, since pinned banks are counted as free."""
    buses = int(problem.sites[:, :-1].any(axis=1).sum())
    return float(sum(math.comb(buses, k) * problem.options**k for k in range(problem.most + 1)))


def every_plan(problem: Problem) -> TreeSolution:
    """Bounded by the banks' own cost alone."""
    site = np.where(problem.sites, np.r_[problem.cost, 0.0], np.inf)
    return TreeSolution(problem.network, problem.states, np.zeros((len(site), len(problem.states))), site)
