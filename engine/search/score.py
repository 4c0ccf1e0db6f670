"""The one place where plans are scored, by AC power flow: their cost, and how far they break the limits."""

import numpy as np

from engine.costing.limits import flow_excess, plan_excess, total
from engine.costing.schedule import MOST_SWITCHED, best_schedule, most_switchings
from engine.model.profile import Profile
from engine.model.progress import Progress
from engine.powerflow.compute import Floats, Ints, slices
from engine.powerflow.solve import effort, solve
from engine.search.problem import Problem, distinct
from engine.search.siting.programme import EMPTY

KEPT = 10
_CASES_PER_BATCH = 400_000
_WORK_PER_BATCH = 20_000_000
Rank = tuple[float, float]  # excess, then cost


def is_surely_better(rank: Rank, other: Rank, by_share: float = 1e-9) -> bool:
    """Nearer the limits, or else cheaper by more than rounding."""
    excess, cost = other
    return rank < (excess, cost - by_share * abs(cost))


class Ranking:
    """The best plans seen so far, those within the limits first, and the best for each number of banks."""

    def __init__(self, problem: Problem, kept: int = KEPT) -> None:
        slots, self._problem, self._kept = max(problem.most, 1), problem, kept
        self.plans, self.cost, self.excess = np.empty((0, slots), dtype=np.int64), np.empty(0), np.empty(0)
        self.by_count: dict[int, tuple[float, Ints]] = {}

    def record(self, plans: Ints, cost: Floats, excess: Floats) -> None:
        counts = (plans != EMPTY).sum(axis=1)
        for count in np.unique(counts[excess == 0]).tolist():
            row = np.where((counts == count) & (excess == 0), cost, np.inf).argmin()
            if cost[row] < self.by_count.get(count, (np.inf,))[0]:
                self.by_count[count] = (float(cost[row]), plans[row].copy())
        rows = np.isfinite(cost)
        if len(self.cost) == self._kept:
            rows &= (excess < self.excess[-1]) | ((excess == self.excess[-1]) & (cost <= self.cost[-1]))
        plans, which = distinct(np.vstack([np.sort(plans[rows]), self.plans]))
        figures = np.empty((2, len(plans)))
        figures[:, which] = np.r_[cost[rows], self.cost], np.r_[excess[rows], self.excess]
        order = np.lexsort(figures)
        if (same_place := self._problem.same_place) is not None:  # a bank across a closed switch is no other plan
            _, which = distinct(np.sort(same_place[plans[order]]))
            order = order[np.sort(np.unique(which, return_index=True)[1])]
        order = order[: self._kept]
        self.plans, (self.cost, self.excess) = plans[order], figures[:, order]

    def take(self, other: "Ranking") -> None:
        self.record(other.plans, other.cost, other.excess)
        for cost, plan in other.by_count.values():
            self.record(plan[None], np.array([cost]), np.zeros(1))

    @property
    def best(self) -> Ints:
        return np.asarray(self.plans[0])

    @property
    def rank(self) -> Rank:
        return (float(self.excess[0]), float(self.cost[0])) if len(self.cost) else (np.inf, np.inf)

    @property
    def cutoff(self) -> float:
        """The cost to beat: infinite until a plan meets every limit."""
        excess, cost = self.rank
        return cost if excess == 0 else np.inf

    @property
    def feasible(self) -> Ints:
        return np.asarray(self.plans[self.excess == 0])


