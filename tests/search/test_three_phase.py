"""Planning in three phases: against every plan of small feeders, and what may be recommended and claimed."""

from dataclasses import replace

import numpy as np
import pytest

from engine.exploring.sensitivity import sensitivity
from engine.exploring.view import View
from engine.model.changes import BankMove
from engine.model.elements import ExistingBank
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.study import Bank
from engine.planner import evaluate, plan, prepare
from engine.planning import phase_check
from engine.portfolio.running import plan_member
from engine.powerflow.cases import Cases
from engine.powerflow.solve import solve
from engine.search.phased import search
from engine.search.phased.problem import pose_in_phases
from tests.support.exhaustive_phases import least_cost, small_study
from tests.support.files import sample
from tests.support.unbalanced import PLAIN, random_unbalanced_study

CONTROLLED = (*PLAIN, "laws", "regulator by phase", "ganged regulator", "kvar control")


def with_settings(study, **settings):
    return replace(study, settings=replace(study.settings, **settings))


def said(result, start):
    return [text for text in (*result.assumptions, *result.warnings) if text.startswith(start)]


@pytest.fixture
def without_shortcut(monkeypatch):
    monkeypatch.setattr(search, "WORK_TO_TRY_ALL", 0)


@pytest.mark.parametrize("seed", range(100))
def test_the_plan_is_the_cheapest_of_all(seed, monkeypatch):
    study = small_study(seed, buses=6)
    least = least_cost(study)
    for work, status in ((1e9, "optimal"), (0, "best_found")):
        monkeypatch.setattr(search, "WORK_TO_TRY_ALL", work)
        if least == np.inf:
            with pytest.raises(NoPlanError) as refusal:
                plan(study)
            assert refusal.value.proven == (status == "optimal")
        else:
            result = plan(study, with_alternatives=False)
            assert result.plan.annual_cost == pytest.approx(least, rel=1e-6)
            assert result.status == status
            assert (result.lower_bound is None) == (status == "best_found")


def test_every_figure_shown_is_that_of_whole_taps_and_nothing_is_proven(without_shortcut):
    study = random_unbalanced_study(3, 9, CONTROLLED, periods=4, single_phase_banks=True, switched_cost=20.0)
    result = plan(study)
    assert result.saving > 0
    assert result.stage1.buses
    assert {bank.bus for bank in result.two_stage.banks} <= set(result.stage1.buses)
    assert len(result.alternatives) > 5
    assert result.elsewhere
    assert [len(each.banks) for each in result.by_count] == [0, 1, 2]
    for outcome in (result.two_stage, *result.alternatives, *result.elsewhere, *result.by_count):
        assert evaluate(study, outcome.banks).plan.annual_cost == pytest.approx(outcome.annual_cost)
    assert (result.status, result.lower_bound) == ("best_found", None)
    assert said(result, "Where a tap rests")
    assert replace(plan(study), seconds=0) == replace(result, seconds=0)


def at_mid_band(study, banks):
    problem = pose_in_phases(study, prepare(study))
    codes = problem.padded(problem.plan_of(banks))[None]
    flows = solve(problem.network, problem.cases(codes))
    return flows.loss @ problem.weight + problem.of_slots(problem.cost, codes).sum()


def test_regulators_reach_mid_band_beside_a_controlled_bank():
    study = random_unbalanced_study(1, 9, (*CONTROLLED, "voltage control", "source"))
    taps = solve(pose_in_phases(study, prepare(study)).network, Cases.without_banks(1)).taps[:4]
    assert (np.abs(taps - taps.round()) > 1e-4).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_pays_both_ways_and_holds_with_whole_taps(seed):
    study = random_unbalanced_study(seed, 8, CONTROLLED, periods=4, energy_price=0.004 * (1 + seed))
    today = evaluate(study).base
    study = with_settings(study, vmin=today.vmin_pu + 0.005, vmax=today.vmax_pu - 0.005, no_worse=True)
    result = plan(study, with_alternatives=False)
    assert not evaluate(study, result.plan.banks).plan.breaches
    assert result.saving >= 0
    assert at_mid_band(study, result.plan.banks) <= at_mid_band(study, [])
    assert result.status == "best_found"


