"""Inputs that have broken other tools, and plain bad ones."""

import io
import sqlite3
import zipfile

import pandas as pd
import pytest

from engine.exploring.view import View
from engine.reading.files import archives
from engine.reporting.workbook import workbook
from tests.support.files import (
    BRANCHES_33,
    LOADS_33,
    LOSS_33_KW,
    TIES_33,
    TWO_BUSES,
    errors_of,
    imported,
    loss_kw,
    study_of,
)

IEEE_33 = {"branches": BRANCHES_33, "loads": LOADS_33}
HEADER, *ROWS_33 = BRANCHES_33.splitlines()
SAME_AS_33 = pytest.approx(LOSS_33_KW, abs=1e-4)


def said(notes):
    return " | ".join(map(str, notes))


def test_feet_times_ohms_per_mile():
    study = study_of(TWO_BUSES | {"branches": "from,to,length (ft),R (ohm/mi),X (ohm/mi)\n1,2,5280,0.306,0.6\n"})
    assert study.feeder.lines[0].constants.r1_ohm == pytest.approx(0.306)


def test_connected_kva_is_load_only_by_choice():
    tables = {
        "branches": TWO_BUSES["branches"] + "2,3,1,1\n",
        "loads": "bus,kW,kvar,ConnectedKVA\n2,0,0,500\n3,90,40,250\n",
    }
    assert [load.bus for load in study_of(tables).feeder.loads] == ["3"]
    study = study_of(tables, allocate=True, head_kw=600, head_kvar=250)
    assert study.feeder.loads[0].p_kw == pytest.approx(2 * study.feeder.loads[1].p_kw)
    assert View(study).base.flows.totals[3:5, 0] == pytest.approx([0.6, 0.25], rel=1e-6)
    assert errors_of(tables | {"loads": "bus,ConnectedKVA\n2,500\n"})[0].choice == "head_kw"


def test_loads_that_match_nothing_are_named():
    (issue,) = errors_of(TWO_BUSES | {"loads": "bus,p_kw,q_kvar\nX7,10,5\nX8,10,5\n"})
    assert (issue.file, issue.rows) == ("loads.csv", (2, 3))
    assert "'X7', 'X8'" in issue.message


@pytest.mark.parametrize("row", ["2,3,0,0,1", "2,3,0.5,0.5,0"])
def test_no_impedance_gives_both_ends_one_voltage(row):
    branches = f"from_bus,to_bus,r_ohm_per_km,x_ohm_per_km,length_km\n1,2,1,1,1\n{row}\n"
    vm = View(study_of({"branches": branches, "loads": "bus,p_kw,q_kvar\n3,900,400\n"})).base.snapshot(0).vm_pu
    assert vm[1] == vm[2] < 1


def test_a_loop_and_an_island_are_both_named():
    branches = "from_bus,to_bus,r_ohm,x_ohm\n1,2,1,1\n2,3,1,1\n3,1,1,1\n4,5,1,1\n"
    for choices in ({}, {"source": "1"}):
        text = said(errors_of(TWO_BUSES | {"branches": branches}, **choices))
        assert "row 4: A loop runs through buses" in text
        assert "An island" in text


def test_a_missing_branch_makes_an_island():
    (issue,) = errors_of(IEEE_33 | {"branches": BRANCHES_33.replace(ROWS_33[17] + "\n", "")})
    assert "An island" in issue.message
    assert "19, 20, 21, 22" in issue.message


@pytest.mark.parametrize(
    ("column", "closed", "opened"),
    [
        ("status", 1, 0),
        ("IsToEndOpen", 0, 1),
        ("Estado", "NC", "NA"),
        ("Estado", "F", "A"),
        ("state", "", "Open"),
        ("Normal Status", "N.C.", "N.O."),
    ],
)
def test_open_ties_give_the_radial_result(column, closed, opened):
    rows = [
        f"{HEADER},{column}",
        *(f"{row},{closed}" for row in ROWS_33),
        *(",".join(map(str, (*tie, opened))) for tie in TIES_33),
    ]
    assert loss_kw(IEEE_33 | {"branches": "\n".join(rows)}) == SAME_AS_33


def test_load_behind_an_open_section_is_reported_and_the_rest_solved():
    rows = [f"{HEADER},status", *(f"{row},{int(not row.startswith('2,19,'))}" for row in ROWS_33)]
    study = study_of(IEEE_33 | {"branches": "\n".join(rows)})
    assert (study.feeder.load_kw, len(study.feeder.buses)) == (3715 - 360, 29)
    assert "360 kW of load is unserved" in study.warnings[0]


