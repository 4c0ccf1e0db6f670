import csv
import io
import json
import math
import random
import re
import subprocess
from pathlib import Path

import openpyxl
import pytest

from engine.reading.formats.pypsa.standard_types import LINE_TYPES, TRANSFORMER_TYPES
from engine.reading.formats.pypsa.tables import DECLARATION
from tests.support.files import imported
from tests.support.pypsa_checks import damaged, solved

SMALL = {
    "buses": "name,v_nom\na,20\nb,20\nc,20",
    "lines": "name,bus0,bus1,r,x\nab,a,b,2,1\nbc,b,c,2,1",
    "generators": "name,bus,control\ngrid,a,Slack",
    "loads": "name,bus,p_set,q_set\nd1,b,1,0.5\nd2,c,2,1",
}
TWO_SNAPSHOTS = {"snapshots": ",snapshot,objective\n0,day,1\n1,night,1"}


def read(tables, **choices):
    return imported(tables, kv=None, **choices)


def said(issues):
    return " ".join(issue.message for issue in issues)


@pytest.fixture(scope="module")
def pypsa(pandapower_python, tmp_path_factory):
    folder, script = tmp_path_factory.mktemp("pypsa"), Path(__file__).parents[2] / "support/pypsa_exports.py"
    found = json.loads(
        subprocess.run([pandapower_python, "-I", script, folder], check=True, stdout=subprocess.PIPE).stdout
    )
    found["files"] = [{path.name: path.read_text() for path in each.iterdir()} for each in sorted(folder.iterdir())]
    return found


def assert_same_flows(found, expected):
    ours = solved(found)
    for figure in ("loss_kw", "source_kw", "source_kvar"):
        assert ours[figure] == pytest.approx(expected[figure], rel=1e-6), figure
    assert ours["vm_pu"].keys() == expected["vm_pu"].keys()
    for bus, vm_pu in expected["vm_pu"].items():
        assert ours["vm_pu"][bus] == pytest.approx(vm_pu, abs=1e-7), bus


@pytest.mark.parametrize("seed", range(6))
def test_an_export_gives_pypsas_own_power_flow_in_every_snapshot(pypsa, seed):
    found = read(pypsa["files"][seed], allow_loops=seed % 3 == 2)
    assert_same_flows(found, pypsa["solved"][seed])
    assert all(table.tool == "PyPSA" for table in found.tables)
    if seed > 1:
        assert list(found.profile.hours) == pypsa["solved"][seed]["hours"]
        assert len({load.curve for load in found.feeder.loads if load.name.startswith("D")}) == 1


def test_a_workbook_gives_the_same(pypsa):
    def typed(cell):
        if cell in ("True", "False"):
            return cell == "True"
        return float(cell) if re.fullmatch(r"-?[\d.]+(e-?\d+)?", cell) and cell.count(".") < 2 else cell or None

    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "meta"
    book.active.append(["Key", "Value"])
    for name, text in pypsa["files"][3].items():
        if name.endswith(".csv"):
            sheet = book.create_sheet(name.removesuffix(".csv"))
            for row in csv.reader(io.StringIO(text)):
                sheet.append(list(map(typed, row)))
    book.save(data)
    assert_same_flows(read({"grid.xlsx": data.getvalue()}), pypsa["solved"][3])


def test_every_component_and_attribute_is_declared(pypsa):
    def declared(name):
        return next(each for each in DECLARATION.tables if re.fullmatch(each.name, name))

    del pypsa["attributes"]["networks"]
    asked_about = set()
    for component, attributes in pypsa["attributes"].items():
        table = declared(component)
        for attribute, kind in attributes if table.role == "used" else ():
            assert table.role_of(attribute), (component, attribute)
            if "series" in kind and declared(f"{component}-{attribute}").role != table.role_of(attribute):
                asked_about.add((component, attribute))
    assert not asked_about


def test_the_standard_types_are_pypsas(pypsa):
    for ours, table, columns in (
        (LINE_TYPES, "line_types", "f_nom r_per_length x_per_length c_per_length i_nom"),
        (
            TRANSFORMER_TYPES,
            "transformer_types",
            "s_nom v_nom_0 v_nom_1 vsc vscr pfe i0 phase_shift tap_side tap_neutral tap_step",
        ),
    ):
        for name, figures in pypsa["types"][table].items():
            assert ours[name] == pytest.approx([figures[column] for column in columns.split()]), name


def test_an_old_exports_series_go_by_their_times():
    found = read(
        SMALL
        | {
            "network": "name,now,pypsa_version,srid\n,now,0.13.2,4326",
            "snapshots": "name,weightings\n2020-01-01 00:00:00,3\n2020-01-01 12:00:00,1",
            "loads-p_set": "name,d2\n2020-01-01 12:00:00,4\n2020-01-01 00:00:00,1",
        }
    )
    first, second = found.feeder.loads
    assert (found.profile.hours, found.profile.clock_h) == ((3, 1), (0, 12))
    assert (first.p_kw, found.profile.classes[first.curve]) == (1000, (1, 1))
    assert (second.p_kw, found.profile.classes[second.curve]) == (4000, (0.25, 1))
    assert found.profile.classes_q[second.curve] == (1, 1)


