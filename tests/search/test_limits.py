import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from engine.assessment.operation import Operation
from engine.costing.limits import power_factor
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.planner import plan, prepare
from engine.powerflow.solve import solve
from engine.samples import with_preset
from engine.search.problem import pose
from engine.search.proof import certificate
from engine.search.proof.bounds import Bounds
from engine.search.proof.branch_and_bound import UNTIL_PROVEN, Proof
from engine.search.proof.exhaust import Sieve, every_plan
from engine.search.proof.region import Region
from engine.search.siting.tree import TreeSolution
from tests.support.bounds import (
    assert_claims_are_true,
    assert_proven,
    assert_true,
    dearer_plans,
    planned,
    proved_from,
    scorer_of,
)
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward, profile_of, realistic, with_element
from tests.support.files import sample
from tests.support.random_studies import changed, random_study

SEEDS = range(int(os.environ.get("VARPLAN_SEEDS", "12")))
KINDS = ["vmin", "vmax", "min_pf", "min_leading_pf", "max_loading", "budget", "max_kvar", "min_spacing_km", "switched"]


def limited(seed, kind):
    """A study whose limit is set near what the unlimited plan does, so that it usually bites."""
    random = np.random.default_rng(seed)
    equipment = {"shunts": seed % 5 == 0, "source": seed % 4 == 3, "ratios": seed % 6 > 3 and kind != "max_loading"}
    study = awkward(seed, buses=7, max_banks=int(random.integers(2, 4)), **equipment)
    study = replace(study, settings=replace(study.settings, bank_model="impedance" if seed % 3 else "constant-kvar"))
    network = prepare(study)
    free = plan(replace(study, settings=replace(study.settings, method="two-stage"))).plan
    if kind == "max_loading":
        amps = Operation(study, network, free.banks).snapshot(network.peak).amps
        rated = [replace(b, rating_a=1 + amps[network.index[b.to_bus]] * 1.3) for b in study.feeder.branches]
        study = replace(study, feeder=replace(study.feeder, lines=tuple(rated)))
    vmin = {"vmin": free.vmin_pu + random.uniform(0, 0.015)}
    limits = {
        "vmin": vmin,
        "vmax": {"vmax": max(1.0, free.vmax_pu - random.uniform(0, 0.01))},
        "max_loading": {"max_loading": random.uniform(0.74, 0.8)},
        "budget": {"budget": 1 + 0.7 * free.bank_cost},
        "max_kvar": {"max_kvar": 1 + 0.7 * sum(bank.kvar for bank in free.banks)},
        "min_spacing_km": {"min_spacing_km": 2.5 * (not study.feeder.existing)},
        "switched": {"switched_cost": random.uniform(0, 60), "max_banks": 2, "max_switchings": [None, 2][seed % 2]}
        | (vmin if seed % 4 < 2 else {}),
    }.get(kind, {kind: random.uniform(0.97, 0.999)})
    return replace(study, settings=replace(study.settings, **limits))


@pytest.mark.parametrize("kind", KINDS)
def test_plans_under_limits_equal_exhaustive_search(kind):
    for seed in SEEDS:
        study = limited(seed, kind)
        answer = assert_proven(study, Exhaustive(study))
        if isinstance(answer, NoPlanError):
            assert "proven that none exists" in str(answer)
            assert answer.nearest.breaches
        else:
            assert not any(each.breaches for each in (*answer.alternatives, *answer.elsewhere, *answer.by_count))


@pytest.mark.parametrize("kind", ["vmin", "min_pf", "switched"])
def test_the_bound_holds_where_not_every_plan_can_be_tried(kind, monkeypatch):
    monkeypatch.setattr(certificate, "_WORK_TO_TRY_ALL", 0)
    bounded = 0
    for seed in SEEDS:
        study = limited(100 + seed, kind)
        search = Exhaustive(study)
        if runner_up := dearer_plans(search).get("the runner-up"):
            result, bound = planned(study)
            assert_claims_are_true(result, bound, search)
            assert result.plan.annual_cost == pytest.approx(search.least_cost(), rel=1e-7), seed
            assert_true(proved_from(study, runner_up)[0], search, "from the runner-up")
            bounded += bound is not None
    assert bounded > 3


@pytest.mark.parametrize("may_try_all", [True, False])
def test_no_mixture_of_limits_gives_a_false_claim(may_try_all, monkeypatch):
    if not may_try_all:
        monkeypatch.setattr(certificate, "_WORK_TO_TRY_ALL", 0)
    closed = left_open = 0
    for seed in range(may_try_all, 4 * len(SEEDS), 2):
        study = random_study(seed)
        search = Exhaustive(study)
        if may_try_all:
            assert_claims_are_true(*planned(study), search)
        for name, banks in dearer_plans(search).items():
            for checks in (None, 2 + seed):
                bound, best = proved_from(study, banks, checks=checks)
                assert_true(bound, search, f"from {name}, stopped at check {checks}")
                if bound is not None:
                    closed += bound >= best * (1 - 1e-7)
                    left_open += bound < best * (1 - 1e-7)
    assert closed > 20
    assert left_open > 3


def test_a_bank_that_may_never_switch_within_a_day_may_switch_by_season():
    study = random_study(10324)
    assert (study.settings.max_switchings, study.profile.days) == (0, ("winter", "winter", "summer", "summer"))
    assert "1100" in [bank.schedule for bank in assert_proven(study, Exhaustive(study)).plan.banks]


