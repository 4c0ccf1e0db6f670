"""Planning banks where taps move or in three phases: the stages propose, mid-band ranks, and whole taps confirm."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.assessment.operation import Operation
from engine.model.changes import Change
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped
from engine.model.result import NearTies, NoPlanError, Outcome, Result, Siting
from engine.model.study import Study
from engine.planning import caveats, stopping
from engine.planning.choosing import Candidate, Choice, candidates, first_margins, tightened
from engine.planning.offering import Offer
from engine.planning.trials import Trial, Trials
from engine.powerflow.compute import Ints
from engine.powerflow.network import Network
from engine.search import stages
from engine.search.existing import with_changes
from engine.search.local.alternatives import near_ties
from engine.search.phased import alternatives
from engine.search.phased.existing import best_changes
from engine.search.phased.problem import pose_in_phases
from engine.search.phased.search import Search, leaders
from engine.search.siting.programme import EMPTY

_SHARE_FOR_SIZING, _SHARE_AFTER_CHANGES, _SHARE_AFTER_TIGHTENING = 0.1, 0.4, 0.25
_SHARE_FOR_NEAR_TIES = 0.03
_MOST_TIGHTENINGS = 4
_RUNS_PER_TRIAL_OF_A_ROUND, _MOST_TRIALS_PER_ROUND = 6, 10  # so that some are left for the alternatives
_RUNS_LEFT_PER_SIZED_PLAN = 10
_CONFIRMING = "Running the best plans with the controllers as they act"


class Planning:
    """Holds all that is found as it goes, so that a stopped run loses nothing. `share` scales the search's work."""

    def __init__(
        self, study: Study, network: Network, progress: Progress, share: float = 1.0, offer: Offer | None = None
    ) -> None:
        self._offer = offer
        self.study, self.network, self.progress, self.share = study, network, progress, share
        problem = pose_in_phases(study, network)
        self.trials = Trials(study, network)
        pinned = problem.banks(problem.start)
        # Pinned banks that leave no solution are refused, in the words of a plan of the user's own.
        start = self.trials.of(pinned) or Trial(Operation(study, network, pinned).outcome, {}, ())
        search = Search.of(problem, study.profile, Progress(), np.array(start.worst_periods, dtype=np.int64))
        self.search = search.narrowed(margins=first_margins(search, start))
        cost, excess = self.search.fine.score(problem.start[None])
        self.choice = Choice(self.trials, Candidate(self.search, problem.start, (), cost[0], excess[0]), start)
        self.search.answer_to(progress)
        self.changed: dict[tuple[Change, ...], Search] = {}  # the search with the best changes to existing banks
        self.sizing: Search | None = None
        self.is_sized = False  # where the search ends at stage 2
        self.stage1: Siting | None = None
        self.two_stage: Outcome | None = None
        self.others: dict[str, list[Outcome]] = {"by_count": [], "elsewhere": [], "alternatives": []}
        self.has_left_some_out = False
        self.near_ties: list[NearTies] = []
        self.warnings: list[str] = []
        self.stopped_in: str | None = None

    @property
    def searches(self) -> dict[tuple[Change, ...], Search]:
        return {(): self.search, **self.changed}

    def result(self, with_alternatives: bool, with_two_stage: bool = True) -> Result:
        progress, is_chosen = self.progress, False
        try:
            self._run_stages()
            progress.enter(_CONFIRMING, 0.7)
            self._confirm()
            is_chosen, self.trials.progress = True, progress
            if self.choice.best[1].holds and (with_two_stage or with_alternatives):
                if self._offer:
                    self._offer(replace(self._result(), stopped_in=stopping.ALTERNATIVES))
                progress.enter(stopping.ALTERNATIVES, 0.85)
                if with_two_stage:
                    self._run_two_stage()
                if with_alternatives:
                    self._find_alternatives()
        except Stopped:
            self.stopped_in = progress.stage
            self.warnings.append(stopping.stopped_words(progress, progress.stage))
            if not is_chosen:
                with suppress(Stopped):
                    self._confirm_at_once()
        return self._result()

    def _offer_sized(self) -> None:
        """Its run is not counted among the trials, which would change what the search does next."""
        if not (self._offer and self.sizing and len(plans := self.sizing.fine.ranking.feasible[:1])):
            return
        banks, base, start = self.search.problem.banks(plans[0]), self.trials.today.outcome, self.choice.best[1]
        with suppress(InputError):
            plan = Operation(self.study, self.network, banks, (), self.progress).outcome
            if not plan.breaches and not (start.holds and start.outcome.annual_cost <= plan.annual_cost):
                notes = (caveats.RANKED_AT_MID_BAND,) if self.network.has_moving_taps else ()
                found = Result(base, plan, "best_found", stage1=self.stage1, alternatives=(plan,), assumptions=notes)
                self._offer(
                    replace(found, warnings=(*self.study.warnings, *self.warnings), stopped_in=stopping.IMPROVING)
                )

    def _run_stages(self) -> None:
        settings, progress, problem = self.study.settings, self.progress, self.search.problem
        start = problem.start[None]
        if not settings.at:
            progress.enter(stopping.SITING, 0.1)
            start = self._site()
            if self.stage1:
                problem = problem.only_at(np.isin(np.arange(len(self.network)), problem.nodes(start[start != EMPTY])))
        progress.enter(stopping.SIZING, 0.2)
        self.sizing = self.search.narrowed(sites=problem.sites)
        if settings.ends_at_stage_2:
            self.search = self.sizing
            self.search.run(start, self.share)
            self.is_sized = True
            return
        self.sizing.run(start, self.share * _SHARE_FOR_SIZING)
        self._offer_sized()
        progress.enter(stopping.IMPROVING, 0.3)
        self.search.fine.ranking.take(self.sizing.fine.ranking)
        self.search.run(np.vstack([self.sizing.found, self.search.proposals()]), self.share)
        if self.study.feeder.existing and settings.may_change_existing and len(self.search.quick.ranking.plans):
            progress.enter(stopping.CHANGING_EXISTING, 0.55)
            self._change_existing()

    def _site(self) -> Ints:
        """Stage 1 knows only three-phase banks."""
        problem = self.search.problem
        if (balanced := problem.balanced()) is None:
            return problem.start[None]

        def score(plans: Ints) -> None:
            self.search.quick.score(problem.permitted(problem.from_balanced(balanced, plans)))

        self.stage1, plan = stages.site(balanced, self.progress, self.warnings, score)
        return problem.from_balanced(balanced, plan[None])

    def _change_existing(self) -> None:
        search = self.search
        for changes, plan in best_changes(self.study, search):
            problem = with_changes(self.study, search.problem, changes)
            changed = Search.of(problem, self.study.profile, self.progress, search.critical)
            self.changed = {changes: changed} if changes else {}
            changed.quick.score(plan[None])
        for changed in self.changed.values():
            changed.run(np.vstack([changed.found, search.found]), self.share * _SHARE_AFTER_CHANGES)

    def _shortlist(self, with_each_count: bool = False) -> list[Candidate]:
        found = []
        for changes, search in self.searches.items():
            ranking = search.fine.ranking
            found += candidates(search, leaders(ranking) if with_each_count else ranking.plans, changes)
        return sorted(found, key=lambda each: (each.excess, each.cost))

    def _run_in_order(self, shortlist: list[Candidate], most: int) -> list[tuple[Candidate, Trial]]:
        """Until one is chosen. Gives those that held at mid-band and broke a limit with whole taps."""
        failed = []
        for candidate in shortlist:
            if most and self.choice.is_worth_running(candidate):
                self.progress.check()
                most -= 1
                trial = self.choice.run(candidate)
                if trial and not trial.holds and candidate.excess == 0:
                    failed.append((candidate, trial))
        return failed

    def _confirm(self) -> None:
        per_round = int(np.clip(self.trials.allowed // _RUNS_PER_TRIAL_OF_A_ROUND, 1, _MOST_TRIALS_PER_ROUND))
        untightened, start = self.search, self.choice.best[0]
        for left in reversed(range(1 + _MOST_TIGHTENINGS)):
            before = self.choice.best[0]
            failed = self._run_in_order(self._shortlist(), per_round)
            chosen, trial = self.choice.best
            is_settled = trial.holds and (chosen is not before or self.trials.left <= 0)
            if is_settled or not (left and failed):
                break
            changes = failed[0][0].changes
            search = tightened(self.searches[changes], [pair for pair in failed if pair[0].changes == changes])
            if changes:
                self.changed = {changes: search}
            else:
                self.search = search
            search.run(search.found, self.share * _SHARE_AFTER_TIGHTENING)
        # Plans with fewer banks, or none moved, are the last resort: they differ more than the runners-up do.
        shortlist = self._shortlist(with_each_count=True)
        kinds = {(len(each.banks), each.changes): each for each in reversed(shortlist) if self._is_new(each)}
        self._run_in_order([each for each in shortlist if each in kinds.values()], max(per_round, 2))
        # Where today's feeder sits at a limit, tightening can rule out everything, though a small bank would hold.
        if self.choice.best[0] is start and self.choice.best[1].holds and self.choice.refused_for_limits:
            small = candidates(untightened, alternatives.one_small_bank(untightened), ())
            self._run_in_order(small, max(self.trials.left // 2, 0))

    def _is_new(self, candidate: Candidate) -> bool:
        return not self.trials.has_run(candidate.banks, candidate.changes)

    def _confirm_at_once(self) -> None:
        """Once stopped: plans get their runs until one is chosen, and after that only while it takes no time."""
        deadline, start = time.perf_counter() + caveats.SECONDS_ONCE_STOPPED, self.choice.tried[0][0]
        for candidate in self._best_so_far():
            if self.choice.is_worth_running(candidate):
                self.choice.run(candidate)
                chosen, trial = self.choice.best
                if chosen is not start and trial.holds and time.perf_counter() > deadline:
                    return
                self.progress.check_overtime()

    def _best_so_far(self) -> list[Candidate]:
        """The best of each kind come first: where one breaks a limit with whole taps, its runners-up do too."""
        found = []
        for changes, search in [*self.searches.items(), *([((), self.sizing)] if self.sizing else [])]:
            search.answer_to(Progress())
            plans = np.vstack([search.quick.ranking.plans[:1], leaders(search.fine.ranking)])
            found += candidates(search, np.vstack([plans, search.with_banks_fixed(plans[:2])]), changes)
        found.sort(key=lambda each: (each.excess, each.cost))
        if not stopping.has_time_for_switched_banks(self.network, self.progress):
            found.sort(key=lambda each: (each.excess, each.switches))
        kinds = {(len(each.banks), each.switches, each.changes): each for each in reversed(found)}
        return sorted(found, key=lambda each: (each.excess, each not in kinds.values()))

    def _run_two_stage(self) -> None:
        if self.study.settings.ends_at_stage_2:
            return
        assert self.sizing
        sized = candidates(self.search, leaders(self.sizing.fine.ranking), ())
        found = (self._if_it_holds(each) for each in sized[: max(1, self.trials.left // _RUNS_LEFT_PER_SIZED_PLAN)])
        self.two_stage = next(filter(None, found), None)

    def _if_it_holds(self, candidate: Candidate) -> Outcome | None:
        """Its figures with whole taps, if it keeps the limits both ways. It is chosen if it beats the plan so far."""
        if candidate.excess:
            return None
        self.progress.check()
        if self.choice.is_worth_running(candidate):
            self.choice.run(candidate)
        trial = self.trials.of(candidate.banks, candidate.changes)
        return trial.outcome if trial and trial.holds else None

    def _add_those_that_hold(self, some: list[Candidate], found: list[Outcome]) -> None:
        for candidate in some:
            if self._is_new(candidate) and self.trials.left <= 0:
                self.has_left_some_out = True
            elif outcome := self._if_it_holds(candidate):
                found.append(outcome)

    def _find_alternatives(self) -> None:
        chosen, is_sized_only = self.choice.best[0], self.study.settings.ends_at_stage_2
        search, changes = self.searches.get(chosen.changes, chosen.search), chosen.changes
        ranking = search.fine.ranking
        if not is_sized_only and len(search.quick.ranking.plans) and self.trials.left > 0:
            alternatives.each_count(search)
            self._run_in_order(candidates(search, ranking.plans[:1], changes), 1)  # it may have met a better plan
        by_count = np.array([chosen.plan, *(plan for _, plan in ranking.by_count.values())])
        # Where runs are few, plans with more banks that save no more are the first to go without.
        has_more = (by_count != EMPTY).sum(axis=1) > len(self.choice.best[0].banks)
        self._add_those_that_hold(candidates(search, by_count[~has_more], changes), self.others["by_count"])
        if not is_sized_only and self.trials.left > 0:
            away = alternatives.elsewhere(search, self.choice.best[0].plan)
            self._add_those_that_hold(candidates(search, away, changes), self.others["elsewhere"])
        self._add_those_that_hold(candidates(search, by_count[has_more], changes), self.others["by_count"])
        self._add_those_that_hold(candidates(search, ranking.plans, changes), self.others["alternatives"])
        if not is_sized_only:
            chosen = self.choice.best[0]
            search = self.searches.get(chosen.changes, chosen.search)
            self.near_ties = near_ties(search.fine, chosen.plan, _SHARE_FOR_NEAR_TIES * search.work / len(chosen.plan))

    def _result(self) -> Result:
        study, trial = self.study, self.choice.best[1]
        best = trial.outcome
        obstacle = caveats.obstacle(study, self.network, self.search, self.choice, bool(self.stopped_in))
        if not trial.holds:
            raise NoPlanError(best, proven=obstacle is None, was_stopped=bool(self.stopped_in))
        others = {name: sorted(set(found), key=_by_cost) for name, found in self.others.items()}
        by_count = {len(each.banks): each for each in (*reversed(others["by_count"]), best)}
        shown = [*(each for found in others.values() for each in found), *filter(None, [self.two_stage])]
        notes = list(caveats.notes(study, self.network, self.search, self.choice, shown, obstacle))
        if self.has_left_some_out:
            notes.append(caveats.FEWER_ALTERNATIVES)
        if self.stage1 and self.stage1.rounded_to_kvar:
            notes.append(caveats.rounding_words(self.stage1))
        return Result(
            base=self.trials.today.outcome,
            plan=best,
            status="best_found" if obstacle else "optimal",
            lower_bound=None if obstacle else best.annual_cost,
            stage1=self.stage1,
            two_stage=best if self.is_sized else self.two_stage,
            alternatives=tuple(dict.fromkeys((best, *others["alternatives"]))),
            elsewhere=tuple(each for each in others["elsewhere"] if each != best),
            by_count=tuple(by_count[count] for count in sorted(by_count)),
            near_ties=tuple(self.near_ties),
            assumptions=tuple(notes),
            warnings=(*study.warnings, *self.warnings),
            stopped_in=self.stopped_in,
        )


def _by_cost(outcome: Outcome) -> tuple[float, str]:
    return outcome.annual_cost, str(outcome.banks)


def thrifty_plans(study: Study, network: Network, best: Outcome) -> list[Outcome]:
    """What smaller budgets would buy. Each saves more than the one before at mid-band, and holds with whole taps."""
    planning = Planning(study, network, Progress())
    search, trials = planning.search, planning.trials
    problem = search.problem
    plans = alternatives.thrifty(search, np.sort(problem.padded(problem.plan_of(best.banks))))
    own = {replace(bank, schedule=None) for bank in best.banks}
    cheaper = [banks for banks in map(problem.banks, plans) if set(banks) != own or best.changes]
    spread = np.unique(np.linspace(0, len(cheaper) - 1, min(len(cheaper), trials.allowed)).round().astype(int))
    found = (trials.of(cheaper[row]) for row in spread)
    return [trial.outcome for trial in found if trial and trial.holds]
