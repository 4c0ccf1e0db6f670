import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import varplan
from tests.support.files import BRANCHES_33, FEEDERS, LOADS_33

PLAN_33 = "450 kvar at bus 12; 450 kvar at bus 24; 1,050 kvar at bus 30"


def written(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return [folder / f"{name}.csv" for name in tables]


def test_upload_edit_a_price_and_read_the_plan(visit):
    planner = visit()
    planner.uploads(*(FEEDERS / "ieee33").iterdir())
    planner.sees("No load curve is among the files")
    planner.types("Nominal voltage", "12.66")
    planner.clicks("Peak load all year")
    planner.sees("1,848,245 kWh")
    assert "USD" not in planner.text()
    planner.clicks("Next: your prices")
    planner.clicks("Find the cheapest plan")
    planner.sees("your prices are not given yet")
    planner.clicks("Use the paper's 0.019 per kWh for now")
    planner.clicks("Find the cheapest plan")
    planner.sees(PLAN_33)
    planner.goes_to("Costs")
    planner.edits_cell(x=270, row=7, text="9")  # the price of 1,050 kvar
    planner.goes_to("Plan")
    planner.sees("Out of date")
    planner.clicks("Find the cheapest plan")
    planner.sees("450 kvar at bus 12; 600 kvar at bus 24; 900 kvar at bus 30")
    assert "Out of date" not in planner.text()
    expected = varplan.evaluate(varplan.sample("ieee33"), {"12": 450, "24": 600, "30": 900})
    losses = [trace["y"][0] for trace in planner.chart("loss_curve")[:2]]
    assert losses == pytest.approx([expected[each]["peak_loss_kw"] for each in ("base", "plan")])
    lowest = [min(y for y in trace["y"] if y == y) for trace in planner.chart("voltage_profile")[:2]]
    assert lowest == pytest.approx([expected[each]["vmin_pu"] for each in ("base", "plan")])


def test_paste_from_a_spreadsheet_with_decimal_commas(visit, tmp_path):
    planner = visit()
    planner.clicks("IEEE 85 buses over a day")
    planner.goes_to("Costs")
    planner.pastes(x=100, row=1, text="100\t0,9\r\n200\t0,45\r\n")
    planner.edits_cell(x=250, row=2, text="0,75", table=1)
    planner.goes_to("Plan")
    planner.goes_to("Costs")
    costs = pd.read_csv(planner.downloads(re.compile("Download$"), tmp_path))
    assert costs.iloc[:3, :2].to_numpy().tolist() == [[100, 0.9], [200, 0.45], [450, 0.253]]
    planner.sees("the edited curve")


def test_what_if_then_save_and_reopen_elsewhere(visit, tmp_path):
    planner = visit()
    planner.plans_sample("IEEE 33 buses")
    planner.goes_to("What if")
    planner.chart("what_if")
    planner.clicks_bus("15")
    planner.clicks("Move 450 here from 12")
    moved = varplan.evaluate(varplan.sample("ieee33"), {"15": 450, "24": 450, "30": 1050})["plan"]["annual_cost"]
    planner.sees(f"{moved:,.0f}")
    planner.keeps_as("Pole *15*")
    planner.picks("bus", "7")
    planner.picks("size", "150 kvar")
    planner.sees("This has 4 new banks, and “Most new banks” is 3.")
    planner.clicks("Remove")
    planner.clicks("Add a regulator")
    planner.types("Set point", "124")
    planner.sees("new regulator 6 to 7 at 124 V")
    planner.clicks("Take it out")
    for bus in ("12", "30"):
        planner.picks("bus", bus)
        planner.clicks("Bar this bus")
    planner.clicks("Plan the rest again")
    planner.sees("450 at 11, 450 at 24, 1050 at 29")
    planner.goes_to("Review")
    saved, report = (planner.downloads(title, tmp_path) for title in ("Save the study", "Report to print"))

    colleague = visit()
    colleague.uploads(saved)
    colleague.goes_to("Plan")
    colleague.sees("450 kvar at bus 11; 450 kvar at bus 24; 1,050 kvar at bus 29")
    colleague.goes_to("Compare")
    colleague.sees("Pole *15*")
    assert len(colleague.chart("scenario_losses")) == 3
    colleague.page.goto(report.as_uri())
    expect(colleague.page.locator(".js-plotly-plot .main-svg .trace").first).to_be_attached()
    expect(colleague.page.locator(".sheet")).to_have_count(3)


def test_bad_files_are_explained_and_names_stay_text(visit, tmp_path):
    planner, name = visit(), "**b** :red[x] <i>y</i> www.example.invalid"
    planner.clicks("IEEE 33 buses")
    planner.uploads(*written(tmp_path, branches=BRANCHES_33.replace("0.0922", "abc"), loads=f"{LOADS_33}{name},1,1\n"))
    planner.sees("branches.csv, row 2: Column 'r_ohm' holds 'abc'")
    planner.sees(f"loads.csv, row 34: The load is on bus '{name}'")
    planner.sees("the study is as it was: IEEE 33 buses")
    assert name in planner.downloads("Every problem", tmp_path).read_text(encoding="utf-8")
    planner.uploads(*written(tmp_path, branches=f"{BRANCHES_33}30,{name},1,1\n"))
    planner.types("Nominal voltage", "12.66")
    planner.clicks("Residential day")
    planner.goes_to("What if")
    planner.clicks("Give the energy price and the bank costs")
    planner.types("Energy price", "0.08")
    planner.goes_to("What if")
    planner.picks("bus", name)
    planner.picks("size", "300 kvar")
    planner.picks("bus", "5")
    planner.sees("Move 300 here from")
    assert f"Move 300 here from {name}" in planner.text()
    assert planner.page.get_by_test_id("stMain").locator("a[href*=example]").count() == 0


def test_a_file_without_a_header_is_mapped_by_hand(visit, tmp_path):
    swapped = "".join("{0},{1},{3},{2}\n".format(*row.split(",")) for row in BRANCHES_33.splitlines()[1:])
    planner = visit()
    planner.uploads(*written(tmp_path, a=swapped, loads=LOADS_33))
    planner.sees("The table has no header")
    planner.picks("field-2", "Reactance")
    planner.picks("field-3", "Resistance")
    planner.types("Nominal voltage", "12.66")
    planner.clicks("Peak load all year")
    planner.sees("1,848,245 kWh")


def test_a_portfolio_row_opens_its_feeder(visit, tmp_path):
    for name in ("ieee33", "ieee69"):
        varplan.sample(name).save(tmp_path / f"{name}.varplan")
    planner = visit()
    planner.goes_to("Portfolio")
    planner.uploads(*tmp_path.glob("*.varplan"))
    planner.clicks("Plan them all")
    planner.sees("24,700 USD")
    planner.page.get_by_test_id("stDataFrame").click(position={"x": 40, "y": 92})
    planner.sees(PLAN_33)
