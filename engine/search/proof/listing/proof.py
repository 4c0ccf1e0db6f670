"""Listing and settling every plan that may cost less than a mark: the highest mark that the work allows."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.costing.schedule import MOST_SWITCHED
from engine.powerflow.compute import Floats, Ints, path_sums, spread
from engine.powerflow.solve import effort
from engine.search.local.neighbourhoods import in_every_kind
from engine.search.periods import PERIODS_OF_A_DAY
from engine.search.problem import Problem
from engine.search.proof.bounds import Bounds
from engine.search.proof.listing.settling import Settler
from engine.search.proof.listing.sizings import NO_BANK, count_sizings, sizings_of
from engine.search.proof.listing.stretches import WHOLE_FEEDER, sites_of, stretches_of
from engine.search.proof.listing.tables import tables_about
from engine.search.proof.listing.walk import FIRST_SLOT, SIZING, Layout, scratch_for, walk
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY

_GAPS = (0.0, 0.009, 0.03, 0.09, 0.2)  # of the marks, below the best plan's cost
_FIRST_GAP, _SHARE_FOR_FIRST_GAP = 0.09, 0.04  # so that a proof which is stopped early has a bound
_MOST_SITES, _MOST_SIZINGS, _MOST_CELLS = 3_000, 100_000, 4_000_000  # the last of sites × sizes × periods
_WALKERS = 8  # whatever the number of cores, so that every computer reaches the same bound
_WORK_PER_TURN = 5_000_000
_COSTS_PER_TURN = 600_000  # of the listed plans' sets × periods
_WORK_PER_STEP, _WORK_PER_COST, _WORK_PER_CASE = 10, 0.25, 15
_SHARE_BEFORE_JUDGING = 0.06  # of the work left, before a mark that seems out of reach is given up
_EARLY_DOUBT = 0.3
_ROUNDING = 1e-7  # of the cost


def can_be_listed(problem: Problem) -> bool:
    sites, periods = int(sites_of(problem).sum()), problem.network.periods
    return (
        1 <= problem.most <= MOST_SWITCHED
        and 2 <= sites <= _MOST_SITES
        and periods <= PERIODS_OF_A_DAY
        and sites * problem.options * periods <= _MOST_CELLS
        and count_sizings(problem) <= _MOST_SIZINGS
        and problem.states.rounded_to_kvar is None
        and bool(problem.linear_weight.any())
    )


@dataclass
class _Walker:
    stack: Ints  # its sizings lie at the bottom
    height: int
    sizings_left: int


class _Turn(NamedTuple):
    rows: Ints  # the plans that stood every power flow
    bounds: Floats
    work: float


class Listing:
    """`lower_bound` is valid at every moment. The ranking must hold a plan that meets the limits."""

    def __init__(self, scorer: Scorer, bounds: Bounds, has_exact_schedules: bool) -> None:
        self.scorer, self.bounds, self._has_exact_schedules = scorer, bounds, has_exact_schedules
        problem = scorer.problem
        self._stretches = stretches = stretches_of(problem.network, sites_of(problem))
        self._sizings = sizings = sizings_of(problem)
        along = path_sums(problem.network.parent, np.hypot(problem.network.r, problem.network.x))
        length = stretches.greatest(along[stretches.buses]) - along[stretches.fork[stretches.first, stretches.last]]
        shape = (stretches.fork, stretches.first, stretches.last, stretches.halves, length)
        self._layout = Layout(sizings.q, sizings.sizes, sizings.price, len(sizings.pinned), *shape)
        self._costs_per_plan = sizings.price.shape[1] * problem.network.periods
        self._work_per_step = _WORK_PER_STEP + _WORK_PER_COST * self._costs_per_plan
        self._work_per_case = _WORK_PER_CASE + effort(problem.network)
        self._mark = 0.0
        self._least_unscheduled = np.inf
        self.work = 0.0

    @property
    def lower_bound(self) -> float:
        return min(self._mark, self._least_unscheduled, self.scorer.ranking.cutoff)

    def run(self, work: float, known_bound: float) -> None:
        ranking = self.scorer.ranking
        tables = tables_about(ranking.best, self.bounds, self._stretches, self._sizings)
        if tables is None:
            return
        settler = Settler(self.scorer.problem, self._layout, tables, self._stretches.buses[self._stretches.first])
        if known_bound < (1 - _FIRST_GAP) * ranking.cutoff:
            self._reach(_FIRST_GAP, settler, _SHARE_FOR_FIRST_GAP * work)
        for gap in _GAPS:
            if max(known_bound, self._mark) >= (1 - gap) * ranking.cutoff or self._reach(
                gap, settler, work - self.work
            ):
                return

    def _reach(self, gap: float, settler: Settler, work: float) -> bool:
        """Whether so much work sufficed."""
        ranking, started, walkers = self.scorer.ranking, self.work, self._walkers()
        while walkers:
            share_done = 1 - sum(walker.sizings_left for walker in walkers) / len(self._sizings.sizes)
            if _is_out_of_reach(share_done, (self.work - started) / max(work, 1)):
                return False
            take_turn = partial(self._take_turn, settler, (1 - gap + _ROUNDING) * ranking.cutoff)
            for turn in list(spread(take_turn, walkers, self.scorer.progress)):
                self.work += turn.work + self._score(turn)
            walkers = [walker for walker in walkers if walker.height]
        self._mark = (1 - gap) * ranking.cutoff
        return True

    def _walkers(self) -> list[_Walker]:
        """The sizings are dealt at random, so that the share of them that is done tells the share of the work."""
        sizings = np.random.default_rng(0).permutation(len(self._sizings.sizes))
        pinned = [self._stretches.of_bus(bus) for bus in self._sizings.pinned]
        stretches = pinned + [WHOLE_FEEDER] * (self.scorer.problem.most - len(pinned))
        most_halvings = len(stretches) * len(self._stretches.buses)
        walkers = []
        for hand in np.array_split(sizings, min(_WALKERS, len(sizings))):
            stack = np.zeros((len(hand) + most_halvings, FIRST_SLOT + len(stretches)), dtype=np.int64)
            stack[: len(hand), SIZING], stack[: len(hand), FIRST_SLOT:] = hand, stretches
            walkers.append(_Walker(stack, len(hand), len(hand)))
        return walkers

    def _take_turn(self, settler: Settler, up_to: float, walker: _Walker) -> _Turn:
        problem, layout = self.scorer.problem, self._layout
        room = min(_COSTS_PER_TURN // self._costs_per_plan, _WORK_PER_TURN // self._work_per_case)
        listed = np.empty((room, walker.stack.shape[1]), dtype=np.int64)
        most_steps, scratch = int(_WORK_PER_TURN / self._work_per_step), scratch_for(layout, problem.network.periods)
        walker.height, count, steps = walk(
            layout, settler.tables, walker.stack, walker.height, up_to, most_steps, listed, scratch
        )
        walker.sizings_left = len(np.unique(walker.stack[: walker.height, SIZING]))
        rows = listed[:count]
        if problem.settings.min_spacing_km:
            rows = rows[self.scorer.plan_excess(self._codes(rows)) == 0]
        bounds, cases = settler.settle(rows, up_to)
        work = (steps + count + cases) * self._work_per_step + cases * self._work_per_case
        return _Turn(rows[bounds <= up_to], bounds[bounds <= up_to], work)

    def _score(self, turn: _Turn) -> int:
        """With their real schedules. Returns the work."""
        scorer, before = self.scorer, self.scorer.work
        if len(turn.rows):
            scorer.score(scorer.problem.permitted(in_every_kind(scorer.problem, self._codes(turn.rows))))
            if not self._has_exact_schedules:
                self._least_unscheduled = min(self._least_unscheduled, float(turn.bounds.min()))
        return scorer.work - before

    def _codes(self, rows: Ints) -> Ints:
        """Each bank in its cheaper kind."""
        sizes, buses = self._layout.sizes[rows[:, SIZING]], self._stretches.buses[self._layout.first]
        codes = buses[rows[:, FIRST_SLOT:]] * self.scorer.problem.options + self._sizings.option[sizes]
        return np.where(sizes == NO_BANK, EMPTY, codes)


def _is_out_of_reach(share_done: float, share_of_work: float) -> bool:
    """A few sizings take most of the work, so an early estimate is given the benefit of the doubt."""
    doubt = _EARLY_DOUBT * (1 - share_done)
    return share_of_work > max(share_done * (1 + doubt), _SHARE_BEFORE_JUDGING)
