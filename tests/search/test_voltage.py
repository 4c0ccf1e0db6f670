"""Set points and new regulators: against every plan of small feeders, and what may be recommended and claimed."""

import os
from dataclasses import replace

import numpy as np
import pytest

import varplan
from engine.assessment.operation import Operation
from engine.costing.changes import changed_network
from engine.model.changes import BankSetting, NewRegulator, SetPoint, of_kind
from engine.model.elements import BankControl, ExistingBank
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.study import REMEDIES, Settings
from engine.planner import evaluate, plan, prepare, remedies
from engine.powerflow.solve import today
from engine.samples import with_preset
from tests.support.exhaustive_voltage import planned, shortfall, simpler_studies, small_study
from tests.support.feeders import profile_of
from tests.support.files import imported, sample
from tests.support.sessions import REGULATED

SEEDS = int(os.environ.get("VARPLAN_SEEDS", 16))
ONE_SET_POINT, IN_THREE_PHASES, A_SITE, BOTH = 4, 8, 6, 3  # seeds, all with the source priced
A_DAY = (0.62 + 0.38 * np.sin(np.arange(24) * np.pi / 12 - 2)).tolist()


def with_settings(study, **settings):
    return replace(study, settings=replace(study.settings, **settings))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_plan_is_the_cheapest_of_all_and_no_simpler_remedy_is_cheaper(seed):
    study = small_study(seed)
    found = planned(study)
    assert shortfall(study, found) <= 1
    for simpler in filter(None, map(planned, simpler_studies(study))):
        assert found.annual_cost <= simpler.annual_cost


def test_a_second_regulator_never_makes_the_plan_dearer():
    study = with_settings(small_study(A_SITE), regulator_cost=50.0)
    one, two = (planned(with_settings(study, max_regulators=most)) for most in (1, 2))
    assert len(of_kind(NewRegulator, two.changes)) == 2
    assert two.annual_cost < one.annual_cost


def test_a_regulator_beats_the_best_known_plan_for_the_85_bus_day():
    study = with_preset(sample("ieee85-day", max_regulators=1, regulator_cost=6000.0, time_limit=1e4), "utility")
    result = plan(study, with_alternatives=False)
    assert result.plan.annual_cost <= 50_707
    assert result.as_installed.breaches == ()
    assert [duty.is_new for duty in result.plan.regulators] == [True]
    assert (result.status, result.lower_bound) == ("best_found", None)


def test_each_row_is_what_planning_that_remedy_gives():
    study = small_study(BOTH)
    rows = list(remedies(study, Progress()))
    assert [row.kind for row in rows] == list(REMEDIES)
    holding = [row for row in rows[1:] if not row.result.plan.breaches]
    assert len(holding) >= 2
    for row in holding:
        assert plan(with_settings(study, remedy=row.kind)).plan == row.result.plan


def test_every_near_tie_keeps_the_limits_with_whole_taps():
    tried = 0
    for seed in (209, 213):  # whose cheapest plans at mid-band break a limit
        study = small_study(seed, buses=9)
        result = plan(study)
        for ties in result.near_ties if result.plan.changes else ():
            for bus in (*ties.stretch, *dict(ties.fallbacks)):
                banks = [replace(bank, bus=bus) if bank.bus == ties.bus else bank for bank in result.plan.banks]
                assert evaluate(study, banks, result.plan.changes).plan.breaches == ()
                tried += bus != ties.bus
    assert tried


def test_a_proof_of_the_banks_is_not_claimed_where_a_regulator_was_allowed():
    result = plan(sample("ieee33", max_regulators=1, regulator_cost=1e6, solver="tree"))
    assert result.plan.annual_cost == pytest.approx(23_721.00, abs=0.005)
    assert (result.status, result.lower_bound) == ("best_found", None)
    assert not any(note.startswith("The proof covers") for note in result.assumptions)


@pytest.mark.parametrize("seed", [ONE_SET_POINT, IN_THREE_PHASES])
def test_a_set_point_acts_as_if_the_files_had_it(seed):
    study = small_study(seed)
    unit = study.feeder.regulators[0]
    control = unit.tap_changer.controls[0]
    lower = replace(unit.tap_changer, controls=(replace(control, set_v=118.5, band_v=3.0),))
    edited = replace(study, feeder=replace(study.feeder, regulators=(replace(unit, tap_changer=lower),)))
    change = SetPoint(study.feeder.branches.index(unit), unit.name, unit.to_bus, control.set_v, 118.5, 2.0, 3.0)
    ours, theirs = evaluate(study, (), [change]), evaluate(edited).base
    assert ours.plan.source_kwh_per_day == pytest.approx(theirs.source_kwh_per_day, rel=1e-9)
    assert ours.plan.source_kwh_per_day < ours.base.source_kwh_per_day
    assert ours.plan.regulators == tuple(
        replace(duty, operations_per_year=own.operations_per_year)
        for duty, own in zip(theirs.regulators, ours.plan.regulators, strict=True)
    )


@pytest.mark.parametrize("network", ["balanced", "three-phase"])
def test_a_new_regulators_own_output_is_held_to_the_limits(network):
    study = with_settings(small_study(A_SITE), network=network, vmin=None)
    new = NewRegulator("0", "1", 127.5)
    outcome = evaluate(study, (), [new]).plan
    assert 126.5 <= 120 * outcome.vmax_pu <= 128.5
    assert outcome.breaches[0].message.startswith("the new regulator's output at bus 0")
    smooth = changed_network(study, prepare(study).smooth(), [new])
    assert today(smooth).vmax == pytest.approx(127.5 / 120, abs=1e-6)


