import math
from dataclasses import replace

import numpy as np
import pytest

from engine import planner
from engine.assessment.checklist import checklist
from engine.assessment.differences import setting_differences
from engine.assessment.economics import business_case
from engine.assessment.idle_settings import setting_warnings
from engine.exploring.sensitivity import sensitivity, varied
from engine.exploring.view import View
from engine.model.changes import NewRegulator
from engine.model.elements import Generator
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.study import Bank, Settings
from engine.planner import evaluate
from engine.powerflow.retuning import present_set_point
from engine.reporting import outlook as words
from tests.support import circuits
from tests.support.feeders import profile_of
from tests.support.files import sample

PAPERS_BANKS = [Bank("13", 450), Bank("24", 450), Bank("30", 900)]
REGULATOR = NewRegulator("7", "8", 122.0)
PRICES = {"energy_price": 0.06, "peak_price": 90.0, "retail_price": 0.02}
CVR_LOADS = """Edit Load.big model=4 cvrwatts={p} cvrvars={q} vminpu=0.7 vmaxpu=1.3
Edit Load.small model=4 cvrwatts={p} cvrvars={q} vminpu=0.7 vmaxpu=1.3
"""
TAP_CHANGER = """Edit Line.a bus1=Out
New Transformer.ltc buses=[SourceBus Out] kvs=[12.47 12.47] kvas=[10000 10000] xhl=0.1 %loadloss=0.01
New RegControl.ltc transformer=ltc winding=2 vreg={set_v} band=2 ptratio=60
"""


def with_settings(study, **settings):
    return replace(study, settings=replace(study.settings, **settings))


def saving(study, banks=(), changes=()):
    view = View(study)
    return view.base.outcome.annual_cost - view.of(banks, changes).outcome.annual_cost


def ends(outlook, cause):
    return next((swing.low, swing.high) for swing in outlook.swings if swing.cause == cause)


def cvr_script(by=1.0, more=""):
    return circuits.script(CVR_LOADS.format(p=0.8 * by, q=3 * by) + more)


def source_and_loss_kw(script):
    dss = circuits.run_by_opendss(script)
    return np.array([-dss.Circuit.TotalPower()[0], dss.Circuit.Losses()[0] / 1000])


def saved_in_opendss(levels, laws_by=1.0):
    """By 600 kvar at Farm, before its own cost, at PRICES: on the source, and on the losses alone."""
    today, planned = (
        np.array([source_and_loss_kw(cvr_script(laws_by, f"{bank}\nSet loadmult={level}")) for level in levels])
        for bank in ("", "New Capacitor.new bus1=Farm kv=12.47 kvar=600")
    )
    source_kwh, loss_kwh = 8760 * (today - planned).mean(axis=0)
    source_kw, loss_kw = today.max(axis=0) - planned.max(axis=0)
    return 0.06 * source_kwh + 90 * source_kw - 0.02 * (source_kwh - loss_kwh), 0.06 * loss_kwh + 90 * loss_kw


@pytest.fixture(scope="module")
def oak():
    study = circuits.read(cvr_script()).study(Settings(bank_model="impedance", **PRICES))
    return replace(study, profile=profile_of([1.0, 0.6]))


@pytest.fixture(scope="module")
def regulated():
    settings = Settings(objective="source", energy_price=0.06)
    return circuits.read(cvr_script(more=TAP_CHANGER.format(set_v=122))).study(settings)


def lowered(study, by_v):
    present = next(filter(None, (present_set_point(study.feeder, n) for n in range(len(study.feeder.branches)))))
    return [replace(present, set_v=present.was_v - by_v)]


def test_the_saving_at_the_source_and_its_swings_agree_with_opendss(oak):
    found = evaluate(with_settings(oak, objective="source"), [Bank("farm", 600)])
    cost, levels = found.plan.bank_cost, np.array([1.0, 0.6])
    assert found.as_result().saving == pytest.approx(saved_in_opendss(levels)[0] - cost, abs=0.5)
    by_load = sorted(saved_in_opendss(levels * by)[0] - cost for by in (0.9, 1.1))
    by_law = sorted(saved_in_opendss(levels, by)[0] - cost for by in (0.75, 1.25))
    assert ends(found.outlook, "load") == pytest.approx(by_load, abs=0.5)
    assert ends(found.outlook, "CVR factor") == pytest.approx(by_law, abs=0.5)
    assert found.outlook.saving_at_source is None


