"""Plain tables: forms that are read, columns that draw a question, and answers that work."""

import io
import math
import re
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from engine.reading.importer import row_counts
from tests.reading.test_misreads import IEEE_33, LINES, LOADS, SAME_AS_33, lines, loads, table, with_pf
from tests.support.files import BRANCHES_33, LOADS_33, TIES_33, TWO_BUSES, errors_of, imported, loss_kw, study_of


def turned(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.split()), strict=True)))


def book(formats=None, **sheets):
    """Each sheet is text, or text and some cells by their address."""
    made, saved = openpyxl.Workbook(), io.BytesIO()
    made.remove(made.active)
    for title, content in sheets.items():
        text, cells = (content, {}) if isinstance(content, str) else content
        sheet = made.create_sheet(title)
        for line in text.splitlines():
            sheet.append([float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None for cell in line.split(",")])
        for address, value in cells.items():
            sheet[address] = value
        for letter, shown_as in (formats or {}).get(title, {}).items():
            for cell in sheet[letter][1:]:
                cell.number_format = shown_as
    made.save(saved)
    return saved.getvalue()


def in_a_book(**sheets):
    return {"a": None, "b": None, "feeder.xlsx": book(**{"Lines": BRANCHES_33, "Loads": LOADS_33} | sheets)}


READ = {
    "r+jx": lines("from,to,Z (ohm)", lambda a, b, r, x: (a, b, f"{r}+j{x}")),
    "r+xi": lines("from,to,Impedance", lambda a, b, r, x: (a, b, f"{r} + {x}i")),
    "Python's complex numbers": lines("from,to,z_ohm", lambda a, b, r, x: (a, b, complex(r, x))),
    "complex, per km": lines("from,to,Z (ohm/km),km", lambda a, b, r, x: (a, b, f"{r / 2}+j{x / 2}", 2)),
    "complex power": loads("bus,S (kVA)", lambda bus, p, q: (bus, f"{p}+j{q}")),
    "R and X/R": lines("from,to,R (ohm),X/R", lambda a, b, r, x: (a, b, r, x / r)),
    "X and R/X": lines("from,to,X,R/X ratio", lambda a, b, r, x: (a, b, x, r / x)),
    "|Z| and X/R": lines("from,to,|Z| (ohm),X/R", lambda a, b, r, x: (a, b, math.hypot(r, x), x / r)),
    "X/R beside both": lines("from,to,X/R,R,X", lambda a, b, r, x: (a, b, round(x / r, 1), r, x)),
    "1-2": lines("Branch,R,X", lambda a, b, r, x: (f"{a}-{b}", r, x)),
    "1 – 2 under From-To": lines("No,From-To,R,X", lambda a, b, r, x: (f"L-{b}", f"{a} – {b}", r, x)),
    "1->2, and complex": lines("Line,Z", lambda a, b, r, x: (f"{a}->{b}", f"{r}+{x}j")),
    "0.9 lag": loads("bus,kW,PF", lambda bus, p, q: (bus, p, f"{with_pf(p, q)} lag")),
    "90% ind.": loads("bus,kVA,PF", lambda bus, p, q: (bus, math.hypot(p, q), f"{100 * with_pf(p, q)}% ind.")),
    "lag in its own column": loads("bus,kW,PF,Lead/Lag", lambda bus, p, q: (bus, p, -with_pf(p, q), "lagging")),
    "a scaling in per cent": loads("bus,kW,kvar,scaling", lambda bus, p, q: (bus, 2 * p, 2 * q, "50%")),
    "impedances in the list of buses": {
        "a": table("Sending,Receiving", (line[:2] for line in LINES)),
        "b": table("Node,P,Q,R,X", ((*load, *line[2:]) for load in LOADS for line in LINES if line[1] == load[0])),
    },
    "on its side": {"a": turned(BRANCHES_33), "b": turned(LOADS_33)},
    "OpenDSS's endings": lines("bus1,bus2,r,x", lambda a, b, r, x: (f"{a}.1.2.3", f"{b}.1.2.3", r, x)),
    "a note beside text": {"b": LOADS_33.replace("\n3,90,40\n", "\n3,90,40,,check this one\n")},
    "a note beside the header": in_a_book(Loads=(LOADS_33, {"F1": "Checked in May", "F2": "by planning", "G2": 2025})),
    "a note right beside a row": in_a_book(Loads=(LOADS_33, {"D5": "estimated", "D40": "see the memo"})),
    "a stray cell far away": in_a_book(Lines=(BRANCHES_33, {"XFD5000": "x"})),
    "a sheet of notes": in_a_book(Notes="Item,kW,Bus\nold mill,400,7"),
    "stray files": {"Thumbs.bin": b"\x00\x01\x02", "meta.json": '{"by": "me"}', "todo.txt": "", "plot.m": "plot(1)"},
}


