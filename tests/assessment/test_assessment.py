from dataclasses import replace

import numpy as np
import numpy_financial as npf
import pytest

from engine.assessment.checklist import checklist
from engine.assessment.controllers import controllers
from engine.assessment.economics import business_case
from engine.exploring.sensitivity import varied
from engine.exploring.view import View
from engine.model.study import Bank, Catalog, Size
from tests.support.files import TWO_BUSES, sample, study_of

BANKS = [Bank("9", 600), Bank("34", 600, switched=True), Bank("67", 450, switched=True)]


@pytest.mark.parametrize(("rate", "growth"), [(0.08, 0), (0, 0), (0.05, 0.02)])
def test_the_economics_agree_with_numpy_financial(rate, growth):
    catalog = Catalog("bought", (Size(900, purchase=30_000, installation=4000, upkeep_per_year=150),))
    study = replace(sample("ieee33", discount_rate=rate, life_years=12, load_growth=growth), catalog=catalog)
    view, banks = View(study), [Bank("30", 900)]
    case = business_case(view.base, view.of(banks))
    years = [View(varied(study, 1, (1 + growth) ** year)) for year in range(12)]
    cash = [-34_000, *(year.base.outcome.annual_cost - year.of(banks).outcome.energy_cost - 150 for year in years)]
    assert view.of(banks).outcome.bank_cost == pytest.approx(150 - npf.pmt(rate, 12, 34_000))
    assert case.cash_flow == pytest.approx(cash)
    assert case.npv == pytest.approx(npf.npv(rate, cash))
    assert np.interp(case.payback_years, range(13), np.cumsum(cash)) == pytest.approx(0, abs=1e-6)
    assert not case.is_capital_derived


def test_growth_that_outruns_the_feeder_ends_the_cash_flow():
    view = View(sample("ieee33", load_growth=0.15))
    case = business_case(view.base, view.of([Bank("30", 900)]))
    assert case.outgrown_in_year == len(case.cash_flow) == 10
    assert np.isfinite(case.npv)


def test_the_checklist_says_what_it_lacks():
    verdicts = {check.title: check.verdict for check in checklist(View(sample("ieee33")).of([Bank("30", 900)]))}
    lacking = {title for title, verdict in verdicts.items() if verdict == "lacks data"}
    assert lacking == {"Voltage at lightest load", "Leading power factor", "Loading", "Harmonic resonance"}
    assert verdicts["Voltage at peak"] == "warns"


def test_the_checklist_against_hand_formulas():
    tables = TWO_BUSES | {
        "branches": "from_bus,to_bus,r_ohm,x_ohm,rating_a\n1,2,0.1,2,100\n",
        "curve": "hour,load\n1,1\n2,0.2\n",
    }
    found = {
        check.title: check for check in checklist(View(study_of(tables, kv=10, source_x_ohm=2)).of([Bank("2", 1000)]))
    }
    # 10 kV behind 4 ohm is 25 MVA, so 1 Mvar resonates at the fifth harmonic and moves the voltage by about 4%.
    assert found["Harmonic resonance, bank at 2"].text.endswith("order 5.0, close to harmonic 5.")
    assert found["Voltage step, bank at 2"].text.startswith(("3.9%", "4.0%"))
    assert [found[title].verdict for title in ("Leading power factor", "Loading", "One bank failed")] == [
        "warns",
        "passes",
        "passes",
    ]
    assert found["Loading"].text.startswith("At most 63%")


def test_controllers_cost_no_less_than_the_ideal_schedule_and_cannot_hunt():
    view = View(sample("ieee85-day", switched_cost=100))
    plan = view.of(BANKS)
    by_kind = {frozenset(b.control.senses for b in each.outcome.banks if b.control): each for each in controllers(plan)}
    clock, kvar = by_kind[frozenset({"time"})], by_kind[frozenset({"kvar"})]
    always_on = view.of([replace(bank, schedule="1" * 24 if bank.switched else None) for bank in BANKS]).outcome
    assert plan.outcome.annual_cost <= min(clock.outcome.annual_cost, kvar.outcome.annual_cost)
    assert max(clock.outcome.annual_cost, kvar.outcome.annual_cost) < always_on.annual_cost
    assert clock.most_switchings == 2
    under_kvar = view.showing(kvar.outcome)
    for bank in (each for each in kvar.outcome.banks if each.switched):
        closing, opening, node = bank.control.on_at, bank.control.off_at, view.network.index[bank.bus]
        assert closing - opening > 1.2 * bank.kvar
        for period, state in enumerate(bank.schedule):  # at rest: the relay has no cause to act again
            there = under_kvar.snapshot(period)
            sensed = there.q_kvar[node] + there.loss_kw[node] * view.network.x[node] / view.network.r[node]
            assert sensed >= opening if state == "1" else sensed <= closing
