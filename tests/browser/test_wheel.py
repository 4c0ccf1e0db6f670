"""The wheel, installed and run away from the source. The packages that it needs are those that the tests run on."""

import json
import os
import subprocess
import sys

from tests.browser.test_dashboard import PLAN_33
from tests.support.browser import ROOT, Planner, dashboard


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments], check=True)


def test_the_installed_wheel_plans_on_the_command_line_and_in_the_dashboard(browser, tmp_path):
    site = tmp_path / "site"
    pip("wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT)
    pip("install", "--no-deps", "--no-index", "--target", site, *tmp_path.glob("varplan-*.whl"))
    (command,) = site.glob("*/varplan")
    done = subprocess.run(
        [sys.executable, command, "plan", "--sample", "ieee33", "--json", "--report", "plan.html"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        check=True,
        capture_output=True,
    )
    assert json.loads(done.stdout)["status"] == "optimal"
    assert "Before you sign" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    with dashboard(tmp_path, launcher=(command,), code=site) as url:
        planner = Planner(browser, url)
        planner.plans_sample("IEEE 33 buses")
        planner.sees(PLAN_33)
        assert [trace["name"] for trace in planner.chart("loss_curve")] == ["today", "plan", "hours"]
        planner.page.context.close()