def test_a_saving_on_the_losses_that_is_a_cost_at_the_source_is_warned_of(oak):
    found = evaluate(oak, [Bank("farm", 600)]).as_result()
    at_source, on_losses = np.array(saved_in_opendss([1.0, 0.6])) - found.plan.bank_cost
    assert at_source < 0 < on_losses
    assert (found.outlook.saving_at_source, found.saving) == pytest.approx((at_source, on_losses), abs=0.5)
    assert any(f"saves {on_losses:,.0f}" in text and f"costs {-at_source:,.0f}" in text for text in found.warnings)
    assert any(f"costs {-at_source:,.0f} USD a year more" in text for text in words.cautions(oak, found))


def test_the_business_case_at_the_source_grows_both_feeders(oak):
    view = View(with_settings(oak, objective="source", load_growth=0.1, life_years=3))
    case = business_case(view.base, view.of([Bank("farm", 600)]))
    theirs = [saved_in_opendss(np.array([1.0, 0.6]) * 1.1**year)[0] for year in range(3)]
    assert case.cash_flow[1:] == pytest.approx(theirs, abs=0.5)


def test_set_points_pay_back_at_once_and_a_regulator_is_capital(regulated):
    view = View(regulated)
    case = business_case(view.base, view.of([], lowered(regulated, 3)))
    assert (case.capital, case.payback_years) == (0, 0)
    view = View(sample("ieee33", regulator_cost=6000, discount_rate=0, life_years=10))
    assert business_case(view.base, view.of([], [REGULATOR])).capital == pytest.approx(60_000)


def test_the_swings_are_those_of_studies_that_are_scaled():
    study = sample("ieee85-day", cvr_factor=0.6, cvr_factor_q=2, objective="source", site_cost=300, **PRICES)
    banks = [Bank("9", 600), Bank("34", 600)]
    found = evaluate(study, banks).as_result()
    outlook, saved = found.outlook, found.saving
    by_load = [saving(varied(study, 1, by), banks) for by in (0.9, 1.1)]
    by_law = [saving(with_settings(study, cvr_factor=0.6 * by, cvr_factor_q=2 * by), banks) for by in (1.5, 0.5)]
    of_supply = saving(with_settings(study, energy_price=0.075, peak_price=112.5), banks) - saved
    of_retail = saving(with_settings(study, retail_price=0.022), banks) - saved
    of_prices = math.hypot(of_supply, of_retail, 0.25 * found.plan.bank_cost)
    assert ends(outlook, "load") == pytest.approx(by_load)
    assert ends(outlook, "CVR factor") == pytest.approx(by_law)
    assert ends(outlook, "prices") == pytest.approx((saved - of_prices, saved + of_prices))
    assert outlook.low == pytest.approx(saved - math.hypot(saved - by_load[0], saved - by_law[0], of_prices))


def test_a_few_periods_stand_in_for_many():
    levels = np.random.default_rng(1).uniform(0.3, 1, 2000)
    study = replace(sample("ieee33", peak_price=100), profile=profile_of(levels))
    outlook = evaluate(study, PAPERS_BANKS).outlook
    assert outlook.stand_ins < 40
    exact = [saving(varied(study, 1, by), PAPERS_BANKS) for by in (0.9, 1.1)]
    assert ends(outlook, "load") == pytest.approx(exact, rel=1e-3)
    assert any("stand in for all 2,000" in text for text in words.method(study, outlook))


@pytest.mark.parametrize(
    ("saved", "limits", "verdict", "opening"),
    [
        (11_000, {}, "pays", "Over assumed ranges of load and prices, it saves"),
        (24, {}, "marginal", "Marginal: it may not pay."),
        (-24, {}, "marginal", "Marginal: it may not pay."),
        (-20_000, {}, "loses", "It does not pay."),
        (-20_000, {"vmin": 0.93}, "needed", "Needed for the limits"),
        (24, {"vmin": 0.93}, "needed", "Needed for the limits"),
    ],
)
def test_the_verdict(saved, limits, verdict, opening):
    study = sample("ieee33", **limits)
    study = with_settings(study, site_cost=(saving(study, PAPERS_BANKS) - saved) / 3)
    outlook = evaluate(study, PAPERS_BANKS).outlook
    assert (outlook.verdict, outlook.is_marginal) == (verdict, verdict == "marginal")
    assert words.verdict_words(study, outlook).startswith(opening)


