"""Branch and bound: discard what cannot beat the best plan, until nothing is left or the effort is spent."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from engine.powerflow.compute import Ints, beyond
from engine.search.proof.bounds import Bounds, Tables
from engine.search.proof.exhaust import Sieve
from engine.search.proof.limit_prices import priced
from engine.search.proof.region import Region
from engine.search.score import Scorer
from engine.search.siting.states import states_up_to
from engine.search.siting.tree import TreeSolution

TOLERANCE = 1e-9  # of the cost: pruning without one would discard the optimum to a rounding error
_STALL = 0.9
_PRICINGS_PER_SPLIT = 4  # in work
_Left = tuple[Region, TreeSolution]  # what is left, and the highest bound on it


@dataclass(frozen=True)
class Effort:
    splits: float  # finding prices for the limits counts towards these
    work: float  # for trying one by one the plans that are left after the last split


UNTIL_PROVEN = Effort(math.inf, 0)


class Proof:
    """`lower_bound` is valid at every moment, so that a stopped proof still has its gap."""

    def __init__(self, scorer: Scorer, effort: Effort) -> None:
        self.scorer, self.effort = scorer, effort
        self.bounds, self.sieve = Bounds(scorer.problem, scorer.progress), Sieve(scorer)
        self._open: list[tuple[float, int, Region]] = []
        self._cuts = self.sieve.cuts
        self._order, self._priced = count(), 0
        self._current = 0.0  # the bound of the region in hand
        self._little = 15 * self.sieve.work_per_plan + 300_000  # about the work of one round of bounding

    @property
    def lower_bound(self) -> float:
        return min(self.scorer.ranking.cutoff, self._current, *(bound for bound, _, _ in self._open[:1]))

    @property
    def is_closed(self) -> bool:
        return self.lower_bound >= self.scorer.ranking.cutoff * (1 - TOLERANCE)

    def run(self) -> None:
        """The ranking must hold a plan that meets the limits."""
        region = self._opening()
        work_at_last_split = 0
        for number in count():
            left = region and self._tighten(region, is_first=number == 0)
            may_split = number + self._priced / _PRICINGS_PER_SPLIT < self.effort.splits
            if left and (not may_split or left[0].states.rounded_to_kvar):  # splitting cannot undo the rounding
                spare = self.effort.work - (self.sieve.work - work_at_last_split)
                if spare <= 0 or not self.sieve.score_all(left[1], spare):
                    return
            elif left:
                for half in self._halves(left[0]):
                    heapq.heappush(self._open, (self._current, next(self._order), half))
                work_at_last_split = self.sieve.work
            self._current = math.inf
            if self.is_closed:
                return
            self._current, _, region = heapq.heappop(self._open)

    def _opening(self) -> Region | None:
        """What the rough bound leaves."""
        region = self.bounds.everything()
        while left := self._prune(region, list(self.bounds.rough(region, self.scorer.ranking.cutoff))):
            if left[0].size > _STALL * region.size:
                return left[0]
            region = left[0]
        if not self.scorer.problem.is_impedance:
            self.bounds.assumes_floor = False
        return None

    def _narrowed(self, region: Region, solution: TreeSolution) -> Region | None:
        """What is left of the region under one bound."""
        self.scorer.progress.check()
        self._current, cutoff = max(self._current, solution.least), self.scorer.ranking.cutoff
        if self._current >= cutoff * (1 - TOLERANCE):
            return None
        by_state, by_site = (totals <= cutoff * (1 + TOLERANCE) for totals in solution.totals)
        return Region(region.states, region.alive & by_state, region.sites & by_site)

    def _prune(self, region: Region, tables: list[Tables]) -> _Left | None:
        """Each bound in turn, on what the last has left. No tables means that the region holds no plan."""
        highest = None
        for branch, site in tables:
            np.copyto(branch, np.inf, where=~region.alive)
            site = np.where(region.sites, site, np.inf)
            solution = TreeSolution(self.scorer.problem.network, region.states, branch, site)
            if (narrowed := self._narrowed(region, solution)) is None:
                return None
            region, highest = narrowed, solution if highest is None or solution.least >= highest.least else highest
        return (region, highest) if highest else None

    def _prune_by_limits(self, region: Region, highest: TreeSolution) -> _Left | None:
        self.sieve.cuts = self.bounds.cuts(region, highest.best(1)[0])
        tolerance = 0.1 * (self.scorer.ranking.cutoff / max(self._current, 1e-9) - 1)  # a tenth of the gap
        for solution in priced(self.scorer.problem, highest, self.sieve.cuts, tolerance):
            self._priced += 1
            if (narrowed := self._narrowed(region, solution)) is None:
                return None
            region, highest = narrowed, solution if solution.least >= highest.least else highest
        return region, highest

    def _tighten(self, region: Region, is_first: bool) -> _Left | None:
        """Bound and prune until that stalls. None when the region holds no better plan."""
        ranking, is_opening = self.scorer.ranking, is_first
        reference, has_own = ranking.best, False
        self.sieve.cuts = self._cuts  # not those of the last region
        while True:
            size, cutoff = region.size, ranking.cutoff
            tables, is_clear = self.bounds.close(region, reference)
            if is_opening and is_clear and not self.scorer.problem.is_impedance:
                self.bounds.assumes_floor = False
            is_opening = False
            left = self._prune(region, tables)
            if left and left[0].size > _STALL * size and self.scorer.problem.settings.has_limits:
                left = self._prune_by_limits(*left)
            if left is None or self.sieve.score_all(left[1], self._little):
                return None
            region, solution = left
            lowest = solution.best(1)
            cost, _ = self.scorer.score(lowest)
            # The expansion is tight only near its reference, so a far region gets one of its own, once.
            is_far = not (has_own or self._holds(region, ranking.best)) and np.isfinite(cost).any()
            if ranking.cutoff < cutoff:
                reference = ranking.best
            elif is_far:
                reference, has_own = lowest[0], True
            elif region.size > _STALL * size:
                if not (finer := self._finer(region)):
                    return None if self.sieve.score_all(solution, 5 * self._little) else left
                region = finer

    def _finer(self, region: Region) -> Region | None:
        """Rounded sizes blur the bounds. The plans that are left have fewer sums, and may afford a finer step."""
        problem, step = self.scorer.problem, region.states.rounded_to_kvar
        if step is None:
            return None
        most_kvar = region.kvar_ranges[1][0].max() / problem.pu_per_kvar
        states = states_up_to(most_kvar, problem.kvar, problem.pu_per_kvar, problem.most, len(problem.network))
        return region.in_states(states) if (states.rounded_to_kvar or 0) < step else None

    def _holds(self, region: Region, plan: Ints) -> bool:
        """Whether the plan's kvar lies within the region's range on every branch."""
        least, most = region.kvar_ranges
        s = beyond(self.scorer.problem.network.parent, self.scorer.problem.injection(plan))
        return bool(((least.min(axis=1) <= s + 1e-9) & (s <= most.max(axis=1) + 1e-9)).all())

    def _halves(self, region: Region) -> list[Region]:
        """Split the range of kvar that leaves the voltages least certain."""
        network, states = self.scorer.problem.network, region.states
        least, most = region.kvar_ranges
        low, high = least.min(axis=1), most.max(axis=1)
        j = int(((np.hypot(network.r, network.x) + 1e-12) * (high - low) ** 2).argmax())
        lower = states.q <= (low[j] + high[j]) / 2
        if high[j] == low[j]:  # the kvar is settled everywhere, so only counts can differ
            j = int(region.alive.sum(axis=1).argmax())
            lower = np.arange(len(states)) <= region.alive[j].argmax()
        halves = [replace(region, alive=region.alive.copy()) for _ in range(2)]
        halves[0].alive[j] &= lower
        halves[1].alive[j] &= ~lower
        return halves
