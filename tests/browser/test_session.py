"""Off the straight path, in Chromium: quick clicks, second tabs, undo and a server that is killed."""

import json
import zipfile

from playwright.sync_api import expect

import varplan
from tests.browser.test_dashboard import PLAN_33, written
from tests.support.browser import Planner, dashboard
from tests.support.files import BRANCHES_33, FEEDERS, LOADS_33
from tests.support.sessions import EXPORT, scaled_loads

WITHOUT_1050 = "450 kvar at bus 12; 600 kvar at bus 24; 900 kvar at bus 30"


def test_a_plan_is_still_there_after_the_server_is_killed(browser, tmp_path):
    with dashboard(tmp_path) as url:
        planner = Planner(browser, url)
        planner.uploads(FEEDERS / "ieee85" / "branches.csv", FEEDERS / "ieee85" / "loads.csv", FEEDERS / "day.csv")
        planner.types("Nominal voltage", "11")
        planner.takes_the_papers_prices()
        planner.clicks("Find the cheapest plan")
        planner.sees("27,925 → 16,089")
    lasting = [cookie for cookie in planner.page.context.cookies() if cookie["expires"] > 0]
    planner.page.context.close()
    with dashboard(tmp_path) as url:
        (profile := browser.new_context()).add_cookies(lasting)
        planner, stranger = Planner(browser, url, profile), Planner(browser, url)
        assert "Recent studies" not in stranger.text()
        planner.goes_to("Plan")
        planner.sees("27,925 → 16,089")
        assert "Out of date" not in planner.text()
        planner.goes_to("Feeder")
        planner.clicks("IEEE 33 buses")
        planner.clicks("Recent studies")
        planner.page.get_by_role("button", name="Open", disabled=False).click()
        planner.sees("Uploaded feeder, today")
        planner.page.get_by_role("button", name="Delete").first.click()
        planner.page.get_by_role("button", name="Delete it, with its files").locator("visible=true").click()
        planner.sees("Where should the capacitor banks go?")
        assert [path for path in (tmp_path / "data").rglob("*") if path.is_file()] == []


def test_a_price_typed_just_before_a_click_counts(visit):
    planner = visit()
    planner.clicks("IEEE 33 buses")
    planner.goes_to("Costs")
    planner.edits_cell(x=270, row=7, text="9", closes=False)  # the price of 1,050 kvar
    planner.page.get_by_role("button", name="Find the cheapest plan").click()
    planner.sees(WITHOUT_1050)
    assert "Out of date" not in planner.text()
    planner.goes_to("Costs")
    planner.edits_cell(x=270, row=7, text="0,228", closes=False)
    planner.page.keyboard.press("Enter")
    planner.goes_to("Plan")
    planner.sees("Out of date. Changed since: the cost table")
    planner.goes_to("Costs")
    planner.page.get_by_label("Energy price").fill("0,08")
    planner.page.get_by_role("button", name="Find the cheapest plan").click()
    cost = varplan.plan(varplan.sample("ieee33", energy_price=0.08))["plan"]["annual_cost"]
    planner.sees(f"→ {cost:,.0f}, banks included")


def test_a_paste_past_the_last_row_counts_and_an_error_stops_the_plan(visit):
    planner = visit()
    planner.clicks("IEEE 33 buses")
    planner.goes_to("Costs")
    planner.pastes(x=100, row=9, text="".join(f"{kvar}\t0,01\n" for kvar in range(1060, 1140, 10)))
    planner.edits_cell(x=270, row=1, text="cheap")
    planner.clicks("Find the cheapest plan")
    planner.sees("Nothing was planned. The cost table cannot be used yet.")
    planner.page.reload()
    planner.sees("row 1: Column 'cost_per_kvar_year' holds 'cheap'")
    planner.presses("Undo")
    assert "cheap'" not in planner.text()
    planner.clicks("Find the cheapest plan")
    planner.sees("1,060 kvar at bus 30")