def test_a_sure_saving_can_be_too_small_to_bother_with():
    study = sample("ieee33")
    outlook = evaluate(study, [Bank("30", 2)]).outlook
    assert 0 < outlook.low < outlook.high < 50
    assert words.verdict_words(study, outlook).startswith("Marginal: the saving is too small")


def test_the_papers_job_raises_no_alarm():
    study = sample("ieee33", solver="tree")
    result = planner.plan(study, with_alternatives=False)
    assert (result.outlook.verdict, result.warnings, list(words.cautions(study, result))) == ("pays", (), [])
    assert evaluate(study).outlook is None


def test_pricing_the_source_at_constant_power_counts_a_typical_cvr_factor():
    study = sample("ieee33", objective="source")
    typical = saving(with_settings(study, cvr_factor=0.8, cvr_factor_q=3), PAPERS_BANKS)
    found = evaluate(study, PAPERS_BANKS).as_result()
    assert ends(found.outlook, "CVR factor") == pytest.approx((typical, found.saving))


def test_the_luck_of_taps_is_a_half_band_in_one_period_and_evens_out_over_many(regulated):
    def source_kw_at(volts):
        held = f"{TAP_CHANGER.format(set_v=122)}Disable RegControl.ltc\nEdit Transformer.ltc wdg=2 tap={volts / 122}"
        return source_and_loss_kw(cvr_script(more=held))[0]

    a_volt = 0.06 * 8760 * (source_kw_at(121) - source_kw_at(120))
    low, high = ends(evaluate(regulated, [], lowered(regulated, 3)).outlook, "taps")
    assert ((low + high) / 2, (high - low) / 2) == pytest.approx((3 * a_volt, math.sqrt(2) * a_volt), rel=0.02)

    weak = circuits.read(cvr_script(more=f"{TAP_CHANGER.format(set_v=122)}Edit Vsource.source r1=2 x1=6"))
    study = replace(weak.study(regulated.settings), profile=profile_of([1.0, 0.3] * 50))
    low, high = ends(evaluate(study, [], lowered(study, 3)).outlook, "taps")
    assert high - low < a_volt / 2


@pytest.mark.parametrize(
    ("name", "banks", "changes", "settings"),
    [
        ("ieee33", PAPERS_BANKS, [], {"vmin": 0.92, "load_growth": 0.02}),
        ("ieee33", [], [], {"vmin": 0.89, "load_growth": 0.02}),
        ("ieee33", PAPERS_BANKS, [], {"min_leading_pf": 0.99, "load_growth": -0.05}),
        ("ieee33", [], [REGULATOR], {"regulator_rating": 60, "load_growth": 0.03}),
        ("ieee85-day", [Bank("9", 900), Bank("34", 600, True)], [REGULATOR], {"vmin": 0.92, "load_growth": 0.03}),
    ],
)
def test_the_year_in_which_a_limit_first_fails(name, banks, changes, settings):
    study = sample(name, **settings)
    outlook = evaluate(study, banks, changes).outlook
    for year in range(1, 21):
        grown = View(varied(study, 1, (1 + study.settings.load_growth) ** (year - 1)))
        if breaches := grown.of(banks, changes).outcome.breaches:
            break
    assert year > 1
    assert (outlook.fails_in_year, outlook.failure) == (year, breaches[0])
    assert words.growth_words(study, outlook).endswith(f"in year {year}: {breaches[0].message}")


def test_growth_beyond_any_solution():
    study = sample("ieee33", load_growth=0.15)
    outlook = evaluate(study).outlook
    evaluate(varied(study, 1, 1.15 ** (outlook.fails_in_year - 2)))
    with pytest.raises(InputError, match="no solution"):
        evaluate(varied(study, 1, 1.15 ** (outlook.fails_in_year - 1)))
    assert "outgrows the feeder in year 10" in words.growth_words(study, outlook)