def test_shuffled_rows_and_swapped_ends():
    cells = [row.split(",") for row in sorted(ROWS_33, key=lambda row: row[::-1])]
    rows = [",".join([b, a, r, x] if n % 2 else [a, b, r, x]) for n, (a, b, r, x) in enumerate(cells)]
    assert loss_kw(IEEE_33 | {"branches": "\n".join([HEADER, *rows])}) == SAME_AS_33


def test_a_source_in_doubt_is_asked_for():
    tables = {
        "branches": "from_bus,to_bus,r_ohm,x_ohm\na,b,1,1\nc,b,1,1\nb,d,1,1\n",
        "loads": "bus,p_kw,q_kvar\nd,500,100\n",
    }
    assert errors_of(tables)[0].choice == "source"
    assert study_of(tables, source="c").feeder.source.bus == "c"


@pytest.mark.parametrize(
    ("times", "share", "slip"), [(20, "17%", "perhaps"), (1000, "0.34%", "perhaps the loads are in W")]
)
def test_too_much_load(times, share, slip):
    loads = pd.read_csv(io.StringIO(LOADS_33), index_col=0) * times
    (issue,) = errors_of(IEEE_33 | {"loads": loads.to_csv()})
    assert f"no solution. At most {share}" in issue.message
    assert slip in issue.remedy


def test_loads_in_mw_under_a_bare_header_are_suspected():
    loads = (pd.read_csv(io.StringIO(LOADS_33), index_col=0) / 1000).to_csv(header=["P", "Q"])
    (warning,) = imported(IEEE_33 | {"loads": loads}).account.warnings
    assert warning.offers == (("MW", "MW"),)
    assert loss_kw(IEEE_33 | {"loads": loads}, power_unit="MW") == SAME_AS_33


@pytest.mark.parametrize(("kv", "offers"), [(0, ()), (None, ()), (float("nan"), ()), (12470, (("12.47 kV", 12.47),))])
def test_a_bad_kv_is_a_question(kv, offers):
    (issue,) = errors_of(IEEE_33, kv=kv)
    assert (issue.choice, issue.offers) == ("kv", offers)


@pytest.mark.parametrize(
    "table", [{"capacitors": "bus,kvar\n2,0.6\n"}, {"catalog": "kvar,cost_per_kvar_year\n0.6,1\n"}]
)
def test_a_size_that_looks_like_mvar(table):
    assert "row 2: The size looks like Mvar" in said(study_of(TWO_BUSES | table).warnings)


def test_a_negative_bank_is_a_question():
    tables = TWO_BUSES | {"existing": "bus,kvar\n2,-600\n"}
    assert errors_of(tables)[0].choice == "negative_banks"
    assert study_of(tables, negative_banks="capacitor").feeder.existing[0].kvar == 600
    assert loss_kw(tables, negative_banks="reactor") > loss_kw(TWO_BUSES)


def test_a_bank_rated_above_the_feeder():
    study = study_of(TWO_BUSES | {"existing": "bus,kvar,rated_kv\n2,600,13.8\n"}, kv=12.47)
    assert View(study).network.shunt[1] * 1000 == pytest.approx(490, abs=0.1)
    tables = TWO_BUSES | {"existing": "bus,kvar,rated_kv\n2,750,24.9\n"}
    assert "750 kvar would give 21" in errors_of(tables, kv=4.16)[0].message
    assert study_of(tables, kv=4.16, existing_kvar="nameplate").feeder.existing[0].kvar_at(4.16) == 750


def test_loads_of_any_phase_are_counted():
    loads = "bus,phase,kw,kvar\n2,,100,10\n2,ABCN,200,20\n2,B,300,30\n2,?,400,40\n"
    assert study_of(TWO_BUSES | {"loads": loads}).feeder.load_kw == 1000


def test_a_workbook_or_a_database_renamed_csv(tmp_path):
    assert loss_kw(IEEE_33 | {"loads": workbook({"Sheet1": pd.read_csv(io.StringIO(LOADS_33))})}) == SAME_AS_33
    database = sqlite3.connect(tmp_path / "loads.db")
    database.execute("create table loads (bus)")
    database.close()
    assert "an SQLite database" in errors_of(IEEE_33 | {"loads": (tmp_path / "loads.db").read_bytes()})[0].message


def test_bus_names_are_text():
    names = ["007", "7", "1E5", "NA", "12.10", "12.1"]
    branches = "from_bus,to_bus,r_ohm,x_ohm\n" + "".join(f"12,{name},1,1\n" for name in names) + "S,12,1,1\n"
    loads = "bus,p_kw,q_kvar\n" + "".join(f"{name},{n + 1}00,50\n" for n, name in enumerate([*names, "12.0"]))
    study = study_of({"branches": branches, "loads": loads})
    assert [load.bus for load in study.feeder.loads] == [*names, "12"]
    assert "'7.0'" in errors_of({"branches": branches, "loads": "bus,p_kw,q_kvar\n7.0,1,1\n"})[0].message


