"""Rounding is forced on small feeders by allowing few states, so that exhaustive search can check what it does."""

import os
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from engine.model.progress import Progress
from engine.model.study import Bank, Catalog, Settings, Size, Study
from engine.planner import plan
from engine.reading.importer import bundled_catalog
from engine.search.local.refine import solve_uncounted
from engine.search.proof.bounds import Bounds
from engine.search.proof.branch_and_bound import Effort, Proof
from engine.search.proof.exhaust import Sieve
from engine.search.siting.programme import EMPTY
from engine.search.siting.quadratic import lossless_model
from engine.search.siting.states import states_up_to
from engine.search.siting.tree import TreeSolution
from tests.support.bounds import scorer_of
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward, profile_of, realistic

SEEDS = range(int(os.environ.get("VARPLAN_SEEDS", "6")))
MODELS = {
    "paper": {},
    "every element": {"shunts": True, "cores": True, "ratios": True, "source": True},
    "impedance banks": {"bank_model": "impedance", "shunts": True},
    "limits": {"vmax": 1.01, "min_leading_pf": 0.99, "max_kvar": 1500.0, "no_worse": True},
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture
def most_states(monkeypatch):
    return lambda most: monkeypatch.setattr("engine.search.siting.states._MOST_STATES", most)


def with_odd_sizes(seed, **model):
    random = np.random.default_rng(seed)
    kvar = np.sort(np.r_[random.uniform(60, 700, 3), random.uniform(700, 2500)]).round(1)
    catalog = Catalog("odd", tuple(Size(float(each), random.uniform(0.1, 3)) for each in kvar))
    return replace(awkward(5000 + seed, buses=6, max_banks=3, **model), catalog=catalog)


@pytest.mark.parametrize("most_kvar", [900, 2500, np.inf])
def test_every_true_sum_lies_within_its_states_range(most_states, most_kvar):
    most_states(30)
    for seed in SEEDS:
        kvar = np.random.default_rng(seed).uniform(40, 900, 9)
        states = states_up_to(most_kvar, kvar, 1.0, 4, 10)
        assert states.rounded_to_kvar
        for banks in (list(each) for k in range(5) for each in combinations_with_replacement(range(9), k)):
            if (total := kvar[banks].sum()) <= most_kvar:
                state = states.index[states.key[states.of_option[banks]].sum()]
                assert states.count[state] == len(banks)
                assert states.least_q[state] - 1e-9 <= total <= states.most_q[state] + 1e-9


@every_model
def test_no_plan_costs_less_than_its_own_rounded_bounds(most_states, model):
    checked = 0
    for seed in SEEDS:
        most_states(12 + 3 * (seed % 6))
        study = with_odd_sizes(seed, **model)
        scorer, oracle = scorer_of(study), Exhaustive(study)
        problem, costs, bounds = scorer.problem, oracle.costs, Bounds(scorer.problem, Progress())
        assert problem.states.rounded_to_kvar
        is_covered = ((oracle.vm_pu > 0.7) & (oracle.vm_pu < 1.3)).all(axis=(1, 2))
        covered = {frozenset((str(j), kvar, False) for j, kvar in oracle.plans[row]) for row in is_covered.nonzero()[0]}
        reference = problem.padded(np.array([2 * problem.options + seed % 3]))
        region, dearest = bounds.everything(), max(filter(np.isfinite, costs.values()), default=1.0)
        for branch, site in [*bounds.rough(region, dearest), *bounds.close(region, reference)[0]]:
            plans, least = next(TreeSolution(problem.network, problem.states, branch, site).within(np.inf, 10_000))
            for each, bound in zip(plans, least, strict=True):
                banks = frozenset((bank.bus, bank.kvar, False) for bank in problem.banks(each))
                if banks in covered and np.isfinite(costs.get(banks, np.inf)):
                    assert bound <= costs[banks] * (1 + 1e-7), seed
                    checked += 1
    assert checked > 300


@every_model
def test_the_bound_is_true_while_the_best_plan_known_is_a_poor_one(most_states, model, monkeypatch):
    """The proof is kept from learning of better plans, since its bound is never above the best that it knows."""
    monkeypatch.setattr(Sieve, "score_all", lambda *_: False)
    steps, closeness = [], []
    finer = Proof._finer
    monkeypatch.setattr(Proof, "_finer", lambda self, region: steps.append(finer(self, region)) or steps[-1])
    for seed in SEEDS:
        study = with_odd_sizes(seed, **model)
        ranked = [cost for cost in Exhaustive(study).ranked_costs() if cost < np.inf]
        for place in (len(ranked) // 2, min(3, len(ranked) - 1)) if ranked else ():
            most_states(14 + 3 * (seed % 6))
            scorer = scorer_of(study)
            scorer.ranking.record(scorer.problem.start[None], np.array([ranked[place]]), np.zeros(1))
            monkeypatch.setattr(scorer.ranking, "record", lambda *_: None)
            proof = Proof(scorer, Effort(0, 0))
            proof.run()
            closeness.append(proof.lower_bound / ranked[0])
    assert 0.9 < max(closeness) <= 1 + 1e-7
    assert any(steps)


def test_the_plan_and_its_bound_agree_with_exhaustive_search(most_states):
    most_states(20)
    for seed in SEEDS:
        study = with_odd_sizes(seed)
        result, least = plan(study, with_alternatives=False), Exhaustive(study).least_cost()
        assert result.plan.annual_cost == pytest.approx(least, rel=1e-7), seed
        assert 0.99 * least < result.lower_bound <= least * (1 + 1e-7), seed


def test_a_price_on_each_bank_gives_the_best_plan_of_its_count():
    day, counts = profile_of([0.5, 1.0]), set()
    catalog = Catalog("cheap", tuple(Size(100.0 * step, 0.05) for step in range(1, 12)))
    for most in range(2, 9):
        settings = Settings(max_banks=most, pinned=(Bank("9", 200.0),))
        problem = scorer_of(Study(realistic(60, most, day), day, catalog, settings)).problem
        model = lossless_model(problem.network, problem.linear_weight, problem.site_costs)
        (found,), _ = solve_uncounted(problem, model, Progress())
        banks = int((found != EMPTY).sum())
        best = model.on_tree(problem.network, problem.states).best(1, banks)[0]
        assert model.total(problem.network, found, problem.q) == pytest.approx(
            model.total(problem.network, best, problem.q)
        )
        assert len(problem.permitted(found[None])) == 1
        counts.add(most - banks)
    assert counts <= {0, 1}


@pytest.mark.parametrize("method", ["optimal", "two-stage"])
def test_allowing_more_banks_gives_no_dearer_plan(most_states, method):
    most_states(150)  # as on a feeder of very many buses: three banks are exact, and twenty very coarse
    day = profile_of([0.5, 1.0])
    feeder, costs = realistic(80, 1, day), []
    for most in (3, 5, 8, 20):
        settings = Settings(max_banks=most, method=method, solver="tree", energy_price=0.08)
        costs.append(plan(Study(feeder, day, bundled_catalog(), settings), with_alternatives=False).plan.annual_cost)
    assert np.diff(costs).max() <= 1e-6
