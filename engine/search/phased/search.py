"""Finding the cheapest plan at mid-band. Every step is seeded and stopped by work, never by the clock."""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from engine.model.profile import Profile
from engine.model.progress import Progress
from engine.powerflow.compute import Flags, Ints, slices
from engine.powerflow.solve import effort
from engine.search.local.neighbourhoods import LocalSearch, in_every_kind, other_kind
from engine.search.local.refine import refine
from engine.search.periods import PERIODS_OF_A_DAY
from engine.search.phased.estimate import Estimate, spaced_places
from engine.search.phased.pricing import PhasedScorer, stand_ins
from engine.search.phased.problem import PhasedProblem
from engine.search.score import KEPT, Ranking, Scorer
from engine.search.siting.programme import EMPTY

# Work is counted as `effort` counts it. One core does 20 to 150 million a second.
WORK_TO_TRY_ALL = 60_000_000
_FLOWS_PER_SEARCH = 36_000
_LEAST_WORK, _MOST_WORK = 8e7, 4.5e8
_MOST_WORK_OF_A_YEAR = 2.2e8  # whose runs with whole taps take most of the time
_LONG_CURVE = 2000  # periods
_WORK_PER_QUICK_PLAN, _LEAST_QUICK_GROUPS = 20_000, 3
_LEAST_GROUPS_WITH_CONTROLS = 8  # an existing bank that switches makes like loads cost unlike sums
_WORK_PER_FINE_PLAN, _LEAST_FINE_GROUPS, _MOST_FINE_GROUPS = 400_000, 24, 200
_MOST_FITS, _SHARE_PER_FIT = 5, 0.08
_LEAST_PLACES, _MOST_PLACES = 40, 700
_WORK_ON_AN_ESTIMATE = 2e7
_RESTARTS = 30  # fruitless ones; on a large feeder the work runs out first
_PLANS_PER_STEP = 50
_SHARE_FOR_POLISH = 0.3


