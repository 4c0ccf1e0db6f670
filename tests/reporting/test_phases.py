"""What is shown of a three-phase study, on a feeder whose phases are not coupled and so can be solved by hand."""

import io
import math
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import varplan
from engine.assessment import economics
from engine.assessment.checklist import checklist
from engine.exploring.view import View
from engine.model.elements import BankControl, ExistingBank
from engine.model.inputs import InputFile
from engine.model.study import Bank, Settings
from engine.planner import evaluate
from engine.reading.files.own_outputs import own_output
from engine.reporting import html, tables, workbook
from engine.reporting.diagram.layout import layout_of
from engine.reporting.diagram.shading import voltage_shading
from engine.reporting.field_sheets import field_sheets, on_their_sides
from engine.reporting.pictures import Pictures
from engine.reporting.workings import workings
from tests.support.figures import drawn
from tests.support.files import imported, sample
from varplan._cli import app

TABLES = {
    "branches": "from_bus,to_bus,r_ohm,x_ohm\ns,a:1,2,4\n",
    "loads": "bus,phases,p_kw,q_kvar\na:1,A,200,100\na:1,B,600,300\na:1,C,300,100\n",
}
LOADS = {"A": (200, 100), "B": (600, 300), "C": (300, 100)}
KV = 12.47


def by_hand(p_kw, q_kvar):
    """One phase's voltage as a phasor in pu, and its loss in kW."""
    source_v, z, power = 1000 * KV / math.sqrt(3), 2 + 4j, 1000 * complex(p_kw, q_kvar)
    v = source_v
    for _ in range(60):
        v = source_v - z * (power / v).conjugate()
    return v / source_v, abs(power / v) ** 2 * z.real / 1000


def study(**settings):
    return imported(TABLES, kv=KV).study(Settings(**{"network": "three-phase"} | settings))


