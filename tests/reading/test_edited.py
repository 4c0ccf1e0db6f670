"""Cells typed or pasted into the tables on the Costs page."""

import pandas as pd
import pytest

from engine.model.inputs import Choices
from engine.model.issues import InputError
from engine.reading.bundled import bundled_file
from engine.reading.edited import as_text, edited_costs, edited_curve
from engine.reading.importer import bundled_catalog, catalog_from, profile_from
from engine.reporting import tables


def costs(*rows):
    grid, doubts = edited_costs(pd.DataFrame(rows, columns=["kvar", "cost_per_kvar_year"]))
    sizes = catalog_from(grid, Choices())[0].sizes
    return [(size.kvar, size.cost_per_kvar_year) for size in sizes], " ".join(map(str, doubts))


@pytest.mark.parametrize(
    ("rows", "expected", "told"),
    [
        ([("150", "0,9"), ("300", "0.35")], [(150, 0.9), (300, 0.35)], ""),
        ([("1 200", "$0.17"), (" 300 ", "1.125")], [(1200, 0.17), (300, 1.125)], ""),
        ([("1,200", "0.17")], [(1200, 0.17)], "1,200 as 1200"),
        ([("1.200", "0,17")], [(1200, 0.17)], "1.200 as 1200"),
        ([("150", "1,244"), ("300", "0,35")], [(150, 1.244), (300, 0.35)], "1,244 as 1.244"),
        ([("150", "1.244"), ("300", "0,35")], [(150, 1.244), (300, 0.35)], "1.244 as 1.244"),
        ([("150", "1,244"), ("300", "0.35")], [(150, 1244), (300, 0.35)], "1,244 as 1244"),
    ],
)
def test_numbers_are_read_as_meant_or_the_reading_is_shown(rows, expected, told):
    sizes, doubts = costs(*rows)
    assert sorted(sizes) == sorted(expected)
    assert told in doubts if told else not doubts


@pytest.mark.parametrize(("row", "said"), [(("300", "cheap"), "'cheap'"), ((None, "0.4"), "no value")])
def test_a_bad_row_is_named_as_it_stands_on_screen(row, said):
    with pytest.raises(InputError, match=f"row 3.*{said}"):
        costs(("150", "0.5"), (None, None), row)


@pytest.mark.parametrize("practice", [False, True])
def test_an_untouched_cost_table_comes_back_the_same(practice):
    catalog = bundled_catalog(practice)
    shown = as_text(tables.catalog(catalog))
    grid, doubts = edited_costs(shown)
    assert (catalog_from(grid, Choices())[0].sizes, doubts) == (catalog.sizes, [])
    assert shown["kvar"].str.isdigit().all()


def test_a_decimal_comma_in_the_curve_changes_that_hour_alone():
    profile = profile_from(bundled_file("day.csv", "profile"), None, Choices())
    shown = as_text(tables.curve(profile))
    shown.loc[3, "load"] = "0,9"
    edited = profile_from(edited_curve(shown)[0], None, Choices())
    assert edited.load == (*profile.load[:3], 0.9, *profile.load[4:])
