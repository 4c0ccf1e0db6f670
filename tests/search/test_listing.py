"""The listing, against a power flow and an exhaustive search that share nothing with it."""

from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest

from engine.model.progress import Progress
from engine.model.study import Bank, Size
from engine.search.proof import certificate
from engine.search.proof.bounds import CEILING_PU, FLOOR_PU, Bounds
from engine.search.proof.listing import proof
from engine.search.proof.listing.parabola import parabola_about
from engine.search.proof.listing.proof import Listing, can_be_listed
from engine.search.proof.listing.stretches import sites_of, stretches_of
from engine.search.proof.listing.tables import in_best_states
from engine.search.proof.listing.walk import bound_losses, scratch_for
from tests.support.bounds import SAME_COST, assert_true, dearer_plans, proved_from, scorer_knowing, scorer_of
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward, profile_of, realistic
from tests.support.random_studies import changed, random_study

CURVE = profile_of([0.3, 1.0, 0.45, 0.8])
ENOUGH_WORK = 1e12


@pytest.fixture
def no_shortcut(monkeypatch):
    """Studies so small would otherwise be settled by trying every plan."""
    monkeypatch.setattr(certificate, "_WORK_TO_TRY_ALL", 0)


def banks_of(key):
    return [Bank(*bank) for bank in sorted(key)]


def sized(key):
    return frozenset((bus, kvar) for bus, kvar, _ in key)


def branching_study(seed, **settings):
    """Long enough for stretches within stretches, with limits that the cheapest plan of all would break."""
    study = replace(awkward(seed, 5, max_banks=2), feeder=realistic(22, seed, CURVE, 0.93), profile=CURVE)
    sizes = tuple(Size(kvar, 0.8) for kvar in (600.0, 1200.0, 2400.0))
    limits = {"vmin": 0.95, "vmax": 1.01, "switched_cost": 300.0, "max_switchings": None}
    return changed(replace(study, catalog=replace(study.catalog, sizes=sizes)), **limits | settings)


def is_assumed(search, key):
    voltages = search.vm_pu[search.row[tuple(sorted((int(bus), kvar) for bus, kvar, _ in key))]]
    return voltages.min() > FLOOR_PU and voltages.max() < CEILING_PU


def listed_from(study, key):
    """The sizes and buses of the plans that are left standing when only that plan is known, and the flows it took."""
    scorer, left = scorer_knowing(study, banks_of(key)), set()
    listing = Listing(scorer, Bounds(scorer.problem, Progress()), has_exact_schedules=True)

    def note(plans):
        left.update(frozenset((bank.bus, bank.kvar) for bank in scorer.problem.banks(plan)) for plan in plans)

    with patch.object(scorer, "score", note):
        listing.run(ENOUGH_WORK, known_bound=0.95 * scorer.ranking.cutoff)
    return left if listing.lower_bound else None


def assert_every_cheaper_plan_is_listed(study, search, rank):
    """Gives how many there are, and how many were listed."""
    ranked = sorted((key for key, cost in search.costs.items() if cost < np.inf), key=search.costs.get)
    known = ranked[min(rank, len(ranked) - 1)]
    left = listed_from(study, known)
    if left is None:
        return 0, 0
    cheaper = {sized(key) for key in ranked[:rank] if is_assumed(search, key)}
    assert cheaper <= left, f"{study.feeder.name}: lost {cheaper - left}"
    return len(cheaper), len(left)


@pytest.mark.parametrize("equipment", [{}, {"shunts": True, "cores": True}, {"ratios": True}, {"source": True}])
def test_the_parabola_lies_below_the_loss_of_every_plan_and_touches_it_at_the_reference(equipment):
    touching = 0
    for seed in range(6):
        study = awkward(seed, 8, max_banks=2, **equipment)
        search, problem = Exhaustive(study), scorer_of(study).problem
        network, bounds = problem.network, Bounds(problem, Progress())
        reference = search.plans[np.random.default_rng(seed).integers(len(search.plans))]
        plan = problem.padded(problem.plan_of([Bank(str(bus), kvar) for bus, kvar in reference]))
        at, injection = in_best_states(problem, plan)
        box = bounds.box(bounds.everything(), np.arange(network.periods), bounds.floor, 15)
        parabola = parabola_about(problem, at, injection, box)
        stretches = stretches_of(network, np.ones(len(network), dtype=bool))
        place = np.argsort(stretches.buses)
        for row, banks in enumerate(search.plans):
            if not search.is_solved[row].all() or search.vm_pu[row].min() < FLOOR_PU:
                continue
            q = {network.index[str(bus)]: kvar * problem.pu_per_kvar for bus, kvar in banks}
            below = parabola.constant + sum(parabola.slope[m] * q[m] for m in q)
            below += sum(parabola.shared[stretches.fork[place[m], place[n]]] * q[m] * q[n] for m in q for n in q)
            below_kw = np.minimum(below, parabola.top) / problem.pu_per_kvar
            assert (below_kw <= search.loss_kw[row] * (1 + SAME_COST)).all(), (seed, banks)
            touching += banks == reference and np.allclose(below_kw, search.loss_kw[row], rtol=SAME_COST)
    assert touching >= 4  # it may give up under a very weak source


