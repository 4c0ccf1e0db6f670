"""The command as a process: stopping it, and running it where Numba can keep nothing."""

import os
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest

import varplan
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.portfolio import running, workers
from tests.conftest import ROOT
from tests.support.files import sample

VARPLAN = [sys.executable, "-m", "varplan"]
only_posix = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


def wait_until(holds):
    for _ in range(2400):
        if found := holds():
            return found
        time.sleep(0.05)
    pytest.fail("it never came about")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def slow_studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    for number in range(6):
        varplan.sample("ieee85-day", preset="utility", max_banks=6, site_cost=number).save(folder / f"{number}.varplan")
    return folder


@only_posix
@pytest.mark.parametrize(
    ("stop", "working_s", "code"),
    [
        (lambda pid: os.kill(pid, signal.SIGTERM), 1.5, 143),
        (lambda pid: os.kill(pid, signal.SIGKILL), 1.5, -9),
        (lambda pid: os.killpg(pid, signal.SIGINT), 0, 130),
        (lambda pid: os.killpg(pid, signal.SIGINT), 1.5, 130),
    ],
    ids=["SIGTERM", "SIGKILL", "Ctrl-C as the workers start", "Ctrl-C as they work"],
)
def test_a_stopped_portfolio_leaves_no_worker_and_no_traceback(slow_studies, tmp_path, stop, working_s, code):
    def workers_up():
        children = psutil.Process(run.pid).children()
        found = [each for each in children if "LokyProcess" in " ".join(each.cmdline())]
        return found and all(each.cpu_times().user >= working_s for each in found) and children

    with (told := tmp_path / "told").open("w") as log:
        run = subprocess.Popen([*VARPLAN, "portfolio", slow_studies], cwd=ROOT, stderr=log, start_new_session=True)
    children = wait_until(workers_up)
    stop(run.pid)
    assert run.wait(120) == code
    assert wait_until(lambda: all(map(is_gone, children)))
    assert "Traceback" not in told.read_text()


@only_posix
def test_ctrl_c_while_the_libraries_load_is_quiet():
    run = subprocess.Popen([*VARPLAN, "plan", "--sample", "utility-year"], cwd=ROOT, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: psutil.Process(run.pid).cpu_times().user > 0.3)
    run.send_signal(signal.SIGINT)
    assert ("Traceback" in run.communicate(timeout=120)[1], run.returncode) == (False, 130)


def test_a_dask_scheduler_without_workers_says_so(tmp_path, monkeypatch):
    command = [sys.executable, "-m", "dask", "scheduler", "--host", "127.0.0.1", "--port", "0", "--no-dashboard"]
    with (log := tmp_path / "log").open("w") as output:
        scheduler = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path, stderr=output)
    try:
        address = wait_until(lambda: re.search(r"Scheduler at:\s+(tcp://\S+)", log.read_text()))[1]
        monkeypatch.setattr(workers, "WAIT_FOR_DASK_S", 3)
        with pytest.raises(InputError, match=r"has had no workers.*dask worker"):
            running.run([running.Task("a", lambda: sample("ieee33"))], Progress(), scheduler=address)
    finally:
        scheduler.kill()
        scheduler.wait()


def test_it_runs_where_numba_can_write_no_cache(tmp_path):
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "x"),
    }
    script = (
        "import varplan; from engine.powerflow import compute; assert compute._accumulate.stats.cache_path is None; "
        "print(round(varplan.evaluate(varplan.sample('ieee33'))['base']['annual_cost']))"
    )
    for arguments, printed in ((["-m", "varplan", "--version"], varplan.__version__), (["-c", script], "35446")):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=ROOT, env=os.environ | nowhere, capture_output=True, text=True)
        assert (done.stdout.strip(), done.stderr) == (printed, "")
