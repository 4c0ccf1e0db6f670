import os
from dataclasses import replace

import numpy as np
import pytest

from engine.model.progress import Progress
from engine.model.study import Bank
from engine.planner import prepare
from engine.search.problem import pose
from engine.search.proof.quick_bound import quick_bound
from engine.search.score import Scorer
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward, with_element
from tests.support.files import sample

SEEDS = range(int(os.environ.get("VARPLAN_SEEDS", "8")))
MODELS = {
    "paper": {},
    "every element": {"shunts": True, "cores": True, "ratios": True, "source": True},
    "impedance banks": {"bank_model": "impedance", "shunts": True, "source": True},
    "switched banks": {"switched_cost": 20.0, "max_banks": 2, "ratios": True},
    "a price on the peak": {"peak_price": 150.0, "site_cost": 200.0},
}


def scorer_of(study):
    """It knows no plan, so the bound cannot hide behind the cost of a good one."""
    return Scorer(pose(study, prepare(study)), study.profile, Progress())


def closeness(studies):
    bounds = np.array([quick_bound(scorer_of(study)).lower_bound or 0 for study in studies])
    return bounds / [Exhaustive(study).least_cost() for study in studies]


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_bound_lies_below_exhaustive_search_and_is_often_close(model):
    ratios = closeness([awkward(4000 + seed, buses=6, **model) for seed in SEEDS])
    assert ratios.max() <= 1 + 1e-9
    assert np.quantile(ratios, 0.75) > 0.85
    assert (ratios > 0).mean() > 0.9  # there is none where μ is negative and all the power flows backwards


def test_it_holds_with_a_pinned_bank_and_with_periods_in_groups(monkeypatch):
    monkeypatch.setattr("engine.search.proof.quick_bound._MOST_GROUPS", 2)
    studies = [awkward(4100 + seed, buses=6, max_banks=2) for seed in SEEDS]
    pins = [(Bank("3", study.catalog.sizes[-1].kvar),) for study in studies]
    ratios = closeness([replace(s, settings=replace(s.settings, pinned=p)) for s, p in zip(studies, pins, strict=True)])
    assert ratios.max() <= 1 + 1e-9
    assert np.median(ratios) > 0.6


def test_a_search_that_was_cancelled_still_gets_its_bound():
    scorer = scorer_of(sample("ieee33"))
    scorer.progress.cancel()
    assert 0.9 * 23_721 < quick_bound(scorer).lower_bound < 23_721  # the proven optimum


def test_a_feeder_with_loops_gets_the_reason_instead():
    certificate = quick_bound(scorer_of(with_element("loops", 0)[0]))
    assert certificate.lower_bound is None
    assert "loops" in certificate.obstacle