def test_single_phase_banks_may_be_pinned_and_share_a_bus(without_shortcut):
    pins = (Bank("2", 100.0, phases="A"), Bank("2", 100.0, phases="C"))
    study = random_unbalanced_study(0, 7, PLAIN, pinned=pins, max_banks=3)
    banks = plan(study).plan.banks
    others = [Bank(bus, kvar) for bus in View(study).candidates if bus != "2" for kvar in (300.0, 600.0, 1200.0)]
    best = min(others, key=lambda bank: evaluate(study, [*pins, bank]).plan.annual_cost)
    assert set(banks) == {*pins, best}
    with pytest.raises(InputError, match="balanced model has no phases"):
        plan(with_settings(study, network="balanced"))
    with pytest.raises(InputError, match="single-phase bank of 75 kvar at bus 2 is not in the cost table"):
        plan(with_settings(study, pinned=(Bank("2", 75.0, phases="A"),)))


def test_sizing_at_given_buses_is_done_in_three_phases():
    study = random_unbalanced_study(2, 7, PLAIN, at=("1", "3"))
    result = plan(study)
    assert result.plan.annual_cost == pytest.approx(least_cost_at(study))
    assert (result.status, result.stage1, result.two_stage) == ("best_found", None, result.plan)


def least_cost_at(study):
    sizes = (0, 300.0, 600.0, 1200.0)
    plans = ([Bank(bus, kvar) for bus, kvar in (("1", a), ("3", b)) if kvar] for a in sizes for b in sizes)
    return min(evaluate(study, banks).plan.annual_cost for banks in plans)


def test_an_existing_bank_is_moved_to_its_best_bus():
    study = random_unbalanced_study(1, 8, PLAIN, max_banks=0, move_cost=10.0, remove_cost=5.0)
    study = replace(study, feeder=replace(study.feeder, existing=(ExistingBank("1", 900.0),)))
    moves = [BankMove(0, "1", 900.0, bus) for bus in View(study).candidates]
    best = min(moves, key=lambda move: evaluate(study, (), [move]).plan.annual_cost)
    assert best.to_bus != "1"
    result = plan(study)
    assert (result.plan.changes, result.status) == ((best,), "best_found")


@pytest.mark.parametrize("stage", ["Stage 3", "Running", "Finding"])
def test_cancel_keeps_the_best_plan_so_far(stage, without_shortcut):
    study = random_unbalanced_study(3, 9, CONTROLLED)
    progress = Progress(lambda now: progress.cancel() if now.startswith(stage) else None)
    result = plan(study, progress)
    assert result.stopped_in.startswith(stage)
    assert said(result, "The search was cancelled")
    assert result.saving > 0


def test_a_long_curve_is_ranked_on_some_periods_and_shown_on_all():
    study = random_unbalanced_study(5, 6, PLAIN, periods=288, max_banks=1, switched_cost=5.0, max_switchings=2)
    result = plan(study, with_alternatives=False)
    kinds = [(kvar, switched) for kvar in (300.0, 600.0, 1200.0) for switched in (False, True)]
    costs = [evaluate(study, [Bank(bus, *kind)]).plan.annual_cost for bus in View(study).candidates for kind in kinds]
    assert result.plan.annual_cost == pytest.approx(min(costs))
    assert result.status == "best_found"
    assert said(result, "Plans and near-ties were ranked on")


