"""Files that invite a wrong answer given with confidence. Each is read rightly, or draws a question."""

import math

import pandas as pd
import pytest

from engine.model.study import Size
from tests.support.files import BRANCHES_33, LOADS_33, LOSS_33_KW, TIES_33, errors_of, imported, loss_kw, study_of

LINES = [(int(a), int(b), float(r), float(x)) for a, b, r, x in (row.split(",") for row in BRANCHES_33.split()[1:])]
LOADS = [(int(bus), float(p), float(q)) for bus, p, q in (row.split(",") for row in LOADS_33.split()[1:])]
IEEE_33 = {"a": BRANCHES_33, "b": LOADS_33}
SAME_AS_33 = pytest.approx(LOSS_33_KW, abs=1e-4)
HOURS = pd.date_range("2025-07-01", periods=48, freq="h")
KW = [2000 + 40 * n for n in range(48)]


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def lines(header, row=lambda *cells: cells):
    return {"a": table(header, (row(*line) for line in LINES))}


def loads(header, row=lambda *cells: cells):
    return {"b": table(header, (row(*load) for load in LOADS))}


def thirds(bus, p, q):
    return bus, *[p / 3] * 3, *[q / 3] * 3


def halved(length):
    return lambda a, b, r, x: (a, b, r / 2, x / 2, length)


def with_pf(p, q):
    return p / math.hypot(p, q)


READ = {
    "ends known by content": lines("No,PAC_1,PAC_2,R,X", lambda a, b, r, x: (b - 1, a, b, r, x)),
    "a child before its parent": lines("Node,Parent,R,X", lambda a, b, r, x: (b, a, r, x)),
    "buses known by content": loads("Punto,kW,kvar"),
    "a row number beside the bus": loads("No.,Node,kW,kvar", lambda bus, p, q: (35 - bus, bus, p, q)),
    "a row number beside an unknown key": loads("No,Punto,kW,kvar", lambda bus, p, q: (bus - 1, bus, p, q)),
    "a status known by content": {
        "a": table("from,to,r,x,Device", [(*line, "closed") for line in LINES] + [(*tie, "open") for tie in TIES_33])
    },
    "a foot mark": lines("from,to,R (Ω/1000'),X (Ω/1000'),Length (ft)", halved(2000)),
    "per phase and km": lines("from,to,R (ohm/phase/km),X (ohm/phase/km),Length (km)", halved(2)),
    "per 100 m": lines("from,to,R ohm/100m,X ohm/100m,Length m", halved(200)),
    "flows": lines("from,to,r,x,P flow (kW),Q flow (kvar)", lambda *line: (*line, 100, 50)),
    "limits": lines("from,to,r,x,Pmax (kW),Qmax (kvar),Capacity (kVA)", lambda *line: (*line, 100, 50, 4000)),
    "phases R, S and T": loads("Nodo,P_R (kW),P_S (kW),P_T (kW),Q_R (kvar),Q_S (kvar),Q_T (kvar)", thirds),
    "delta loads": loads("Node,kW AB,kW BC,kW CA,kvar AB,kvar BC,kvar CA", thirds),
    "phases in words": loads(
        "Barra," + ",".join(f"Potência {what} Fase {phase}" for what in ("Ativa", "Reativa") for phase in "ABC"), thirds
    ),
    "kW and pf by phase": loads(
        "bus,kW A,PF A,kW B,PF B,kW C,PF C", lambda bus, p, q: (bus, *[p / 3, with_pf(p, q)] * 3)
    ),
    "a current": loads("bus1,I (A),pf", lambda bus, p, q: (bus, math.hypot(p, q) / 12.66 / 3**0.5, with_pf(p, q))),
    "amps by phase": loads(
        "bus,Ia,Ib,Ic,pf", lambda bus, p, q: (bus, *[math.hypot(p, q) / 12.66 / 3**0.5] * 3, with_pf(p, q))
    ),
    "one figure for each phase": loads("bus,P (kW/phase),Q (kvar/phase)", lambda bus, p, q: (bus, p / 3, q / 3)),
    "three-phase totals": loads("Bus,kW 3ph,kvar 3ph"),
    "demanda, not phase A": loads("Nodo,Demanda (kW),Q (kVAr)"),
    "kW by phase, kvar in all": loads("bus,kW A,kW B,kW C,kvar", lambda bus, p, q: (bus, *[p / 3] * 3, q)),
    "energy beside the demand": loads(
        "NodeId," + ",".join(f"Phase{n}{what}" for what in ("Kw", "Kvar", "Kwh") for n in "123"),
        lambda *load: (*thirds(*load), 9, 9, 9),
    ),
    "a utilisation factor": loads("Barra,P,Q,FU", lambda bus, p, q: (bus, 2 * p, 2 * q, 0.5)),
    "carga, not phase C": loads("Barra,Pc,Qc"),
    "generation before load": {
        "b": table("Bus,PG,QG,PL,QL", [(1, 3900, 2400, 0, 0), *((bus, 0, 0, p, q) for bus, p, q in LOADS)])
    },
    "loads between two buses": {
        "b": table(
            "Node A,Node B,kW,kvar", [(line[0], *load) for line in LINES for load in LOADS if load[0] == line[1]]
        )
    },
    "SimBench's headers over kW": loads("Node,Pload,Qload"),
    "one table below another": {"a": f"Lines\n{BRANCHES_33}\nLoads\n{LOADS_33}", "b": None},
    "one table beside another": {
        "a": table("From,To,R,X,,Bus,P,Q", [(*line, "", *load) for line, load in zip(LINES, LOADS[::-1], strict=True)]),
        "b": None,
    },
    "a table folded in two": {"b": table("Bus,P,Q,,Bus,P,Q", [(*LOADS[n], "", *LOADS[n + 16]) for n in range(16)])},
}


