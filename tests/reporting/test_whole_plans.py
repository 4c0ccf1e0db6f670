"""Plans with set points and new regulators, and the change at the source, wherever they are shown."""

import io
import json
import math
from dataclasses import replace

import openpyxl
import pytest

import varplan
from engine.exploring.view import View
from engine.model.changes import BankMove, NewRegulator
from engine.model.inputs import InputFile
from engine.model.result import Result
from engine.model.study import Bank
from engine.planner import evaluate
from engine.powerflow.retuning import present_set_points
from engine.reading.files.own_outputs import own_output
from engine.reporting import answer, charts, html, tables, words, workbook
from engine.reporting.field_sheets import field_sheets
from engine.reporting.summary import result_json, summary_lines
from engine.reporting.workings import workings
from tests.support.files import sample, study_of

KV, R, X, KW, KVAR = 11, 3, 4, 2000, 1000
ONE_LINE = {
    "branches": f"from_bus,to_bus,r_ohm,x_ohm\ns,e,{R},{X}\n",
    "loads": f"bus,p_kw,q_kvar\ne,{KW},{KVAR}\n",
}
CIRCUIT = """
New Circuit.c basekv=12.47 pu=1 bus1=s MVAsc3=1e5 MVAsc1=1e5
New Transformer.ra phases=1 buses=[s.1 r.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.01
New Transformer.rb like=ra buses=[s.2 r.2]
New Transformer.rc like=ra buses=[s.3 r.3]
New RegControl.ca transformer=ra winding=2 vreg=124 band=2 ptratio=60
New RegControl.cb transformer=rb winding=2 vreg=123 band=2 ptratio=60
New RegControl.cc transformer=rc winding=2 vreg=122 band=3 ptratio=60
New Line.one bus1=r bus2=m r1=1 x1=2 r0=2 x0=5 c1=0 c0=0
New Line.two bus1=m bus2=e r1=1 x1=2 r0=2 x0=5 c1=0 c0=0
New Load.far bus1=e kv=12.47 kw=2400 kvar=900 model=2
New Capacitor.a bus1=m.1 phases=1 kv=7.2 kvar=100
New Capacitor.b bus1=m.2 phases=1 kv=7.2 kvar=100
New Capacitor.big bus1=e kv=12.47 kvar=300
New CapControl.big capacitor=big element=Line.two terminal=2 type=voltage ptratio=60 on=110 off=125
Set VoltageBases=[12.47]
CalcVoltageBases
"""


def with_settings(study, **values):
    return replace(study, settings=replace(study.settings, **values))


def one_line(**values):
    return with_settings(study_of(ONE_LINE, kv=KV), cvr_factor=2, cvr_factor_q=2, **values)


def by_hand(bank_kvar):
    """The loss and the consumption in kW, where the load and the bank are impedances."""
    load = 1000 * KV**2 / complex(KW, bank_kvar - KVAR)
    amps_squared = abs(KV / (complex(R, X) + load)) ** 2
    return 1000 * amps_squared * R, 1000 * amps_squared * load.real


@pytest.fixture
def circuit(tmp_path):
    (tmp_path / "master.dss").write_text(CIRCUIT)
    return varplan.read(tmp_path / "master.dss", shape="peak", regulator_cost=500)


def test_the_change_at_the_source_and_the_saving_are_split_as_by_hand():
    prices = {"energy_price": 0.1, "peak_price": 80, "retail_price": 0.03}
    study = one_line(objective="source", bank_model="impedance", **prices)
    result = evaluate(study, [Bank("e", 900)]).as_result()
    loss_kw, load_kw = (after - before for before, after in zip(by_hand(0), by_hand(900), strict=True))
    found = result_json(study, result)
    expected = [kw * hours for hours in (8760, 1) for kw in (loss_kw + load_kw, loss_kw, load_kw)]
    assert list(found["source_change"].values()) == pytest.approx(expected, rel=1e-4)
    parts = [-876 * (loss_kw + load_kw), -80 * (loss_kw + load_kw), 0.03 * 8760 * load_kw, -result.plan.bank_cost]
    assert list(found["saving_parts"].values()) == pytest.approx(parts, rel=1e-4)
    assert found["saving"] == pytest.approx(sum(parts), rel=1e-4)
    said = html.answer_piece(study, result)
    assert f"(losses {loss_kw:+.1f}, consumption {load_kw:+.1f})" in said
    assert ("Extra cost a year" in said, "banks included" in said) == (True, False)