def test_limits_that_hold_only_by_the_luck_of_taps(regulated):
    changes = lowered(regulated, 7)
    lowest_pu = evaluate(regulated, [], changes).plan.vmin_pu
    tight, easy = (evaluate(with_settings(regulated, vmin=lowest_pu - by), [], changes) for by in (1e-4, 0.02))
    assert [any("lower edge" in text for text in each.warnings) for each in (tight, easy)] == [True, False]
    assert any("lowers the lowest customer's voltage" in text for text in easy.warnings)
    limited = evaluate(with_settings(regulated, service_vmin=0.9), [], changes)
    assert not any("lowest customer" in text for text in limited.warnings)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"objective": "source"}, "the loads' kW is constant"),
        ({"retail_price": 0.1}, "only the losses are priced"),
        ({"retune": True}, "no regulator or bank whose controller"),
        ({"retune": True, "controls": "held"}, "controllers are held"),
        ({"retune": True, "method": "two-stage"}, "No set points are planned"),
        ({"max_regulators": 1, "at": ("30",)}, "No new regulators are planned"),
        ({"max_regulators": 1}, "taken as free"),
        ({"max_tap_operations": 1000}, "no order in time"),
    ],
)
def test_options_that_can_do_nothing(settings, said):
    (warning,) = setting_warnings(sample("ieee33", **settings))
    assert said in warning


def test_options_that_can_act_are_not_warned_of(regulated):
    assert not list(setting_warnings(with_settings(regulated, retune=True, retail_price=0.1)))
    assert not list(setting_warnings(sample("ieee33", remedy="regulator", regulator_cost=6000)))
    (warning,) = setting_warnings(with_settings(regulated, cvr_factor=0.7))
    assert "every load its own voltage law" in warning


def test_the_assumptions_say_what_is_priced_and_how_loads_behave():
    study = sample("ieee33", objective="source", cvr_factor=0.7, cvr_factor_q=2, **PRICES)
    said = " ".join(evaluate(study).assumptions)
    for part in ("source supplies is priced", "0.06 USD", "peak costs 90", "sold for 0.02", "0.7 for kW and 2 for"):
        assert part in said
    assert "constant power" not in said
    assert list(setting_differences(Settings(), Settings(objective="source", retune=True, remedy="banks")))[1:] == [
        "Set points may change: no → yes",
        "Remedy: all that is allowed → Banks only",
    ]


def test_the_checklist_of_a_new_regulator():
    study = sample("ieee33", regulator_rating=40, max_tap_operations=500)
    feeder = replace(study.feeder, generators=(Generator("18", 1200),))
    study = replace(study, feeder=feeder, profile=profile_of([1.0, 0.4, 0.4, 0.4], pv=[0, 1, 0, 0]))
    plan = View(study).of([], [REGULATOR])
    found = {check.title.partition(",")[0]: check for check in checklist(plan) if "new regulator" in check.title}
    assert [found[title].verdict for title in ("Rating", "Reverse power", "Tap operations")] == ["warns"] * 3
    assert "for 2,190 hours a year" in found["Reverse power"].text
    taps = plan.regulator_taps[0][0]
    assert found["Tap operations"].text.startswith(f"{365 * np.abs(taps - np.roll(taps, 1)).sum():,.0f} steps")


def test_the_checklist_compares_a_retuned_regulator_with_today(regulated):
    study = replace(regulated, profile=profile_of([1.0, 0.3]))
    (check,) = (each for each in checklist(View(study).of([], lowered(study, 3))) if "Tap operations" in each.title)
    assert (check.verdict, check.text.partition(";")[0]) == (
        "passes",
        "0 steps a year on its busiest tap, against 0 today",
    )


def test_sensitivity_moves_all_the_prices_of_energy_together(regulated):
    study = with_settings(regulated, max_banks=0, retune=True, vmin=0.95, **PRICES)
    found = evaluate(study, [], lowered(study, 3)).as_result()
    doubled = next(each for each in sensitivity(study, found.plan, Progress()) if each.label.endswith("× 2"))
    assert doubled.label == "Energy, peak and retail prices × 2"
    assert doubled.base_cost - doubled.kept.annual_cost == pytest.approx(2 * found.saving)