class Search:
    """`quick` prices many plans in a few periods. `fine` prices the best of them in all, or in many stand-ins."""

    def __init__(self, fine: PhasedScorer, quick: PhasedScorer, critical: Ints) -> None:
        self.fine, self.quick, self.critical = fine, quick, critical
        self.estimate: Estimate | None = None
        self.has_tried_all = False

    @classmethod
    def of(cls, problem: PhasedProblem, profile: Profile, progress: Progress, critical: Ints) -> "Search":
        """`critical` are periods in which a limit is known to be tight."""
        per_case, periods = effort(problem.network), problem.network.periods
        groups = int(np.clip(_WORK_PER_FINE_PLAN // per_case, _LEAST_FINE_GROUPS, _MOST_FINE_GROUPS))
        many = stand_ins(problem, periods if periods <= PERIODS_OF_A_DAY else groups, critical)
        fine = PhasedScorer(problem, profile, progress, many)
        least = _LEAST_GROUPS_WITH_CONTROLS if problem.network.controlled else _LEAST_QUICK_GROUPS
        groups = int(np.clip(_WORK_PER_QUICK_PLAN // per_case, least, _LEAST_FINE_GROUPS))
        few = stand_ins(problem, groups, critical).alone(problem)
        return cls(fine, fine if few is problem else PhasedScorer(few, profile, progress), critical)

    def narrowed(self, sites: Flags | None = None, margins: dict[str, float] | None = None) -> "Search":
        """At other sites or with other margins. No flow is solved twice."""

        def beside(scorer: PhasedScorer) -> PhasedScorer:
            problem = scorer.problem if sites is None else replace(scorer.problem, sites=sites)
            return scorer.beside(problem if margins is None else replace(problem, margins=margins))

        fine = beside(self.fine)
        return Search(fine, fine if self.quick is self.fine else beside(self.quick), self.critical)

    def with_critical(self, critical: Ints) -> "Search":
        if len(critical) == len(self.critical) or (self.quick is self.fine and not self.fine.few):
            return self
        return Search.of(self.problem, self.fine.profile, self.fine.progress, critical)

    def answer_to(self, progress: Progress) -> None:
        self.fine.progress = self.quick.progress = progress

    @property
    def problem(self) -> PhasedProblem:
        return self.fine.problem

    @property
    def work(self) -> float:
        """What a whole search may spend."""
        network = self.problem.network
        most = _MOST_WORK_OF_A_YEAR if network.periods > _LONG_CURVE and len(network.relays.taps) else _MOST_WORK
        return float(np.clip(_FLOWS_PER_SEARCH * effort(network), _LEAST_WORK, most))

    @property
    def found(self) -> Ints:
        """The best plans so far, to seed another search with."""
        return np.vstack([self.problem.start, leaders(self.fine.ranking), leaders(self.quick.ranking)])

    def run(self, seeds: Ints, share: float = 1.0, estimates: bool = True) -> None:
        problem, quick, work = self.problem, self.quick, share * self.work
        self.fine.score(problem.start[None])
        sets_per_plan = 2 if problem.may_switch else 1
        if problem.count_plans() * sets_per_plan * self.fine.work_per_plan <= min(share, 1) * WORK_TO_TRY_ALL:
            self._try_all()
            return
        last = quick.work + work
        seeds = problem.permitted(np.vstack([problem.start, seeds]))
        quick.score(seeds)
        quick.score(in_every_kind(problem, quick.ranking.plans[:1]))
        if estimates:
            self._follow_estimates(work)
        if estimates or self.affords_a_step(work):
            local = LocalSearch(quick, max(last - quick.work, work / 4))
            local.run(quick.ranking.plans[:2], restarts=round(_RESTARTS * min(share, 1)))
        self.promote()
        if quick is not self.fine:
            self._polish(_SHARE_FOR_POLISH * work)

    def affords_a_step(self, work: float) -> bool:
        """Of a local search by power flow. Where it does not, the estimate's plans must do."""
        return work >= _PLANS_PER_STEP * self.quick.work_per_plan

    def _polish(self, work: float) -> None:
        """Sizes and kinds are where a few periods mislead the most, so the fine scorer settles those."""
        fine, last = self.fine, self.fine.work + work
        polished: set[bytes] = set()
        starts = [
            *fine.ranking.plans[:1],
            *(plan for _, plan in sorted(fine.ranking.by_count.values(), key=itemgetter(0))),
        ]
        for start in starts:
            plan = np.sort(start)
            while fine.work < last and plan.tobytes() not in polished:
                polished.add(plan.tobytes())
                plans = self.problem.permitted(_one_step_from(self.problem, plan))
                plan = plans[np.lexsort(fine.score(plans))[0]]

    def promote(self, most: int = KEPT) -> None:
        """Price the quick scorer's best plans finely, and the best again with its banks fixed."""
        if self.quick is not self.fine:
            ranking = self.quick.ranking
            plans = np.vstack([ranking.plans[:most], *(plan for _, plan in ranking.by_count.values())])
            self.fine.score(self.problem.permitted(np.vstack([plans, self.with_banks_fixed(ranking.plans[:1])])))

    def with_banks_fixed(self, plans: Ints) -> Ints:
        kinds = in_every_kind(self.problem, plans)
        return np.asarray(kinds[self.problem.of_slots(self.problem.switched, kinds).sum(axis=1) == 0])

    def _try_all(self) -> None:
        for plans in self.problem.every_plan():
            for part in slices(len(plans), 20_000):
                self.fine.score(plans[part])
        if self.quick is not self.fine:
            self.quick.score(leaders(self.fine.ranking))
        self.has_tried_all = True

    def proposals(self) -> Ints:
        """The balanced model's best plans, by refining on the tree."""
        balanced = self.quick.problem.balanced()
        if balanced is None:
            return self.problem.start[None]
        scorer = Scorer(balanced, self.quick.profile, self.quick.progress)
        cheapest = refine(scorer, balanced.start, steps=2)
        return self.problem.from_balanced(balanced, np.vstack([cheapest, scorer.ranking.plans[:2]]))

    def fit_estimate(self, plan: Ints, work: float) -> bool:
        """Says whether it could be fitted. The first fit's work settles how many places it knows."""
        quick = self.quick
        if not quick.problem.sites[:, :-1].any():
            return False
        places = int(np.clip(work / quick.work_per_plan, _LEAST_PLACES, _MOST_PLACES))
        estimate = self.estimate or Estimate(quick, spaced_places(quick.problem, places))
        if not estimate.fit_at(plan):
            return False
        self.estimate = estimate
        return True

    def _follow_estimates(self, work: float) -> None:
        """Search on the estimate, price what it finds, and fit it again there."""
        quick = self.quick
        if not len(quick.ranking.plans):
            return
        reference, last = quick.ranking.best, quick.work + _MOST_FITS * _SHARE_PER_FIT * work
        fitted: set[bytes] = set()
        while len(fitted) < _MOST_FITS and reference.tobytes() not in fitted and quick.work < last:
            fitted.add(reference.tobytes())
            if not self.fit_estimate(reference, _SHARE_PER_FIT * work):
                return
            plans = self.best_estimated(quick.problem, min(work / 8, _WORK_ON_AN_ESTIMATE))
            cost, excess = quick.score(plans)
            if not np.isfinite(cost).any():
                return
            # Where the estimate's favourite breaks a limit after all, a fit there teaches it the most.
            reference = plans[0] if 0 < excess[0] < np.inf else plans[np.lexsort((cost, excess))[0]]

    def best_estimated(self, problem: PhasedProblem, work: float, count: int | None = None) -> Ints:
        """The estimate's best plans of a problem that differs from its own only in its sites or its budget."""
        assert self.estimate
        estimate = self.estimate.beside(problem.only(self.estimate.is_known))
        seeds = self.found
        seeds = np.where(estimate.problem.sites[:, :-1].ravel()[seeds], seeds, EMPTY)
        local = LocalSearch(estimate, work, sifts=False)
        local.count = count
        local.run(seeds, restarts=2)
        return leaders(estimate.ranking)


def _one_step_from(problem: PhasedProblem, plan: Ints) -> Ints:
    """The plan, and with one bank taken out, of the other kind, or a size or two larger or smaller."""
    plans = [plan]
    for slot in np.flatnonzero(plan != EMPTY).tolist():
        option = problem.option(plan)[slot]
        sizes = plan[slot] - option + (option + np.arange(-2, 3)).clip(0, problem.options - 1)
        for code in (EMPTY, other_kind(problem, plan)[slot], *sizes):
            plans.append(np.where(np.arange(len(plan)) == slot, code, plan))
    return np.array(plans)


def leaders(ranking: Ranking) -> Ints:
    """The best plans, and then the best of each number of banks."""
    return np.vstack([ranking.plans, *(plan for _, plan in ranking.by_count.values())])