def test_with_constant_power_the_whole_change_is_in_losses():
    result = evaluate(sample("ieee33"), [Bank("12", 450), Bank("24", 450), Bank("30", 1050)]).as_result()
    said = answer.source_words(result.base, result.plan)  # the paper's 210.99 kW, and 138.42 with the banks
    assert said == "At the source: -635.7 MWh a year and -72.6 kW at peak, all in losses."


def test_a_cost_below_zero_is_shown_as_a_saving():
    study = one_line(objective="source")
    given = evaluate(study, (), [NewRegulator("s", "e", 110)])
    base, plan = given.base, given.plan
    assert plan.annual_cost < 0
    result = Result(base, plan, "bounded", plan.annual_cost - 99.5, alternatives=(plan,), by_count=(base, plan))
    assert words.certificate(result) == "No plan saves over 100 a year more"
    assert tables.plans(study, base, [plan], plan)["Saving (USD a year)"][0] == result.saving
    chart = charts.cost_by_count(study, result)
    assert list(chart.data[0].y) == [0, round(base.annual_cost) - round(plan.annual_cost)]
    assert chart.layout.yaxis.range[1] > result.saving


def test_a_new_regulator_alone_is_a_plan_with_a_field_sheet_and_a_rating():
    study = with_settings(study_of(ONE_LINE, kv=KV), regulator_cost=700, vmin=0.99)
    view, result = View(study), evaluate(study, (), [NewRegulator("s", "e", 124)]).as_result()
    (sheet,) = field_sheets(view.showing(result.plan), result)
    amps = math.hypot(KW, KVAR) / (math.sqrt(3) * KV * result.plan.vmin_pu)
    assert sheet.cells["Most current carried (A)"] == pytest.approx(amps)
    assert (sheet.cells["Smallest standard rating (A)"], sheet.cells["Set point (V)"]) == (150, 124)
    report = html.report(view, result)
    for text in ("Install 1 regulator", "Business case", "Field sheet 1: new regulator s to e", "not a recommendation"):
        assert text in report
    book = openpyxl.load_workbook(io.BytesIO(workbook.result_workbook(view, result)))
    assert [cell.value for cell in book["New regulators"][2]][:2] == ["s", "e"]
    assert [cell.value for cell in book["Summary"][3]] == ["Of which banks and regulators (USD a year)", 0, 700]


def test_set_points_are_shown_before_and_after_beside_a_new_regulator(circuit):
    study = circuit._work.study
    middle = present_set_points(study.feeder)[1]
    changes = [replace(middle, set_v=120.5, band_v=2.5), NewRegulator("m", "e", 121)]
    view, found = View(study), evaluate(study, (), changes)
    assert words.headline(found.plan, study.settings) == "Install 1 regulator, and change 1 set point"
    assert (
        words.headline(evaluate(study, (), changes[:1]).plan, study.settings) == "Change 1 set point, and buy nothing"
    )
    taps = next(each for each in workings(view.base, view.showing(found.plan)) if each.name == "Taps").table
    assert taps["Set today (V)"].fillna(0).tolist() == [124, 123, 122, 0, 0, 0]
    assert taps["Set with the plan (V)"].tolist() == [124, 120.5, 122, 121, 121, 121]
    cells = field_sheets(view.showing(found.plan), found.as_result())[1].cells
    assert [cells[name] for name in ("Phases", "Set point today (V)", "New band (V)")] == ["B", 123, 2.5]
    assert "regulator rb from 123 to 120.5 V, band from 2 to 2.5 V" in "\n".join(summary_lines(view, found))