def test_no_impedance_bank_loses_less_than_its_bound_wherever_its_voltage_lies():
    study = branching_study(3, bank_model="impedance", vmin=0.9, vmax=1.03, switched_cost=None)
    search, scorer = Exhaustive(study), scorer_knowing(study, [Bank("5", 600.0)])
    listing, shares = Listing(scorer, Bounds(scorer.problem, Progress()), has_exact_schedules=True), []

    def compare(settler, rows, _):
        costs = np.empty((len(rows), 1, len(CURVE)))
        bound_losses(settler.layout, settler.tables, rows, costs, scratch_for(settler.layout, len(CURVE)))
        for codes, bounds in zip(listing._codes(rows), costs[:, 0], strict=True):
            row = search.row[tuple(sorted((int(bank.bus), bank.kvar) for bank in scorer.problem.banks(codes)))]
            shares.extend((bounds / (search.loss_kw[row] * search.price_per_kw))[search.holds[row]])
        return np.full(len(rows), np.inf), 0

    with patch.object(proof.Settler, "settle", compare):
        listing.run(ENOUGH_WORK, known_bound=0.95 * scorer.ranking.cutoff)
    assert len(shares) > 1000
    assert 0.98 < max(shares) <= 1 + SAME_COST


@pytest.mark.parametrize("bank_model", ["constant-kvar", "impedance"])
@pytest.mark.parametrize("limits", [{}, {"min_pf": 0.97, "vmin": None}, {"switched_cost": None, "vmax": None}])
def test_every_cheaper_plan_is_listed_and_few_others(bank_model, limits):
    study = branching_study(3, bank_model=bank_model, **limits)
    search = Exhaustive(study)
    for rank in (3, 60):
        cheaper, listed = assert_every_cheaper_plan_is_listed(study, search, rank)
        assert 0 < cheaper <= listed <= cheaper + 3


def test_every_cheaper_plan_is_listed_under_any_mixture_of_limits():
    checked = 0
    for seed in range(100, 116):
        study = random_study(seed)
        search = Exhaustive(study)
        if search.least_cost() < np.inf and can_be_listed(scorer_of(study).problem):
            checked += assert_every_cheaper_plan_is_listed(study, search, rank=12)[0] > 0
    assert checked >= 10


def test_most_plans_are_ruled_out_without_a_power_flow():
    study = branching_study(3, bank_model="impedance")
    search = Exhaustive(study)
    with patch.object(proof.Settler, "settle", autospec=True, side_effect=proof.Settler.settle) as settle:
        listed_from(study, min(search.costs, key=search.costs.get))
    assert 0 < sum(len(call.args[1]) for call in settle.call_args_list) < 0.1 * len(search.plans)


@pytest.mark.usefixtures("no_shortcut")
@pytest.mark.parametrize("settings", [{}, {"bank_model": "impedance"}, {"pinned": (Bank("9", 600.0, True),)}])
def test_the_proof_finds_the_cheapest_plan_from_a_dearer_one(settings):
    study = branching_study(4, **settings)
    search = Exhaustive(study)
    for name in ("the runner-up", "the dearest"):
        bound, best = proved_from(study, dearer_plans(search)[name])
        assert bound == best == pytest.approx(search.least_cost(), rel=SAME_COST), name


@pytest.mark.usefixtures("no_shortcut")
def test_a_listing_that_is_stopped_or_short_of_work_keeps_a_true_bound(monkeypatch):
    monkeypatch.setattr(proof, "_WORK_PER_TURN", 2_000)
    monkeypatch.setattr(certificate, "_bound_by_kind", lambda *_: None)
    study = branching_study(4, bank_model="impedance")
    search = Exhaustive(study)
    bounds = []
    for start in ("the dearest", "the runner-up"):
        banks = dearer_plans(search)[start]
        bounds += [proved_from(study, banks, checks=checks)[0] for checks in (0, 5, 10, 20, 30, 45, 60)]
        bounds += [proved_from(study, banks, share=share)[0] for share in (0, 1e-6, 1e-5, 3e-5, 1e-4)]
    for bound in bounds:
        assert_true(bound, search)
    assert None in bounds
    assert any(bound and bound < 0.999 * search.least_cost() for bound in bounds)


@pytest.mark.usefixtures("no_shortcut")
def test_a_budget_that_buys_nothing_leaves_the_plan_without_banks():
    study = branching_study(4, vmin=None, budget=1.0)
    assert proved_from(study, [])[0] == pytest.approx(Exhaustive(study).least_cost(), rel=SAME_COST)


@pytest.mark.parametrize("seed", range(3))
def test_stretches_know_where_any_two_sites_part(seed):
    problem = scorer_of(changed(branching_study(seed), exclude=("2", "7", "11"))).problem
    stretches = stretches_of(problem.network, sites_of(problem))

    def way_to(bus):
        return {0} if bus == 0 else {bus} | way_to(problem.network.parent[bus])

    assert sorted(stretches.buses) == list(np.flatnonzero(sites_of(problem)))
    for (first, one), (second, other) in combinations(enumerate(stretches.buses), 2):
        assert stretches.fork[first, second] == max(way_to(one) & way_to(other))
    assert sorted(stretches.first[stretches.first == stretches.last]) == list(range(len(stretches.buses)))
