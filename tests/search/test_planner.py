from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from engine.costing.schedule import best_schedule, most_switchings
from engine.exploring.sensitivity import sensitivity
from engine.exploring.view import View
from engine.model.changes import BankMove
from engine.model.elements import Bus, ExistingBank, Load, Source
from engine.model.feeder import Feeder
from engine.model.issues import InputError
from engine.model.profile import PEAK_ALL_YEAR
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.study import Bank, Catalog, Settings, Size, Study
from engine.planner import evaluate, plan
from engine.search.local.neighbourhoods import LocalSearch
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward, line, profile_of, with_element
from tests.support.files import BRANCHES_33, LOADS_33, sample, study_of


def least_by_trial(study):
    view, sizes = View(study), [size.kvar for size in study.catalog.sizes]
    plans = (
        list(map(Bank, buses, kvars))
        for count in range(study.settings.max_banks + 1)
        for buses in combinations(view.candidates, count)
        for kvars in product(sizes, repeat=count)
    )
    return min(view.of(banks).outcome.annual_cost for banks in plans)


@pytest.mark.parametrize("element", ["source", "transformer", "regulator", "loops", "voltage-dependent loads"])
def test_real_equipment_gets_the_best_plan_and_only_a_true_claim(element):
    study, _ = with_element(element, 2)
    study = replace(
        study, settings=replace(study.settings, max_banks=2), catalog=Catalog("two", (Size(300, 1), Size(900, 0.6)))
    )
    result = plan(study)
    assert result.plan.annual_cost == pytest.approx(least_by_trial(study), rel=1e-8)
    is_provable = element in ("source", "transformer", "regulator")
    assert result.status == ("optimal" if is_provable else "best_found")
    assert (result.lower_bound is not None) == is_provable


def test_prices_by_period_and_on_the_peak():
    study = awkward(4, buses=7, max_banks=2, peak_price=90)
    study = replace(study, profile=profile_of([0.3, 1.0, 0.6], price=(0.01, 0.08, 0.0)))
    result, loss_kw = plan(study), View(study).base.loss_kw
    assert result.base.annual_cost == pytest.approx(2920 * (0.01 * loss_kw[0] + 0.08 * loss_kw[1]) + 90 * loss_kw.max())
    assert (result.plan.annual_cost, result.status) == (pytest.approx(least_by_trial(study)), "optimal")


@pytest.mark.parametrize("settings", [{"site_cost": 1e6}, {"energy_price": 0}, {"max_banks": 0}])
def test_no_banks_can_be_the_answer(settings):
    result = plan(sample("ieee33", **settings))
    assert (result.plan, result.status) == (result.base, "optimal")


def test_a_plan_without_a_solution_is_never_ranked():
    study = replace(sample("ieee33", at=("18",)), catalog=Catalog("huge", (Size(300, 0), Size(90_000, 0))))
    assert [[bank.kvar for bank in each.banks] for each in plan(study).alternatives] == [[300], []]
    with pytest.raises(InputError, match="no solution"):
        evaluate(study, [Bank("18", 90_000)])


def test_the_alternatives_are_the_next_best():
    for seed in range(8):
        study = awkward(seed, buses=9, max_banks=2)
        costs = [each.annual_cost for each in plan(study).alternatives]
        assert costs[:3] == pytest.approx(Exhaustive(study).ranked_costs()[:3], rel=1e-7), seed


def test_the_other_side_of_a_closed_switch_is_no_alternative():
    switched = BRANCHES_33.replace("\n30,31,", "\n30,30b,0,0\n30b,31,")
    result, plain = plan(study_of({"branches": switched, "loads": LOADS_33})), plan(sample("ieee33"))
    costs = [[each.annual_cost for each in found.alternatives[:5]] for found in (result, plain)]
    assert costs[0] == pytest.approx(costs[1])
    assert all(extra > 1 for each in result.near_ties for _, extra in each.fallbacks)


