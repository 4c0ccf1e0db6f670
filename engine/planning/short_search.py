"""A short search for any plan within a study's limits. It is limited by work, like the whole one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from engine.assessment.once import is_slow
from engine.assessment.operation import Operation
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped
from engine.model.result import NoPlanError, Outcome
from engine.model.study import Study
from engine.planning import mid_band
from engine.planning.pins import breaches_of_pins
from engine.planning.remedies import Plans, is_ranked_at_mid_band
from engine.powerflow.compute import Ints
from engine.powerflow.network import Network
from engine.search.local.neighbourhoods import LocalSearch
from engine.search.periods import condense
from engine.search.problem import Problem, pose
from engine.search.proof.certificate import Certificate, prove
from engine.search.score import Scorer
from engine.search.stages import search_work

_SHARE = 0.07  # of a whole search's work
_PROOF_SHARE = 0.005
_RESTARTS = 1
_FEW_GROUPS, _MANY_GROUPS = 2, 24  # of periods, beside those of extreme load
_PRICES = ("energy_price", "retail_price", "peak_price")
_WHEN_THRIFTY = 1e-3  # times those prices, so that they only break ties
_QUICK_SEARCHES, _SEARCHES_AT_MID_BAND, _SLOW_SEARCHES = 12, 5, 3


class Attempt(NamedTuple):
    plan: Outcome | None  # within the limits, or else the nearest; not at the study's prices if it was thrifty
    is_proven_impossible: bool = False


def searches_affordable(study: Study, network: Network) -> int:
    """For tightening one limit."""
    if is_slow(network) or not _is_of_new_banks(study):
        return _SLOW_SEARCHES
    return _SEARCHES_AT_MID_BAND if is_ranked_at_mid_band(study, network) else _QUICK_SEARCHES


def _is_of_new_banks(study: Study) -> bool:
    """Alone, and at any bus. Only those searches can start from earlier plans."""
    return not (_may_do_more(study) or study.settings.ends_at_stage_2)


def _may_do_more(study: Study) -> bool:
    settings = study.settings
    may_move = settings.may_change_existing and bool(study.feeder.existing)
    return not settings.ends_at_stage_2 and (settings.retune or settings.max_regulators > 0 or may_move)


def leaves_changes_out(study: Study, network: Network) -> bool:
    """On a large study, one search of set points, regulators or moves can take the whole time limit."""
    return _may_do_more(study) and is_slow(network)


def short_search(
    study: Study, network: Network, progress: Progress, seeds: Sequence[Outcome], is_thrifty: bool = False
) -> Attempt:
    """`seeds` are plans to start from. A thrifty search looks for cheap equipment, whatever the losses."""
    if any(breaches_of_pins(study, network)):
        return Attempt(None, is_proven_impossible=True)
    if leaves_changes_out(study, network):
        settings = replace(study.settings, retune=False, max_regulators=0, remove_cost=None, move_cost=None)
        return Attempt(short_search(replace(study, settings=settings), network, progress, seeds, is_thrifty).plan)
    study = replace(study, settings=replace(study.settings, solver="tree"))
    with suppress(InputError):  # such as pinned banks that leave the power flow without a solution
        if not _is_of_new_banks(study):
            return _of_any_kind(study, network, progress)
        if is_thrifty:
            study = _with_cheap_energy(study)
        if is_ranked_at_mid_band(study, network):
            # That search is too short to get away from a seed that only just breaks the budget.
            return _at_mid_band(study, network, progress, () if is_thrifty else seeds)
        return _balanced(study, network, progress, seeds)
    return Attempt(None)


def _with_cheap_energy(study: Study) -> Study:
    settings, profile = study.settings, study.profile
    prices: dict[str, Any] = {name: getattr(settings, name) * _WHEN_THRIFTY for name in _PRICES}
    by_period = profile.price and tuple(price * _WHEN_THRIFTY for price in profile.price)
    return replace(study, settings=replace(settings, **prices), profile=replace(profile, price=by_period))


def _of_any_kind(study: Study, network: Network, progress: Progress) -> Attempt:
    result, refusal = Plans(study, network, False, _SHARE, _PROOF_SHARE).best(study.settings, progress)
    return _refused(refusal) if refusal else Attempt(result.plan)


def _at_mid_band(study: Study, network: Network, progress: Progress, seeds: Sequence[Outcome]) -> Attempt:
    planning = mid_band.Planning(study, network, progress, _SHARE)
    planning.search.quick.score(_permitted_among(planning.search.problem, seeds))
    try:
        return Attempt(planning.result(with_alternatives=False, with_two_stage=False).plan)
    except NoPlanError as refusal:
        return _refused(refusal)


def _refused(refusal: NoPlanError) -> Attempt:
    if refusal.was_stopped:
        raise Stopped
    return Attempt(refusal.nearest, refusal.proven)


def _balanced(study: Study, network: Network, progress: Progress, seeds: Sequence[Outcome]) -> Attempt:
    """First in a few periods. What is impossible in those is impossible in all."""
    problem = pose(study, network)
    few, many = condense(problem, _FEW_GROUPS), condense(problem, _MANY_GROUPS) if is_slow(network) else problem
    plans, certificate = _permitted_among(problem, seeds), Certificate()
    for each in [few] if few is many else [few, many]:
        scorer = Scorer(each, study.profile, progress)
        scorer.score(plans)
        if not len(scorer.ranking.plans):
            return Attempt(None)
        if each is few or scorer.ranking.cutoff == np.inf:
            LocalSearch(scorer, _SHARE * search_work(problem)).run(scorer.ranking.plans, _RESTARTS)
        if scorer.ranking.cutoff == np.inf:
            prove(scorer, certificate, _PROOF_SHARE)
        plans = scorer.ranking.plans
        if scorer.ranking.cutoff == np.inf:
            break
    outcome = Operation(study, network, problem.banks(plans[0]), (), progress).outcome
    return Attempt(outcome, certificate.lower_bound == np.inf)


def _permitted_among(problem: Problem, seeds: Sequence[Outcome]) -> Ints:
    plans = [problem.start]
    for seed in seeds:
        codes = problem.plan_of(seed.banks)
        is_on_offer = set(problem.banks(codes)) == {replace(bank, schedule=None) for bank in seed.banks}
        if is_on_offer and len(codes) <= problem.most:
            plans.append(problem.padded(codes))
    return problem.permitted(np.array(plans))
