"""Files in which nothing is recognised, put right on the page."""

from playwright.sync_api import expect

import varplan
from tests.browser.test_dashboard import written
from tests.support.files import BRANCHES_33, FEEDERS, LOADS_33
from tests.support.sessions import scaled_loads


def unnamed(text, header):
    return "\n".join([header, *text.replace(",", ";").splitlines()[1:]])


def on_its_side(text):
    return "\n".join(map(";".join, zip(*(line.split(";") for line in text.splitlines()), strict=True)))


def says(planner, kind, *fields):
    planner.picks("kind", kind)
    for index, field in enumerate(fields):
        planner.picks(f"field-{index}", field)


def test_a_pair_of_unknown_files_is_mapped_and_the_mapping_reused(visit, tmp_path):
    def month(number, loads):
        (folder := tmp_path / number).mkdir()
        tables = {
            f"wires_{number}": unnamed(BRANCHES_33, "Col1;Col2;Col3;Col4") + "\n99;98;7;7\n",
            f"usage_{number}": on_its_side(unnamed(loads, "Col1;Col2;Col3")),
        }
        return written(folder, **tables)

    planner = visit()
    planner.uploads(*month("01", LOADS_33))
    planner.sees("No known kind of table has the columns Col1")
    planner.picks("mapped", "wires_01.csv")
    says(planner, "Branches", "From bus", "To bus", "Resistance", "Reactance")
    planner.sees("An island")
    planner.types("Last row", "33")
    planner.picks("mapped", "usage_01.csv")
    planner.clicks("It lies on its side")
    says(planner, "Loads or buses", "Bus", "Real power", "Reactive power")
    planner.types("Nominal voltage", "12.66")
    planner.clicks("Peak load all year")
    planner.sees("1,848,245 kWh")
    mapping = planner.downloads("Save the mapping", tmp_path)

    later, files = visit(), month("02", scaled_loads(0.5))
    later.uploads(*files, mapping)
    later.sees("1,858 kW")
    assert "It lies below the chosen range" in later.text()
    assert varplan.evaluate(varplan.read(*files, mapping=mapping))["feeder"]["load_kw"] == 3715 / 2


def test_the_mapping_closes_once_the_missing_file_comes(visit):
    planner = visit()
    planner.uploads(FEEDERS / "ieee33" / "branches.csv")
    planner.sees("No load is served")
    planner.sees("Guess again")
    planner.uploads(FEEDERS / "ieee33" / "loads.csv")
    expect(planner.page.get_by_text("Guess again")).to_have_count(0)