@pytest.mark.parametrize("name", READ)
def test_read_rightly(name):
    tables = {file: text for file, text in (IEEE_33 | READ[name]).items() if text}
    assert loss_kw(tables) == SAME_AS_33
    assert not imported(tables).account.warnings


SEASONS = loads("Bus,Winter kW,Winter kvar,Summer kW,Summer kvar", lambda bus, p, q: (bus, p / 2, q / 2, p, q))
ASKED = {
    "two seasons": (SEASONS, {"ignore_columns": ("winter kW", "Winter kvar")}),
    "two seasons by phase": (
        loads(
            "Bus," + ",".join(f"{season} kW {phase}" for season in ("Winter", "Summer") for phase in "ABC") + ",kvar",
            lambda bus, p, q: (bus, *[p / 6] * 3, *[p / 3] * 3, q),
        ),
        {"ignore_columns": ("Winter kW A", "Winter kW B", "Winter kW C")},
    ),
    "MATPOWER's ends": (
        lines("fbus,tbus,r,x", lambda a, b, r, x: (a, b, r * 10 / 12.66**2, x * 10 / 12.66**2)),
        {"base_mva": 10},
    ),
    "MW in the title": (
        loads("Loads in MW\nBus,P,Q", lambda bus, p, q: (bus, p / 1000, q / 1000)),
        {"power_unit": "MW"},
    ),
    "a length under another name": (
        lines("from,to,R,X,Dist", halved(2)),
        {"impedance_unit": "ohm/km", "length_unit": "km"},
    ),
    "per something unknown": (lines("from,to,R (ohm/2 spans),X (ohm/2 spans)"), {"impedance_unit": "ohm"}),
    "single-phase loads' own kV": (
        loads("bus,phase,kV,kW,kvar", lambda bus, p, q: (bus, "ABC"[bus % 3], 7.31, p, q)),
        {"kv": 12.66},
    ),
}


@pytest.mark.parametrize("name", ASKED)
def test_asked_and_then_read_rightly(name):
    tables, answers = ASKED[name]
    assert errors_of(IEEE_33 | tables, **{"kv": None} if "kv" in answers else {})[0].choice == next(iter(answers))
    assert loss_kw(IEEE_33 | tables, **answers) == SAME_AS_33


def test_a_title_that_gives_a_figure_in_mw_settles_no_unit():
    assert loss_kw(IEEE_33 | loads("Feeder 7 (3.7 MW at peak)\nBus,P,Q")) == SAME_AS_33


def test_loads_written_as_injections_are_refused():
    assert "Every load is negative" in errors_of(IEEE_33 | loads("Bus,P,Q", lambda b, p, q: (b, -p, -q)))[0].message


@pytest.mark.parametrize(
    ("header", "parts", "unit"),
    [("time,kW A,kW B,kW C", [1 / 3] * 3, "kW"), ("time,FDR12.MW", [0.001], "kW"), ("time,IA,IB,IC", [0.04] * 3, "A")],
)
def test_a_meter_by_phase_or_by_tag(header, parts, unit):
    rows = [(hour, *(kw * part for part in parts)) for hour, kw in zip(HOURS, KW, strict=True)]
    profile = study_of(IEEE_33 | {"c": table(header, rows)}).profile
    assert (profile.unit, profile.load) == (unit, pytest.approx([kw * (0.04 if unit == "A" else 1) for kw in KW]))


@pytest.mark.parametrize("label", ["HE{}", "{}", "{}:00"])
def test_a_row_for_each_day(label):
    header = ",".join(["Date", *(label.format(hour) for hour in range(1, 25))])
    profile = study_of(IEEE_33 | {"c": table(header, [("2025-07-01", *KW[:24]), ("2025-07-02", *KW[24:])])}).profile
    assert (profile.load, profile.labels[25]) == (tuple(KW), "2025-07-02 01:00")


def test_numbered_quarter_hours():
    rows = [(f"2025-07-0{day}", n, 2000 + n) for day in (1, 2) for n in range(1, 97)]
    profile = study_of(IEEE_33 | {"c": table("Date,Interval,kW", rows)}).profile
    assert (len(profile), profile.labels[97]) == (192, "2025-07-02 00:15")


