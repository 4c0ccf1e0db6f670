"""Tables with their cells, rows and headers mangled. VARPLAN_SEEDS sets how many are tried."""

import io
import os
import random
import zipfile

import pytest

from engine.model.inputs import RangeChoice
from engine.model.issues import InputError
from engine.model.study import Settings
from engine.planner import evaluate
from engine.reading.importer import row_counts
from engine.reporting.sheet import excerpt
from engine.reporting.workbook import zipped
from tests.reading import test_layouts, test_misreads, test_plain_tables
from tests.reading.test_elements import UNBALANCED
from tests.support.files import TWO_BUSES, errors_of, imported

SEEDS = range(int(os.environ.get("VARPLAN_FIRST_SEED", "0")), int(os.environ.get("VARPLAN_SEEDS", "400")))
CELLS = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "1e12",
    "1e-300",
    "nan",
    "inf",
    "#REF!",
    "A",
    "ABC",
    "BC",
    "1-2",
    "1+j2",
    "j",
    "0.9 lag",
    "50%",
]
CELLS += [
    "open",
    "bus",
    "to",
    "kW",
    "X/R",
    "tap",
    "phase",
    "time",
    "2025-01-01 00:00",
    "b4.1",
    "Total",
    "é\u00a0",
    "(",
    '"',
    "=",
    "99",
]
ANSWERS = {
    "kv": [None, 4.16],
    "allow_loops": [True],
    "ignore_unsized": [True],
    "ignore_phasing": [True],
    "template_order": [True],
    "source": ["1", "2", "s"],
    "regulators": ["taps", "control"],
    "power_factor": [0.9],
    "base_mva": [10],
    "head_kw": [900],
    "impedance_unit": ["ohm/km", "pu"],
    "length_unit": ["m"],
    "profile_unit": ["kW", "shape", "A"],
    "allocate": [True],
    "column": [("R=x",), ("from=bus", "kW=pf"), ("=",)],
    "ignore_columns": [("bus",), ("to", "x")],
}
WHOLE = [
    *[UNBALANCED] * 25,
    *(test_layouts.parts(name)[0] for name in test_layouts.LAYOUTS),
    *(test_misreads.IEEE_33 | each for each in (*test_misreads.READ.values(), *test_plain_tables.READ.values())),
    *(test_misreads.IEEE_33 | tables for tables, _ in test_plain_tables.ASKED.values()),
    *(TWO_BUSES | {"meter": text} for text in [*test_plain_tables.METERS.values()] * 3),
]


def mangled(text, chance):
    rows = [line.split(",") for line in text.splitlines()] or [[""]]
    for _ in range(chance.randint(1, 3)):
        row = rows[chance.choice([0, chance.randrange(len(rows))])]
        column, cell = chance.randrange(len(row)), chance.choice(CELLS)
        match chance.randrange(8):
            case 0:
                rows = [each[:column] + each[column + 1 :] or [""] for each in rows]
            case 1:
                rows = [
                    [*each[:column], cell if number else chance.choice(CELLS), *each[column:]]
                    for number, each in enumerate(rows)
                ]
            case 2:
                rows.insert(chance.randrange(len(rows) + 1), list(row))
            case 3:
                rows = rows[: chance.randint(1, len(rows))]
            case 4:
                row += ["", cell]
            case _:
                row[column] = cell
    return "\n".join(map(",".join, rows))


def test_mangled_tables_give_a_study_or_our_own_errors():
    studies = 0
    for seed in SEEDS:
        chance = random.Random(seed)
        tables = {name: text for name, text in chance.choice(WHOLE).items() if text is not None}
        name = chance.choice(list(tables))
        if isinstance(tables[name], str):
            tables[name] = mangled(tables[name], chance)
        choices = {
            option: chance.choice(ANSWERS[option]) for option in chance.sample(list(ANSWERS), chance.randrange(4))
        }
        if chance.random() < 0.15:
            edges = [chance.choice(options) for options in ([0, 1, 2, 50], [1, 2, 4], [None, 3], [1, 2, 9], [None, 3])]
            choices["ranges"] = (RangeChoice(f"{name}.csv", f"{name}.csv", *edges, chance.random() < 0.3),)
        try:
            found = imported(tables, **choices)
            assert all(used <= read for _, _, read, used, _ in row_counts(found))
            assert all(excerpt(table) for table in found.tables)
            studies += evaluate(found.study(Settings())).base.peak_loss_kw >= 0
        except InputError as error:
            assert error.errors and all(issue.message and issue.remedy for issue in error.errors), seed
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    assert studies > len(SEEDS) / 10


def test_a_workbook_with_a_damaged_row_number():
    with zipfile.ZipFile(io.BytesIO(test_plain_tables.book(Lines=TWO_BUSES["branches"]))) as whole:
        members = {name: whole.read(name).replace(b'<row r="2"', b'<row r="9999999999"') for name in whole.namelist()}
    assert "damaged" in errors_of({"feeder.xlsx": zipped(members)})[0].message


@pytest.mark.parametrize(("kv_low", "said"), [(1e-300, "above zero"), (6.6, "hard to believe")])
def test_a_winding_far_from_its_bus(kv_low, said):
    tables = {
        "lines": "from,to,r,x\n2,3,0.1,0.1",
        "buses": "bus,kv,kW,kvar\n1,12.66,0,0\n2,4.16,0,0\n3,4.16,500,200",
        "transformers": f"from,to,kva,kv_high,kv_low,r_pu,x_pu\n1,2,900,12.66,{kv_low},0.01,0.05",
    }
    account = imported(tables, kv=None).account
    assert said in (account.errors + account.warnings)[0].message
