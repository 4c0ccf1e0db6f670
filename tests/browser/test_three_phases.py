import pytest
from playwright.sync_api import expect

import varplan


def test_a_three_phase_study_its_switch_and_no_worse_than_today(visit):
    expected = varplan.evaluate(varplan.sample("unbalanced"))["base"]
    planner = visit()
    planner.clicks("Unbalanced feeder with secondaries (synthetic)")
    planner.sees(f"at bus {expected['vmin_bus']} phase {expected['vmin_phase']}")
    planner.clicks("Phases, losses, taps and banks today")
    planner.sees("Losses by kind")
    lowest = [min(y for y in trace["y"] if y == y) for trace in planner.chart("feeder_profile")]
    assert (len(set(lowest)), min(lowest)) == (3, pytest.approx(expected["vmin_pu"]))

    planner.goes_to("Plan")
    expect(planner.page.locator(".st-key-model").get_by_role("radio", name="Three phases")).to_be_checked()
    planner.clicks("Utility practice")
    planner.sees("Today's feeder already breaks a limit")
    planner.clicks("Ask only for no worse than today")
    planner.sees("need only be no worse")
    planner.clicks("Balanced")
    planner.page.reload()
    planner.sees("Priced by a balanced power flow, though the files give phases.")