@pytest.mark.parametrize(
    ("loads", "kw"),
    [
        ('bus,kw,kvar\n2,"1,244",500', 1244),
        ("bus,kw,kvar\n2,1.244,500", 1.244),
        ("bus;kw;kvar\n2;1,244;5", 1.244),
        ("bus;kw;kvar\n2;1.244;500,5", 1244),
        ("bus;kw;kvar\n2;1,244;500.5", 1244),
        ("bus\tkw\tkvar\n2\t1,244\t0,5", 1.244),
        ("bus;kw;kvar\n2;1 244,5;500", 1244.5),
        ("bus;kw;kvar\n2;1.244;500", None),
        ("bus\tkw\tkvar\n2\t1,244\t500", None),
        ("bus;kw;kvar\n2;1,244;500\n2;900;400", None),
    ],
)
def test_one_or_a_thousand(loads, kw):
    tables = TWO_BUSES | {"loads": loads}
    if kw:
        assert study_of(tables).feeder.loads[0].p_kw == kw
    else:
        assert errors_of(tables)[0].choice == "decimal"
        assert {study_of(tables, decimal=mark).feeder.loads[0].p_kw for mark in ("point", "comma")} == {1.244, 1244}


def test_all_errors_come_at_once_with_file_row_and_remedy():
    errors = errors_of(
        {
            "branches": "from_bus,to_bus,r_ohm,x_ohm\n1,2,abc,1\n2,3,-1,1\n3,4,1,\n3,1,1,1\n",
            "loads": "bus,p_kw,q_kvar\n9,5,5\n2,1,5,3\n",
            "catalog": "kvar,cost_per_kvar_year\n150,1\n150,2\n300,\n",
            "generators": "",
        },
        source="1",
    )
    places = {(issue.file.removesuffix(".csv"), *issue.rows) for issue in errors}
    assert places == {
        ("branches", 2),
        ("branches", 3),
        ("branches", 4),
        ("branches", 5),
        ("loads", 2),
        ("loads", 3),
        ("catalog", 2, 3),
        ("catalog", 4),
        ("generators",),
    }
    assert all(issue.remedy for issue in errors)


@pytest.mark.parametrize(
    ("table", "missing"),
    [
        ({"branches": "from_bus,to_bus,r_ohm\n1,2,1\n"}, "reactance"),
        ({"branches": "from_bus,r_ohm,x_ohm\n1,2,1\n"}, "to bus"),
        ({"branches": "from_bus,to_bus\n1,2\n"}, "resistance"),
        ({"loads": "bus,q_kvar\n2,1\n"}, "real power"),
        ({"loads": "p_kw,q_kvar\n2,1\n"}, "the bus"),
        ({"loads": "bus,p_kw\n2,1\n"}, "No reactive power"),
        ({"loads": "bus,p_kw,q_kvar\n2,1,\n"}, "No reactive power"),
        ({"catalog": "kvar\n150\n"}, "cost"),
    ],
)
def test_a_missing_column(table, missing):
    assert missing in said(errors_of(TWO_BUSES | table))


@pytest.mark.parametrize("cell", ["inf", "1e999", "1_0", "12 kW", "#REF!"])
def test_what_python_would_take_for_a_number_is_not(cell):
    assert errors_of(TWO_BUSES | {"loads": f"bus,p_kw,q_kvar\n2,{cell},1\n"})[0].rows == (2,)


def test_500_bad_rows_make_one_message():
    (issue,) = errors_of(TWO_BUSES | {"loads": "bus,p_kw,q_kvar\n" + "".join(f"2,bad{n},1\n" for n in range(500))})
    assert len(issue.rows) == 500
    assert len(str(issue)) < 250


def test_the_limits_on_size(monkeypatch):
    assert "50 MB" in said(errors_of(TWO_BUSES | {"loads": bytes(archives.MOST_BYTES + 1)}))
    assert "from 1 to 100" in said(
        errors_of(TWO_BUSES | {"costs": "kvar,cost_per_kvar_year\n" + "".join(f"{n + 50},1\n" for n in range(101))})
    )
    assert "35,136" in said(errors_of(TWO_BUSES | {"curve": "load\n" + "0.5\n" * 35_137}))
    chain = "from_bus,to_bus,r_ohm,x_ohm\n" + "".join(f"{n},{n + 1},1e-5,1e-5\n" for n in range(1, 100_000))
    assert len(study_of(TWO_BUSES | {"branches": chain}).feeder.buses) == 100_000
    assert "100,000 buses" in said(errors_of(TWO_BUSES | {"branches": chain + "2,x,1,1\n"}))
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("loads.csv", "0" * 1001)
    assert "unpacks to more" in said(errors_of({"all.zip": buffer.getvalue()}))
