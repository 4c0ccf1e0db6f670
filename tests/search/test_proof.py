import os
from dataclasses import replace

import numpy as np
import pytest

from engine.model.progress import Progress, Stopped
from engine.model.study import Bank
from engine.planner import plan
from engine.search.proof.bounds import Bounds
from engine.search.proof.branch_and_bound import UNTIL_PROVEN, Effort, Proof
from engine.search.proof.exhaust import Sieve, every_plan
from engine.search.siting.tree import TreeSolution
from tests.support.bounds import Impatient, assert_proven, assert_true, dearer_plans, scorer_knowing, scorer_of
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward

SEEDS = range(int(os.environ.get("VARPLAN_SEEDS", "40")))
MODELS = {
    "paper": {},
    "impedance banks": {"bank_model": "impedance"},
    "existing banks and charging": {"shunts": True},
    "cores and reactors": {"cores": True},
    "cores, reactors and impedances": {"cores": True, "shunts": True, "bank_model": "impedance"},
    "both": {"shunts": True, "bank_model": "impedance"},
    "ratios and a weak source": {"ratios": True, "source": True},
    "everything": {"ratios": True, "source": True, "cores": True, "shunts": True, "bank_model": "impedance"},
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@every_model
def test_the_plan_equals_exhaustive_search(model):
    for seed in SEEDS:
        study = awkward(seed, **model)
        assert_proven(study, Exhaustive(study))


@every_model
def test_the_bounds_alone_reach_the_optimum_from_no_banks_or_the_runner_up(model, monkeypatch):
    """A good incumbent, or trying the survivors one by one, would hide a bound that prunes too much."""
    score_all = Sieve.score_all
    monkeypatch.setattr(Sieve, "score_all", lambda self, tree, _: score_all(self, tree, 2 * self.work_per_plan))
    for seed in SEEDS:
        study = awkward(1000 + seed, **model)
        search = Exhaustive(study)
        starts = dearer_plans(search)
        scorer = scorer_knowing(study, starts.get("the runner-up", ()) if seed % 2 else ())
        proof = Proof(scorer, UNTIL_PROVEN)
        proof.run()
        assert (proof.lower_bound, scorer.ranking.cutoff) == pytest.approx((search.least_cost(),) * 2, rel=1e-7), seed


@every_model
def test_no_plan_costs_less_than_its_own_bounds(model):
    checked = 0
    for seed in SEEDS:
        scorer = scorer_of(awkward(2000 + seed, **model))
        problem, bounds = scorer.problem, Bounds(scorer.problem, Progress())
        plans, _ = next(every_plan(problem).within(np.inf, 100_000))
        cost, _ = scorer.score(plans)
        # A narrow region gives tight bounds, which an error would push above the truth.
        region, few = bounds.everything(), plans[np.argsort(cost)[:4]]
        for narrow in (False, True):
            if narrow:
                site = np.full(region.sites.shape, np.inf)
                site[:, -1], site[tuple(np.divmod(few[few >= 0], problem.options))] = 0, 0
                totals = TreeSolution(problem.network, problem.states, np.zeros(region.alive.shape), site).totals
                region = replace(region, alive=np.isfinite(totals[0]), sites=np.isfinite(totals[1]))
            for branch, site in bounds.close(region, few[-1])[0]:
                found, least = next(TreeSolution(problem.network, problem.states, branch, site).within(np.inf, 100_000))
                voltages = scorer.beside(replace(problem, settings=replace(problem.settings, vmin=0.7, vmax=1.3)))
                true, excess = voltages.score(found)
                assert (least <= true * (1 + 1e-9) + 1e-9)[excess == 0].all(), seed
                checked += (excess == 0).sum()
    assert checked > 1000


def test_a_proof_that_is_cut_short_still_has_a_true_bound():
    open_gaps = 0
    for seed in SEEDS:
        study = awkward(3000 + seed, max_banks=3, ratios=seed % 2, source=seed % 3 == 0)
        scorer = scorer_knowing(study, ())
        scorer.progress = Impatient(3 + seed % 9)
        proof = Proof(scorer, Effort(0, 0))
        try:
            proof.run()
        except Stopped:
            open_gaps += not proof.is_closed
        assert_true(proof.lower_bound, Exhaustive(study))
    assert open_gaps > 5


def test_sizing_that_skips_losers_finds_the_best(monkeypatch):
    monkeypatch.setattr("engine.search.stages._WORK_TO_SIZE_ALL", 0)
    for seed in SEEDS:
        study = awkward(seed, buses=7, at=("2", "3", "5", "6"), max_banks=4)
        everything = replace(study, settings=replace(study.settings, max_banks=4, exclude=("1", "4")))
        assert plan(study).plan.annual_cost == pytest.approx(Exhaustive(everything).least_cost(), rel=1e-7), seed


def test_pinned_banks_stay_and_the_rest_is_planned():
    for seed in range(10):
        pin = Bank("2", awkward(seed).catalog.sizes[0].kvar)
        study = awkward(seed, max_banks=2, pinned=(pin,))
        assert pin in assert_proven(study, Exhaustive(study)).plan.banks