def test_a_regulator_goes_only_where_its_rating_carries_the_load():
    study = with_settings(small_study(A_SITE), regulator_cost=1.0)
    free = planned(study)
    (amps,) = Operation(study, prepare(study), free.banks, free.changes).regulator_amps.values()
    smaller = with_settings(study, regulator_rating=0.8 * amps)
    assert [breach.limit for breach in evaluate(smaller, free.banks, free.changes).plan.breaches] == [
        "regulator_rating"
    ]
    found = planned(smaller)
    (within,) = Operation(smaller, prepare(smaller), found.banks, found.changes).regulator_amps.values()
    assert within <= 0.8 * amps


def test_a_cap_on_tap_operations_is_met_by_a_wider_band():
    study = with_settings(replace(small_study(IN_THREE_PHASES), profile=profile_of(A_DAY)), vmin=0.9, max_banks=0)
    free = planned(study)
    cap = 0.4 * free.regulators[0].operations_per_year
    capped = planned(with_settings(study, max_tap_operations=cap))
    assert 0 < cap >= capped.regulators[0].operations_per_year
    (wider,) = of_kind(SetPoint, capped.changes)
    assert wider.band_v > 2
    assert wider.set_v + (wider.band_v - 2) / 2 <= 1.05 * 120


def test_without_limits_set_points_stop_at_the_usual_ones_and_say_so():
    study = with_settings(replace(small_study(ONE_SET_POINT), profile=profile_of([0.3, 0.2])), vmin=None, vmax=None)
    result = plan(study)
    assert of_kind(SetPoint, result.plan.changes)
    assert 0.95 <= result.plan.vmin_pu < 0.965 < result.base.vmin_pu
    assert any(note.startswith("No lowest voltage is set") for note in result.assumptions)


def test_banks_are_not_bought_to_mislead_a_regulators_compensation():
    tables = REGULATED | {
        "loads": "bus,p_kw,q_kvar,const_z\n3,1200,400,1\n4,1000,300,1\n",
        "regulators": "from_bus,to_bus,set_v,band_v,ct_a,ldc_r_v,ldc_x_v\n1,2,120,2,200,3,12\n",
        "costs": "kvar,cost_per_year\n300,90\n2400,400\n",
    }
    study = imported(tables).study(Settings(objective="source", energy_price=0.08))
    unguarded = plan(with_settings(study, vmin=0.5, min_leading_pf=0.1)).plan
    assert unguarded.light_source_kvar < -2000
    assert unguarded.vmin_pu < 0.95
    result = plan(study)
    assert result.plan.vmin_pu >= 0.95
    assert result.plan.light_source_kvar > -400
    assert any(note.startswith("No lowest leading power factor is set") for note in result.assumptions)


def test_a_bank_that_never_closes_gets_settings_that_close_it():
    idle = ExistingBank("30", 900.0, is_on=False, control=BankControl("current", 18_000, 12_000))
    study = sample("ieee33", retune=True, max_banks=0)
    study = replace(study, feeder=replace(study.feeder, existing=(idle,)))
    always_on = replace(study, feeder=replace(study.feeder, existing=(ExistingBank("30", 900.0),)))
    found = planned(study)
    assert [type(change) for change in found.changes] == [BankSetting]
    assert found.annual_cost == pytest.approx(evaluate(always_on).base.annual_cost)


def test_over_many_days_the_set_points_keep_the_limits_in_every_hour():
    load = np.outer(np.random.default_rng(0).uniform(0.6, 1, 12), A_DAY).ravel().tolist()
    days, clock_h = tuple(str(hour // 24) for hour in range(288)), tuple(float(hour % 24) for hour in range(288))
    profile = replace(profile_of(load, days=days, consecutive=True), clock_h=clock_h)
    study = with_settings(replace(small_study(IN_THREE_PHASES), profile=profile), vmin=0.92, max_banks=0)
    result = plan(study)
    assert result.saving > 0
    assert 0.92 <= result.plan.vmin_pu < 0.92 + 1.5 / 120


def test_a_search_stopped_at_once_says_so():
    with pytest.raises(InputError, match="reached its time limit"):
        plan(with_settings(small_study(ONE_SET_POINT), vmin=0.8, time_limit=0.0))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (NewRegulator("1", "0", 120.0), "no section that feeds bus 0 from bus 1"),
        (NewRegulator("0", "1", 120.0), "cannot take a regulator"),
        (NewRegulator("1", "2", 1.05), "cannot be set to 1.05 V"),
        (NewRegulator("1", "2", 120.0, 0.1), "cannot have a band of 0.1 V"),
        (SetPoint(0, "R9", "1", 122.0, 120.0, 2.0, 2.0), "no regulator R9"),
    ],
)
def test_a_change_that_does_not_fit_is_refused(change, said):
    with pytest.raises(InputError, match=said):
        evaluate(small_study(ONE_SET_POINT), (), [change])


def test_a_bank_that_hunts_only_on_the_way_to_rest_is_named(real_files):
    """OpenDSS finds no rest under this plan: bank b18944 closes and opens for ever, before any tap can move."""
    master = real_files / "opendss" / "EPRITestCircuits" / "epri_dpv" / "J1" / "Master_noPV.dss"
    study = varplan.read(master, shape="peak", bank_model="impedance")
    volts = {"b4874": 119.5, "b4872": 118.5, "b4868": 119.5, "b18863": 123, "b18864": 120.5, "b18865": 118}
    volts |= {"b19008": 120, "b19010": 120}
    set_points = {"subxfmr": 116.5} | {f"regxfmr_{name}": set_v for name, set_v in volts.items()}
    banks = {"b4889": 1200, "b5188": 1200, "b23283": 1800}
    results = varplan.evaluate(study), varplan.evaluate(study, banks, set_points=set_points)
    assert [any("bus b18941 hunts" in text for text in each["warnings"]) for each in results] == [False, True]
