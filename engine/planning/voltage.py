"""Planning with set points or new regulators: a search at mid-band proposes, and runs with whole taps confirm."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.assessment.operation import Operation
from engine.assessment.regulators import too_busy
from engine.costing.limits import flow_excess
from engine.model.changes import BankMove, NewRegulator, SetPoint, of_kind
from engine.model.progress import Progress, Stopped
from engine.model.result import NearTies, Outcome
from engine.model.study import Study
from engine.planning.caution import Caution
from engine.planning.runs import Run, Runs, those_that_hold, total_excess
from engine.powerflow.compute import Ints
from engine.powerflow.network import Network
from engine.powerflow.relays import RELAY_BASE_V
from engine.powerflow.retuning import regulator_sites
from engine.search.local.alternatives import near_ties
from engine.search.phased.problem import pose_in_phases
from engine.search.phased.search import Search
from engine.search.score import KEPT
from engine.search.voltage import sites
from engine.search.voltage.ladders import freedom_of
from engine.search.voltage.search import Point, VoltageSearch

# In whole searches for banks, as `Search.work` counts one.
_MOST_WORK = 2.2e8  # for such a search: several remedies share one time limit
_WORK_FOR_SET_POINTS, _WORK_FOR_A_REGULATOR = 2.0, 4.0
_WORK_TO_POLISH, _WORK_AFTER_A_RUN, _WORK_TO_SURVEY = 0.6, 0.4, 0.6
_WORK_FOR_BANKS, _WORK_FOR_NEAR_TIES = 0.1, 0.03
_MOST_ROUNDS, _MOST_BACKINGS_OFF = 8, 3
_MOST_BACKING_OFF_V = 0.5  # at the first attempt; each may go as much further
_RUNS_FOR_NEAR_TIES = 30
_RUNS_PER_RUN_OF_A_ROUND = 20
_WIDEST_BAND_V, _BAND_STEP_V, _MOST_WIDENING = 6.0, 0.5, 1.5


class VoltagePlanning:
    """`simpler` are the plans of the narrower remedies, and `to_beat` the cheapest of them that keeps the limits."""

    def __init__(
        self,
        study: Study,
        network: Network,
        simpler: Sequence[Outcome],
        to_beat: Outcome | None,
        progress: Progress,
        share: float,
    ) -> None:
        self.study, self.network, self.progress, self._simpler = study, network, progress, simpler
        self._today, self._problem = Operation(study, network), pose_in_phases(study, network)
        moves = of_kind(BankMove, (to_beat or simpler[-1]).changes)
        changes = [change for plan in simpler for change in plan.changes]
        bands_v = {each.bus: each.band_v for each in of_kind(SetPoint, changes) if each.band_v > each.was_band_v}
        self._freedom = replace(freedom_of(study, network, moves), bands_v=bands_v)
        self._caution = Caution(self._problem, self._today)
        self._allow_for_bands(self._today.outcome)
        judging = Search.of(self._problem, study.profile, Progress(), self._caution.critical)
        self.runs, self._work = Runs(study, network, judging.fine, to_beat), share * min(judging.work, _MOST_WORK)
        self._latest: VoltageSearch | None = None
        self.sections = self._open_sections()
        self.was_stopped = False
        self.on_run: Callable[[], None] | None = None  # called after each run that keeps the limits

    def plan(self) -> None:
        try:
            self._confirm(self._in_all_periods(self._search()))
        except Stopped:
            self.was_stopped = True
            if not self.runs.paying and self._latest and (points := self._latest.points()):
                with suppress(Stopped):
                    self._run(points[0], None)

    def _open_sections(self) -> Ints:
        """A regulator must carry its section's load today too, since new banks may be out of service."""
        network, settings = self.network, self.study.settings
        if not (settings.max_regulators and self._freedom.new_set_points_v):
            return np.zeros(0, dtype=np.int64)
        busiest = {network.peak, int(network.demand.net_p.argmin())}
        amps = np.max([self._today.snapshot(period).amps for period in busiest], axis=0)
        is_open = regulator_sites(self.study.feeder, network) & (amps <= settings.regulator_rating)
        return sites.coarsest_first(network, np.flatnonzero(is_open))

    def _new_search(self, is_quick: bool) -> VoltageSearch:
        caution = self._caution
        scorer = caution.scorer(self.progress, is_quick)
        heavy = np.searchsorted(caution.ranked_on, caution.heavy)
        self._latest = VoltageSearch(self.study, self._freedom, scorer, caution.half_bands_low, heavy)
        return self._latest

    def _search(self) -> VoltageSearch:
        search, problem, wanted = self._new_search(is_quick=True), self._problem, self.study.settings.max_regulators
        per_search = _WORK_FOR_BANKS * self._work
        plans = [self._plan_of(each) for each in self._simpler]
        tunings = [self._freedom.tuning_of(each.changes) for each in self._simpler]
        starts = sorted(search.price(tuning, plan[None]) for tuning, plan in zip(tunings, plans, strict=True))
        if fewer := [start for start in starts if len(start.tuning.sections) < wanted]:
            plans.append(problem.start)
            if problem.most:  # with a regulator to hold the voltage, the banks that suit the losses alone may do
                plans.append(Search(search.base, search.base, self._caution.critical).proposals()[0])
            work = _WORK_FOR_A_REGULATOR * self._work * (1 if problem.most else 0.5)
            sites.add_regulator(search, fewer[0], problem.permitted(np.array(plans)), self.sections, work, per_search)
        if others := [start for start in starts if start not in fewer]:
            work = _WORK_FOR_SET_POINTS * self._work * (0.5 if fewer else 1)
            halfway, last = search.work + work / 2, search.work + work
            best = min(search.descend(start.tuning, start.plan[None], halfway, far=True) for start in others)
            search.improve(best, per_search, last)
        return search

    def _in_all_periods(self, quick: VoltageSearch) -> VoltageSearch:
        """The quick search's best, improved where switchings can be counted. A long curve is left to its runs."""
        if quick.problem.network.periods == len(self._caution.ranked_on) or not (points := quick.points(KEPT)):
            return quick
        fine, last = self._new_search(is_quick=False), _WORK_TO_POLISH * self._work
        found: list[Point] = []
        for point in points[: 3 * KEPT]:
            if fine.work <= last / 4:
                found.append(fine.price(point.tuning, point.plan[None]))
        best = fine.descend(min(found).tuning, min(found).plan[None], last)
        fine.improve(best, 2 * _WORK_FOR_BANKS * self._work, last)
        return fine

    def _run(self, point: Point, progress: Progress | None) -> Run | None:
        run = self.runs.of(self._problem.banks(point.plan), self._freedom.changes(point.tuning), progress)
        if self.on_run and progress and run and not run.outcome.breaches:
            self.on_run()
        return run

    def _run_in_order(self, search: VoltageSearch, most: int) -> list[tuple[Point, Run]]:
        """Those that could beat the best so far, until one does. While none keeps the limits, the nearest is run."""
        done: list[tuple[Point, Run]] = []
        if most < 1 or not (points := search.points(search.kept)):
            return done
        cutoff = self._cutoff(search)
        for point in points:
            is_hopeful = point.rank[0] == 0 and point.rank[1] < cutoff
            is_only_hope = point is points[0] and cutoff == math.inf
            is_spent = len(done) >= most or (done and self.runs.left < 1)
            if is_spent or not (is_hopeful or is_only_hope):
                break
            if not self.runs.has_run(self._problem.banks(point.plan), self._freedom.changes(point.tuning)):
                self.progress.check()
                if run := self._run(point, self.progress):
                    done.append((point, run))
                    cutoff = self._cutoff(search)
        return done

    def _cutoff(self, search: VoltageSearch) -> float:
        """The cost of the best plan so far, as this search ranks it."""
        if (best := self.runs.best) is None:
            return math.inf
        return search.price(self._freedom.tuning_of(best.changes), self._plan_of(best)[None]).rank[1]

    def _plan_of(self, outcome: Outcome) -> Ints:
        return self._problem.padded(np.sort(self._problem.plan_of(outcome.banks)))

    def _confirm(self, search: VoltageSearch) -> None:
        self.progress.enter("Running the best set points with whole taps", self.progress.fraction)
        first = search
        failures: list[tuple[VoltageSearch, Point, Operation]] = []
        for number in range(_MOST_ROUNDS):
            done = self._run_in_order(search, max(self.runs.affordable // _RUNS_PER_RUN_OF_A_ROUND, 1))
            if not (done and (failure := done[0][1].failure)):
                break
            point = done[0][0]
            failures.append((search, point, failure))
            self._widen_bands(failure.outcome)
            is_dear = self.runs.left < _MOST_ROUNDS
            if is_dear and (self._back_off(search, point, failure) or (number and self.runs.is_settled)):
                return
            self._caution.learn_from(failure, search.scorer(point.tuning), point.plan)
            quick, last = self._new_search(is_quick=True), _WORK_AFTER_A_RUN * self._work
            quick.improve(quick.descend(point.tuning, point.plan[None], last), _WORK_FOR_BANKS * self._work, last)
            search = self._in_all_periods(quick)
        if self._freedom.bands_v != first.freedom.bands_v:  # its plans leave no room for the wider bands
            first = search
        # Caution is a guess. Where runs are cheap, what it ruled out gets its chance.
        if first.is_small:
            per_search = _WORK_FOR_BANKS * self._work
            first.survey(self._cutoff(first), self.sections, per_search, first.work + _WORK_TO_SURVEY * self._work)
        for each in (first, search):
            self._run_in_order(each, self.runs.left // 2)
        if failures and self.runs.left > 0 and all(run.failure for run in self.runs.paying):
            self._back_off(*min(failures, key=lambda each: total_excess(each[2])))

    def _back_off(self, search: VoltageSearch, point: Point, failure: Operation) -> bool:
        """Take the set points back towards today's, all alike. Says whether that mended it."""
        cutoff, tuning = self._cutoff(search), point.tuning
        for attempt in range(1, 1 + _MOST_BACKINGS_OFF):
            excess = {limit: float(by.max()) for limit, by in flow_excess(self.study.settings, failure.flows).items()}
            too_low, too_high = (
                max([0.0, *(excess[n] for n in excess if n.endswith(end))]) for end in ("vmin", "vmax")
            )
            if too_low and too_high:
                return False
            # A fall past the edge of a load's band is mended by less than its depth.
            volts = min((too_low or too_high) * RELAY_BASE_V, attempt * _MOST_BACKING_OFF_V)
            steps = math.ceil(volts / self.study.settings.set_point_step)
            tuning = self._freedom.backed_off(tuning, steps if too_low else -steps)
            point = search.price(tuning, point.plan[None])
            if point.rank[1] >= cutoff:
                return self.runs.is_settled
            if self.runs.has_run(self._problem.banks(point.plan), self._freedom.changes(tuning)):
                return False
            if (run := self._run(point, self.progress)) is None:
                return False
            if run.failure is None:
                return True
            failure = run.failure
            self._widen_bands(failure.outcome)
        return False

    def _widen_bands(self, outcome: Outcome) -> None:
        """A wider band is what cuts a regulator's operations."""
        settings, freedom = self.study.settings, self._freedom
        if settings.max_tap_operations is None:
            return
        todays = self._today.outcome.regulators if settings.no_worse else ()
        bands_v = freedom.stated_bands_v | dict(freedom.bands_v)
        wider_v = dict(freedom.bands_v)
        for duty, allowed in too_busy(outcome.regulators, settings.max_tap_operations, todays).items():
            by = min(math.sqrt((duty.operations_per_year or 0) / max(allowed, 1)), _MOST_WIDENING)
            buses = [duty.bus]
            if bands_v.get(duty.bus, 0) >= _WIDEST_BAND_V:  # then it may only be following those upstream
                is_upstream = self.network.leads_to(self.network.index[duty.bus])
                buses = [each.bus for each in outcome.regulators if is_upstream[self.network.index[each.bus]]]
            for bus in buses:
                wanted_v = math.ceil(by * bands_v.get(bus, NewRegulator.band_v) / _BAND_STEP_V) * _BAND_STEP_V
                wider_v[bus] = max(wider_v.get(bus, 0.0), min(wanted_v, _WIDEST_BAND_V))
        self._freedom = replace(freedom, bands_v=wider_v)
        self._allow_for_bands(outcome)

    def _allow_for_bands(self, outcome: Outcome) -> None:
        usual_v = {duty.bus: NewRegulator.band_v for duty in outcome.regulators if duty.is_new}
        usual_v |= self._freedom.stated_bands_v
        wider_v = {bus: max(self._freedom.bands_v.get(bus, 0.0) - band_v, 0.0) for bus, band_v in usual_v.items()}
        self._caution.allow_for_bands(wider_v)

    def near_ties(self, run: Run) -> list[NearTies]:
        """Such a plan presses on its limits, so every other bus is run with whole taps. Dear runs leave none."""
        if self.runs.affordable < _RUNS_FOR_NEAR_TIES:
            return []
        scorer, plan = self.runs.at_mid_band(run.operation)
        ranked = near_ties(scorer, plan, _WORK_FOR_NEAR_TIES * self._work / len(plan))
        return [those_that_hold(run.operation, each) for each in ranked]
