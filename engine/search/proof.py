"""Branch and bound: discard what cannot beat the best plan, until nothing is left or the effort is spent."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from engine.powerflow.compute import Floats, Ints, beyond
from engine.search.bounds import Bounds, Region, Tables
from engine.search.cuts import priced
from engine.search.exhaust import Sieve
from engine.search.refine import model_at
from engine.search.score import Scorer
from engine.siting.tree import TreeSolution

TOLERANCE = 1e-9  # of the cost: pruning without one would discard the optimum to a rounding error
_STALL = 0.9


@dataclass(frozen=True)
class Effort:
    splits: float
    work: float  # for trying one by one the plans that are left after the last split


UNTIL_PROVEN = Effort(math.inf, 0)


class Proof:
    """`lower_bound` is valid at every moment, so that a stopped proof still has its gap."""

    def __init__(self, scorer: Scorer, effort: Effort) -> None:
        self.scorer, self.effort = scorer, effort
        self.bounds, self.sieve = Bounds(scorer.problem, scorer.control), Sieve(scorer)
        self._open: list[tuple[float, int, Region]] = []
        self._order = count()
        self._current = 0.0  # the bound of the region in hand
        self._prices: Floats | None = None
        self._little = 15 * self.sieve.work_per_plan + 300_000  # about the work of one round of bounding

    @property
    def lower_bound(self) -> float:
        return min(self.scorer.board.cutoff, self._current, *(bound for bound, _, _ in self._open[:1]))

    @property
    def is_closed(self) -> bool:
        return self.lower_bound >= self.scorer.board.cutoff * (1 - TOLERANCE)

    def run(self) -> None:
        """The board must hold a plan that meets the limits."""
        problem, control = self.scorer.problem, self.scorer.control
        if self.sieve.cuts and (model := model_at(problem, self.scorer.board.best, control)):
            prices, _ = priced(problem, model, self.sieve.cuts, control)
            self._prices = prices if prices.any() else None
        region: Region | None = self.bounds.everything()
        while region:
            size = region.size
            region, _ = self._prune(region, list(self.bounds.rough(region, self.scorer.board.cutoff)))
            if region and region.size > _STALL * size:
                break
        if region is None and not problem.is_impedance:
            self.bounds.assumes_floor = False
        work_at_last_split = 0
        for splits in count():
            left, solution = self._tighten(region, is_first=splits == 0) if region else (None, None)
            if left and solution and splits >= self.effort.splits:
                spare = self.effort.work - (self.sieve.work - work_at_last_split)
                if spare <= 0 or not self.sieve.score_all(solution, spare):
                    return
            elif left:
                for half in self._halves(left):
                    heapq.heappush(self._open, (self._current, next(self._order), half))
                work_at_last_split = self.sieve.work
            self._current = math.inf
            if self.is_closed:
                return
            self._current, _, region = heapq.heappop(self._open)

    def _prune(self, region: Region, tables: list[Tables]) -> tuple[Region | None, TreeSolution | None]:
        """What is left of the region under each bound in turn, and the solution of the highest."""
        problem, highest = self.scorer.problem, None
        for branch, site in tables:
            self.scorer.control.check()
            if highest:
                np.copyto(branch, np.inf, where=~region.alive)
            solution = TreeSolution(problem.network, problem.states, branch, np.where(region.sites, site, np.inf))
            self._current = max(self._current, solution.least)
            cutoff = self.scorer.board.cutoff
            if self._current >= cutoff * (1 - TOLERANCE):
                return None, None
            by_state, by_site = solution.totals
            region = Region(region.states, by_state <= cutoff * (1 + TOLERANCE), by_site <= cutoff * (1 + TOLERANCE))
            if highest is None or solution.least >= highest.least:
                highest = solution
        return (region if tables else None), highest

    def _tighten(self, region: Region, is_first: bool) -> tuple[Region | None, TreeSolution | None]:
        """Bound and prune until that stalls. None when the region holds no better plan."""
        board, is_opening = self.scorer.board, is_first
        reference, has_own = board.best, False
        while True:
            size, cutoff = region.size, board.cutoff
            tables, is_clear = self.bounds.close(region, reference)
            if is_opening and is_clear and not self.scorer.problem.is_impedance:
                self.bounds.assumes_floor = False
            is_opening = False
            if self._prices is not None and tables:
                tables.append((tables[-1][0], tables[-1][1] + self._prices))
            left, solution = self._prune(region, tables)
            if left is None or solution is None or self.sieve.score_all(solution, self._little):
                return None, None
            region = left
            lowest = solution.best(1)
            cost, _ = self.scorer.score(lowest)
            # The expansion is tight only near its reference, so a far region gets one of its own, once.
            is_far = not (has_own or self._holds(region, board.best)) and np.isfinite(cost).any()
            if board.cutoff < cutoff:
                reference = board.best
            elif is_far:
                reference, has_own = lowest[0], True
            elif region.size > _STALL * size:
                return (None, None) if self.sieve.score_all(solution, 5 * self._little) else (region, solution)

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
