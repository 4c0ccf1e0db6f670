"""Planning banks in the balanced model: the paper's two stages, a search beyond them, and the proof."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.assessment.once import is_slow
from engine.assessment.operation import Operation
from engine.model.changes import Change
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped
from engine.model.result import NearTies, NoPlanError, Outcome, Result, Siting
from engine.model.study import Bank, Study
from engine.planning import count_by_count, stopping
from engine.planning.caveats import rounding_words
from engine.planning.first_plan import first_plans
from engine.planning.offering import Offer, Pace, WatchedRanking
from engine.powerflow.compute import Ints
from engine.powerflow.network import Network
from engine.search import stages
from engine.search.existing import best_changes, with_changes
from engine.search.local import alternatives
from engine.search.periods import PERIODS_OF_A_DAY, condense
from engine.search.problem import pose
from engine.search.proof.certificate import Certificate, is_proven, prove
from engine.search.proof.quick_bound import quick_bound
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY


class Planning:
    """Holds all that is found as it goes, so that a stopped run loses nothing. `offer` gets the plans on the way."""

    def __init__(self, study: Study, network: Network, progress: Progress, offer: Offer | None = None) -> None:
        self.study, self.network, self.progress = study, network, progress
        self.base = Operation(study, network).outcome
        self.scorer = Scorer(pose(study, network), study.profile, progress)
        self.scorer.ranking = WatchedRanking(self.scorer.problem, self._offer_if_due)
        self._first: list[Ints] = []
        self.stage1: Siting | None = None
        self.sized: Ints | None = None  # stage 2's plans that keep the limits, once it is complete
        self.certificate = Certificate()
        self.changes: tuple[Change, ...] = ()
        self.elsewhere: list[Ints] = []
        self.near_ties: list[NearTies] = []
        self.explored: Ints | None = None  # the plan that those two are of
        self.warnings: list[str] = []
        self._offer, self._pace = offer, Pace()
        self._outcomes: dict[tuple[tuple[Bank, ...], tuple[Change, ...]], Outcome] = {((), ()): self.base}

    def result(self, with_alternatives: bool, proof_share: float = 1.0) -> Result:
        settings, stopped_in = self.study.settings, None
        try:
            self._begin()
            sited = self._site_and_size()
            if not settings.ends_at_stage_2:
                self._improve_and_prove(sited, with_alternatives, proof_share)
            self._cost_the_others()
            self._outcome(self._best)
        except Stopped:
            stopped_in = self.progress.stage
            self.warnings.append(stopping.stopped_words(self.progress, stopped_in))
        best = self._best_costed()
        if best.breaches:
            is_proven_impossible = self.certificate.lower_bound == np.inf and not settings.at
            raise NoPlanError(best, proven=is_proven_impossible, was_stopped=bool(stopped_in))
        if stopped_in:
            self._bound_at_once()
        return self._result(best, stopped_in)

    def _begin(self) -> None:
        scorer, start = self.scorer, self.scorer.problem.start
        if not is_slow(self.network):
            unstoppable = Scorer(scorer.problem, scorer.profile, Progress())
            unstoppable.score(start[None])
            scorer.ranking.take(unstoppable.ranking)
            return
        self.progress.enter(stopping.FIRST_PLAN, 0.08)
        self._rank_by_outcome(start)
        for plan in first_plans(scorer):
            self._first.append(plan)
            self._rank_by_outcome(plan)

    def _rank_by_outcome(self, plan: Ints) -> None:
        """One run serves both the ranking and the figures."""
        with suppress(InputError):
            if not (outcome := self._outcome(plan)).breaches:
                self.scorer.ranking.record(plan[None], np.array([outcome.annual_cost]), np.zeros(1))

    def _site_and_size(self) -> Ints:
        """Gives stage 1's plan."""
        problem, progress = self.scorer.problem, self.progress
        start = problem.start
        if not self.study.settings.at:
            progress.enter(stopping.SITING, 0.1)
            progress.check()
            self.stage1, start = stages.site(problem, progress, self.warnings, self.scorer.score)
            problem = problem.only_at(np.isin(np.arange(len(problem.network)), problem.nodes(start[start != EMPTY])))
        progress.enter(stopping.SIZING, 0.3)
        sizing = self.scorer.beside(problem)
        try:
            stages.size(sizing, start)
        finally:
            self.scorer.ranking.take(sizing.ranking)
        self.sized = sizing.ranking.feasible
        return start

    def _improve_and_prove(self, sited: Ints, with_alternatives: bool, proof_share: float) -> None:
        study, progress = self.study, self.progress
        progress.enter(stopping.IMPROVING, 0.4)
        self._improve(sited)
        if study.feeder.existing and study.settings.may_change_existing:
            self._offer_now(stopping.CHANGING_EXISTING)
            progress.enter(stopping.CHANGING_EXISTING, 0.6)
            self.certificate.obstacle = "existing banks may be moved or removed"
            self._change_existing()
        else:
            # Such a proof takes long, and the planner can work with the alternatives meanwhile.
            if with_alternatives and (self.scorer.problem.may_switch or study.settings.has_limits):
                self._find_alternatives(0.5)
            self._offer_now(stopping.PROVING)
            progress.enter(stopping.PROVING, 0.6)
            prove(self.scorer, self.certificate, proof_share)
        if with_alternatives:
            self._find_alternatives(0.9)

    def _improve(self, sited: Ints) -> None:
        scorer = self.scorer
        start = scorer.ranking.best if len(scorer.ranking.plans) else sited
        few = max(count_by_count.A_FEW_BANKS, len(self.study.settings.pinned))
        if scorer.problem.most <= few or is_slow(self.network) or not stages.is_held_back(scorer, start):
            stages.improve(scorer, start)
            return
        fewer = Planning(count_by_count.with_most_banks(self.study, few), self.network, self.progress.unannounced())
        try:
            fewer._begin()
            fewer._improve(fewer._site_and_size())
        finally:
            count_by_count.take_over(scorer, fewer.scorer.ranking)
        count_by_count.add_banks(self.study, fewer.scorer, scorer)

    def _change_existing(self) -> None:
        changes, banks = best_changes(self.study, self.scorer)
        changed = self.scorer.beside(with_changes(self.study, self.scorer.problem, changes))
        changed.score(np.array([banks, changed.problem.start]))
        if changes and changed.ranking.rank < self.scorer.ranking.rank:
            self.scorer, self.changes = changed, changes
            stages.improve(changed, banks)

    def _find_alternatives(self, fraction: float) -> None:
        """Unless they are already those of the best plan."""
        scorer, problem = self.scorer, self.scorer.problem
        if scorer.ranking.cutoff == np.inf or self._is_explored:
            return
        self._offer_now(stopping.ALTERNATIVES)
        self.progress.enter(stopping.ALTERNATIVES, fraction)
        self.explored, self.near_ties = None, []
        quick = scorer.beside(condense(problem, 24)) if problem.network.periods > PERIODS_OF_A_DAY else scorer
        quick.score(scorer.ranking.plans[:1])
        alternatives.explore(quick)
        self.elsewhere = alternatives.elsewhere(quick)
        if quick is not scorer:
            scorer.score(np.vstack([quick.ranking.plans, *(plan for _, plan in quick.ranking.by_count.values())]))
        scorer.score(np.array(self.elsewhere or [problem.start]))
        self.near_ties = alternatives.near_ties(scorer, scorer.ranking.best)
        self.explored = scorer.ranking.best
        self._cost_the_others()

    @property
    def _best(self) -> Ints:
        return self.scorer.ranking.best if len(self.scorer.ranking.plans) else self.scorer.problem.start

    @property
    def _is_explored(self) -> bool:
        return self.explored is not None and np.array_equal(self.explored, self.scorer.ranking.best)

    @property
    def _runners_up(self) -> Ints:
        if self.study.settings.ends_at_stage_2 and self.sized is not None and len(self.sized):
            return self.sized
        return self.scorer.ranking.feasible

    @property
    def _by_count(self) -> list[Ints]:
        return [plan for _, plan in self.scorer.ranking.by_count.values()]

    def _cost_the_others(self) -> None:
        """Where each takes a long run, these answer to the time limit. Else they are costed when they are shown."""
        if not is_slow(self.network) or self.scorer.ranking.cutoff == np.inf:
            return
        if self.progress.stage != stopping.ALTERNATIVES:
            self.progress.enter(stopping.ALTERNATIVES, 0.95)
        self._outcome(self.scorer.ranking.best)
        for plan in self.sized[:1] if self.sized is not None else ():
            self._outcome(plan, (), self.progress)
        for plan in (*self._by_count, *self.elsewhere, *self._runners_up):
            self._outcome(plan, self.changes, self.progress)

    def _outcome(
        self, plan: Ints, changes: tuple[Change, ...] | None = None, progress: Progress | None = None
    ) -> Outcome:
        key = (self.scorer.problem.banks(plan), self.changes if changes is None else changes)
        if key not in self._outcomes:
            self._outcomes[key] = Operation(self.study, self.network, *key, progress).outcome
        return self._outcomes[key]

    def _shown(self, plans: Iterable[Ints], changes: tuple[Change, ...]) -> tuple[Outcome, ...]:
        """Those that keep the limits, the cheapest first. None gets a long run here."""
        if is_slow(self.network):
            plans = [plan for plan in plans if (self.scorer.problem.banks(plan), changes) in self._outcomes]
        found: list[Outcome] = []
        with suppress(Stopped):
            found.extend(self._outcome(plan, changes) for plan in plans)
        holding = (each for each in dict.fromkeys(found) if not each.breaches)
        return tuple(sorted(holding, key=lambda each: each.annual_cost))

    def _best_costed(self) -> Outcome:
        """The best plan, unless the overtime is too short to cost it."""
        try:
            return self._outcome(self._best)
        except Stopped:
            if costed := self._shown([*self.scorer.ranking.feasible, *self._first], self.changes):
                return costed[0]
            raise

    def _bound_at_once(self) -> None:
        has_none = self.certificate.lower_bound is None and not self.certificate.obstacle
        if has_none and not self.study.settings.ends_at_stage_2:
            self.certificate = quick_bound(self.scorer)

    def _offer_if_due(self) -> None:
        ranking = self.scorer.ranking
        is_a_plan = ranking.cutoff < np.inf and (ranking.best != EMPTY).any()
        if self._offer and is_a_plan and self._pace.is_due(ranking.cutoff):
            self._offer_now(self.progress.stage)

    def _offer_now(self, still_to_do: str) -> None:
        offer, ranking = self._offer, self.scorer.ranking
        if offer is None or ranking.cutoff == np.inf:
            return

        def make() -> None:
            with suppress(Stopped, InputError):
                self.progress.check()
                if not (best := self._outcome(ranking.best)).breaches:
                    offer(self._result(best, still_to_do, with_others=still_to_do == stopping.PROVING))

        self._pace.offer(ranking.cutoff, make)

    def _result(self, best: Outcome, stopped_in: str | None, with_others: bool = True) -> Result:
        certificate, changes = self.certificate, self.changes
        notes = [certificate.assumption]
        if certificate.obstacle:
            notes.append(f"The plan is not proven the cheapest, because {certificate.obstacle}.")
        if self.stage1 and self.stage1.rounded_to_kvar:
            notes.append(rounding_words(self.stage1))
        is_optimal = is_proven(certificate, best.annual_cost)
        result = Result(
            base=self.base,
            plan=best,
            status="optimal" if is_optimal else "best_found" if certificate.lower_bound is None else "bounded",
            lower_bound=best.annual_cost if is_optimal else certificate.lower_bound,
            stage1=self.stage1,
            two_stage=next(iter(self._shown(self.sized[:1], ())), None) if self.sized is not None else None,
            alternatives=(best,),
            assumptions=tuple(note for note in notes if note),
            warnings=(*self.study.warnings, *self.warnings),
            stopped_in=stopped_in,
        )
        if not with_others:
            return result
        is_explored = self._is_explored and best in self._shown(self.scorer.ranking.plans[:1], changes)
        return replace(
            result,
            alternatives=tuple(dict.fromkeys((best, *self._shown(self._runners_up, changes)))),
            elsewhere=tuple(each for each in self._shown(self.elsewhere, changes) if is_explored and each != best),
            by_count=tuple(sorted(self._shown(self._by_count, changes), key=lambda each: len(each.banks))),
            near_ties=tuple(self.near_ties if is_explored else ()),
        )


def thrifty_plans(study: Study, network: Network, best: Outcome) -> list[Outcome]:
    """What smaller budgets would buy."""
    problem = pose(study, network)
    quick = Scorer(condense(problem, 24), study.profile, Progress())
    plans = alternatives.thrifty(quick, problem.padded(problem.plan_of(best.banks)))
    outcomes = (Operation(study, network, problem.banks(plan)).outcome for plan in plans)
    return [outcome for outcome in outcomes if not outcome.breaches]
