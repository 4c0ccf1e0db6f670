"""The entry points: find the cheapest plan, find that of each remedy, or cost a given one."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from engine.model.progress import Progress, Stopped, bounded_by
from engine.model.result import Evaluation, NoPlanError, Outcome, Remedy, Result
from engine.model.study import REMEDIES, Bank, RemedyKind, Study, setting_errors
from engine.planning import balanced, mid_band, stopping
from engine.planning.answers import Answers
from engine.planning.easing import explained
from engine.planning.finishing import finished
from engine.planning.remedies import UNSHOWN_PROOF, Plans, is_ranked_at_mid_band
from engine.powerflow.network import Network

_SHARE_WHEN_ONE_OF_MANY = 0.3  # of a three-phase search's work


def prepare(study: Study, known: Network | None = None) -> Network:
    """`known` is the network of the same feeder and profile, where the caller has it."""
    if errors := list(setting_errors(study.settings, study.feeder)):
        raise InputError(*errors)
    return network_for(study, known)


def evaluate(
    study: Study, banks: Sequence[Bank] = (), changes: Sequence[Change] = (), known: Network | None = None
) -> Evaluation:
    network = prepare(study, known)
    base = Operation(study, network).outcome
    outcome = Operation(study, network, banks, changes).outcome if banks or changes else base
    broken = _broken(outcome)
    warnings = (*study.warnings, *bank_warnings(study, network, banks), *change_warnings(study, changes), *broken)
    notes = assumptions(study, network, bool(changes))
    given = finished(study, network, Result(base, outcome, "given", assumptions=tuple(notes), warnings=warnings))
    return Evaluation(base, outcome, given.assumptions, given.warnings, given.installed, given.outlook)


def plan(
    study: Study,
    progress: Progress | None = None,
    with_alternatives: bool = True,
    known: Network | None = None,
    *,
    to_beat: Result | None = None,
    seconds: float | None = None,
    proof_share: float = 1.0,
) -> Result:
    """`to_beat` is a stopped search's result for the same study. `seconds`, which may be infinite, replaces its limit.

    Raises OutOfTime, an InputError, where it is stopped with no plan to show.
    """
    started, progress = time.perf_counter(), progress or Progress()
    progress.allow(study.settings.time_limit if seconds is None else seconds)
    with _in_time(study, progress, known) as network:
        answers = Answers(study, network, progress, started, to_beat)
        offer = answers.offer if progress.on_plan else None
        plans = Plans(study, network, with_alternatives, proof_share=proof_share, offer=offer)
        try:
            result, refusal = plans.best(study.settings, progress)
        except Stopped:
            result, refusal = answers.without_a_search(), None
        result = answers.best_of(result)
        if refusal and result.plan.breaches:
            found = explained(refusal, study, network, progress)
            if isinstance(found, NoPlanError):
                raise found
            result = answers.with_plan(result, found)
        if stopping.is_no_answer(result):
            raise Stopped
        return answers.finished(result)


def plan_as_chosen(
    study: Study,
    progress: Progress | None = None,
    known: Network | None = None,
    *,
    to_beat: Result | None = None,
    seconds: float | None = None,
    proof_share: float = 1.0,
) -> Result:
    """Like `plan`, but a chosen remedy that cannot keep the limits gives its nearest plan, as its row does."""
    progress = progress or Progress()
    try:
        return plan(study, progress, known=known, to_beat=to_beat, seconds=seconds, proof_share=proof_share)
    except NoPlanError as refusal:
        if study.settings.remedy is None or refusal.was_stopped:
            raise
        with _in_time(study, progress, known) as network:
            nearest = evaluate(study, refusal.nearest.banks, refusal.nearest.changes, network).as_result()
        return replace(nearest, warnings=(refusal.verdict, *nearest.warnings))


def remedies(study: Study, progress: Progress, known: Network | None = None) -> Iterator[Remedy]:
    """Each row as it is finished, from the simplest. Each has the whole time limit. Cancel ends the table.

    The proof is short, since the table does not show it and the later rows would wait.
    """
    plans = None
    for number, (kind, title) in enumerate(REMEDIES.items()):
        progress.enter(title, number / len(REMEDIES))
        if plans and (why := plans.why_not(kind)):
            yield Remedy(kind, None, why)
            continue
        started, within = time.perf_counter(), progress.within()
        within.allow(study.settings.time_limit)
        try:
            with _in_time(study, within, plans.network if plans else known) as network:
                plans = plans or Plans(study, network, with_alternatives=True, proof_share=UNSHOWN_PROOF)
                row = _row(plans, kind, within, started)
        except stopping.OutOfTime as error:
            if plans is None and not progress.cancelled:  # without the base case, no row can be worked out
                raise
            row = Remedy(kind, None, str(error))
        if progress.cancelled:
            return
        yield row


def one_of_many(study: Study, progress: Progress, known: Network | None = None) -> Outcome:
    """The plan alone: no alternatives, no check in three phases, a shorter search in them, and hardly any proof."""
    progress.allow(study.settings.time_limit)
    with _in_time(study, progress, known) as network:
        plans = Plans(study, network, False, share=_SHARE_WHEN_ONE_OF_MANY, proof_share=UNSHOWN_PROOF)
        result, refusal = plans.best(study.settings, progress)
        if refusal and not refusal.was_stopped:
            raise refusal
        if refusal or stopping.is_no_answer(result):
            raise Stopped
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


@contextmanager
def _in_time(study: Study, progress: Progress, known: Network | None) -> Iterator[Network]:
    """The network with its base case solved. From then on too, no long power flow outlasts the overtime."""
    network = None
    try:
        with bounded_by(progress):
            network = prepare(study, known)
            stopping.solve_base_case(network, progress)
            yield network
    except Stopped:
        raise stopping.out_of_time(network, progress) from None


def _row(plans: Plans, kind: RemedyKind, progress: Progress, started: float) -> Remedy:
    study = replace(plans.study, settings=replace(plans.study.settings, remedy=kind))
    result, refusal = plans.best(study.settings, progress)
    if progress.cancelled or (stopping.is_no_answer(result) and not refusal):
        raise Stopped
    if refusal:
        result = replace(result, warnings=(*result.warnings, refusal.verdict, *_broken(result.plan)))
    result = Answers(study, plans.network, progress, started).finished(result)
    return Remedy(kind, result, plans.what_it_lacks(kind, result.plan))