def test_no_plan_breaks_a_limit_in_pandapower(pandapower):
    cases = []
    for kind in ("vmin", "vmax", "min_pf", "min_leading_pf", "max_loading", "switched"):
        for study in (limited(seed, kind) for seed in range(5)):
            with suppress(NoPlanError):
                cases.append((study, plan(study).plan.banks))
    assert len(cases) > 15
    for (study, _), periods in zip(cases, pandapower(cases), strict=True):
        settings = study.settings
        for solved in periods:
            pf = abs(solved["source_kw"]) / np.hypot(solved["source_kw"], solved["source_kvar"])
            assert (settings.vmin or 0) - 1e-6 <= min(solved["vm_pu"].values())
            assert max(solved["vm_pu"].values()) <= (settings.vmax or 9) + 1e-6
            assert pf >= ((settings.min_pf if solved["source_kvar"] > 0 else settings.min_leading_pf) or 0) - 1e-6
            # pandapower counts a line's charging current at its ends; we count the current through it.
            assert study.feeder.existing or solved["loading"] <= (settings.max_loading or np.inf) + 1e-6


@pytest.mark.parametrize("kind", ["vmin", "vmax", "min_pf", "min_leading_pf", "budget", "max_kvar"])
def test_the_bounds_alone_reach_the_optimum_from_the_dearest_plan_within_the_limits(kind, monkeypatch):
    """Trying the survivors one by one would hide a price on a limit that prunes too much."""
    score_all = Sieve.score_all
    monkeypatch.setattr(Sieve, "score_all", lambda self, tree, _: score_all(self, tree, 2 * self.work_per_plan))
    proven = 0
    for seed in SEEDS:
        study = limited(200 + seed, kind)
        scorer = scorer_of(study)
        plans, _ = next(every_plan(scorer.problem).within(np.inf, 100_000))
        cost, excess = scorer.beside(scorer.problem).score(plans)
        if (excess == 0).any():
            scorer.score(plans[[np.where(excess == 0, cost, 0).argmax()]])
            proof = Proof(scorer, UNTIL_PROVEN)
            proof.run()
            least = Exhaustive(study).least_cost()
            assert (proof.lower_bound, scorer.ranking.cutoff) == pytest.approx((least, least), rel=1e-7), seed
            proven += 1
    assert proven > 3


@pytest.mark.parametrize("element", ["source", "transformer", "regulator", "shunts"])
@pytest.mark.parametrize("bank_model", ["constant-kvar", "impedance"])
def test_no_plan_within_the_limits_fails_a_cut(element, bank_model):
    """Each limit is set at what one plan does, and the region is that plan alone, so the cuts have no slack."""
    for seed in range(4):
        study, _ = with_element(element, seed)
        study = replace(study, settings=replace(study.settings, bank_model=bank_model, max_banks=2))
        problem = pose(study, prepare(study))
        plans, _ = next(every_plan(problem).within(np.inf, 100_000))
        for chosen in np.random.default_rng(seed).choice(plans, 6):
            flows = solve(problem.network, problem.cases(chosen[None]))
            pf, lags = power_factor(flows), flows.source_q > 0
            settings = replace(
                study.settings,
                vmin=flows.vmin.min(),
                vmax=flows.vmax.max(),
                min_pf=pf[lags].min(initial=1),
                min_leading_pf=pf[~lags].min(initial=1),
            )
            bounds = Bounds(replace(problem, settings=settings), Progress())
            site = np.full(problem.sites.shape, np.inf)
            site[:, -1], (nodes, options) = 0, np.divmod(chosen[chosen >= 0], problem.options)
            site[nodes, -1], site[nodes, options] = np.inf, 0
            alone = TreeSolution(problem.network, problem.states, np.zeros(bounds.everything().alive.shape), site)
            for region in (bounds.everything(), Region(problem.states, *map(np.isfinite, alone.totals))):
                cuts = bounds.cuts(region, chosen)
                assert cuts
                assert max(cut.shortfall(problem, chosen[None])[0] for cut in cuts) <= 1e-9, seed


def test_switching_that_cannot_repay_its_price_is_ruled_out():
    result = plan(sample("ieee85-day", switched_cost=3000))
    assert (result.status, result.plan.annual_cost) == ("optimal", pytest.approx(16089.33, abs=0.01))


def test_impedance_banks_are_proven_beyond_three():
    assert plan(sample("ieee85", bank_model="impedance", max_banks=4)).status == "optimal"


@pytest.mark.parametrize("seed", range(5))
def test_allowing_more_banks_under_limits_gives_no_dearer_plan_however_short_the_search(seed, monkeypatch):
    monkeypatch.setattr("engine.search.stages.search_work", lambda _: 2e5)
    monkeypatch.setattr("engine.planning.balanced.prove", lambda *_: None)
    curve = profile_of([0.4, 1.0])
    study = with_preset(replace(sample("ieee33", solver="tree"), feeder=realistic(30, seed, curve, 0.9)), "utility")
    studies = (changed(replace(study, profile=curve), max_banks=most) for most in (3, 4, 6))
    costs = [plan(each, with_alternatives=False).plan.annual_cost for each in studies]
    assert costs == sorted(costs, reverse=True)
