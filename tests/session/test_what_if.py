"""Pins, bars, refusals and scenarios."""

import threading

import pytest

import varplan
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.study import Bank
from engine.reporting import tables, words
from engine.reporting.html import report
from engine.session import feeder, searches, status, what_if
from tests.support.sessions import Desk


@pytest.fixture
def desk():
    desk = Desk.with_sample()
    desk.plan()
    return desk


def test_a_pin_goes_where_its_bank_goes(desk):
    desk.do(what_if.pin, "30")
    desk.do(what_if.move_bank, "30", "31")
    assert desk.study.settings.pinned == (Bank("31", 1050),)
    desk.do(what_if.place_bank, "31", 900, False)
    assert Bank("31", 900) in desk.plan().plan.banks
    desk.do(what_if.remove_bank, "31")
    assert desk.study.settings.pinned == ()
    assert desk.plan().plan.annual_cost == pytest.approx(23_721.00, abs=0.01)


def test_one_pin_or_bar_is_lifted_alone(desk):
    for command, bus in ((what_if.pin, "30"), (what_if.pin, "24"), (what_if.bar, "12"), (what_if.bar, "13")):
        desk.do(command, bus)
    desk.do(what_if.lift, "30")
    desk.do(what_if.lift, "13")
    assert (desk.study.settings.pinned, desk.study.settings.exclude) == ((Bank("24", 450),), ("12",))
    assert [each.name for each in desk.work.scenarios] == ["Before pins and bars"]


def test_a_search_that_finds_no_plan_says_why_and_keeps_the_last(desk):
    desk.type("vmin", "0.93")
    planned = desk.plan()
    desk.do(what_if.bar, "3", True)
    with pytest.raises(NoPlanError):
        desk.plan()
    assert "below 0.93" in status.refusal_shown(desk.work).nearest.breaches[0].message
    assert what_if.last_plan(desk.work).outcome == planned.plan
    desk.do(what_if.lift_all)
    assert (desk.result, status.refusal_shown(desk.work)) == (planned, None)


def test_a_moved_existing_bank_stays_moved_in_the_what_if():
    desk = Desk.with_own_33(capacitors="bus,kvar\n18,900\n")
    desk.type("move_cost", "30")
    desk.type("max_banks", "1")
    plan = desk.plan().plan
    desk.do(what_if.pin, plan.banks[0].bus)
    assert (what_if.tried(desk.work).outcome, len(plan.changes)) == (plan, 1)


def test_scenarios_are_compared_at_the_same_prices_and_limits(desk):
    cheap = desk.result.plan
    desk.do(what_if.keep_plan, "Cheap energy")
    desk.type("energy_price", "0.1")
    desk.type("vmin", "0.94")
    now = desk.plan().plan
    again = varplan.evaluate(varplan.sample("ieee33", energy_price=0.1), {b.bus: b.kvar for b in cheap.banks})["plan"]
    compared = what_if.comparison(desk.work, as_kept=False)
    frame = tables.scenarios(compared, desk.study)
    assert frame["Difference (USD)"].tolist() == [0, round(again["annual_cost"]) - round(now.annual_cost)]
    assert [text.split(":")[0] for text in frame["Limits"]] == ["none broken", "Broken"]
    (note,) = words.scenario_notes(compared)
    assert ("23,721 USD" in note, "→ 0.1" in note) == (True, True)
    assert "Broken: bus 18" in report(desk.view(), desk.result, desk.work.scenarios)
    as_kept = tables.scenarios(what_if.comparison(desk.work, as_kept=True), desk.study)
    assert as_kept["Cost (USD a year)"][1] == round(cheap.annual_cost)
    assert as_kept["Difference (USD)"].isna().tolist() == [False, True]


def test_a_name_that_is_taken_destroys_nothing(desk):
    desk.do(what_if.keep_plan, "A")
    desk.do(what_if.remove_bank, "30")
    desk.do(what_if.keep_what_if, " A ")
    assert [(each.name, len(each.outcome.banks)) for each in desk.work.scenarios] == [("A", 3), ("A (2)", 2)]
    with pytest.raises(InputError, match="no name"):
        desk.do(what_if.keep_plan, " ")


def test_a_search_records_the_inputs_that_it_began_with(desk):
    search = searches.plan_search(desk)
    desk.type("site_cost", "500")
    assert not desk.start(search, desk.work.key).is_running(patience_s=300)
    assert desk.result is None
    assert "Cost per site (USD a year): 0 → 500" in status.why_out_of_date(desk.work.planned.study, desk.work)


def test_a_search_for_a_feeder_that_was_left_is_cancelled_and_dropped(desk):
    search, may_go = searches.plan_search(desk), threading.Event()
    job = desk.start(lambda progress: may_go.wait(300) and search(progress), desk.work.key)
    desk.do(feeder.take_sample, "ieee69")
    may_go.set()
    assert (job.is_running(patience_s=300), job.progress.cancelled, desk.work.planned) == (False, True, None)


def test_a_sensitivity_is_shown_only_with_its_own_inputs(desk):
    searches.sensitivity_search(desk)(Progress())
    assert status.current_sensitivity(desk.work)
    desk.type("life_years", "10")
    assert (desk.plan().plan, status.current_sensitivity(desk.work)) == (desk.work.sensitivity.plan, None)


def test_scenarios_as_kept_name_their_own_currencies(desk):
    desk.do(what_if.keep_plan, "Dollars")
    desk.type("currency", "INR")
    assert tables.scenarios(what_if.comparison(desk.work, as_kept=True), desk.study)["Currency"].tolist() == [
        "INR",
        "USD",
    ]


@pytest.mark.parametrize("command", [(what_if.bar, "99", True), (what_if.pin, "99"), (what_if.move_bank, "30", "99")])
def test_a_bus_that_is_gone_is_an_input_error(desk, command):
    with pytest.raises(InputError, match="bus 99"):
        desk.do(*command)
