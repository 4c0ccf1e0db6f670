"""Trying every plan of a set, with cheap and certain tests first."""

import math
from dataclasses import replace

import numpy as np

from engine.powerflow.compute import Ints
from engine.search.local.neighbourhoods import in_every_kind
from engine.search.periods import extremes
from engine.search.problem import Problem
from engine.search.proof.cuts import ROUNDING, necessary_cuts
from engine.search.score import Scorer
from engine.search.siting.tree import TreeSolution

_BATCH = 200_000
_WORK_PER_BATCH = 1e7  # between two looks at the cutoff, which falls as plans are scored


class Sieve:
    """Scores every plan that may win. Only for models that `bounds.obstacle` accepts.

    Each plan that it is given stands for its banks in every kind, fixed or switched.
    """

    def __init__(self, scorer: Scorer) -> None:
        problem = scorer.problem
        self.scorer, self.cuts, self._screen, self._relaxed = scorer, necessary_cuts(problem), None, None
        if problem.may_switch:
            # All switched, freely, at the price of the cheaper kind: no choice of kinds does better.
            free = replace(problem.settings, max_switchings=None)
            problem = replace(problem, switched=np.ones(problem.options, dtype=bool), settings=free)
            self._relaxed = scorer.beside(problem)
        if problem.settings.has_flow_limits and len(periods := extremes(problem)) * 2 < problem.network.periods:
            self._screen = scorer.beside(problem.during(periods))

    @property
    def work_per_plan(self) -> int:
        flows = 2 * self._screen.work_per_plan if self._screen else self.scorer.work_per_plan
        return 10 + flows * (2 if self._relaxed else 1)

    @property
    def work(self) -> int:
        return sum(scorer.work for scorer in (self.scorer, self._screen, self._relaxed) if scorer)

    def _score(self, plans: Ints) -> None:
        for cut in self.cuts:
            plans = plans[cut.shortfall(self.scorer.problem, plans) <= ROUNDING]
        if self._screen:
            plans = plans[self._screen.score(plans)[1] == 0]
        if self._relaxed:
            cost, excess = self._relaxed.score(plans)
            plans = in_every_kind(self.scorer.problem, plans[(excess == 0) & (cost <= self.scorer.ranking.cutoff)])
        self.scorer.score(plans)

    def score_all(self, solution: TreeSolution, work: float) -> bool:
        """Every plan whose bound is within the cutoff, if they can be tried with so much work. Says if they were."""
        ranking, count, most = self.scorer.ranking, 0, work / self.work_per_plan
        for plans, _ in solution.within(ranking.cutoff, int(min(_BATCH, most + 1))) if work < np.inf else ():
            self.scorer.progress.check()
            if (count := count + len(plans)) > most:
                return False
        last = self.work + 2 * work
        batch = int(min(most, _BATCH, _WORK_PER_BATCH / self.work_per_plan)) + 1
        for plans, bounds in solution.within(ranking.cutoff, batch):
            self.scorer.progress.check()
            if self.work > last:
                return False
            self._score(plans[bounds <= ranking.cutoff * (1 + ROUNDING)])
        return True


def count_plans(problem: Problem) -> float:
    """An overestimate, since pinned banks are counted as free."""
    buses = int(problem.sites[:, :-1].any(axis=1).sum())
    return float(sum(math.comb(buses, k) * len(set(problem.kvar)) ** k for k in range(problem.most + 1)))


def every_plan(problem: Problem) -> TreeSolution:
    """Each size in its cheaper kind, bounded by the banks' own cost alone."""
    branch = np.zeros((len(problem.network), len(problem.states)))
    return TreeSolution(problem.network, problem.states, branch, problem.site_costs)
