"""The bound as the proof leaves it, held against exhaustive search.

A result's `lower_bound` and `gap` are set from its status once that is "optimal", so they say nothing more. Nor does
the proof's own bound after a search that found the cheapest plan, since it never exceeds the best plan known. A false
proof shows only where the proof starts from a dearer plan, and most readily from the runner-up.
"""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest

from engine.model.progress import Progress, Stopped
from engine.model.result import NoPlanError
from engine.model.study import Bank
from engine.planner import plan, prepare
from engine.planning import balanced
from engine.search.problem import pose
from engine.search.proof.certificate import Certificate, prove
from engine.search.score import Scorer
from tests.support.exhaustive import key_of

SAME_COST = 1e-7  # the two power flows agree to this share


class Impatient(Progress):
    """Stops at the given check, so that a test needs no clock."""

    def __init__(self, checks):
        super().__init__()
        self.left = checks

    def check(self):
        self.left -= 1
        if self.left < 0:
            raise Stopped


def scorer_of(study):
    return Scorer(pose(study, prepare(study)), study.profile, Progress())


def scorer_knowing(study, banks):
    """One that has seen only that plan."""
    scorer = scorer_of(study)
    scorer.score(np.sort(scorer.problem.padded(scorer.problem.plan_of(banks)))[None])
    return scorer


def planned(study):
    """The result or the refusal, and the proof's own bound."""
    with patch.object(balanced, "prove", wraps=balanced.prove) as proof:
        try:
            answer = plan(study)
        except NoPlanError as refusal:
            answer = refusal
    return answer, proof.call_args_list[0].args[1].lower_bound


def proved_from(study, banks, share=1.0, checks=None):
    """The bound and the best cost known, after a proof that knew only of that plan. It stops after so many `checks`."""
    scorer, certificate = scorer_knowing(study, banks), Certificate()
    if checks is not None:
        scorer.progress = Impatient(checks)
    with suppress(Stopped):
        prove(scorer, certificate, share)
    return certificate.lower_bound, scorer.ranking.cutoff


def dearer_plans(search):
    """The runner-up and the dearest plan within the limits, and the pinned banks alone, which may break them."""
    least, starts = search.least_cost(), {"the pins alone": search.study.settings.pinned}
    dearer = {key: cost for key, cost in search.costs.items() if least * (1 + 10 * SAME_COST) < cost < np.inf}
    if dearer:
        for name, choose in (("the runner-up", min), ("the dearest", max)):
            starts[name] = [Bank(*bank) for bank in sorted(choose(dearer, key=dearer.get))]
    return starts


def assert_true(bound, search, when=""):
    least, name = search.least_cost(), search.study.feeder.name
    assert bound is None or bound <= least * (1 + SAME_COST), f"{name}: a bound of {bound} above {least} {when}"


def assert_claims_are_true(answer, bound, search):
    """The plan may be dearer than the cheapest, or missing, so long as nothing else is claimed."""
    least, name = search.least_cost(), search.study.feeder.name
    assert_true(bound, search, "after planning")
    if isinstance(answer, NoPlanError):
        assert not answer.proven or least == np.inf, f"{name}: called impossible, but a plan costs {least}"
        return
    assert_true(answer.lower_bound, search, "as shown")
    for shown in (answer.plan, *answer.alternatives, *answer.elsewhere, *answer.by_count):
        true = search.costs.get(key_of(shown.banks), np.inf)
        assert shown.annual_cost >= true * (1 - SAME_COST), f"{name}: {shown.banks} cost at least {true}"
    if answer.status == "optimal":
        assert answer.plan.annual_cost == pytest.approx(least, rel=SAME_COST), (
            f"{name}: a dearer plan is called optimal"
        )
        assert bound == pytest.approx(least, rel=SAME_COST), f"{name}: called optimal on a bound of {bound}"


def assert_proven(study, search):
    """Gives the result, or the refusal where exhaustive search finds no plan either."""
    answer, bound = planned(study)
    assert_claims_are_true(answer, bound, search)
    if search.least_cost() == np.inf:
        assert answer.proven, study.feeder.name
    else:
        assert getattr(answer, "status", "refused") == "optimal", study.feeder.name
    return answer
