"""pandapower's exports, against its own power flow."""

import io
import json
import random
import subprocess

import openpyxl
import pytest

from engine.assessment.checklist import checklist
from engine.exploring.view import View
from engine.model.study import Settings
from engine.reading.formats.pandapower.tables import DECLARATION
from engine.reading.formats.tool import is_among
from tests.conftest import ROOT
from tests.support.pandapower_results import assert_same_flow, damaged, read, solved

SMALL = {
    "bus.csv": ",name,vn_kv,in_service\n0,a,20,True\n1,b,20,True\n2,c,20,True",
    "line.csv": ",from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,c_nf_per_km,max_i_ka,df\n"
    "0,0,1,5,0.4,0.35,0,0.3,1\n1,1,2,5,0.4,0.35,0,0.3,1",
    "load.csv": ",bus,p_mw,q_mvar\n0,1,1,0.5\n1,2,2,1",
    "ext_grid.csv": ",bus,vm_pu\n0,0,1.0",
}
SMALL_LOSS_KW = pytest.approx(87.043, rel=1e-4)  # by pandapower


@pytest.fixture(scope="module")
def saved(pandapower_python, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pandapower")
    subprocess.run([pandapower_python, "-I", ROOT / "tests/support/pandapower_networks.py", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def solutions(saved):
    return json.loads((saved / "solutions.json").read_text())


def workbook(sheets):
    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    for path in sorted(sheets.iterdir()):
        table, sheet = json.loads(path.read_text()), book.create_sheet(path.stem)
        sheet.append([None, *table["columns"]])
        for index, row in zip(table["index"], table["data"], strict=True):
            sheet.append([index, *(str(cell) if isinstance(cell, list | dict) else cell for cell in row)])
    book.save(data)
    return data.getvalue()


def files_of(folder, form):
    if form == "json":
        return {"net.json": (folder / "net.json").read_text()}
    if form == "xlsx":
        return {"net.xlsx": workbook(folder / "sheets")}
    return {path.name: path.read_text() for path in sorted((folder / form).iterdir())}


@pytest.mark.parametrize(
    ("seed", "form"),
    [*((seed, form) for seed in range(4) for form in ("json", "xlsx", "csv")), (1, "bare"), (3, "bare")],
)
def test_random_networks_with_every_element(saved, solutions, seed, form):
    files = files_of(saved / f"seed {seed}", form)
    if (seed, form) == (2, "csv"):  # CSV has no place for the network's options
        files["user_pf_options.csv"] = "consider_line_temperature,switch_rx_ratio,trafo3w_losses\nTrue,0.5,mv"
    imported = read(files)
    assert_same_flow(imported, solutions[f"seed {seed}"])
    assert imported.feeder.in_degrees
    assert all(table.tool for table in imported.tables)


@pytest.mark.parametrize("form", ["json", "csv"])
@pytest.mark.parametrize("name", ["case33bw", "cigre_mv", "cigre_lv", "kerber", "european_lv"])
def test_its_bundled_networks(saved, solutions, name, form):
    assert_same_flow(read(files_of(saved / name, form)), solutions[name])


def test_oberrhein_is_two_feeders(saved, solutions):
    files, theirs = files_of(saved / "oberrhein", "json"), solutions["oberrhein"]
    (question,) = read(files).account.errors
    parts = {bus: solved(read(files, feeder=bus)) for _, bus in question.offers}
    assert {bus: vm for part in parts.values() for bus, vm in part["vm_pu"].items()} == pytest.approx(theirs["vm_pu"])
    assert sum(part["loss_kw"] for part in parts.values()) == pytest.approx(theirs["loss_kw"])


def test_gaps_in_an_index_that_is_not_written_are_refused(saved):
    errors = read(files_of(saved / "seed 0", "bare")).account.errors
    assert any("index=True" in error.remedy for error in errors)


def test_every_table_and_column_is_declared(solutions):
    for name, columns in solutions["columns"].items():
        declared = next(table for table in DECLARATION.tables if is_among(name, table.name))
        assert set(declared.telling.split()) <= set(columns), name
        assert declared.role != "used" or all(map(declared.role_of, columns)), name


@pytest.mark.parametrize("form", ["json", "xlsx"])
def test_a_tap_controller_is_held_until_the_planner_lets_it_move(saved, solutions, form):
    files = files_of(saved / "tap control", form)
    held = read(files)
    assert solved(held)["vm_pu"] == pytest.approx(solutions["tap control"]["vm_pu"])
    assert any(note.choice == "regulators" for note in held.account.assumptions)
    moved = solved(read(files, regulators="control"))["vm_pu"]
    assert 1.02 <= moved["0"] <= 1.04
    assert moved == pytest.approx(solutions["taps moved"]["vm_pu"], abs=0.015)  # a step


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("gen", ",bus,p_mw,vm_pu,slack\n0,2,0,1.02,False", "holds its bus's voltage"),
        ("xward", ",bus,ps_mw,qs_mvar,x_ohm,vm_pu\n0,2,0,0,1,1", "extended Ward"),
        ("svc", ",bus,x_cvar_ohm,in_service\n0,2,-10,True", "static var compensator"),
        ("dcline", ",from_bus,to_bus,loss_mw,in_service\n0,1,2,0,True", "DC link"),
        ("controller", ",object,in_service\n0,DiscreteTapControl of trafo 0,True", "DiscreteTapControl"),
        ("sgen", ",bus,p_kw,q_kvar,scaling,in_service\n0,2,-500,0,1,True", "pandapower 1"),
    ],
)
def test_what_is_not_modelled_is_a_question(name, text, words):
    files = SMALL | {f"{name}.csv": text}
    (question,) = read(files).account.errors
    assert words in question.message
    assert solved(read(files, **{question.choice: question.offers[0][1]}))["loss_kw"] == SMALL_LOSS_KW


def test_a_derated_line_at_111_percent_warns():
    study = read(SMALL | {"line.csv": SMALL["line.csv"].replace("0.3,1\n", "0.18,0.5\n")}).study(Settings())
    loading = next(check for check in checklist(View(study).base) if check.title == "Loading")
    assert loading.verdict == "warns"
    assert "111%" in loading.text


def test_the_frequency_is_stated_or_else_said_to_be_50_hz():
    files = SMALL | {"line.csv": SMALL["line.csv"].replace("0.35,0,", "0.35,200,")}
    assumed, stated = read(files), read(files | {"parameters.csv": ",parameter\nname,\nf_hz,60"})
    assert any("50 Hz" in note.message for note in assumed.account.assumptions)
    assert [each.feeder.lines[0].constants.b1_us for each in (assumed, stated)] == pytest.approx(
        [314.159, 376.991], 1e-5
    )


def test_decimal_commas_are_never_thousands():
    files = {name: text.replace(",", ";").replace(".", ",") for name, text in SMALL.items()}
    files["load.csv"] = ";bus;p_mw;q_mvar\n0;1;1,000;0,5\n1;2;2,000;1,000"
    assert solved(read(files))["loss_kw"] == SMALL_LOSS_KW


def test_a_feeder_column_parts_the_network():
    lines = SMALL["line.csv"].replace("df", "df,feeder").replace("0.3,1", "0.3,1,North")
    files = SMALL | {
        "bus.csv": SMALL["bus.csv"] + "\n3,d,20,True\n4,e,20,True",
        "line.csv": lines + "\n2,3,4,1,1,1,0,1,1,South\n3,4,2,1,1,1,0,1,1,South",
        "switch.csv": ",bus,element,et,closed\n0,2,3,l,False",
        "ext_grid.csv": SMALL["ext_grid.csv"] + "\n1,3,1.0",
    }
    assert solved(read(files, feeder="North"))["loss_kw"] == SMALL_LOSS_KW


def test_a_bus_is_found_by_its_name():
    assert read(SMALL, source="b").feeder.source.bus == "1"


def test_version_1_counts_in_kw_and_its_generation_is_negative():
    def table(*rows):
        return {column: {str(index): row[column] for index, row in enumerate(rows)} for column in rows[0]}

    line = {"length_km": 5, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.35}
    net = {
        "bus": table(*[{"vn_kv": 20}] * 3),
        "ext_grid": table({"bus": 0, "vm_pu": 1}),
        "line": table({"from_bus": 0, "to_bus": 1} | line, {"from_bus": 1, "to_bus": 2} | line),
        "load": table({"bus": 1, "p_kw": 1000, "q_kvar": 500}, {"bus": 2, "p_kw": 2400, "q_kvar": 1100}),
        "sgen": table({"bus": 2, "p_kw": -400, "q_kvar": -100}),
    }
    assert solved(read({"old.json": json.dumps(net)}))["loss_kw"] == SMALL_LOSS_KW


def test_a_json_file_that_is_cut_short_is_named(saved):
    imported = read({"net.json": files_of(saved / "case33bw", "json")["net.json"][:-200]})
    assert any("cut short" in str(error) for error in imported.account.errors)


@pytest.mark.parametrize("form", ["csv", "json"])
def test_damaged_files_give_a_feeder_or_errors(saved, form):
    files, rng = files_of(saved / "seed 1", form), random.Random(0)
    files = {name: text for name, text in files.items() if not name.startswith("res_")}
    for _ in range(25):
        imported = read(damaged(files, ",", rng), ignore_unsized=True)
        assert imported.feeder or imported.account.errors
