import cmath
import math
import random

import numpy as np
import pytest

from tests.support.files import BRANCHES_33, LOADS_33, LOSS_33_KW, imported
from tests.support.pypsa_checks import damaged, solved

HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
}
CONSTANTS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
}
BASE_MVA = 10
SMALL = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
    1 3 0 0   0 0 1 1 0 11 1 1.1 0.9;
    2 1 1 0.5 0 0 1 1 0 11 1 1.1 0.9;
    3 1 2 1   0 0 1 1 0 11 1 1.1 0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1.02 100 1 10 0];
mpc.branch = [
    1 2 0.02 0.04 0 5 0 0 0 0 1 -360 360;
    2 3 0.05 0.05 0 0 0 0 0 0 1 -360 360;
];
"""
CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, ... the rest follow
   VM, VA, BASE_KV] = idx_bus;
[~, ~, R, X] = idx_brch;
volts = 1000 * mpc.bus(end, BASE_KV); va = 1e6 * mpc.baseMVA;  % it's in VA
mpc.branch(:, [R X]) = mpc.branch(:, R:X) / (volts^2 / va);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) .* 10^-3;
"""


def read(tables, **choices):
    return imported(tables, **{"kv": None} | choices)


def said(issues):
    return " ".join(issue.message for issue in issues)


def as_case_file(matrices):
    written = (
        f"mpc.{name} = [\n" + "".join("\t".join(map(str, row)) + ";\n" for row in rows)
        for name, rows in matrices.items()
    )
    return f"function mpc = made\nmpc.baseMVA = {BASE_MVA};\n" + "];\n".join(written) + "];\n"


def as_tables(matrices, headers):
    return {
        name: "\n".join(",".join(map(str, row)) for row in (headers[name].split(), *rows))
        for name, rows in matrices.items()
    }


def random_case(seed):
    """Bus 1 is the slack, 12 is isolated, and a loop holds a shift of phase."""
    rng = random.Random(seed)
    draw = rng.uniform
    bus = [
        [i, {1: 3, 7: 2, 12: 4}.get(i, 1), draw(0, 0.6), draw(-0.1, 0.3), draw(0, 0.02) * (i % 2), draw(-0.2, 0.3),
         1, 1, 0, {1: 66, 11: 0.4}.get(i, 11), 1, 1.1, 0.9]
        for i in range(1, 13)
    ]  # fmt: skip
    pairs = [(1, 2), *(rng.sample([rng.randrange(2, i), i], 2) for i in range(3, 13)), (1, 6), (3, 9)]
    branch = [
        [*pair, draw(0.005, 0.03), draw(0.02, 0.05), draw(0, 0.01), 8, 0, 0, rng.choice([0, 0, 1, draw(0.97, 1.03)]),
         draw(-1, 1) * (number % 4 == 0), int(number < 12), -360, 360]
        for number, pair in enumerate(pairs)
    ]  # fmt: skip
    # Its bus, Pg, Qg, Vg and status.
    units = [(1, 9, 9, 0.9, 0), (1, 5, 5, 1.03, 1), (5, 0.4, -0.1, 1, 1), (7, 3, 0, 1, 0), (12, 1, 0, 1, 1)]
    gen = [[at, p, q, 9, -9, vg, 100, status, 9, 0] for at, p, q, vg, status in units]
    return {"bus": bus, "gen": gen, "branch": branch}


def by_the_manuals_equations(case):
    """The bus admittance matrix of MATPOWER's branch model, solved by fixed-point iteration."""
    y = np.zeros((11, 11), dtype=complex)
    for start, end, r, x, b, _, _, _, ratio, angle, status, *_ in case["branch"]:
        if status and 12 not in (start, end):
            series, turns = 1 / complex(r, x), cmath.rect(ratio or 1, math.radians(angle))
            own = series + 0.5j * b
            ends = [start - 1, end - 1]
            y[np.ix_(ends, ends)] += [[own / abs(turns) ** 2, -series / turns.conjugate()], [-series / turns, own]]
    of_branches = y.copy()
    y += np.diag([complex(*row[4:6]) / BASE_MVA for row in case["bus"][:11]])
    given = np.array([-complex(*row[2:4]) / BASE_MVA for row in case["bus"][:11]])
    given[4] += complex(0.4, -0.1) / BASE_MVA
    v = np.full(11, 1.03, dtype=complex)
    for _ in range(100):
        v[1:] = np.linalg.solve(y[1:, 1:], (given / v).conj()[1:] - y[1:, 0] * v[0])
    supply = (v[0] * (y @ v)[0].conjugate() - given[0]) * BASE_MVA * 1000
    return np.abs(v), (v @ (of_branches @ v).conj()).real * BASE_MVA * 1000, supply