def test_what_a_room_asks_of_the_33_bus_plan():
    study = sample("ieee33")
    result = plan(study)
    assert [len(each.banks) for each in result.by_count] == [0, 1, 2, 3]
    assert result.by_count[2].annual_cost == pytest.approx(26184.51 - 2000, abs=0.01)
    first = next(each for each in result.near_ties if each.bus == "12")

    def moved_to(bus):
        return evaluate(study, [Bank(bus, 450), *result.plan.banks[1:]]).plan.annual_cost - result.plan.annual_cost

    assert [bus for bus in map(str, range(7, 18)) if moved_to(bus) <= 0.002 * 23721] == list(first.stretch)
    assert [extra for _, extra in first.fallbacks] == pytest.approx([moved_to(bus) for bus, _ in first.fallbacks])
    assert any(not {"23", "24", "25"} & {bank.bus for bank in each.banks} for each in result.elsewhere)
    view = View(study)
    shading = view.extra_cost_of_moving(view.showing(result.plan), "12").cost
    assert shading[view.network.index["17"]] == pytest.approx(moved_to("17"))


@pytest.mark.parametrize("stage", ["Stage 2", "Stage 3: looking", "Stage 3: proving"])
def test_cancel_gives_the_best_plan_so_far(stage):
    progress = Progress(lambda entered: entered.startswith(stage) and progress.cancel())
    result = plan(sample("ieee85"), progress)
    assert result.lower_bound < 25836.78 < result.plan.annual_cost < result.base.annual_cost
    assert result.status == "bounded"
    assert "was cancelled" in result.warnings[-1]


def test_cancel_among_the_alternatives_says_so_and_keeps_the_proof():
    progress = Progress(lambda entered: entered == "Finding the alternatives" and progress.cancel())
    result = plan(sample("ieee33"), progress)
    assert (result.status, result.plan) == ("optimal", plan(sample("ieee33")).plan)
    assert result.warnings[-1].startswith("The search was cancelled while it looked for alternatives")


def test_an_oversized_existing_bank_is_kept_unless_it_may_go():
    study = sample("ieee33", max_banks=1)
    study = replace(study, feeder=replace(study.feeder, existing=(ExistingBank("18", 1500),)))
    kept = plan(study)
    assert (kept.plan.changes, kept.status) == ((), "optimal")
    removed = plan(replace(study, settings=replace(study.settings, remove_cost=50)))
    assert removed.plan.changes == (BankMove(0, "18", 1500),)
    assert removed.plan.annual_cost == pytest.approx(plan(sample("ieee33", max_banks=1)).plan.annual_cost + 50)
    moved = plan(replace(study, settings=replace(study.settings, move_cost=50)))
    assert moved.plan.changes[0].to_bus not in (None, "18")
    assert moved.plan.annual_cost < removed.plan.annual_cost < kept.plan.annual_cost
    assert (moved.status, moved.base) == ("best_found", kept.base)


def test_an_existing_bank_can_move_where_no_new_one_is_allowed():
    study = sample("ieee33", max_banks=0, move_cost=10)
    study = replace(study, feeder=replace(study.feeder, existing=(ExistingBank("2", 900),)))
    assert plan(study).plan.changes == (BankMove(0, "2", 900, "30"),)


@pytest.mark.parametrize("network", ["balanced", "three-phase"])
def test_no_banks_is_not_given_as_advice_where_no_allowed_bus_can_take_one(network):
    nowhere, somewhere = (plan(sample("ieee33", allow=buses, network=network)) for buses in (("1",), ("1", "30")))
    assert nowhere.warnings == ("None of the only buses allowed can take a bank: not bus 1, since it is the source.",)
    assert ([bank.bus for bank in somewhere.plan.banks], somewhere.warnings) == (["30"], ())


def test_new_banks_keep_their_distance_from_a_moved_one():
    study = sample("ieee33", move_cost=10, min_spacing_km=9)
    lines = tuple(replace(branch, length_km=1.0) for branch in study.feeder.branches)
    study = replace(study, feeder=replace(study.feeder, lines=lines, existing=(ExistingBank("2", 900),)))
    found, network = plan(study).plan, View(study).network
    moved = network.distances(network.index[found.changes[0].to_bus], network.length_km)
    assert min(moved[network.index[bank.bus]] for bank in found.banks) >= 9
    assert evaluate(study, [Bank("4", 300)]).plan.breaches[0].limit == "min_spacing_km"


