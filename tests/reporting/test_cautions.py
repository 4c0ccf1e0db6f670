"""What must be said beside a plan that lowers the voltage, or whose figures could be misread."""

from dataclasses import replace

import pytest

from engine.exploring.view import View
from engine.model.changes import BankSetting, NewRegulator, SetPoint
from engine.model.result import NearTies, Remedy
from engine.model.study import Bank
from engine.planner import evaluate
from engine.powerflow.retuning import present_set_points
from engine.reporting import answer, html, remedies, words
from engine.reporting.controllers import controller_table
from engine.reporting.field_sheets import field_sheets
from engine.reporting.plans import many_set_points
from engine.reporting.summary import summary_lines
from engine.reporting.workbook import result_sheets
from tests.support.files import sample, study_of
from tests.support.sessions import REGULATED


def regulated(**values):
    study = study_of(REGULATED)
    return replace(study, settings=replace(study.settings, **{"objective": "source", "cvr_factor": 0.6} | values))


def set_to(study, set_v, banks=()):
    return evaluate(study, banks, [replace(present_set_points(study.feeder)[0], set_v=set_v)]).as_result()


def test_spending_the_customers_margin_is_said_wherever_the_saving_is():
    study = regulated(vmin=0.95)
    result = set_to(study, 120)
    assert 0.95 < result.plan.vmin_pu < 0.975
    shown = (
        html.answer_piece(study, result),
        " ".join(summary_lines(View(study), result)),
        " ".join(result_sheets(View(study), result)["Notes"]["Text"]),
        " ".join(remedies.cautions(study, [Remedy("set-points", result)])),
    )
    assert all("nothing is allowed for the drop in secondaries" in text for text in shown)
    assert "sales are not priced" in shown[0]
    assert "The CVR factor is 0.6, a typical value." in shown[0]


@pytest.mark.parametrize(
    ("set_v", "values", "said"),
    [
        (125, {}, ""),
        (120, {"secondary_drop": 0.03}, "some customers are below 0.95 pu"),
        (120, {"secondary_drop": 0.03, "service_vmin": 0.9}, ""),
        (120, {"secondary_drop": 0.001}, ""),
    ],
)
def test_it_is_said_only_where_customers_are_low_and_unguarded(set_v, values, said):
    study = regulated(**values)
    result = set_to(study, set_v)
    found = " ".join(answer.low_customers(study, result.base, result.plan))
    assert said in found if said else not found


def test_banks_that_raise_a_low_voltage_draw_no_warning():
    study = sample("ieee33")
    assert answer.doubts(study, evaluate(study, [Bank("30", 1050)]).as_result()) == []


def test_fallbacks_behind_a_regulator_are_marked_as_estimates():
    study, near_ties = regulated(), (NearTies("4", ("4",), (("3", -5.0),)),)
    result = replace(set_to(study, 123, [Bank("4", 600)]), near_ties=near_ties)
    sheet = field_sheets(View(study).showing(result.plan), result)[0]
    assert "may break a limit" in sheet.cells["Other places are"]
    assert "may break a limit" in [*words.room_to_move(study, result)][-1]
    assert not words.near_ties_caveat(regulated(controls="held"), result.plan)


def test_a_crew_is_told_that_new_settings_leave_a_bank_off():
    study = sample("unbalanced")
    (bank,) = study.feeder.existing
    never = replace(bank.control, on_at=2000, off_at=1900)
    result = evaluate(study, (), [BankSetting(0, bank.bus, bank.kvar, bank.control, never)]).as_result()
    (sheet,) = field_sheets(View(study).showing(result.plan), result)
    assert sheet.cells["It is then"] == "off at every load studied"


def test_controllers_are_compared_by_their_saving_where_a_cost_is_below_zero():
    study = regulated(switched_cost=0.0, cvr_factor=2)
    result = set_to(study, 116, [Bank("4", 600, switched=True)])
    assert result.plan.annual_cost < 0
    frame = controller_table(View(study).showing(result.plan))
    assert frame["Saving (USD a year)"][0] == round(result.base.annual_cost) - round(result.plan.annual_cost)
    assert "Cost (USD a year)" not in frame


def test_a_row_that_keeps_the_limits_today_names_the_year_in_which_it_fails():
    study = regulated(vmin=0.95, load_growth=0.05)
    result = set_to(study, 121)
    (said,) = remedies.remarks(Remedy("set-points", result))
    assert said.endswith(f"in year {result.outlook.fails_in_year}.")


def test_the_highest_voltage_is_placed_at_the_new_regulator():
    study = sample("ieee33")
    result = evaluate(study, (), [NewRegulator("6", "7", 124)]).as_result()
    assert answer.outcome_figures(study, result)[3].note == "at the regulator, bus 6"


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ([(118, 2), (117.5, 2)], "2 set points lowered by 2 to 2.5 V"),
        ([(121, 2), (119, 2)], "2 set points moved by -1 to +1 V"),
        ([(121, 2), (120, 3)], "1 set point raised by 1 V and 1 regulator band changed"),
    ],
)
def test_set_points_are_summed_up_as_they_change(settings, said):
    same = {"index": 0, "name": "r", "bus": "2", "was_v": 120, "was_band_v": 2}
    assert many_set_points([SetPoint(set_v=set_v, band_v=band_v, **same) for set_v, band_v in settings]) == said
