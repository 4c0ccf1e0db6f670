"""Times as a planner meets them, in Chromium."""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.browser import FLAGS, Planner, dashboard, find_chromium

_RUNS = 3
_TIME_A_REDRAW = """() => {
    let clickedAt;
    window.addEventListener("mouseup", () => { clickedAt = performance.now(); }, { once: true, capture: true });
    const plots = [...document.querySelectorAll("[class*='-pictures'] .js-plotly-plot")];
    const drawn = Promise.all(plots.map(plot => new Promise(done => plot.once("plotly_react", done))));
    const painted = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    const givenUp = new Promise((_, fail) => setTimeout(fail, 30000, "not all three were drawn"));
    window.redrawn = Promise.race([drawn, givenUp]).then(painted).then(() => performance.now() - clickedAt);
}"""
_IS_PROVEN = "document.querySelector('.vp-answer')?.innerText.includes('The cheapest')"


def _took_s(text):
    return float(re.search(r"It took ([\d.]+) s", text)[1])


def _command_line_s():
    command = [sys.executable, "-m", "varplan", "plan", "--sample", "ieee85-day", "--preset", "utility"]
    return _took_s(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def _page_s(browser, url):
    """The search's own time, that from the click to the first plan, and that to the end of the proof."""
    planner = Planner(browser, url)
    planner.clicks("IEEE 85 buses over a day")
    planner.goes_to("Plan")
    planner.clicks("Utility practice")
    planner.page.get_by_role("button", name="Find the cheapest plan").click()
    clicked = time.perf_counter()
    planner.page.wait_for_function("document.querySelector('.vp-answer')", polling=100)
    shown_s = time.perf_counter() - clicked
    planner.page.wait_for_function(_IS_PROVEN, polling=200)
    proven_s = time.perf_counter() - clicked
    planner.clicks("How this was found")
    planner.sees("It took")
    took_s = _took_s(planner.text())
    planner.page.context.close()
    return took_s, shown_s, proven_s


@contextmanager
def _warm_dashboard():
    with tempfile.TemporaryDirectory() as folder, dashboard(folder) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        _page_s(browser, url)
        yield browser, url


def _medians(runs):
    return tuple(map(statistics.median, zip(*runs, strict=True)))


def first_plan_and_proof_s():
    with _warm_dashboard() as (browser, url):
        return _medians([_page_s(browser, url)[1:] for _ in range(_RUNS)])


def search_times_on_a_busy_computer():
    """Medians: the search on the command line, on the page, and until the page shows a plan."""
    with _warm_dashboard() as (browser, url), subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            return _medians([(_command_line_s(), *_page_s(browser, url)[:2]) for _ in range(_RUNS)])
        finally:
            busy.kill()


def redraw_s(files, answers):
    """The median and the longest time from a click on the loss curve until all three pictures are painted."""
    with _warm_dashboard() as (browser, url):
        planner = Planner(browser, url)
        planner.uploads(*files)
        answers(planner)
        planner.clicks("Next: your prices")
        planner.types("Energy price", "0.08")
        planner.clicks("Find the cheapest plan")
        planner.sees("Before you sign")
        expect(planner.page.locator(".vp-to-come")).to_have_count(0)
        times = []
        for clock_h in (3, 7, 12, 18) * 3:  # of different loads, since a picture that stays the same is not drawn again
            x, y = planner.place_of_hour(clock_h + 0.5)
            planner.points_at(x, y)
            planner.page.evaluate(_TIME_A_REDRAW)
            planner.page.mouse.click(x, y)
            times.append(planner.page.evaluate("window.redrawn") / 1000)
            planner.settle()
        return statistics.median(times), max(times)
