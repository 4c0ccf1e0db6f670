import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.model.issues import InputError
from engine.model.study import Settings
from engine.model.work import Work
from engine.reading.bundled import bundled_file
from engine.reporting.workbook import workbook, zipped
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.feeders import awkward, ohms
from tests.support.files import BRANCHES_33, LOADS_33, imported, sample, study_of

ENDS = [
    ("from_bus", "to_bus"),
    ("From Node", "To Node"),
    ("Nodo i", "Nodo j"),
    ("De", "Para"),
    ("SendingBus", "ReceivingBus"),
]
OHMS = [
    ("r_ohm", "x_ohm", 1),
    ("R [ohm]", "X [ohm]", 1),
    ("Resistência (ohm)", "Reatância (ohm)", 1),
    ("R (pu)", "X (pu)", 10 / 12.47**2),
]
POWERS = [
    ("p_kw", "q_kvar", 1),
    ("P (MW)", "Q (Mvar)", 1e-3),
    ("Load kW", "Load kVAr", 1),
    ("Potencia activa (W)", "Potencia reactiva (var)", 1e3),
]
NAMES = ["{}", "00{}", "N-{}", "Poste {} São João", "a,b;{}", "={}+1"]


@st.composite
def saved_somehow(draw, header, rows):
    order, case = draw(st.permutations(range(len(header)))), draw(st.sampled_from([str, str.upper, str.lower]))
    header, rows = [case(header[i]) for i in order], [[row[i] for i in order] for row in draw(st.permutations(rows))]
    if draw(st.integers(0, 5)) == 0:
        return workbook({"Data": pd.DataFrame(rows, columns=header)})
    separator, text = draw(st.sampled_from(",;\t|")), io.StringIO()
    mark = "." if separator == "," else draw(st.sampled_from(".,"))
    rows = [[f"{cell:.12f}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows]
    above, below = (
        draw(st.sampled_from([[], [["Feeder export"], []]])),
        draw(st.sampled_from([[], [[""] * len(header)]])),
    )
    quoting, end = (
        draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end).writerows(
        [*above, header, *rows, *below]
    )
    return text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))


@settings(max_examples=150)
@given(st.data(), st.integers(0, 50))
def test_a_random_feeder_in_a_random_layout_reads_back(data, seed):
    feeder, name = awkward(seed).feeder, data.draw(st.sampled_from(NAMES)).format
    ends, (*z_headers, per_ohm), (*s_headers, per_kw) = (
        data.draw(st.sampled_from(each)) for each in (ENDS, OHMS, POWERS)
    )
    flips = [data.draw(st.sampled_from([1, -1])) for _ in feeder.branches]
    branches = [
        [*(name(b.from_bus), name(b.to_bus))[::flip], ohms(b).real * per_ohm, ohms(b).imag * per_ohm]
        for b, flip in zip(feeder.branches, flips, strict=True)
    ]
    loads = [[name(load.bus), load.p_kw * per_kw, load.q_kvar * per_kw] for load in feeder.loads]
    tables = {
        "a.csv": data.draw(saved_somehow([*ends, *z_headers], branches)),
        "b.csv": data.draw(saved_somehow(["Bus", *s_headers], loads)),
    }
    read = study_of(
        {"all.zip": zipped(tables)} if data.draw(st.booleans()) else tables, kv=12.47, source=name(0), base_mva=10
    ).feeder
    found = {frozenset((b.from_bus, b.to_bus)): ohms(b) for b in read.branches}
    assert found == pytest.approx(
        {frozenset((name(b.from_bus), name(b.to_bus))): ohms(b) for b in feeder.branches}, abs=1e-8
    )
    assert {x.bus: complex(x.p_kw, x.q_kvar) for x in read.loads} == pytest.approx(
        {name(x.bus): complex(x.p_kw, x.q_kvar) for x in feeder.loads}
    )


@st.composite
def damaged(draw, data):
    data = bytearray(data)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)) | st.integers(0, min(60, len(data))))
        insert = draw(st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b"-", b"e99", b";", b"0"]))
        data[at : at + draw(st.sampled_from([0, 1, 7, 10**6]))] = insert
    return bytes(data)


WHOLE = {
    "branches.csv": BRANCHES_33.encode(),
    "loads.xlsx": workbook({"Loads": pd.read_csv(io.StringIO(LOADS_33))}),
    "day.zip": zipped({"day.csv": bundled_file("day.csv").data}),
    **{name: bundled_file(name).data for name in ("catalog.csv", "existing_banks.csv")},
    "generators.csv": b"bus,p_kw\n7,300\n",
    "regulators.csv": b"from_bus,to_bus,set_v,band_v,ldc_r,ct\n5,6,122,2,1,300\n",
}
OTHER_CURVE = b"time,kW\n" + b"".join(b"01/02/2025 %02d:00,%d\n" % (hour, 2000 + hour) for hour in range(24))


@settings(max_examples=300)
@given(st.data(), st.sampled_from([*WHOLE, "loads", "scada"]))
def test_damaged_bytes_give_a_study_or_our_own_error(data, name):
    stand_ins = {"loads": ("loads.xlsx", LOADS_33.encode()), "scada": ("day.zip", OTHER_CURVE)}
    name, whole = stand_ins.get(name) or (name, WHOLE[name])
    found = imported(WHOLE | {name: data.draw(damaged(whole))})
    if found.feeder:
        assert found.study(Settings()).feeder.loads
    else:
        assert found.account.errors
        assert all(issue.message and issue.remedy for issue in found.account.errors)


STUDY_FILE = to_bytes(Work(sample("ieee33")))


@settings(max_examples=100)
@given(damaged(STUDY_FILE))
def test_a_damaged_study_file_opens_whole_or_not_at_all(data):
    try:
        assert from_bytes("a.varplan", data) == from_bytes("a.varplan", STUDY_FILE)
    except InputError as error:
        assert "damaged" in str(error)
