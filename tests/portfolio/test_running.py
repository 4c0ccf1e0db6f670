import re
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from itertools import product

import openpyxl
import pytest

from engine.model.progress import Progress
from engine.model.work import Work
from engine.planner import plan
from engine.portfolio import budget, running, sheets
from engine.session.scripted_portfolio import tasks_at
from engine.storage.study_file import to_bytes
from tests.conftest import ROOT
from tests.support.feeders import awkward
from tests.support.files import sample

STUDIES = {f"feeder {seed}": awkward(seed, buses=25, max_banks=3) for seed in range(5)}


def run(studies, folder, progress, scheduler=None):
    tasks = [running.Task(name, partial(replace, study)) for name, study in studies.items()]
    return running.run(tasks, progress, running.Finished(folder), scheduler)


def figures(rows):
    return [(row.name, row.error, row.result.base, row.result.plan, row.options) for row in rows]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return run(STUDIES, tmp_path_factory.mktemp("finished"), Progress())


def test_a_folder_of_studies_with_a_bad_one(cli, tmp_path, rows):
    for name, study in STUDIES.items():
        (tmp_path / f"{name}.varplan").write_bytes(to_bytes(Work(study)))
    (tmp_path / "broken.varplan").write_text("no")
    code, found, _ = cli("portfolio", tmp_path, "--budget", 900, "--report", tmp_path / "all.xlsx")
    *good, bad = found["feeders"]
    assert (code, bad["name"], bad["plan"], "damaged" in bad["error"]) == (0, "broken", None, True)
    savings = [each["base"]["annual_cost"] - each["plan"]["annual_cost"] for each in good]
    assert savings == sorted(savings, reverse=True)
    # A kernel that was just compiled and one from the cache may differ in the last digit.
    assert savings == pytest.approx([row.result.saving for row in rows], rel=1e-11)
    funded = [bank for each in good if each["funded"] for bank in each["funded"]["banks"]]
    materials = openpyxl.load_workbook(tmp_path / "all.xlsx")["Bill of materials"]
    assert sum(cell.value for cell in materials["C"][1:]) == len(funded) > 0


def test_one_export_with_many_feeders(cli, tmp_path):
    (tmp_path / "branches.csv").write_text(
        "feeder,from_bus,to_bus,r_ohm,x_ohm\nA,a0,a1,2,2\nB,b0,b1,4,4\nC,c0,c1,oops,1\n"
    )
    (tmp_path / "loads.csv").write_text("bus,p_kw,q_kvar\na1,900,600\nb1,900,600\nc1,5,5\nzz,1,1\n")
    _, found, told = cli("portfolio", tmp_path, "--kv", 11, "--site-cost", 5)
    assert [(each["name"], bool(each["plan"])) for each in found["feeders"]] == [("B", True), ("A", True), ("C", False)]
    assert "branches.csv, row 4" in found["feeders"][2]["error"]
    assert (
        found["feeders"][0]["plan"]
        == cli("plan", tmp_path / "branches.csv", write_loads(tmp_path), "--kv", 11, "--site-cost", 5, "--feeder", "B")[
            1
        ]["plan"]
    )
    assert "row 5: The row belongs to no feeder" in told


def write_loads(folder):
    (path := folder / "known.csv").write_text("bus,p_kw,q_kvar\na1,900,600\nb1,900,600\n")
    return path


def test_the_budget_is_spent_as_well_as_it_can_be(rows):
    choices = list(
        product(*[[(0, 0), *((each.outcome.bank_cost, each.saving) for each in row.options)] for row in rows])
    )
    totals = [tuple(map(sum, zip(*choice, strict=True))) for choice in choices]

    def best(limit):
        return max(saving for spent, saving in totals if spent <= limit + 1e-6)

    whole = budget.select(rows, None).spent
    for share in (0, 0.1, 0.35, 0.7, 1.5):
        chosen = budget.select(rows, share * whole)
        assert (chosen.saving, chosen.spent <= share * whole) == (pytest.approx(best(share * whole)), True)
    assert [saving for _, saving in budget.frontier(rows)] == pytest.approx(
        [best(spent) for spent, _ in budget.frontier(rows)]
    )


@pytest.mark.parametrize("limit", [100, 150, 200, 300, 400])
def test_a_small_budget_buys_what_planning_under_it_would(limit):
    row = running.plan_member(sample("ieee33"))
    assert budget.select([row], limit).saving == pytest.approx(plan(sample("ieee33", budget=limit)).saving, rel=1e-3)


def test_a_feeder_left_breaking_a_limit_is_flagged():
    row = running.plan_member(sample("ieee33", vmin=0.94, site_cost=9000))
    assert row.result.saving < 0 == budget.select([row], 1e6).saving
    assert "Left breaking a limit" in sheets.ranking([row], budget.select([row], 1e6)).loc[row.name, "Status"]


def test_a_stopped_run_resumes_and_repeats_only_what_changed(tmp_path, rows):
    progress = Progress(lambda _: progress.cancel())
    assert 0 < len(run(STUDIES, tmp_path, progress)) < len(STUDIES)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert figures(run(STUDIES, tmp_path, Progress())) == figures(rows)
    changed = replace(STUDIES["feeder 0"], settings=replace(STUDIES["feeder 0"].settings, site_cost=1e7))
    again = run(STUDIES | {"feeder 0": changed}, tmp_path, Progress())
    assert next(row for row in again if row.name == "feeder 0").result.plan.banks == ()
    assert {path: path.stat().st_mtime_ns for path in written} == written
    assert len(list(tmp_path.iterdir())) == len(STUDIES) + 1


def test_a_dask_cluster_gives_the_same_even_when_a_worker_is_lost(tmp_path, rows, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    dask, started = [sys.executable, "-m", "dask"], []

    def start(name, *arguments):
        (folder := tmp_path / name).mkdir()
        with (log := folder / "log").open("w") as output:
            command = [*dask, *arguments, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            started.append(subprocess.Popen(command, cwd=folder, stdout=output, stderr=output))
        for _ in range(600):
            if found := re.search(r"(?:Scheduler at|Registered to):\s+(tcp://\S+)", log.read_text()):
                return found[1]
            time.sleep(0.1)
        pytest.fail(log.read_text())

    try:
        address = start("scheduler", "scheduler", "--port", "0")
        for name in ("first", "second"):
            start(name, "worker", address, "--nthreads", "1", "--no-nanny")
        assert figures(run(STUDIES, tmp_path / "a", Progress(), address)) == figures(rows)
        ending = Progress(lambda _: started[1].kill())  # as soon as one feeder is done
        assert figures(run(STUDIES, tmp_path / "b", ending, address)) == figures(rows)
        assert started[1].wait(10) != 0
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_circuit_beside_saved_studies_is_named_as_left_out(tmp_path):
    (tmp_path / "one.varplan").write_bytes(to_bytes(Work(next(iter(STUDIES.values())))))
    (tmp_path / "north").mkdir()
    tasks, (warning,) = tasks_at(tmp_path, {})
    assert [task.name for task in tasks] == ["one"] and "Left out: north" in warning