def test_new_files_replace_or_add_and_questions_stand_where_they_arise(visit, tmp_path):
    planner = visit()
    planner.uploads(*written(tmp_path, branches=BRANCHES_33, loads=LOADS_33))
    planner.types("Nominal voltage", "12,66")
    planner.clicks("Peak load all year")
    planner.uploads(*written(tmp_path, february=scaled_loads(1.1)))
    planner.sees("Should february.csv replace that, or add to it?")
    planner.page.get_by_role("button", name="Replace loads").click()
    planner.sees("260 kW")
    planner.goes_to("Costs")
    planner.uploads(*written(tmp_path, prices="kvar,cost\n300,120\n900,210\n"))
    expect(planner.page.get_by_role("button", name="For the bank, a year")).to_be_in_viewport()
    planner.clicks("For the bank, a year")
    planner.uploads(*written(tmp_path, meter="hour,load\n1,2000\n2,3500\n"), box=1)
    planner.sees("taken as kW metered at the source")
    planner.clicks("shape")
    planner.sees("Assumes meter.csv (2 periods), standing")


def test_two_tabs_share_one_study(visit, tmp_path):
    first = visit()
    first.plans_sample("IEEE 33 buses")
    first.goes_to("Review")
    second = visit(first.page.context)
    second.goes_to("Compare")
    second.page.get_by_label("Scenario's name").fill("Half a na")
    second.clicks("Sensitivity")
    second.clicks("Try other prices and loads")
    second.sees("Load +25%")
    second.clicks("Scenarios")
    second.keeps_as("From the other tab")
    with zipfile.ZipFile(first.downloads("Save the study", tmp_path)) as archive:
        work = json.loads(archive.read("study.json"))
        assert [json.loads(archive.read(part))["name"] for part in work["scenarios"]] == ["From the other tab"]
        assert len(work["sensitivity"]["variations"]) == 8
    second.goes_to("Costs")
    second.types("Energy price", "0.1")
    first.page.evaluate("window.dispatchEvent(new Event('focus'))")
    first.sees("Out of date. Changed since: Energy price")
    second.presses("Undo")
    expect(second.page.get_by_label("Energy price")).to_have_value("")


def test_a_failed_plan_for_the_rest_says_why(visit):
    planner = visit()
    planner.clicks("IEEE 33 buses")
    planner.goes_to("Costs")
    planner.clicks("Limits")
    planner.types("Lowest voltage", "0,93")
    planner.clicks("Find the cheapest plan")
    planner.sees(PLAN_33)
    planner.goes_to("What if")
    planner.picks("bus", "3")
    planner.clicks("Bar it and all beyond")
    planner.clicks("Plan the rest again")
    planner.sees("No plan meets the limits")
    planner.sees("Last plan, out of date")
    planner.sees("Lift the bar at bus")
    planner.page.get_by_role("button", name="Do this, and plan").first.click()
    expect(planner.page.get_by_test_id("stMain")).not_to_contain_text("out of date")
    assert "No plan meets the limits" not in planner.text()


def test_a_funded_row_opens_what_is_funded(visit, tmp_path):
    planner = visit()
    planner.uploads(*written(tmp_path, **EXPORT))
    planner.clicks("Big")
    planner.types("Nominal voltage", "11")
    planner.clicks("Peak load all year")
    planner.takes_the_papers_prices()
    planner.goes_to("Portfolio")
    planner.clicks("Take all the feeders of that export")
    planner.clicks("Plan them all")
    planner.sees("2 of 2")
    planner.types("Budget for banks", "210")
    planner.page.get_by_test_id("stDataFrame").click(position={"x": 40, "y": 55})
    planner.sees("Chosen within the portfolio's budget")
    planner.goes_to("Costs")
    planner.types("Cost per site", "5")
    planner.goes_to("Portfolio")
    planner.sees("Out of date, since their costs or files have changed")