@pytest.mark.parametrize("form", ["case file", "headings", "constants"])
@pytest.mark.parametrize("seed", range(4))
def test_every_column_acts_as_in_matpowers_equations(seed, form):
    case = random_case(seed)
    if form == "case file":
        found = read({"made.m": as_case_file(case)}, allow_loops=True)
    else:
        found = read(as_tables(case, HEADINGS if form == "headings" else CONSTANTS), base_mva=10, allow_loops=True)
    ours, (vm_pu, loss_kw, supply) = solved(found), by_the_manuals_equations(case)
    assert [ours["vm_pu"][str(bus)][0] for bus in range(1, 12)] == pytest.approx(vm_pu, abs=1e-7)
    figures = [ours[name][0] for name in ("loss_kw", "source_kw", "source_kvar")]
    assert figures == pytest.approx([loss_kw, supply.real, supply.imag], rel=1e-5)


def in_ohms_and_kw():
    loads, branches = ([line.split(",") for line in text.split()[1:]] for text in (LOADS_33, BRANCHES_33))
    rows = [["1", 0, 0], *(row for row in loads if row[0] != "1")]
    return {
        "bus": [[bus, 3 if bus == "1" else 1, p, q, 0, 0, 1, 1, 0, 12.66, 1, 1.1, 0.9] for bus, p, q in rows],
        "branch": [[*row[:4], 0, 0, 0, 0, 0, 0, 1, -360, 360] for row in branches],
    }


def test_ohms_and_kw_are_converted_by_the_file_or_by_the_options_but_never_twice():
    case, options = in_ohms_and_kw(), {"impedance_unit": "ohm", "power_unit": "kW"}
    for found in (
        read({"a.m": as_case_file(case) + CONVERSIONS}),
        read({"a.m": as_case_file(case) + CONVERSIONS}, base_mva=100, **options),
        read({"a.m": as_case_file(case)}, **options),
        read(as_tables(case, HEADINGS), **options),
    ):
        assert solved(found)["loss_kw"] == pytest.approx([LOSS_33_KW], abs=1e-3)


@pytest.mark.parametrize(
    ("more", "p_kw", "q_kvar"),
    [
        (
            "pf = 0.8; mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)); mpc.bus(:, PD) = pf * mpc.bus(:, PD);",
            2400,
            1800,
        ),
        ("mpc.bus(3, 3:4) = [5 - 4 -2^-1];", 2000, 0),
        ("mpc.bus(3, PD) = -2^2 + 5 ...\n  + 1;", 3000, 1500),
        ("copy = mpc.bus; copy(2, 3) = 7;", 3000, 1500),
        ("%{\nmpc.bus(2, 3) = 7;\n%}\n% mpc.bus(2, 3) = 8;", 3000, 1500),
        ("return\nmpc.bus(2, 3) = 7;", 3000, 1500),
        ("mpc.gencost = [2 0 0 3 0 20 0];\nmpc.genfuel = {'50% coal; [oil'};\nend", 3000, 1500),
        ("mpc.branch(2, BR_STATUS) = 0;", 1000, 500),
    ],
)
def test_statements_that_are_understood(more, p_kw, q_kvar):
    loads = read({"small.m": SMALL + more}).feeder.loads
    assert (sum(each.p_kw for each in loads), sum(each.q_kvar for each in loads)) == pytest.approx((p_kw, q_kvar))