@pytest.mark.parametrize("name", READ)
def test_read_rightly(name):
    tables = {file: text for file, text in (IEEE_33 | READ[name]).items() if text is not None}
    assert loss_kw(tables) == SAME_AS_33
    assert not imported(tables).account.warnings


def test_missing_loads_are_named_together_with_the_missing_voltage():
    errors = errors_of({"branches": BRANCHES_33}, kv=None)
    assert [each.message.split(".")[0] for each in errors] == [
        "The files do not give the nominal voltage",
        "No load is served",
    ]


def test_what_is_skipped_is_listed():
    tables = {"feeder.xlsx": in_a_book(Loads=(LOADS_33, {"F3": "ask Ops"}), Sheet3="1,2,3\n4,5,6")["feeder.xlsx"]}
    study = study_of(tables | {"about.json": '{"by": "me"}'})
    assert study.feeder.load_kw == 3715
    assert all(text in " ".join(study.assumptions) for text in ("'ask Ops'", "about.json: This is a JSON document"))
    assert "Sheet3: It has no header" in study.warnings[0]


def test_a_small_table_in_the_margin_is_read():
    cells = {"F4": "Bus", "G4": "Capacitor kvar", "F5": 30, "G5": 600}
    (bank,) = study_of({"feeder.xlsx": book(Lines=BRANCHES_33, Data=(LOADS_33, cells))}).feeder.existing
    assert (bank.bus, bank.kvar) == ("30", 600)


@pytest.mark.parametrize("address", ["A4", "B4", "C4"])
@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#DIV/0!"])
def test_a_workbooks_error_cell_is_no_blank(address, error):
    first = errors_of({"feeder.xlsx": book(Lines=BRANCHES_33, Loads=(LOADS_33, {address: error}))})[0]
    assert (first.rows, error in first.message) == ((4,), True)


@pytest.mark.parametrize("header", ["load", "Load (%)", "Load (pu)"])
def test_cells_shown_in_per_cent(header):
    sheets = {
        "Lines": "from,to,r,x,code\n1,2,0,0,T",
        "Loads": "bus,kW,PF,const_z\n2,900,0.9,0.3",
        "Transformers": "code,kva,kv_high,kv_low,Z %,X/R\nT,2000,12.66,4.16,0.0575,8",
        "Day": f"hour,{header}\n1,0.65\n2,0.9",
    }
    formats = {"Loads": {"C": "0%", "D": "0%"}, "Transformers": {"E": "0.00%"}, "Day": {"B": "0.0%"}}
    study = study_of({"feeder.xlsx": book(formats, **sheets)})
    (load,), (unit,) = study.feeder.loads, study.feeder.transformers
    assert study.profile.load == pytest.approx((0.65, 0.9))
    assert (load.q_kvar, load.p_law.impedance_share) == pytest.approx((900 * math.tan(math.acos(0.9)), 0.3))
    assert (math.hypot(unit.r_pu, unit.x_pu), unit.x_pu / unit.r_pu) == pytest.approx((0.0575, 8))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("kvar,purchase,installation\n300,5000,900\n600,7000,", (3,)),
        ("kvar,purchase,upkeep_per_year\n300,-,90\n600,7000,90", (2,)),
        ("kvar,cost_per_year,purchase,installation\n300,90,,\n600,,7000,900", None),
    ],
)
def test_a_missing_price(text, rows):
    assert [issue.rows for issue in imported(TWO_BUSES | {"costs": text}).account.errors] == ([rows] if rows else [])


QUARTERS = pd.date_range("2025-07-01", periods=96, freq="15min")
KW = [2400 + 400 * math.sin(n / 9) for n in range(96)]
METERS = {
    "kWh": table("timestamp,kWh", ((time, kw / 4) for time, kw in zip(QUARTERS, KW, strict=True))),
    "MWh": table("Date Time,Energy (MWh)", ((time, kw / 4000) for time, kw in zip(QUARTERS, KW, strict=True))),
    "a register": table("time,Import kWh", ((time, 5e6 + sum(KW[:n]) / 4) for n, time in enumerate(QUARTERS))),
    "a row for each phase": table(
        "time,Phase,kW", ((time, phase, kw / 3) for phase in "ABC" for time, kw in zip(QUARTERS, KW, strict=True))
    ),
    "a row for each quantity": table(
        "time,Unit,Value,Quality",
        (
            (time, unit, kw * share, "good" if kw < 2790 else "estimated")
            for time, kw in zip(QUARTERS, KW, strict=True)
            for unit, share in (("kW", 1), ("kvar", 0.5))
        ),
    ),
}


