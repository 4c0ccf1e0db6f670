"""Scoring plans by three-phase power flow at mid-band, in all the periods or in a few that stand in for them."""

from dataclasses import dataclass, replace

import numpy as np

from engine.costing.limits import flow_excess
from engine.costing.schedule import best_schedule
from engine.costing.similar import similar_periods
from engine.model.profile import Profile
from engine.model.progress import Progress
from engine.powerflow.cases import Cases, Flows
from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.solve import effort, solve
from engine.search.periods import extremes
from engine.search.phased.problem import PhasedProblem
from engine.search.problem import Problem
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY

_TOLERANCE = 1e-7  # a tenth of what "no worse than today" lets pass, and about a thousandth of a dollar
_MOST_FIGURES_KEPT = 4_000_000
_WORK_TO_LOOK_UP = 100
_SHARE_THAT_SWITCH = 0.2  # of the existing banks with controllers, in answer to a typical plan


@dataclass(frozen=True)
class StandIns:
    periods: Ints
    place: Ints  # for every period, that of its stand-in among those

    def alone(self, problem: PhasedProblem) -> PhasedProblem:
        """The problem in these periods only, each weighted for all that it stands for."""
        if len(self.periods) == len(self.place):
            return problem
        few = problem.during(self.periods, self.place)
        # Switchings cannot be counted there, but a bank that may never switch needs no counting.
        return replace(few, settings=problem.settings) if problem.settings.max_switchings == 0 else few


def stand_ins(problem: Problem, groups: int, critical: Ints) -> StandIns:
    """One for each group of similar periods. A critical period, and one of extreme load, stands for itself."""
    every = np.arange(problem.network.periods)
    if problem.settings.has_flow_limits:
        critical = np.union1d(critical, extremes(problem))
    if problem.peak_weight:
        critical = np.union1d(critical, [problem.network.peak])
        if problem.consumption:
            critical = np.union1d(critical, [problem.consumption.today_pu.argmax()])
    if len(every) <= groups + len(critical):
        return StandIns(every, every)
    typical, place = similar_periods(problem.network, groups)
    stand_in = typical[place]
    stand_in[critical] = critical
    return StandIns(*np.unique(stand_in, return_inverse=True))


class PhasedScorer(Scorer):
    """Remembers the flows of each set of banks, since a search meets the same sets again and again."""

    problem: PhasedProblem
    work_per_slot = 5

    def __init__(self, problem: PhasedProblem, profile: Profile, progress: Progress, few: StandIns | None = None):
        super().__init__(problem, profile, progress)
        self.few = few if few and len(few.periods) < len(few.place) else None
        self._solved = self.few.alone(problem) if self.few else problem
        self._limits = list(flow_excess(problem.settings, Flows(np.empty((6, 0)), np.empty(0), np.empty(0))))
        self._known: dict[bytes, Floats] = {}

    def beside(self, problem: Problem) -> "PhasedScorer":
        assert isinstance(problem, PhasedProblem)
        has_same_periods = problem.network.periods == self.problem.network.periods
        other = PhasedScorer(problem, self.profile, self.progress, self.few if has_same_periods else None)
        if problem.network is self.problem.network and problem.kvar is self.problem.kvar:
            other._known = self._known
        return other

    @property
    def work_per_plan(self) -> int:
        network = self._solved.network
        return int(effort(network) * network.periods * (1 + _SHARE_THAT_SWITCH * len(network.controlled)))

    def solve(self, cases: Cases) -> Flows:
        network = self._solved.network
        flows = solve(network, cases, progress=self.progress, tolerance=_TOLERANCE)
        # Existing banks switch one at a time, and each switching takes another flow.
        banks = slice(network.controllers - len(network.controlled), None)
        switchings = int((flows.taps[banks] != network.start_positions[banks, cases.period]).sum())
        self.work += (len(cases) + switchings) * effort(network)
        return flows

    def running(self, plan: Ints) -> tuple[Flags, dict[str, float]]:
        """Which slots are on in each period [period, slot], and each limit's worst excess then, without its margin."""
        problem = self.problem
        slots = np.flatnonzero(problem.of_slots(problem.switched, plan))
        is_on = np.ones((2 ** len(slots), len(plan)), dtype=bool)
        is_on[:, slots] = np.arange(len(is_on))[:, None] >> np.arange(len(slots)) & 1
        parts = np.sort(np.where(is_on, self._as_when_on(plan), EMPTY))
        merit = problem.prices.merit(*self._flows(parts), problem.network.peak)
        combos = best_schedule(merit, problem.settings.max_switchings, self.days)
        worst = self._figures(parts)[combos, problem.prices.rows :, np.arange(len(combos))].max(axis=0)
        return is_on[combos], dict(zip(self._limits, worst.tolist(), strict=True))

    def _flows(self, plans: Ints) -> tuple[Floats, Floats]:
        figures = self._figures(plans)
        power, excess = np.split(figures, [self.problem.prices.rows], axis=1)
        margins = np.array([self.problem.margins.get(limit, 0.0) for limit in self._limits])
        # A limit on power factor reads exactly zero while the flow is of the other sign.
        tightened = np.where(excess == 0, 0, excess + margins[:, None])
        return power.swapaxes(0, 1), np.maximum(tightened, 0).sum(axis=1)

    def _figures(self, plans: Ints) -> Floats:
        """[plan, figure, period]: the rows of the power and then each limit's excess, with every bank on."""
        known, periods = self._known, self._solved.network.periods
        if len(known) * periods * (1 + len(self._limits)) > _MOST_FIGURES_KEPT:
            known.clear()
        keys = [plan.tobytes() for plan in plans]
        self.work += _WORK_TO_LOOK_UP * len(keys)
        if new := [row for row, key in enumerate(keys) if key not in known]:
            flows = self.solve(cases := self._solved.cases(plans[new]))
            power = self._solved.prices.power(flows, cases.period)
            table = np.array([*power, *flow_excess(self.problem.settings, flows).values()])
            by_plan = table.reshape(len(table), len(new), periods).transpose(1, 0, 2)
            known.update(zip((keys[row] for row in new), by_plan, strict=True))
        figures = np.array([known[key] for key in keys])
        return figures[:, :, self.few.place] if self.few else figures