def test_a_free_period_does_not_switch_the_banks_off_under_a_peak_price():
    catalog = Catalog("switched", (Size(300, 0.3, True), Size(1200, 0.2, True)))
    profile = profile_of([0.4, 0.95, 1.0], price=(0.02, 0.0, 0.02))
    study = replace(sample("ieee33", peak_price=168, max_banks=2), profile=profile, catalog=catalog)
    result = plan(study)
    assert {bank.schedule[1:] for bank in result.plan.banks} == {"11"}
    assert (
        result.lower_bound
        <= evaluate(study, [Bank("14", 300, True, "111"), Bank("30", 1200, True, "011")]).plan.annual_cost + 1e-6
    )


def test_a_stopped_search_says_so():
    with pytest.raises(InputError, match="time limit of 0 s before it had a plan"):
        plan(sample("ieee33", time_limit=0))
    with pytest.raises(NoPlanError, match="stopped before it found"):
        plan(sample("ieee33", time_limit=0, vmin=0.93))


def test_a_stop_keeps_what_the_search_on_a_few_periods_had_found(monkeypatch):
    study = replace(sample("ieee33", vmin=0.95, solver="tree"), profile=profile_of(np.linspace(0.5, 1, 120)))
    whole, run, progress = plan(study).plan, LocalSearch.run, Progress()

    def run_then_cancel(search, *arguments, **more):
        run(search, *arguments, **more)
        if progress.stage.startswith("Stage 3"):
            progress.cancel()

    monkeypatch.setattr(LocalSearch, "run", run_then_cancel)
    stopped = plan(study, progress)
    assert stopped.stopped_in.startswith("Stage 3: looking")
    assert stopped.plan == whole != stopped.two_stage


def test_banks_go_only_on_three_phase_primary_buses():
    study = sample("utility", max_banks=5, energy_price=0.3, solver="tree")
    phases = {branch.to_bus: branch.phases for branch in study.feeder.branches}
    assert {phases[bank.bus] for each in plan(study).alternatives for bank in each.banks} == {"ABC"}
    lateral = next(bus for bus, on in phases.items() if on == "A")
    with pytest.raises(InputError, match="cannot take a bank"):
        plan(replace(study, settings=Settings(at=(lateral,))))


@pytest.mark.parametrize("limit", [0, 1, 2, 4])
def test_the_schedule_is_the_cheapest_within_the_switchings(limit):
    profile, random = profile_of([1] * 6), np.random.default_rng(limit)
    days = np.indices((4,) * 6).reshape(6, -1).T
    changes = days ^ np.roll(days, 1, axis=1)
    days = days[np.maximum((changes & 1).sum(axis=1), (changes >> 1).sum(axis=1)) <= limit]
    for merit in random.random((20, 4, 6)):
        combos = best_schedule(merit, limit, profile)
        assert most_switchings(combos, 2, profile) <= limit
        assert merit[combos, range(6)].sum() == pytest.approx(merit[days, range(6)].sum(axis=1).min())


def test_a_chain_100000_buses_deep():
    branches = tuple(line(str(j), str(j + 1), 5e-5, 5e-5) for j in range(99_999))
    feeder = Feeder(
        "chain", Source("0"), tuple(Bus(str(j), 12.47) for j in range(100_000)), branches, (Load("99999", 1500, 900),)
    )
    catalog = Catalog("one", (Size(900, 0.2),))
    result = plan(Study(feeder, PEAK_ALL_YEAR, catalog, Settings(max_banks=1)), with_alternatives=False)
    assert (result.plan.banks, result.status) == ((Bank("99999", 900),), "optimal")


def test_sensitivity_sets_the_kept_plan_against_a_new_one():
    study = sample("ieee33")
    found = {each.label: each for each in sensitivity(study, plan(study).plan, Progress())}
    dearer = plan(sample("ieee33", energy_price=0.5 * 168 / 8760))
    assert found["Energy price × 0.5"].best.annual_cost == pytest.approx(dearer.plan.annual_cost)
    assert found["Energy price × 2"].regret == 0 < found["Load +25%"].regret