def test_one_investment_period_is_picked():
    tables = SMALL | {
        "snapshots": ",period,timestep,objective\n0,2030,0,1\n1,2040,0,1",
        "loads-p_set": ",d2\n0,2.5\n1,3.5",
        "generators": "name,bus,control,p_set,build_year\ngrid,a,Slack,,0\nsolar,c,PQ,1,2035",
    }
    (question,) = read(tables).account.errors
    feeders = [read(tables, load_model=answer).feeder for _, answer in question.offers]
    assert [(each.load_kw, len(each.generators)) for each in feeders] == [(3500, 0), (4500, 1)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"generators": "name,bus,control,p_set\ngrid,a,Slack,0\ng,c,PV,1"}, "holds its bus's voltage"),
        ({"generators": "name,bus,control,p_set\ngrid,a,Slack,0\ng,c,Slack,1"}, "holds its bus's voltage"),
        (TWO_SNAPSHOTS | {"buses-v_mag_pu_set": ",a\n0,1.04\n1,1.0"}, "moves from 1 to 1.04"),
        (TWO_SNAPSHOTS | {"transformers-phase_shift": ",t\n0,1\n1,2"}, "a time series of another kind"),
        ({"storage_units": "name,bus,p_dispatch_set\ns,b,1"}, "p_dispatch_set"),
        ({"shunt_impedances": "name,bus,b,sign\ns,b,0.001,1"}, "sign"),
    ],
)
def test_what_is_not_modelled_is_a_question_whose_answer_works(change, words):
    (question,) = read(SMALL | change).account.errors
    assert words in question.message
    assert read(SMALL | change, **{question.choice: question.offers[0][1]}).feeder.load_kw == 3000


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lines": "name,bus0,bus1,type,length\nab,a,b,mine,1\nbc,b,c,mine,1"}, "not one of PyPSA's own"),
        ({"lines": "name,bus0,bus1,type\nab,a,b,NAYY 4x50 SE\nbc,b,c,NAYY 4x50 SE"}, "no length"),
        ({"loads": "name,bus,p_set,Q set (Mvar)\nd,b,1,1"}, "no column 'Q set (Mvar)'"),
        (
            {
                "lines": "from,to,r,x\nb,c,2,1",
                "transformers": "name,bus0,bus1,x,s_nom\nt,a,b,0.1,10",
            },
            "No line leads to its bus",
        ),
        ({"loads": "name,bus,p_set\nd,z,1"}, "names no bus"),
        ({"loads": "name,bus,p_set\nd,b,1\nd,c,1"}, "same name"),
        ({"loads-p_set": ",d1\n0,1\n1,2"}, "snapshots is missing"),
        (TWO_SNAPSHOTS | {"loads-p_set": ",d1\n0,1"}, "not those of the 2 snapshots"),
        (TWO_SNAPSHOTS | {"loads-p_set": ",other\n0,1\n1,2"}, "loads has no other"),
        (TWO_SNAPSHOTS | {"loads-p_set": ",d1\n0,1\n1,"}, "has no value"),
    ],
)
def test_refusals(change, words):
    assert words in said(read(SMALL | change).account.errors)


def test_without_a_slack_the_first_generator_is_one_unless_the_source_is_named():
    tables = SMALL | {"generators": "name,bus,p_set\nsolar,c,0.5"}
    found = read(tables)
    assert (found.feeder.source.bus, found.feeder.generators) == ("c", ())
    assert "No generator is the slack" in said(found.account.warnings)
    feeder = read(tables, source="a").feeder
    assert (feeder.source.bus, feeder.generators[0].p_kw) == ("a", 500)


def test_a_generator_left_to_the_optimiser_is_warned_of():
    found = read(SMALL | {"generators": "name,bus,control,p_nom\ngrid,a,Slack,9\nsolar,c,PQ,2"})
    assert found.feeder.generators == ()
    assert "p_set is blank" in said(found.account.warnings)


def test_ratings_and_chosen_units():
    lines = "name,bus0,bus1,type,r,x,length,s_nom,num_parallel\nab,a,b,,2,1,3,10,1\nbc,b,c,NAYY 4x50 SE,0,0,1,inf,2"
    first, second = read(SMALL | {"lines": lines}, impedance_unit="ohm/km").feeder.lines
    assert (first.rating_a, second.rating_a) == pytest.approx((10_000 / 20 / math.sqrt(3), 284))
    assert (first.constants.r1_ohm, second.constants.r1_ohm) == pytest.approx((6, 0.321))
    assert read(SMALL, power_unit="kW").feeder.load_kw == 3


def test_damaged_exports_give_a_feeder_or_errors(pypsa):
    rng = random.Random(1)
    for _ in range(60):
        found = read(damaged(pypsa["files"][3], rng), ignore_unsized=True)
        assert found.feeder or found.account.errors
