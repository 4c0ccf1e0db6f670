"""From a ranking at mid-band to a plan that may be recommended: one that holds and pays with whole taps too."""

from dataclasses import dataclass

import numpy as np

from engine.model.changes import Change
from engine.model.study import Bank
from engine.planning.trials import Trial, Trials
from engine.powerflow.compute import Ints
from engine.search.periods import PERIODS_OF_A_DAY
from engine.search.phased.search import Search, leaders

_A_LITTLE_MORE = 1e-5  # than the gap seen, so that a plan like the one that failed is ruled out too


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan with its figures at mid-band."""

    search: Search
    plan: Ints
    changes: tuple[Change, ...]
    cost: float
    excess: float

    @property
    def banks(self) -> tuple[Bank, ...]:
        return self.search.problem.banks(self.plan)

    @property
    def switches(self) -> bool:
        return any(bank.switched for bank in self.banks)


def candidates(search: Search, plans: Ints, changes: tuple[Change, ...]) -> list[Candidate]:
    """Best first."""
    plans = search.problem.permitted(plans)
    cost, excess = search.fine.beside(search.problem).score(plans)
    rows = [row for row in np.lexsort((cost, excess)) if np.isfinite(cost[row])]
    return [Candidate(search, plans[row], changes, float(cost[row]), float(excess[row])) for row in rows]


def first_margins(search: Search, start: Trial) -> dict[str, float]:
    """How far each limit reads worse with whole taps than at mid-band, with no bank but those pinned.

    Over many days a tap visits all of its band, so any plan will show that gap. Over a few periods it is luck, and
    counts only where the two disagree on whether the limit holds.
    """
    _, ranked = search.fine.running(search.problem.start)
    is_long = search.problem.network.periods > PERIODS_OF_A_DAY
    return {
        limit: excess - ranked[limit]
        for limit, excess in start.excess.items()
        if np.isfinite(ranked[limit]) and (is_long or (excess > 0) != (ranked[limit] > 0))
    }


class Choice:
    """Goes by the order at mid-band, so that the luck of a tap can refuse a plan but never promote one."""

    def __init__(self, trials: Trials, start: Candidate, trial: Trial) -> None:
        self.trials, self._start, self._start_trial = trials, start, trial
        self.tried = [(start, trial)]
        self.refused_for_limits = self.refused_for_cost = 0

    def is_worth_running(self, candidate: Candidate) -> bool:
        """Whether it could be chosen over the plan chosen so far."""
        if any((each.banks, each.changes) == (candidate.banks, candidate.changes) for each, _ in self.tried):
            return False
        chosen, trial = self.best
        return not trial.holds or (candidate.excess == 0 and candidate.cost < chosen.cost)

    def run(self, candidate: Candidate) -> Trial | None:
        trial = self.trials.of(candidate.banks, candidate.changes)
        if trial:
            self.tried.append((candidate, trial))
            self.refused_for_limits += not trial.holds
            self.refused_for_cost += trial.holds and not self._pays(candidate, trial)
        return trial

    def _pays(self, candidate: Candidate, trial: Trial) -> bool:
        """Both ways, unless it is needed to meet a limit."""
        start = self._start_trial
        return not start.holds or (
            candidate.cost <= self._start.cost and trial.outcome.annual_cost <= start.outcome.annual_cost
        )

    @property
    def best(self) -> tuple[Candidate, Trial]:
        """Or, while no plan holds, the one that breaks the limits least."""
        if fit := [(each, trial) for each, trial in self.tried if trial.holds and self._pays(each, trial)]:
            return min(fit, key=lambda pair: pair[0].cost)
        return min(self.tried, key=lambda pair: (_total_excess(*pair), pair[0].cost))


def _total_excess(candidate: Candidate, trial: Trial) -> float:
    of_banks = float(candidate.search.fine.plan_excess(candidate.plan[None])[0])
    return of_banks + sum(max(excess, 0) for excess in trial.excess.values())


def tightened(search: Search, failed: list[tuple[Candidate, Trial]]) -> Search:
    """A new search, with limits tighter by the gap that those plans showed, and with their worst periods."""
    problem = search.problem
    critical = np.union1d(search.critical, failed[0][1].worst_periods).astype(np.int64)
    wider = search.with_critical(critical)
    gaps: dict[str, list[float]] = {}
    for candidate, trial in failed:
        _, ranked = wider.fine.running(candidate.plan)
        for limit, excess in trial.excess.items():
            if excess > 0:
                gaps.setdefault(limit, []).append(excess - ranked[limit] + _A_LITTLE_MORE)
    margins = dict(problem.margins)
    for limit, seen in gaps.items():
        margins[limit] = max(margins.get(limit, 0.0), float(np.median(seen)))
    tighter = wider.narrowed(margins=margins)
    tighter.quick.score(problem.permitted(leaders(search.fine.ranking)))
    return tighter