class Scorer:
    work_per_slot = 0  # of the plans that a search only lists and checks

    def __init__(self, problem: Problem, profile: Profile, progress: Progress) -> None:
        self.problem, self.profile, self.progress = problem, profile, progress
        self.ranking = Ranking(problem)
        self.work = 0  # in buses × cases; two cores do some 10⁸ a second

    def beside(self, problem: Problem) -> "Scorer":
        return Scorer(problem, self.profile, self.progress)

    @property
    def days(self) -> Profile:
        """For counting switchings. A few periods that stand for the rest count as one day."""
        periods = self.problem.network.periods
        if periods == len(self.profile):
            return self.profile
        return Profile("one day", ("",) * periods, (1.0,) * periods, (1.0,) * periods)

    @property
    def work_per_plan(self) -> int:
        return effort(self.problem.network) * self.problem.network.periods

    def score(self, plans: Ints) -> tuple[Floats, Floats]:
        """Cost and excess. Both are infinite for a plan whose power flow has no solution."""
        problem = self.problem
        cost, excess = np.full(len(plans), np.inf), np.full(len(plans), np.inf)
        switched = problem.of_slots(problem.switched, plans).sum(axis=1).astype(int)
        for banks in np.unique(switched[switched <= MOST_SWITCHED]).tolist():
            group = np.flatnonzero(switched == banks)
            size = min(_CASES_PER_BATCH // len(problem.weight), _WORK_PER_BATCH // self.work_per_plan) >> banks
            for part in slices(len(group), size):
                rows = group[part]
                cost[rows], excess[rows] = self._score_alike(plans[rows], banks)
                self.ranking.record(plans[rows], cost[rows], excess[rows])
        return cost, excess

    def plan_excess(self, plans: Ints) -> Floats:
        problem = self.problem
        nodes, kvar = problem.nodes(plans), problem.of_slots(problem.kvar, plans)
        return total(plan_excess(problem.settings, problem.network, nodes, kvar, self._bank_cost(plans)), len(plans))

    def _bank_cost(self, plans: Ints) -> Floats:
        return np.asarray(self.problem.of_slots(self.problem.cost, plans).sum(axis=1) + self.problem.fixed_cost)

    def _score_alike(self, plans: Ints, switched: int) -> tuple[Floats, Floats]:
        power, excess = self._scheduled(plans, switched) if switched else self._flows(plans)
        cost = self.problem.prices.cost(power) + self._bank_cost(plans)
        worst, solved = excess.max(axis=1) + self.plan_excess(plans), np.isfinite(cost)
        return np.where(solved, cost, np.inf), np.where(solved, worst, np.inf)

    def _flows(self, plans: Ints) -> tuple[Floats, Floats]:
        """The power that is priced [row, plan, period] and the excess [plan, period], with every bank on."""
        cases = self.problem.cases(plans)
        flows = solve(self.problem.network, cases, progress=self.progress)
        self.work += len(plans) * self.work_per_plan
        excess = total(flow_excess(self.problem.settings, flows), len(cases))
        power = self.problem.prices.power(flows, cases.period)
        return power.reshape(len(power), len(plans), -1), excess.reshape(len(plans), -1)

    def _as_when_on(self, plans: Ints) -> Ints:
        """A bank that is on acts as any other of its size and phases, so plans share most of their combinations."""
        problem, option = self.problem, plans % self.problem.options
        is_same = (problem.kvar[:, None] == problem.kvar) & (problem.wiring[:, None] == problem.wiring)
        return np.where(plans == EMPTY, EMPTY, plans - option + is_same.argmax(axis=1)[option])

    def _scheduled(self, plans: Ints, switched: int) -> tuple[Floats, Floats]:
        """The same under each plan's best schedule."""
        problem, limit = self.problem, self.problem.settings.max_switchings
        is_switched = problem.of_slots(problem.switched, plans) > 0
        bit = np.maximum(is_switched.cumsum(axis=1) - 1, 0)
        is_on = ~is_switched[:, None] | (np.arange(2**switched)[:, None] >> bit[:, None] & 1).astype(bool)
        alike = self._as_when_on(plans)
        parts, which = distinct(np.sort(np.where(is_on, alike[:, None], EMPTY)).reshape(-1, plans.shape[1]))
        power, excess = self._flows(parts)
        which = which.reshape(len(plans), 2**switched)
        power, excess = power[:, which], excess[which]
        merit = problem.prices.merit(power, excess, problem.network.peak)
        combos = merit.argmin(axis=1)
        if limit is not None:
            free = merit.min(axis=1).sum(axis=1) + self._bank_cost(plans)
            too_busy = np.flatnonzero(most_switchings(combos, switched, self.days) > limit)
            for tried, row in enumerate(too_busy[np.argsort(free[too_busy])]):
                self.progress.check()
                # One that loses even when switched freely gets a schedule that is merely within the limit.
                may_win = tried < 2 * KEPT or (free[row] < self.ranking.cutoff and not problem.consumption)
                combos[row] = best_schedule(merit[row], limit if may_win else 0, self.days)
        chosen = np.arange(len(plans))[:, None], combos, np.arange(combos.shape[1])
        return power[:, *chosen], excess[chosen]
