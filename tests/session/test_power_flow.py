"""Which power flow a study gets, and banks on one phase."""

from dataclasses import replace

import pytest

import varplan
from engine.model.issues import InputError
from engine.model.study import Bank
from engine.session import entries, feeder, opening, status, what_if
from engine.session.banks import banks_from
from engine.storage.study_file import to_bytes
from tests.support.sessions import Desk


@pytest.mark.parametrize(
    ("given", "bank"),
    [
        ("30:100:b", Bank("30", 100, phases="B")),
        ("30:100:A:switched", Bank("30", 100, True, phases="A")),
        (" 30:100:switched:C ", Bank("30", 100, True, phases="C")),
        ("A:B:100", Bank("A:B", 100)),
        ("switched:5:100:ABC", Bank("switched:5", 100)),
        ([("30", 100, "B")], Bank("30", 100, phases="B")),
        ({"bus": 30, "kvar": 100, "phases": "C", "switched": True}, Bank("30", 100, True, phases="C")),
    ],
)
def test_a_bank_as_scripts_write_it(given, bank):
    assert banks_from(given) == [bank]


@pytest.mark.parametrize(
    "given", ["30:B", "B", "30:100:D", "30:100:AB", "30:100:A:B", {"bus": 3, "kvar": 1, "phases": 1}]
)
def test_what_is_not_a_bank(given):
    with pytest.raises(InputError, match="is not a bank"):
        banks_from(given)


def test_the_dashboard_uses_three_phases_where_the_files_give_them():
    desk = Desk.with_sample("utility")
    assert desk.study.network == "three-phase"
    desk.do(entries.use_preset, "utility")
    desk.type("source_pu", "1.02")
    assert desk.study.network == "three-phase"
    desk.do(feeder.take_sample, "ieee33")
    assert (desk.study.settings.network, "power flow" in desk.told) == (None, False)
    desk.do(feeder.take_sample, "utility")
    assert desk.study.network == "three-phase"
    desk.do(entries.use_network, "balanced")
    desk.type("source_pu", "1.01")
    assert desk.study.network == "balanced"
    assert desk.view().base.outcome.vmin_phase is None


def test_switching_there_and_back_leaves_the_plan_up_to_date():
    desk = Desk.with_sample()
    planned = desk.plan()
    desk.do(entries.use_network, "three-phase")
    assert "Power flow: Balanced → Three phases" in status.why_out_of_date(desk.work.planned.study, desk.work)
    desk.do(entries.use_network, "balanced")
    assert desk.result == planned


def test_scripts_and_opened_studies_keep_their_own(tmp_path):
    script = varplan.sample("utility")
    assert varplan.evaluate(script)["network"] == "balanced"
    script.save(tmp_path / "script.varplan")
    desk = Desk.with_sample("utility")
    (tmp_path / "page.varplan").write_bytes(to_bytes(desk.work))
    assert varplan.evaluate(varplan.read(tmp_path / "page.varplan", source_pu=1.01))["network"] == "three-phase"
    desk.do(opening.open_study, "script.varplan", (tmp_path / "script.varplan").read_bytes())
    desk.type("source_pu", "1.01")
    assert desk.study.network == "balanced"


def test_a_feeder_that_only_the_balanced_model_solves_still_opens():
    desk = Desk()
    # One phase of this line can carry 5.4 MW at most, and the three together 16 MW.
    desk.upload({"branches": "from_bus,to_bus,r_ohm,x_ohm\n1,2,2,2\n", "loads": "bus,phases,p_kw,q_kvar\n2,B,7000,0\n"})
    desk.type("kv", "12.47")
    desk.do(feeder.answer, "shape", "peak")
    assert (desk.study.network, "three phases could not be solved" in desk.told) == ("balanced", True)


def test_banks_on_the_phases_of_one_bus_come_and_go_alone():
    desk = Desk.with_sample()
    desk.do(entries.use_network, "three-phase")
    for phase in "AB":
        desk.do(what_if.place_bank, "30", 100, False, phase)
        desk.do(what_if.pin, "30", phase)
    desk.do(what_if.move_bank, "30", "31", "B", "C")
    on_a, on_c = Bank("30", 100, phases="A"), Bank("31", 100, phases="C")
    assert what_if.tried(desk.work).banks == desk.study.settings.pinned == (on_a, on_c)
    desk.do(what_if.place_bank, "30", 200, False, "A")
    desk.do(what_if.remove_bank, "31", "C")
    assert desk.study.settings.pinned == (replace(on_a, kvar=200),)


def test_no_worse_is_offered_until_it_is_taken():
    desk = Desk.with_sample()
    assert not status.no_worse_would_help(desk.work, desk.view().base.outcome)
    desk.type("vmin", "0.99")
    assert status.no_worse_would_help(desk.work, desk.view().base.outcome)
    desk.do(entries.set_option, "no_worse", True)
    assert not status.no_worse_would_help(desk.work, desk.view().base.outcome)
    assert desk.plan().plan.annual_cost == pytest.approx(23_721.00, abs=0.01)  # the plan without any limit