@pytest.mark.parametrize("name", METERS)
def test_a_meters_export_gives_its_kw(name):
    profile = study_of(IEEE_33 | {"meter": METERS[name]}).profile
    assert (profile.unit, profile.load[:95]) == ("kW", pytest.approx(KW[:95]))
    assert study_of(IEEE_33 | {"meter": METERS[name]}, profile_unit="kW").profile.load == profile.load


def test_one_customers_kwh_give_only_a_shape():
    study = study_of(IEEE_33 | {"meter": table("timestamp,kWh", zip(QUARTERS, (kw / 4000 for kw in KW), strict=True))})
    assert (study.profile.unit, max(study.profile.load), "a shape" in study.warnings[0]) == (
        "pu",
        pytest.approx(1),
        True,
    )


def with_ties(header, closed, opened):
    return {
        "a": table(
            f"from,to,r,x,{header}", [*((*line, closed) for line in LINES), *((*tie, opened) for tie in TIES_33)]
        )
    }


# Each with the option that gives the 33-bus result.
ASKED = {
    "0 and 1": (with_ties("on", 1, 0), "--column a.csv:on=status"),
    "a mark on the open ones": (with_ties("Tie flag", "", "Y"), "--column 'a.csv:Tie flag=open'"),
    "in and out": (
        {"b": table("bus,kW,kvar,Svc", [*((*load, "in") for load in LOADS), (9, 900, 9, "out")])},
        "--column b.csv:Svc=status",
    ),
    "lead and lag": (
        loads("bus,kW,PF,Sense", lambda bus, p, q: (bus, p, -with_pf(p, q), "lag")),
        "--column b.csv:Sense=pf_mode",
    ),
    "circuits": (lines("from,to,r,x,Ckts", lambda a, b, r, x: (a, b, 2 * r, 2 * x, 2)), "--column a.csv:Ckts=parallel"),
    "a factor": (loads("bus,kW,kvar,Mult", lambda bus, p, q: (bus, 2 * p, 2 * q, 0.5)), "--column b.csv:Mult=scaling"),
    "a source's voltage": ({"source": "bus,Level\n1,1.03"}, "--ignore-columns Level"),
    "a load that has no known column": ({"loads": "bus,winter\n2,40\n3,50"}, "--ignore-tables loads.csv"),
    "storage": ({"batteries": "bus,kW\n7,500"}, "--ignore-unsized"),
    "a broken file": ({"loads_old": "\x00\x01"}, "--ignore-tables loads_old.csv"),
    "two curves": ({"day": "hour,load\n1,1", "profile": "hour,load\n1,0.5"}, "--ignore-tables"),
}


def folder_of(tables, folder):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize("name", ASKED)
def test_a_question_and_every_answer_that_it_offers(name, cli, tmp_path):
    tables, right = ASKED[name]
    command = ("evaluate", folder_of(IEEE_33 | tables, tmp_path), "--kv", 12.66, "--allow-loops")
    code, found, _ = cli(*command)
    (error,) = found["errors"]
    assert (code, right in error["remedy"]) == (2, True)
    losses = []
    for way in error["remedy"].partition("Option: ")[2].split(" or "):
        flag, *values = shlex.split(way)
        for answer in [[value] for value in values[0].split("|")] if values else [[]]:
            _, found, _ = cli(*command, flag, *answer)
            assert error["message"] not in [each["message"] for each in found.get("errors", [])], way
            losses += [found["base"]["peak_loss_kw"]] if way.startswith(right) else []
    assert SAME_AS_33 in losses


@pytest.mark.parametrize("header", ["Underground", "Customers", "Zone"])
def test_a_column_that_only_describes_is_no_question(header):
    assert loss_kw(IEEE_33 | lines(f"from,to,r,x,{header}", lambda a, b, r, x: (a, b, r, x, b % 2))) == SAME_AS_33


def test_a_column_that_is_new_since_the_mapping_was_saved_is_asked():
    first = imported(IEEE_33)
    saved = first.mapping(first.tables[0].choices)
    later = IEEE_33 | {"a": with_ties("on", 1, 0)["a"].replace("from,to,r,x", "from_bus,to_bus,r_ohm,x_ohm")}
    assert any("Column 'on'" in issue.message for issue in errors_of(later, **vars(saved)))


