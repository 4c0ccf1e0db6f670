"""The three-phase rows. `python -m tests.benchmarks.three_phase NAME` runs one.

All but one need the published circuits, from the `opendss` subfolder of the folder in VARPLAN_REAL_FILES.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import varplan
from engine import warmup
from engine.exploring.view import View
from engine.model.study import Bank
from engine.planner import plan, prepare
from engine.powerflow.cases import Cases
from engine.powerflow.network import KW
from engine.powerflow.solve import solve
from engine.reporting.pictures import Pictures
from engine.session.status import study_of
from tests.benchmarks import peers
from tests.benchmarks.measuring import PeakMemory, row
from tests.benchmarks.peers import seconds
from tests.support.opendss_peer import REAL_CIRCUITS, copy_of_circuit
from tests.support.unbalanced import random_unbalanced_study

REAL_FILES = Path(os.environ.get("VARPLAN_REAL_FILES", Path(__file__).parents[3] / "shared" / "real-files"))
TOLERANCE = 1e-6
LEVELS = np.random.default_rng(0).uniform(0.3, 1, 2048)
LEVELS_IN_OPENDSS = 256
WITH_LIMITS = {"vmin": 0.95, "vmax": 1.05, "no_worse": True, "switched_cost": 100, "energy_price": 0.08}
MOST_MB = 1500


def read(name, **options):
    return study_of(varplan.read(REAL_FILES / "opendss" / REAL_CIRCUITS[name], **options)._work)


def at_levels(study):
    """The least time for all the levels with the taps held, and the flows."""
    network = prepare(replace(study, settings=replace(study.settings, controls="held")))
    network = network.during(np.zeros(len(LEVELS), dtype=np.int64)).scaled(LEVELS, LEVELS)
    return seconds(partial(solve, network, Cases.without_banks(len(LEVELS)), tolerance=TOLERANCE), 4)


def flows():
    ratios = []
    for name in ("Ckt5", "J1", "IEEE 8500"):
        taken, found = at_levels(read(name, shape="peak"))
        with tempfile.TemporaryDirectory() as folder:
            master = copy_of_circuit(REAL_FILES, name, Path(folder))
            theirs, loss_kw = peers.opendss_flows(master, LEVELS[:LEVELS_IN_OPENDSS], TOLERANCE)
        assert np.nanmedian(np.abs(found.loss[:LEVELS_IN_OPENDSS] * KW / loss_kw - 1)) < 1e-4
        ours = taken / len(LEVELS)
        ratios.append(theirs / ours)
        measured = f"{ratios[-1]:.1f} times: {1e3 * ours:.3f} ms a flow against {1e3 * theirs:.2f} ms"
        row(f"Flows to 1e-6 at random load levels, {name}", "10 times OpenDSS", measured, ratios[-1] >= 10)
    mean = geometric_mean(ratios)
    row("The geometric mean of those three", "25 times OpenDSS", f"{mean:.1f} times", mean >= 25)


def asymmetric():
    study = random_unbalanced_study(1, 1000, features=())
    ours, found = at_levels(study)
    theirs, setting, source_kw = peers.power_grid_model_in_phases(study.feeder, LEVELS, TOLERANCE)
    assert np.allclose(found.source_p * KW, source_kw, rtol=1e-5)
    measured = f"{theirs / ours:.1f} times: {ours:.3f} s against {theirs:.2f} s ({setting})"
    row(f"{len(LEVELS):,} unbalanced flows on 1,000 buses", "5 times power-grid-model", measured, theirs >= 5 * ours)


def importing():
    taken, _ = seconds(partial(read, "IEEE 8500"), 1)  # a second reading would come from memory
    with tempfile.TemporaryDirectory() as folder:
        theirs = peers.opendss_compiling(copy_of_circuit(REAL_FILES, "IEEE 8500", Path(folder)))
    row("Importing the 8500-node feeder", "5 s", f"{taken:.1f} s; OpenDSS alone takes {theirs:.1f} s", taken <= 5)


def year():
    study = read("Ckt5")
    taken, loss_kw = seconds(lambda: View(study).base.loss_kw, 2)
    with tempfile.TemporaryDirectory() as folder:
        theirs, lost_kwh = peers.opendss_year(copy_of_circuit(REAL_FILES, "Ckt5", Path(folder)))
    measured = f"{taken:.1f} s against OpenDSS's {theirs:.0f} s; energy lost {loss_kw.sum() / lost_kwh - 1:+.3%}"
    row("Ckt5's 8,760 hours, controllers acting", "3 s", measured, taken <= 3)


def planning(work, study, most_s):
    memory = PeakMemory()
    taken, result = seconds(partial(plan, study), 1)
    stopped = f", stopped in {result.stopped_in}" if result.stopped_in else ""
    measured = f"{taken:.1f} s, {memory.own:.0f} MB; saves {result.saving:,.0f} a year{stopped}"
    row(work, f"{most_s} s, 1.5 GB", measured, taken <= most_s and memory.own <= MOST_MB and not stopped)


def plan_ckt5():
    planning("A plan for Ckt5 over its year, with limits and switched banks", read("Ckt5", **WITH_LIMITS), 30)


def j1_over_a_year():
    ckt5 = read("Ckt5").profile
    homes = replace(ckt5, load=ckt5.classes["residential"], classes={}, classes_q={})
    return replace(read("J1", shape="peak", **WITH_LIMITS), profile=homes)


def plan_j1():
    planning("A plan for J1 over Ckt5's residential year, with limits and switched banks", j1_over_a_year(), 30)


def plan_8500():
    planning("A plan for the 8500-node feeder over a day", read("IEEE 8500", shape="residential"), 60)


def what_if():
    view = View(read("J1", shape="residential"))
    buses = iter(view.candidates[::10])

    def tried():
        plan = view.of([Bank(next(buses), 600)])
        return plan.outcome, Pictures(view.base, plan).diagram(0).to_json()

    taken, _ = seconds(tried, 4)
    row("A what-if on J1 over a day, with its diagram, on the server", "0.3 s", f"{taken:.2f} s", taken <= 0.3)


ROWS = {each.__name__: each for each in (flows, asymmetric, importing, year, plan_ckt5, plan_j1, plan_8500, what_if)}


def each_in_a_process(module, names, without_circuits):
    """So that a plan's memory is its own."""
    if not (REAL_FILES / "opendss").is_dir():
        print("Skipped the rows on published circuits: set VARPLAN_REAL_FILES to their folder.", file=sys.stderr)
        names = without_circuits
    if failed := [name for name in names if subprocess.call([sys.executable, "-m", module, name])]:
        sys.exit(f"Did not finish: {', '.join(failed)}")


def every_row():
    each_in_a_process(__spec__.name, ROWS, ["asymmetric"])


if __name__ == "__main__":
    warmup.warm_up()
    ROWS[sys.argv[1]]()
