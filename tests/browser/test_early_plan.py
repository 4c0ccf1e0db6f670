"""The plan on screen while its proof goes on."""

import pytest
from playwright.sync_api import expect

from tests.browser.test_dashboard import PLAN_33
from tests.support.browser import dashboard

# A real proof may end at any moment. This one waits while the file `hold` is there, on a computer of any speed.
WITH_PROOFS_HELD = """
import os, time
from engine.model.progress import Progress
from engine.planning.stopping import PROVING
from varplan._main import main

enter, hold = Progress.enter, os.path.abspath("hold")

def enter_and_wait(progress, stage, fraction):
    enter(progress, stage, fraction)
    while stage == PROVING and progress.on_plan and os.path.exists(hold) and not progress.cancelled:
        time.sleep(0.05)

Progress.enter = enter_and_wait
main()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("held")


@pytest.fixture(scope="module")
def url(folder):
    with dashboard(folder, launcher=("-c", WITH_PROOFS_HELD)) as address:
        yield address


@pytest.fixture
def proving(visit, folder):
    (folder / "hold").touch()
    planner = visit(waits_for_proofs=False)
    planner.clicks("IEEE 33 buses")
    planner.clicks("Find the cheapest plan")
    planner.sees("Best so far, still proving")
    return planner


def ends_the_proof(planner, folder):
    (folder / "hold").unlink()
    planner.waits_for_proofs = True
    planner.settle()


def test_a_refresh_keeps_the_search_and_a_stopped_one_goes_on(proving, visit, folder):
    first, stranger = proving, visit()
    first.page.reload()
    first.sees(PLAN_33)
    stranger.goes_to("Plan")
    stranger.sees("There is no feeder yet")
    assert "Stop here" not in stranger.text()
    first.presses("Stop here")
    first.sees("Proof stopped")
    first.page.reload()
    expect(first.page.locator(".vp-answer h2")).to_contain_text("Proof stopped")
    go_on = first.page.get_by_role("button", name="Go on")
    expect(go_on).to_be_in_viewport()
    go_on.click()
    first.sees("Best so far, still proving")
    first.clicks("How this was found")
    first.page.get_by_label("Time limit").fill("12")
    ends_the_proof(first, folder)
    first.sees("The cheapest plan in this model")
    expect(first.page.get_by_label("Time limit")).to_be_visible()
    expect(first.page.get_by_label("Time limit")).to_have_value("12")


def test_the_pages_work_during_the_proof_and_its_end_disturbs_none(proving, visit, folder, tmp_path):
    first = proving
    first.goes_to("Review")
    assert "still going when this was made" in first.downloads("Report to print", tmp_path).read_text(encoding="utf-8")
    first.clicks("Business case")
    second = visit(first.page.context, waits_for_proofs=False)
    second.goes_to("Costs")
    second.edits_cell(x=270, row=7, text="9", closes=False)
    ends_the_proof(second, folder)
    expect(second.page.locator("#portal textarea")).to_have_value("9")
    expect(first.page.get_by_test_id("stMain")).not_to_contain_text("still proving")
    expect(first.page.get_by_role("tab", name="Business case")).to_have_attribute("aria-selected", "true")
    second.page.keyboard.press("Enter")
    second.goes_to("Plan")
    second.sees("Out of date. Changed since: the cost table")
    second.sees("The cheapest plan in this model")