@pytest.mark.parametrize("header", ["Col1,Col2,Col3,Col4", None])
def test_columns_named_on_the_command_line(header, cli, tmp_path):
    tables = {name: "\n".join(IEEE_33[name].split()[1:]) for name in "ab"}
    tables = {"a": f"{header}\n{tables['a']}", "b": f"{header[:14]}\n{tables['b']}"} if header else tables
    column = "Col{}" if header else "Column {}"
    fields = {"a": ("to_bus", "from_bus", "r_ohm", "x"), "b": ("bus", "p_kw", "q_kvar")}
    options = [
        f"--column={name}.csv:{column.format(n)}={field}" for name in "ab" for n, field in enumerate(fields[name], 1)
    ]
    command = ("evaluate", folder_of(tables, tmp_path), "--kv", 12.66, "--source", 1)
    assert "--column" in cli(*command)[1]["errors"][0]["remedy"]
    assert cli(*command, *options)[1]["base"]["peak_loss_kw"] == SAME_AS_33
    assert "names no field" in cli(*command, *options, "--column", "Col1=colour")[1]["errors"][0]["message"]


def test_a_table_that_gives_nothing_is_not_used():
    beside = {"conductors": "code,r_ohm_per_km,x_ohm_per_km\nACSR,0.3,0.4", "nodes": "bus,owner\n1,us\n2,us"}
    assert [row[3] for row in row_counts(imported(TWO_BUSES | beside))] == [1, 1, 0, 0]


def test_two_possible_heads_are_a_question():
    tables = {"a": "from,to,r,x\n1,3,1,1\n2,4,1,1\n3,4,1,1", "b": "bus,kW,kvar\n3,90,40\n4,90,40"}
    assert errors_of(tables)[0].offers == (("1", "1"), ("2", "2"))
    assert study_of(tables, source="2").feeder.source.bus == "2"


@pytest.mark.parametrize(("words", "gives"), [("0.9 absorbing", False), ("0.9 overexcited", True), ("0.9 lead", False)])
def test_a_generators_power_factor(words, gives):
    (generator,) = study_of(TWO_BUSES | {"generators": f"bus,kW,pf\n2,900,{words}"}).feeder.generators
    assert generator.q_kvar == pytest.approx(900 * math.tan(math.acos(0.9)) * (1 if gives else -1))


@pytest.mark.parametrize("name", ["feeder.xls", "feeder.ods"])
def test_other_workbooks_keep_their_meaning_too(name):
    """Each has an error in the loads' last kvar, a curve in per cent, and a stray cell in a far corner."""
    tables = {name: (Path(__file__).parent / "workbooks" / name).read_bytes()}
    (error,) = errors_of(tables)
    assert (error.file, error.rows, "#DIV/0!" in error.message) == (f"{name} › Loads", (3,), True)
    study = study_of(tables, ignore_columns=("kvar",), power_factor=0.9)
    assert (study.feeder.load_kw, study.profile.load) == (1000, pytest.approx((0.65, 0.9)))


def test_too_many_rows_or_cells_are_refused_before_they_are_split(monkeypatch):
    monkeypatch.setattr("engine.reading.opening.split", None)
    assert "1,000,000 rows" in errors_of({"curve": "0.5\n" * 1_000_001})[0].message
    assert "10,000,000 cells" in errors_of({"curve": ("1," * 1000 + "\n") * 10_000})[0].message


def test_tables_without_headers_under_their_titles():
    text = "\n".join(["BUSES", *LOADS_33.split()[1:], "LINES", *BRANCHES_33.split()[1:], "END"])
    assert loss_kw({"grid.txt": text}, template_order=True) == SAME_AS_33


def test_a_nem12_meter_file():
    def channel(name, unit, share):
        readings = ",".join(str(kw * share / 4) for kw in KW)
        return f"200,NMI0000001,E1B1Q1,1,{name},N1,M1,{unit},15,\n300,20250701,{readings},A,,,20250702000000,\n"

    text = (
        "100,NEM12,202507020000,A,B\n"
        + channel("B1", "kWh", 0.1)
        + channel("E1", "kWh", 1)
        + channel("Q1", "kVArh", 0.6)
    )
    (question,) = errors_of(IEEE_33 | {"meter": text + "900"})
    profile = study_of(IEEE_33 | {"meter": text + "900"}, ignore_columns=(question.offers[0][1],)).profile
    assert (profile.load, profile.load_q[0], profile.labels[5]) == (pytest.approx(KW), 0.6 * KW[0], "2025-07-01 01:15")
    assert errors_of(IEEE_33 | {"meter": text[:400]})[0].rows == (3,)


@pytest.mark.parametrize("below", ["Total,,7", "```"])
def test_a_meters_rows_by_phase_beside_rows_that_are_no_readings(below):
    assert study_of(IEEE_33 | {"meter": METERS["a row for each phase"] + below}).profile.load == pytest.approx(KW)


def test_a_power_factors_word_in_a_file_with_semicolons():
    assert loss_kw(IEEE_33 | {"b": READ["0.9 lag"]["b"].replace(",", ";")}) == SAME_AS_33