def test_a_reactive_curve_is_matched_by_its_times():
    real = table("time,kW", zip(HOURS, KW, strict=True))
    reactive = [(hour, kw / 2) for hour, kw in zip(HOURS, KW, strict=True)]
    profile = study_of(IEEE_33 | {"c": real, "d": table("time,kvar", reactive[::-1])}).profile
    assert profile.load_q == tuple(kw / 2 for kw in KW)
    later = [(hour + pd.Timedelta(days=9), kvar) for hour, kvar in reactive]
    assert "not those of" in errors_of(IEEE_33 | {"c": real, "d": table("time,kvar", later)})[0].message


def test_a_long_outage_does_not_hide_itself():
    hours = pd.date_range("2025-07-01", periods=200, freq="h")
    curve = table("time,kW", [(hour, 2000 * (n >= 40)) for n, hour in enumerate(hours)])
    assert len(study_of(IEEE_33 | {"c": curve}, drop_outliers=True).profile) == 160


@pytest.mark.parametrize(("header", "cell"), [("Price (¢/kWh)", 5), ("Preço (R$/MWh)", 50), ("price", 0.05)])
def test_prices_in_other_units(header, cell):
    assert study_of(IEEE_33 | {"c": f"hour,load,{header}\n1,1,{cell}\n2,1,{cell}"}).profile.price == (0.05, 0.05)


def test_units_on_generation_and_classes():
    tables = loads("bus,kW,kvar,class", lambda *load: (*load, "Homes"))
    profile = study_of(IEEE_33 | tables | {"c": "hour,load,pv (%),Homes (pu)\n1,1,50,0.7\n2,1,0,0.8"}).profile
    assert (profile.pv, profile.classes) == ((0.5, 0), {"Homes": (0.7, 0.8)})


def test_another_feeders_bank_stays_on_it():
    tables = {
        "a": "feeder,from_bus,to_bus,r_ohm,x_ohm\nN,1,2,1,1\nE,1,2,1,1",
        "b": "feeder,bus,kW,kvar\nN,2,900,500\nE,2,900,500",
        "capacitors": "feeder,bus,kvar\nE,2,300",
    }
    assert [len(study_of(tables, feeder=name).feeder.existing) for name in "NE"] == [0, 1]


def test_demanda_is_not_amps():
    profile = study_of(IEEE_33 | {"c": table("Hora,Demanda", [(1, 50), (2, 100)])}).profile
    assert (profile.unit, profile.load) == ("pu", (0.5, 1))


def test_several_meters_in_one_file_are_refused():
    beside = table("time,F1 kW,F2 kW", [(hour, kw, kw / 2) for hour, kw in zip(HOURS, KW, strict=True)])
    below = table("Feeder,time,kW", [(name, hour, 900 * len(name)) for name in ("A", "BB") for hour in HOURS])
    assert errors_of(IEEE_33 | {"c": beside})[0].choice == "ignore_columns"
    assert "readings for A, BB, and none for feeder" in errors_of(IEEE_33 | {"c": below})[0].message
    by_meter = IEEE_33 | {"c": below.replace("Feeder", "Meter")}
    assert errors_of(by_meter)[0].choice == "ignore_columns"
    assert set(study_of(by_meter, ignore_columns=("Meter A kW",)).profile.load) == {1800}
    unnamed = table("time,kW", [(hour, kw) for kw in (900, 1800) for hour in HOURS])
    assert "more than once" in errors_of(IEEE_33 | {"c": unnamed})[0].message


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("Size (kvar),Cost (k$/year)\n150,0.075", Size(150, 0.5)),
        ("Size (Mvar),Cost ($/Mvar-year)\n0.15,500", Size(150, 0.5)),
        ("kvar,Cost per kvar per month\n150,0.125", Size(150, 1.5)),
        ("Potência (kvar),Custo (R$/ano)\n150,75", Size(150, 0.5)),
        ("kvar,Purchase ($/kvar),Installation ($/year)\n150,20,75", Size(150, 0.5, purchase=3000)),
    ],
)
def test_costs_in_other_units(text, size):
    assert study_of(IEEE_33 | {"c": text}).catalog.sizes == (size,)


def test_a_bare_cost_is_a_question():
    tables = IEEE_33 | {"c": "Size,Cost\n150,75\n"}
    assert errors_of(tables)[0].choice == "cost_basis"
    assert study_of(tables, cost_basis="per-year").catalog.sizes == (Size(150, 0.5),)
    assert study_of(tables, cost_basis="purchase").catalog.sizes == (Size(150, purchase=75),)


@pytest.mark.parametrize("text", ["bus,kvar per phase\n30,200", "bus,kvar,qty\n30,200,3"])
def test_a_bank_given_by_its_parts(text):
    assert study_of(IEEE_33 | {"capacitors": text}).feeder.existing[0].kvar == 600
