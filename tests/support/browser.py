"""Driving the dashboard in Chromium as a planner would."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=90_000)


def find_chromium():
    names = (
        os.environ.get("VARPLAN_CHROMIUM", ""),
        "chromium",
        "chromium-browser",
        "google-chrome",
        "chrome",
        "msedge",
    )
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def dashboard(folder, *options, launcher=("-m", "varplan"), code=ROOT):
    """A server of our own, started as users start it, from some other folder. It ends by being killed."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    variables = os.environ | {"PYTHONPATH": str(code)}
    command = [sys.executable, *launcher, "--port", str(port), "--no-browser", "--data-dir", "data", *options]
    with subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.DEVNULL) as server:
        try:
            while True:
                assert server.poll() is None, "the dashboard did not start"
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


class Planner:
    """One visitor: a browser profile of its own, at the size of a shared screen.

    It lets the search behind a plan come to its end, unless told not to, so that it never reads a plan on the way.
    """

    def __init__(self, browser, url, profile=None, waits_for_proofs=True):
        self.url, self.requests, self.waits_for_proofs = url, [], waits_for_proofs
        self.page = (profile or browser.new_context(viewport={"width": 1280, "height": 720})).new_page()
        self.page.set_default_timeout(90_000)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)
        self.sees("Or a sample")

    def settle(self):
        self.page.wait_for_timeout(350)
        if self.waits_for_proofs:
            expect(self.page.locator(".st-key-background")).to_have_count(0)
        expect(self.page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
        assert self.page.get_by_test_id("stException").count() == 0, self.text()

    def text(self):
        return self.page.get_by_test_id("stMain").inner_text().replace("\u2060", "")

    def sees(self, text):
        expect(self.page.get_by_test_id("stMain")).to_contain_text(text, use_inner_text=True)
        self.settle()

    def goes_to(self, title):
        self.page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click()
        self.settle()

    def clicks(self, text):
        self.page.get_by_test_id("stMain").get_by_text(text, exact=True).locator("visible=true").first.click()
        self.settle()

    def uploads(self, *paths, box=0):
        self.page.locator("input[type=file]").nth(box).set_input_files(paths)
        self.settle()

    def types(self, label, text):
        box = self.page.get_by_label(label).locator("visible=true").first
        box.fill(text)
        box.press("Enter")
        self.settle()

    def picks(self, key, option):
        box = self.page.locator(f".st-key-{key} input")
        box.click()
        box.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.settle()

    def downloads(self, title, folder):
        with self.page.expect_download() as caught:
            self.page.get_by_role("button", name=title).first.click()
        caught.value.save_as(path := folder / caught.value.suggested_filename)
        return path

    def plans_sample(self, title):
        self.clicks(title)
        self.clicks("Find the cheapest plan")
        self.sees("Saving a year")

    def takes_the_papers_prices(self):
        self.clicks("Next: your prices")
        self.clicks("Use the paper's 0.019 per kWh for now")

    def chart(self, name):
        """The traces that Plotly has drawn."""
        plot = self.plot(name)
        expect(plot.locator(".trace").first).to_be_attached()
        return plot.evaluate("plot => plot._fullData.map(t => ({name: t.name, y: Array.from(t.y ?? [])}))")

    def plot(self, name):
        return self.page.locator(f".st-key-chart-{name} .js-plotly-plot")

    def place_of(self, chart, trace, finding):
        """On the screen. `finding` is JavaScript that gives a point's x and y from its `trace`."""
        self.chart(chart)
        return self.plot(chart).evaluate(
            f"""plot => {{
                const trace = plot._fullData.find(t => t.name == '{trace}'), [x, y] = {finding};
                const {{xaxis, yaxis, width}} = plot._fullLayout, box = plot.getBoundingClientRect();
                const scale = box.width / width;
                return [box.x + scale * (xaxis._offset + xaxis.l2p(x)), box.y + scale * (yaxis._offset + yaxis.l2p(y))];
            }}"""
        )

    def points_at(self, x, y):
        self.page.mouse.move(x, y)
        expect(self.page.locator(".hoverlayer .hovertext").first).to_be_attached()

    def clicks_at(self, x, y):
        self.points_at(x, y)
        self.page.mouse.click(x, y)
        self.settle()

    def clicks_bus(self, name, chart="what_if"):
        self.clicks_at(*self.place_of(chart, "buses", f"[trace.x, trace.y].map(a => a[trace.text.indexOf('{name}')])"))

    def place_of_hour(self, clock_h):
        return self.place_of("loss_curve", "hours", f"[{clock_h}, trace.y[0] / 2]")

    def _selects_cell(self, table, x, row):
        """An editor is a canvas, so a cell is found by its place. The header is row 0."""
        self.chart("load_curve")  # drawing it holds the browser up
        grid = self.page.get_by_test_id("stDataFrame").nth(table)
        selected = grid.locator("td[aria-selected=true]")
        for _ in range(10):  # a grid misses a click that comes right after a scroll, or while it is being laid out
            grid.hover()
            self.page.wait_for_timeout(500)
            box = grid.bounding_box()
            self.page.mouse.click(box["x"] + x, box["y"] + 37 * (row + 0.5), delay=60)
            with suppress(AssertionError):
                expect(selected).to_be_attached(timeout=5000)
                break
        expect(selected).to_be_attached()

    def keeps_as(self, name):
        self.page.get_by_label("Scenario's name").fill(name)
        self.page.get_by_role("button", name="Keep", exact=True).click()
        self.settle()

    def presses(self, name):
        self.page.get_by_role("button", name=name).click()
        self.settle()

    def edits_cell(self, x, row, text, table=0, closes=True):
        self._selects_cell(table, x, row)
        self.page.keyboard.press("Enter")
        editor = self.page.locator("#portal textarea")
        editor.fill(text)
        self.page.wait_for_timeout(200)
        if closes:
            editor.press("Enter")
            self.settle()

    def pastes(self, x, row, text, table=0):
        self.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self._selects_cell(table, x, row)
        self.page.keyboard.press("ControlOrMeta+v")
        self.page.wait_for_timeout(300)
        self.settle()