@pytest.fixture
def folder(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_a_bank_on_one_phase_from_the_command_line_to_the_json_and_back(cli, folder):
    options = (folder, "--kv", KV, "--network", "three-phase")
    _, found, _ = cli("evaluate", *options, "--bank", "a:1:300:b", "--bank", "a:1:100:A")
    plan, solved = found["plan"], [by_hand(200, 0), by_hand(600, 0), by_hand(300, 100)]
    assert (found["network"], plan["vmin_phase"], plan["regulators"]) == ("three-phase", "B", [])
    assert [(bank["bus"], bank["phases"]) for bank in plan["banks"]] == [("a:1", "A"), ("a:1", "B")]
    assert (plan["vmin_pu"], plan["service_vmin_pu"]) == pytest.approx([abs(solved[1][0])] * 2)
    assert plan["peak_source_kw"] == pytest.approx(1100 + sum(loss for _, loss in solved))
    assert plan["source_kwh_per_day"] == pytest.approx(24 * plan["peak_source_kw"])
    again = varplan.evaluate(varplan.read(folder, kv=KV, network="three-phase"), plan["banks"])
    assert again["plan"] == plan
    summary = CliRunner().invoke(app, ["evaluate", *map(str, options), "--bank", "a:1:300:B"]).stdout
    assert all(text in summary for text in ("three-phase power flow", "300 kvar at bus a:1 phase B", "Losses by kind"))


def test_each_phase_is_drawn_and_tabled_with_its_own_voltage():
    base = View(study()).base
    phasors = np.array([by_hand(*load)[0] for load in LOADS.values()])
    lines = drawn(Pictures(base, None).voltage_profile(0))
    assert [np.nanmin(line["y"]) for line in lines] == pytest.approx(abs(phasors))
    phases, losses = workings(base)
    assert phases.table["Lowest (pu)"].tolist() == pytest.approx(abs(phasors))
    amps = [math.hypot(*load) / abs(v) / (KV / math.sqrt(3)) for load, v in zip(LOADS.values(), phasors, strict=True)]
    assert phases.table["Head current (A)"].tolist() == pytest.approx(amps)
    negative = abs(phasors @ np.exp(2j * np.pi / 3 * np.arange(3)))  # each phasor is against its own source phase
    assert f"{negative / abs(phasors.sum()):.2%} at bus a:1" in phases.notes[0]
    loss_kwh = 8760 * sum(by_hand(*load)[1] for load in LOADS.values())
    assert losses.table["Loss (kWh a year)"].tolist() == pytest.approx([loss_kwh, 0, 0, loss_kwh])
    buses = next(trace for trace in drawn(Pictures(base, None).diagram(0)) if trace.get("name") == "buses")
    assert buses["customdata"][1, 1] == pytest.approx(abs(phasors[1]))
    assert "A {:.3f}, B {:.3f}, C {:.3f} pu".format(*abs(phasors)) in buses["hovertext"][1]


def test_a_single_phase_bank_steps_its_own_phase_and_has_its_own_field_sheet():
    banks = [Bank("a:1", 500, phases="B"), Bank("a:1", 100, phases="C")]
    view, result = View(study()), evaluate(study(), banks).as_result()
    step = abs(by_hand(600, -200)[0]) - abs(by_hand(600, 300)[0])
    check = next(each for each in checklist(view.of(banks)) if each.title == "Voltage step, bank at a:1 phase B")
    assert (check.verdict, check.text[:4]) == ("warns", f"{step:.1%}")
    balanced = {each.title: each.verdict for each in checklist(View(study(network="balanced")).of(banks))}
    assert balanced[check.title] == "lacks data"
    sheets = field_sheets(view.of(banks), result)
    amps = [sheet.cells["Current (A)"] for sheet in sheets]
    assert amps == pytest.approx([kvar / (KV / math.sqrt(3)) for kvar in (500, 100)])
    assert list(next(on_their_sides(sheets)).columns[1:]) == ["Bus a:1 phase B", "Bus a:1 phase C"]
    assert "Field sheet 2: bus a:1 phase C" in html.report(view, result)
    book = openpyxl.load_workbook(io.BytesIO(workbook.result_workbook(view, result)))
    assert book["Phases"]["C3"].value == pytest.approx(abs(by_hand(600, -200)[0]))


def test_a_refusal_names_no_worse_only_where_today_breaks_the_limit_too(cli):
    _, refused, _ = cli("plan", "--sample", "ieee33", "--vmin", 0.99, "--max-banks", 1)
    assert "bus 18 is at 0.9038" in refused["errors"][0]["remedy"]
    assert refused["errors"][0]["remedy"].endswith("--vmin or --no-worse")
    _, refused, _ = cli("plan", "--sample", "ieee33", "--pinned", "30:900", "--max-kvar", 500)
    assert "--no-worse" not in refused["errors"][0]["remedy"]


def test_no_worse_still_says_where_today_breaks_the_limit():
    said = " ".join(evaluate(study(vmin=0.96, no_worse=True)).assumptions)
    assert f"at 1 bus ({abs(by_hand(600, 300)[0]):.3f} pu at bus a:1)" in said


@pytest.mark.parametrize(
    ("senses", "shape", "controls", "said", "hours_on"),
    [
        ("time", "residential", "active", "switch as their controllers say", 8760 / 4),
        ("time", "residential", "held", "controllers are held", 8760),
        ("time", "peak", "active", "no time of day", 8760),
        ("temperature", "residential", "active", "No temperature is known", 8760),
    ],
)
@pytest.mark.parametrize("network", ["balanced", "three-phase"])
def test_the_assumptions_say_what_an_existing_bank_does(network, senses, shape, controls, said, hours_on):
    plain = imported(TABLES, kv=KV, shape=shape).study(Settings(network=network, controls=controls))
    bank = ExistingBank("a:1", 300, control=BankControl(senses, 12, 18))
    with_bank = replace(plain, feeder=replace(plain.feeder, existing=(bank,)))
    assumptions = " ".join(evaluate(with_bank).assumptions)
    assert (said in assumptions, "always on" in assumptions) == (True, False)
    assert ("zero sequence" in assumptions) == (network == "three-phase")
    assert workings(View(with_bank).base)[-1].table["Hours on a year"].tolist() == pytest.approx([hours_on])


def test_single_phase_banks_that_cannot_act_draw_a_warning():
    warnings = " ".join(evaluate(study(network="balanced", single_phase_banks=True)).warnings)
    assert ("balanced model cannot plan" in warnings, "cost table has none" in warnings) == (True, True)


def test_a_tap_that_runs_out_of_range_is_warned_of():
    plain = sample("unbalanced", network="three-phase")
    (unit,) = plain.feeder.regulators
    narrow = replace(unit, tap_changer=replace(unit.tap_changer, taps=(0.0,) * 3, tap_max=1))
    found = replace(plain, feeder=replace(plain.feeder, regulators=(narrow,)))
    assert any("end of its range" in text for text in evaluate(found).warnings)
    assert not any("end of its range" in text for text in evaluate(plain).warnings)
    base = View(found).base
    assert next(each.verdict for each in checklist(base) if each.title == "Regulators' range") == "warns"
    taps = next(each.table for each in workings(base) if each.name == "Taps")
    assert (taps["Phases"].tolist(), taps["Tap at peak"].max()) == (["A", "B", "C"], 1)


def test_the_tables_that_are_written_are_never_read_as_inputs():
    view = View(sample("unbalanced", network="three-phase"))
    for plan in (None, view.of([Bank("P129", 450)])):
        written = [InputFile("any.csv", tables.to_csv(each.table)) for each in workings(view.base, plan)]
        assert [own_output(file) for file in written] == ["a table of results"] * 4


def test_secondaries_stay_out_of_the_profile_and_the_colour_scale():
    view = View(sample("unbalanced", network="three-phase"))
    base, peak, kv = view.base, view.network.peak, {bus.name: bus.kv for bus in view.study.feeder.buses}
    in_profile = {bus for line in drawn(Pictures(base, None).voltage_profile(peak)) for bus in line["text"] if bus}
    assert min(kv.values()) < 1 < min(kv[bus] for bus in in_profile)
    shade = voltage_shading(base, peak)
    is_low = np.array([band.words for band in shade.bands])[shade.band_of_bus] == "low, under 0.95"
    assert is_low.tolist() == ((base.snapshot(peak).vm_pu < 0.95) & view.network.is_primary).tolist()
    assert layout_of(view.study.feeder, view.network).is_map


@pytest.mark.parametrize("growth", [0.02, 0.15])
def test_a_slow_study_interpolates_its_years_of_growth(monkeypatch, growth):
    view = View(sample("ieee33", load_growth=growth))
    plan = view.of([Bank("30", 900)])
    exact = economics.business_case(view.base, plan)
    monkeypatch.setattr(economics, "is_slow", lambda network: True)
    quick = economics.business_case(view.base, plan)
    assert (quick.outgrown_in_year, quick.cash_flow[1]) == pytest.approx((exact.outgrown_in_year, exact.cash_flow[1]))
    assert quick.is_interpolated
    if not exact.outgrown_in_year:
        assert quick.npv == pytest.approx(exact.npv, rel=1e-3)