def test_a_plan_with_every_kind_of_change_comes_back_from_its_json(circuit):
    found = varplan.evaluate(
        circuit,
        {"e": 150},
        [{"bus": "m", "kvar": 100, "to_bus": None, "index": 1}],
        set_points={"RB": 120.5, "rc": (121, 2)},
        new_regulators=["m:e:121:1.5"],
        bank_settings=[{"bus": "e", "on_at": 122, "off_at": 126}],
    )
    plan = json.loads(json.dumps(found["plan"]))
    assert [(each["name"], each["was_v"], each["band_v"]) for each in plan["set_points"]] == [
        ("rb", 123, 2),
        ("rc", 122, 2),
    ]
    assert [(each["from_bus"], each["band_v"]) for each in plan["regulators"] if each["new"]] == [("m", 1.5)]
    assert varplan.evaluate(circuit, plan) == found
    plan["existing_changes"][0]["index"] = 0  # the bank of the same size on the other phase
    assert varplan.evaluate(circuit, plan)["plan"]["annual_cost"] != found["plan"]["annual_cost"]


def test_the_tables_of_such_a_plan_are_never_read_back_as_the_feeder(circuit):
    study = circuit._work.study
    lower = replace(present_set_points(study.feeder)[0], set_v=122)
    result = evaluate(study, (), [lower, NewRegulator("m", "e", 121), BankMove(2, "e", 300)]).as_result()
    sheets = workbook.result_sheets(View(study), replace(result, alternatives=(result.plan,)))
    for name in ("New regulators", "Set points", "Existing banks", "Alternatives", "Taps", "Range of the saving"):
        assert own_output(InputFile("left.csv", tables.to_csv(sheets[name]))) == "a table of results", name


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"set_points": {"nowhere": 120}}, "regulators with a control: ra, rb, rc"),
        ({"set_points": ["ra=120", "ra=121"]}, "set twice"),
        ({"set_points": ["ra"]}, "NAME=VOLTS"),
        ({"set_points": {"ra": 1.02}}, "cannot be set to 1.02 V"),
        ({"new_regulators": ["m:e"]}, "FROM:TO:VOLTS"),
        ({"new_regulators": [("e", "m", 120)]}, "nearer the source first"),
        ({"bank_settings": [{"bus": "m", "on_at": 1, "off_at": 2}]}, "no controller"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_with_the_remedy(circuit, given, said):
    with pytest.raises(varplan.InputError, match=said):
        varplan.evaluate(circuit, **given)


def test_the_command_line_takes_a_new_regulator(cli):
    code, found, _ = cli("evaluate", "--sample", "ieee33", "--new-regulator", "6:7:123")
    assert (code, [(each["to_bus"], each["set_v"]) for each in found["plan"]["regulators"]]) == (0, [("7", 123)])


def test_the_answer_is_of_the_plan_as_installed_with_the_ideal_beside_it():
    study = with_settings(sample("ieee85-day"), switched_cost=0.0)
    result = replace(evaluate(study, [Bank("34", 1500, switched=True)]).as_result(), status="optimal")
    dearer = replace(result.installed.outcome, annual_cost=result.plan.annual_cost + 1000)
    result = replace(result, installed=replace(result.installed, outcome=dearer))
    saving = answer.outcome_figures(study, result)[0]
    ideal = round(result.base.annual_cost) - round(result.plan.annual_cost)
    assert saving.value == f"{ideal - 1000:,} USD"
    assert saving.note == f"as installed; ideal schedule {ideal:,}"
    assert words.certificate(result) == "The cheapest on ideal schedules"
    found = result_json(study, result)
    assert (found["ideal_saving"] - found["saving"], "controller" in found["plan"]["banks"][0]) == (1000, False)
    (sheet,) = field_sheets(View(study).showing(dearer), result)
    assert sheet.cells["Settings"].startswith(found["installed"]["banks"][0]["controller"]["words"])