@pytest.mark.parametrize(
    "more",
    [
        "mpc = scale_load(2, mpc);",
        "if true\n mpc.bus(2, 3) = 7;\nend",
        "for k = 1:3, mpc.bus(k, 3) = 7; end",
        "mpc.bus(mpc.bus(:, 3) > 1, 3) = 7;",
        "mpc.bus(3, :) = [];",
        "mpc.bus(9, 3) = 1;",
        "mpc.bus = mpc.bus * 2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.dcline = [2 3 1 10 9];",
        "eval('mpc.bus(2, 3) = 7');",
        "adjust_loads",
        "x = 1:1e12;",
        "x = " + "(" * 500 + "1" + ")" * 500,
    ],
    ids=lambda text: text[:30],
)
def test_any_other_statement_is_a_question_with_its_line(more):
    (question,) = read({"small.m": SMALL + more}).account.errors
    assert ("may change the data" in question.message, list(question.rows)) == (True, [14])
    assert read({"small.m": SMALL + more}, **{question.choice: question.offers[0][1]}).feeder.load_kw == 3000


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2 1 1 0.5 0", "2 1 1 0.5", "Line 6: The row has 12 numbers"),
        ("2 1 1 0.5", "2 1 load 0.5", "Line 6: The row holds something other"),
        ("2 1 1 0.5", "2 1 NaN 0.5", "where a number belongs"),
        ("360;\n];", "360;", "Line 10: A bracket"),
        ("0.9;\n];", "0.9;\n]';", "Line 4: The case has no bus matrix"),
        ("3 1 2 1 ", "2 1 2 1 ", "that of an earlier row"),
        ("3 1 2 1 ", "4 1 2 1 ", "no branch leads to it"),
        ("mpc.baseMVA = 10;", "", "base is not given"),
        (" 0 11 1 ", " 0 0 1 ", "nominal voltage"),
    ],
)
def test_refusals(old, new, words):
    assert words in said(read({"small.m": SMALL.replace(old, new)}).account.errors)


@pytest.mark.parametrize(
    "text",
    [
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        SMALL.replace("mpc", "grid"),
        SMALL.replace("function mpc", "function [baseMVA, bus, gen, branch]")
        .replace("mpc.version = '2';", "")
        .replace("mpc.", ""),
        SMALL.replace("0.9;\n", "0.9 % a bus\n").replace("2 1 1 0.5", "2, 1, 3/3, ...\n 1/2"),
    ],
    ids=["UTF-16", "another name", "first format", "commas and sums"],
)
def test_other_ways_to_write_a_case(text):
    feeder = read({"small.m": text}).feeder
    assert (feeder.load_kw, feeder.source.vm_pu) == (3000, 1.02)
    assert feeder.lines[0].constants.r1_ohm == pytest.approx(0.02 * 11**2 / 10)
    assert feeder.lines[0].rating_a == pytest.approx(5000 / 11 / math.sqrt(3))


def test_a_bus_can_be_picked_by_its_name_and_a_script_is_no_case():
    files = {"small.m": SMALL + "mpc.bus_name = {\n'Sub';\n'St John''s';\n'End';\n};", "run.m": "runpf('small')"}
    found = read(files, source="St John's")
    assert (found.feeder.source.bus, list(found.account.skipped_files)) == ("2", ["run.m"])


def test_a_pv_bus_is_a_question():
    files = {"small.m": SMALL.replace("3 1 2 1 ", "3 2 2 1 ").replace("10 0]", "10 0; 3 0.5 0.1 1 -1 1 100 1 1 0]")}
    (question,) = read(files).account.errors
    (generator,) = read(files, **{question.choice: question.offers[0][1]}).feeder.generators
    assert (generator.bus, generator.p_kw, generator.q_kvar) == ("3", 500, 100)


def test_the_base_of_tables_is_asked_for_unless_they_give_it():
    tables = {"bus": "bus_i,type,Pd,Qd,baseKV\n1.0,3,0,0,10\n2.0,1,1,0,10", "branch": "fbus,tbus,r,x\n1,2,0.1,0.1"}
    assert [question.choice for question in read(tables).account.errors] == ["base_mva"]
    for more in ({"info": ",INFO\nversion,2\nbaseMVA,20"}, {"baseMVA": "baseMVA\n20"}):
        assert read(tables | more).feeder.lines[0].constants.r1_ohm == pytest.approx(0.5)


def test_a_spreadsheets_decimal_commas_and_ohms_per_km():
    tables = {
        "bus": "bus_i;type;Pd;Qd;baseKV\n1;3;0;0;11\n2;1;1,244;0,5;11",
        "branch": "fbus,tbus,r,x,length_km\n1,2,0.5,0.4,3",
    }
    feeder = read(tables, impedance_unit="ohm/km").feeder
    assert (feeder.load_kw, feeder.lines[0].constants.r1_ohm) == (1244, 1.5)


def test_damaged_cases_give_a_feeder_or_errors():
    rng = random.Random(1)
    for files in ({"small.m": SMALL + CONVERSIONS}, as_tables(random_case(0), HEADINGS)):
        for _ in range(100):
            found = read(damaged(files, rng), base_mva=10, allow_loops=True, ignore_unsized=True)
            assert found.feeder or found.account.errors
