import os

import pytest
from playwright.sync_api import sync_playwright

from tests.support.browser import FLAGS, Planner, dashboard, find_chromium


@pytest.fixture(scope="module")
def browser():
    if not (chromium := find_chromium()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH, and VARPLAN_CHROMIUM names none")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    with dashboard(tmp_path_factory.mktemp("elsewhere")) as address:
        yield address


@pytest.fixture
def visit(browser, url):
    planners = []
    yield lambda profile=None, **more: planners.append(Planner(browser, url, profile, **more)) or planners[-1]
    for planner in planners:
        planner.page.context.close()
        assert all(request.startswith((url, "blob:", "data:", "file:")) for request in planner.requests)
