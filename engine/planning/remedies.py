"""The best plan for each remedy. A wider remedy starts from the narrower ones' plans, and stands only if it beats them.

So allowing more never gives a dearer plan, and a row of the table is just what planning that remedy alone gives.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from engine.assessment.assumptions import assumptions
from engine.assessment.controllers import installed
from engine.assessment.operation import Operation
from engine.costing.limits import rewards_reverse_kvar, with_usual_leading_pf, with_usual_limits
from engine.costing.objective import prices_consumption
from engine.model.changes import BankSetting, NewRegulator, SetPoint, of_kind
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped
from engine.model.result import NearTies, NoPlanError, Outcome, Result
from engine.model.study import RemedyKind, Settings, Study
from engine.planning import balanced, caveats, mid_band, stopping
from engine.planning.offering import Offer
from engine.planning.runs import total_excess
from engine.planning.voltage import VoltagePlanning
from engine.powerflow.network import Network
from engine.powerflow.solve import effort, today
from engine.search.score import KEPT
from engine.search.voltage.ladders import can_be_retuned

_WORK_FOR_EVERY_NARROWER = 100_000  # of one plan's periods; beyond it, a regulator is added only to the widest remedy
UNSHOWN_PROOF = 0.05  # of a proof's work, where only its plan is used


class Scope(NamedTuple):
    """What a search may do."""

    banks: bool
    retune: bool
    regulators: int


_NOTHING = Scope(banks=False, retune=False, regulators=0)


@dataclass(frozen=True)
class _Found:
    result: Result  # whose assumptions are only those of the search
    refusal: NoPlanError | None = None  # then the result's plan is the nearest


def is_ranked_at_mid_band(study: Study, network: Network) -> bool:
    """In the balanced model too, where the luck of a tap could outweigh the banks or its operations are capped."""
    is_at_stake = prices_consumption(study) or study.settings.max_tap_operations is not None
    return study.is_three_phase or (network.has_moving_taps and is_at_stake)


class Plans:
    """`share` scales the work of the searches that prove nothing, and `proof_share` that of the proof.

    `offer` gets the plans on the way, each with the stage that is still to do.
    """

    def __init__(
        self,
        study: Study,
        network: Network,
        with_alternatives: bool,
        share: float = 1.0,
        proof_share: float = 1.0,
        offer: Offer | None = None,
    ) -> None:
        self._proof_share, self._listener = proof_share, offer
        self._asked = study  # with the remedy that is being planned
        self._is_wide = False  # whether that has set points or regulators, which banks alone only seed
        self.study, self.network, self._with_alternatives, self._share = study, network, with_alternatives, share
        self._found: dict[Settings, _Found] = {}

    def best(self, settings: Settings, progress: Progress) -> tuple[Result, NoPlanError | None]:
        """`settings` differ from the study's only in their remedy. With a refusal, the result's plan is the nearest."""
        spelt_out = settings.for_remedy()
        study, scope = replace(self.study, settings=spelt_out), self._scope_of(spelt_out)
        self._asked, self._is_wide = study, bool(scope.retune or scope.regulators)
        if settings.remedy == "nothing":
            result = self._nothing().result
            broken = (f"A limit is broken: {breach.message}" for breach in result.plan.breaches)
            found = _Found(replace(result, warnings=(*result.warnings, *broken)))
        else:
            found = self._of(spelt_out, scope if self._is_wide else Scope(True, False, 0), progress)
        return self._stated(found.result), found.refusal

    def _stated(self, result: Result) -> Result:
        return replace(result, assumptions=(*assumptions(self._asked, self.network), *result.assumptions))

    def _offer(self, result: Result, notes: Sequence[str] = ()) -> None:
        if self._is_wide and result.stopped_in in stopping.AFTER_THE_SEARCH:
            result = replace(result, stopped_in=_stage_of(self._asked))
        if self._listener and not stopping.is_no_answer(result):
            self._listener(self._stated(replace(result, assumptions=(*notes, *result.assumptions))))

    def why_not(self, kind: RemedyKind) -> str:
        """Why the study gives a remedy nothing to work with, if it does not."""
        settings = self.study.settings
        if kind in ("set-points", "banks-and-set-points") and not can_be_retuned(self.study, self.network):
            if settings.controls == "held":
                return "The controllers are held as the files have them."
            return "The feeder has no regulator or bank whose controller can be retuned."
        if kind in ("banks", "banks-and-set-points") and not self._scope_of(settings).banks:
            return "No new bank is allowed."
        if kind == "regulator" and not (settings.regulator_cost or settings.max_regulators):
            return "It needs the cost of a regulator."
        return ""

    def what_it_lacks(self, kind: RemedyKind, plan: Outcome) -> str:
        """Where a remedy's plan does without the very thing that it adds."""
        is_retuned = bool(of_kind(SetPoint, plan.changes) or of_kind(BankSetting, plan.changes))
        helps = "helps" if plan.breaches else "pays"
        if kind == "regulator" and not of_kind(NewRegulator, plan.changes):
            return f"No regulator was found that {helps}."
        if kind in ("set-points", "banks-and-set-points") and not is_retuned:
            return f"No change of set points was found that {helps}."
        if kind in ("banks", "banks-and-set-points") and not plan.banks:
            return f"No new bank was found that {helps}."
        return ""

    def _scope_of(self, settings: Settings) -> Scope:
        may_go_on = not settings.ends_at_stage_2
        return Scope(
            banks=bool(settings.max_banks or (settings.may_change_existing and self.study.feeder.existing)),
            retune=settings.retune and may_go_on and can_be_retuned(self.study, self.network),
            regulators=settings.max_regulators if may_go_on else 0,
        )

    def _narrower(self, scope: Scope, has_pins: bool) -> Iterator[Scope]:
        if scope.regulators:
            yield scope._replace(regulators=scope.regulators - 1)
            if effort(self.network) * self.network.periods > _WORK_FOR_EVERY_NARROWER:
                return
        if scope.banks and not has_pins:  # first, since it is quick and a stopped search should have it
            yield scope._replace(banks=False)
        if scope.retune:
            yield scope._replace(retune=False)

    def _of(self, settings: Settings, scope: Scope, progress: Progress) -> _Found:
        if scope == _NOTHING:
            return self._nothing()
        own = replace(
            settings if scope.banks else settings.without_banks(), retune=scope.retune, max_regulators=scope.regulators
        )
        if own not in self._found:
            study = replace(self.study, settings=own)
            if scope.retune or scope.regulators:
                narrower = [self._of(settings, each, progress) for each in self._narrower(scope, bool(own.pinned))]
                self._found[own] = self._with_voltage(study, narrower, progress)
            else:
                self._found[own] = self._with_banks_alone(study, progress)
        return self._found[own]

    def _nothing(self) -> _Found:
        base = Operation(self.study, self.network).outcome
        result = Result(
            base, base, "given", alternatives=() if base.breaches else (base,), warnings=self.study.warnings
        )
        return _Found(result, NoPlanError(base, proven=False) if base.breaches else None)

    def _with_banks_alone(self, study: Study, progress: Progress) -> _Found:
        try:
            if is_ranked_at_mid_band(study, self.network):
                return _Found(self._without_misleading_regulators(study, progress))
            planning = balanced.Planning(study, self.network, progress, self._offer if self._listener else None)
            return _Found(
                planning.result(self._with_alternatives, UNSHOWN_PROOF if self._is_wide else self._proof_share)
            )
        except NoPlanError as refusal:
            stopped_in = progress.stage if refusal.was_stopped else None
            return _Found(
                replace(self._nothing().result, plan=refusal.nearest, alternatives=(), stopped_in=stopped_in), refusal
            )

    def _without_misleading_regulators(self, study: Study, progress: Progress) -> Result:
        """Within the usual limits where banks alone could lower the voltage, unless the study's own rule that out."""
        if rewards_reverse_kvar(study):
            guarded, notes = _with_usual_limits(study, self.network)
            with suppress(NoPlanError):
                result = self._that_controllers_can_keep(guarded, self._at_mid_band(guarded, progress, notes), progress)
                return replace(result, assumptions=(*notes, *result.assumptions))
        return self._that_controllers_can_keep(study, self._at_mid_band(study, progress), progress)

    def _at_mid_band(self, study: Study, progress: Progress, notes: Sequence[str] = ()) -> Result:
        offer = partial(self._offer, notes=notes) if self._listener else None
        planning = mid_band.Planning(study, self.network, progress, self._share, offer)
        return planning.result(self._with_alternatives, with_two_stage=self._share == 1)

    def _that_controllers_can_keep(self, study: Study, result: Result, progress: Progress) -> Result:
        """With the source priced, an ideal schedule rides the lowest voltage, and no controller may manage that."""
        is_ours = prices_consumption(study) and not any(bank.switched for bank in study.settings.pinned)
        if not is_ours or result.stopped_in or not any(bank.switched for bank in result.plan.banks):
            return result
        try:
            found = installed(Operation(study, self.network, result.plan.banks, result.plan.changes))
        except Stopped:  # finishing says that the controllers are not tuned
            return result
        fixed = tuple(size for size in study.catalog.sizes if not size.switched)
        if not (found and fixed):
            return result
        loses_money = not result.base.breaches and found.outcome.annual_cost > result.base.annual_cost
        if not (found.outcome.breaches or loses_money):
            return result
        catalog, settings = replace(study.catalog, sizes=fixed), replace(study.settings, switched_cost=None)
        try:
            plainer = self._at_mid_band(replace(study, catalog=catalog, settings=settings), progress)
        except (NoPlanError, InputError):
            return result
        plainer = caveats.without_proof(plainer)
        return replace(plainer, assumptions=(caveats.ONLY_FIXED_BANKS, *plainer.assumptions))

    def _with_voltage(self, study: Study, narrower: list[_Found], progress: Progress) -> _Found:
        holding = sorted((each for each in narrower if not each.refusal), key=lambda each: each.result.plan.annual_cost)
        guarded, limit_notes = _with_usual_limits(study, self.network)
        to_beat = holding[0].result.plan if holding else None
        planning, was_stopped, paying = None, False, []
        if holding and not holding[0].result.stopped_in:
            self._offer(replace(holding[0].result, stopped_in=_stage_of(study)))
        try:
            progress.enter(_stage_of(study), 0.9)
            progress.check()
            simpler = [each.result.plan for each in narrower]
            planning = VoltagePlanning(guarded, self.network, simpler, to_beat, progress, self._share)
            if self._listener:
                planning.on_run = partial(self._offer_paying, planning, limit_notes)
            planning.plan()
            was_stopped, paying = planning.was_stopped, planning.runs.paying
        except Stopped:
            was_stopped = True
        stopped_in = next(filter(None, (each.result.stopped_in for each in narrower)), None)
        if was_stopped and stopped_in in (None, *stopping.AFTER_THE_SEARCH):
            stopped_in = progress.stage
        simplest = (holding or narrower)[0].result
        warnings = (*self.study.warnings, *([stopping.stopped_words(progress, stopped_in)] if stopped_in else []))
        notes = [*limit_notes, *caveats.voltage_notes(study, planning)]
        result = replace(simplest, status="best_found", lower_bound=None, warnings=warnings, stopped_in=stopped_in)
        if not (paying or holding):
            nearest = self._nearest(study, narrower, planning)
            refused = replace(result, plan=nearest, status="given", assumptions=tuple(notes))
            return _Found(refused, NoPlanError(nearest, proven=False, was_stopped=bool(stopped_in)))
        plainer = (plan for each in holding for plan in _remedies_among(each.result))
        if not paying:
            kept = caveats.without_proof(simplest).assumptions
            alternatives = tuple(dict.fromkeys((*simplest.alternatives, *plainer)))
            return _Found(replace(result, alternatives=alternatives, assumptions=tuple(dict.fromkeys((*notes, *kept)))))
        assert planning
        best = paying[0]
        runners_up = [run.outcome for run in paying[1:] if run.outcome.annual_cost >= best.outcome.annual_cost]
        others = sorted(dict.fromkeys((*runners_up[: KEPT // 2], *plainer)), key=lambda each: each.annual_cost)
        staged = next((each.result for each in narrower if each.result.stage1), simplest)
        near_ties: list[NearTies] = []
        if self._with_alternatives and not stopped_in:
            with suppress(Stopped):
                near_ties = planning.near_ties(best)
        return _Found(
            replace(
                result,
                plan=best.outcome,
                stage1=staged.stage1,
                two_stage=staged.two_stage,
                alternatives=(best.outcome, *others),
                elsewhere=(),
                by_count=(),
                near_ties=tuple(near_ties),
                assumptions=tuple(notes),
            )
        )

    def _offer_paying(self, planning: VoltagePlanning, limit_notes: list[str]) -> None:
        if paying := planning.runs.paying:
            study, plan = planning.study, paying[0].outcome
            found = Result(self._nothing().result.base, plan, "best_found", alternatives=(plan,))
            notes = [*limit_notes, *caveats.voltage_notes(study, planning)]
            self._offer(replace(found, warnings=study.warnings, stopped_in=planning.progress.stage), notes)

    def _nearest(self, study: Study, narrower: list[_Found], planning: VoltagePlanning | None) -> Outcome:
        plans = [each.result.plan for each in narrower]
        operations = [Operation(study, self.network, plan.banks, plan.changes) for plan in plans]
        operations += [run.operation for run in planning.runs.done] if planning else []
        return min(operations, key=lambda each: (total_excess(each), each.outcome.annual_cost)).outcome


def _stage_of(study: Study) -> str:
    return "Trying new regulators" if study.settings.max_regulators else "Trying set points"


def _remedies_among(result: Result) -> list[Outcome]:
    """Its plan, and the best of each other kind among its alternatives. Doing nothing is no alternative."""
    kinds: dict[object, Outcome] = {}
    for plan in (result.plan, *result.alternatives):
        if plan.banks or plan.changes:
            kinds.setdefault((bool(plan.banks), frozenset(map(type, plan.changes))), plan)
    return list(kinds.values())


def _with_usual_limits(study: Study, network: Network) -> tuple[Study, list[str]]:
    """Without a limit, the voltage would simply be taken as far as it can go."""
    settings, notes = with_usual_limits(study.settings, today(network)), []
    if settings.vmin != study.settings.vmin:
        notes.append(f"No lowest voltage is set, so the search keeps every bus above {settings.vmin:g} pu.")
    if settings.vmax != study.settings.vmax:
        notes.append(f"No highest voltage is set, so the search keeps every bus below {settings.vmax:g} pu.")
    if rewards_reverse_kvar(study) and settings.min_leading_pf is None and not settings.pinned:
        settings = with_usual_leading_pf(settings, today(network))
        notes.append(
            f"No lowest leading power factor is set, so the search keeps it above {settings.min_leading_pf:g}. Else "
            "it would send kvar back through a regulator's line-drop compensation, only to lower the voltage."
        )
    return replace(study, settings=settings), notes