def test_the_cost_of_moving_a_single_phase_bank():
    study = random_unbalanced_study(0, 9, PLAIN)
    view, banks = View(study), [Bank("2", 70.0, phases="B"), Bank("1", 300.0)]
    extra = view.extra_cost_of_moving(view.of(banks), "2", "B").cost
    assert np.isnan(extra[~view.network.may_hold_single_phase[:, 1]]).all()
    moved = evaluate(study, [replace(banks[0], bus="3"), banks[1]]).plan.annual_cost
    assert extra[view.network.index["3"]] == pytest.approx(moved - view.of(banks).outcome.annual_cost, abs=0.01)


def test_sensitivity_and_portfolios_price_in_three_phases():
    study = random_unbalanced_study(4, 6, PLAIN, single_phase_banks=True)
    row = plan_member(study)
    assert len(row.options) > 2
    for cheaper, dearer in zip(row.options, row.options[1:], strict=False):
        assert cheaper.outcome.bank_cost < dearer.outcome.bank_cost
        assert cheaper.saving < dearer.saving
        assert evaluate(study, cheaper.outcome.banks).plan == cheaper.outcome
    doubled = next(each for each in sensitivity(study, row.result.plan, Progress()) if each.label.endswith("× 2"))
    assert doubled.best.annual_cost == pytest.approx(least_cost(with_settings(study, energy_price=0.12)))


def test_a_balanced_plan_is_checked_in_three_phases():
    in_phases = random_unbalanced_study(0, 9, PLAIN)
    result = plan(with_settings(in_phases, network="balanced"))
    truth = evaluate(in_phases, result.plan.banks)
    (line,) = said(result, "Checked in three phases")
    assert f"saves {truth.base.annual_cost - truth.plan.annual_cost:,.0f} USD" in line
    assert f"{truth.plan.vmin_pu:.4f} pu, at bus {truth.plan.vmin_bus} on phase {truth.plan.vmin_phase}" in line
    assert not result.warnings

    between = (result.plan.vmin_pu + truth.plan.vmin_pu) / 2
    checked = evaluate(with_settings(in_phases, network="balanced", vmin=between), result.plan.banks)
    assert not checked.plan.breaches
    assert said(checked, "In three phases a limit is broken")


def test_the_check_of_a_long_curve_says_that_it_groups_periods(monkeypatch):
    monkeypatch.setattr(phase_check, "_WORK", 0)
    in_phases, banks = random_unbalanced_study(0, 6, PLAIN, periods=288), [Bank("3", 600.0)]
    truth = evaluate(in_phases, banks)
    (line,) = said(evaluate(with_settings(in_phases, network="balanced"), banks), "Checked in three phases, in")
    saving = float(line.split("saves ")[1].split()[0].replace(",", ""))
    assert saving == pytest.approx(truth.base.annual_cost - truth.plan.annual_cost, rel=0.01)
    assert f"{truth.plan.vmin_pu:.4f} pu" in line


def test_a_check_that_cannot_be_made_is_a_warning():
    study = random_unbalanced_study(0, 12, PLAIN, network="balanced")
    view = View(with_settings(study, network="three-phase"))
    lateral = next(bus for bus in view.buses[1:] if bus not in view.candidates)
    assert said(evaluate(study, [Bank(lateral, 300.0)]), "This could not be checked in three phases")


@pytest.mark.parametrize(
    ("seed", "limits"), [(12, {"vmin": 1.05, "vmax": 1.06}), (13, {"service_vmin": 1.0, "service_vmax": 1.001})]
)
def test_a_small_bank_is_found_where_the_luck_of_taps_refuses_the_best_plans(seed, limits):
    study = random_unbalanced_study(seed, features=(*PLAIN, "regulator by phase"), no_worse=True, max_banks=1, **limits)
    result = plan(study)
    outcome = evaluate(study, result.plan.banks).plan
    assert not outcome.breaches and outcome.annual_cost < result.base.annual_cost - 900


def test_banks_that_may_never_switch_are_searched_for_on_a_few_periods():
    study = sample("unbalanced", network="three-phase", switched_cost=10, max_switchings=0, max_banks=1)
    (bank,) = plan(study, with_alternatives=False).plan.banks
    assert not bank.switched
