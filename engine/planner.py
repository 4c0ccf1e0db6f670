"""The entry points: find the cheapest plan, find that of each remedy, or cost a given one."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from engine.assessment.assumptions import (
    assumptions,
    bank_warnings,
    change_warnings,
)
from engine.assessment.operation import Operation
from engine.costing.basis import network_for
from engine.model.changes import BankMove, Change
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.result import Evaluation, NoPlanError, Outcome, Remedy, Result
from engine.model.study import REMEDIES, Bank, Study, setting_errors
from engine.planning import balanced, mid_band
from engine.planning.easing import explained
from engine.planning.finishing import finished
from engine.planning.phase_check import phase_check
from engine.planning.remedies import Plans, is_ranked_at_mid_band
from engine.powerflow.network import Network

_SHARE_WHEN_ONE_OF_MANY = 0.3  # of a three-phase search's work


def prepare(study: Study, known: Network | None = None) -> Network:
    """`known` is the network of the same feeder and profile, where the caller has it."""
    if errors := list(setting_errors(study.settings, study.feeder)):
        raise InputError(*errors)
    return network_for(study, known)


def evaluate(study: Study, banks: Sequence[Bank] = (), changes: Sequence[Change] = ()) -> Evaluation:
    network = prepare(study)
    base = Operation(study, network).outcome
    outcome = Operation(study, network, banks, changes).outcome if banks or changes else base
    broken = _broken(outcome)
    warnings = (*study.warnings, *bank_warnings(study, network, banks), *change_warnings(study, changes), *broken)
    check = phase_check(study, network, outcome)
    notes = (*assumptions(study, network, bool(changes)), *check.assumptions)
    given = finished(study, network, Result(base, outcome, "given", assumptions=notes, warnings=warnings))
    return Evaluation(
        base, outcome, given.assumptions, (*given.warnings, *check.warnings), given.installed, given.outlook
    )


def plan(
    study: Study, progress: Progress | None = None, with_alternatives: bool = True, known: Network | None = None
) -> Result:
    started, progress = time.perf_counter(), progress or Progress()
    progress.allow(study.settings.time_limit)
    network = prepare(study, known)
    result, refusal = Plans(study, network, with_alternatives).best(study.settings, progress)
    if refusal:
        raise explained(refusal, study, network, progress)
    return _finished(study, network, result, progress, started)


def plan_as_chosen(study: Study, progress: Progress | None = None, known: Network | None = None) -> Result:
    """Like `plan`, but a chosen remedy that cannot keep the limits gives its nearest plan, as its row does."""
    try:
        return plan(study, progress, known=known)
    except NoPlanError as refusal:
        if study.settings.remedy is None or refusal.was_stopped:
            raise
        nearest = evaluate(study, refusal.nearest.banks, refusal.nearest.changes).as_result()
        return replace(nearest, warnings=(refusal.verdict, *nearest.warnings))


def remedies(study: Study, progress: Progress, known: Network | None = None) -> Iterator[Remedy]:
    """Each row as it is finished, from the simplest. Each has the whole time limit. Cancel ends the table."""
    network = prepare(study, known)
    plans = Plans(study, network, with_alternatives=True)
    for number, (kind, title) in enumerate(REMEDIES.items()):
        progress.enter(title, number / len(REMEDIES))
        if why := plans.why_not(kind):
            yield Remedy(kind, None, why)
            continue
        started, within, settings = time.perf_counter(), progress.within(), replace(study.settings, remedy=kind)
        within.allow(settings.time_limit)
        result, refusal = plans.best(settings, within)
        if progress.cancelled:
            return
        if refusal:
            result = replace(result, warnings=(*result.warnings, refusal.verdict, *_broken(result.plan)))
        result = _finished(replace(study, settings=settings), network, result, within, started)
        yield Remedy(kind, result, plans.what_it_lacks(kind, result.plan))


def one_of_many(study: Study, progress: Progress, known: Network | None = None) -> Outcome:
    """The plan alone: no alternatives, no check in three phases, and a shorter search in them."""
    progress.allow(study.settings.time_limit)
    plans = Plans(study, prepare(study, known), with_alternatives=False, share=_SHARE_WHEN_ONE_OF_MANY)
    result, refusal = plans.best(study.settings, progress)
    if refusal:
        raise refusal
    return result.plan


def thrifty_plans(study: Study, result: Result) -> list[Outcome]:
    """What smaller budgets would buy."""
    study, best = replace(study, settings=study.settings.for_remedy()), result.plan
    if not all(isinstance(change, BankMove) for change in best.changes):
        return [each for each in result.alternatives if each.bank_cost < best.bank_cost]
    network = prepare(study)
    of_model = mid_band.thrifty_plans if is_ranked_at_mid_band(study, network) else balanced.thrifty_plans
    simpler = [each for each in result.alternatives if each.changes and not each.banks]
    return [*of_model(study, network, best), *simpler]


def _broken(outcome: Outcome) -> Iterator[str]:
    return (f"A limit is broken: {breach.message}" for breach in outcome.breaches)


def _finished(study: Study, network: Network, result: Result, progress: Progress, started: float) -> Result:
    study = replace(study, settings=study.settings.for_remedy())
    result = finished(study, network, _checked(study, network, result, progress))
    return replace(result, seconds=time.perf_counter() - started)


def _checked(study: Study, network: Network, result: Result, progress: Progress) -> Result:
    if progress.cancelled and study.feeder.has_phase_data and not study.is_three_phase:
        return replace(result, warnings=(*result.warnings, "The plan was not checked in three phases."))
    check = phase_check(study, network, result.plan)
    return replace(
        result, assumptions=(*result.assumptions, *check.assumptions), warnings=(*result.warnings, *check.warnings)
    )
