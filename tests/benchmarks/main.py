"""`python run.py bench [NAME …]` prints the table of docs/benchmarks.md. Each group runs in a process of its own."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import psutil

from engine import warmup
from engine.exploring.view import View
from engine.model.progress import Progress
from engine.model.study import Bank
from engine.planner import plan, prepare
from engine.portfolio import running
from engine.powerflow.solve import solve
from engine.reporting.pictures import Pictures
from engine.search.problem import pose
from engine.session import entries, feeder, uploads
from engine.session.visitors import Visitors
from tests.benchmarks import proofs, remedies, stopping, three_phase
from tests.benchmarks.measuring import PeakMemory, row
from tests.benchmarks.page import redraw_s, search_times_on_a_busy_computer
from tests.benchmarks.peers import auto_add, power_grid_model, seconds
from tests.benchmarks.studies import DAY, generated, planning
from tests.support.feeders import ohms, profile_of, realistic
from tests.support.files import imported, sample
from tests.support.opendss_peer import REAL_CIRCUITS
from tests.support.sessions import file_of

PAPER = {
    "ieee33": "13:450 24:450 30:1050",
    "ieee69": "11:450 21:150 61:1200",
    "ieee85": "",
    "ieee85-day": "9:600 34:450 67:450",
}
PAPER["ieee85-day-pv"] = PAPER["ieee85-day"]


def flows():
    for study, count in ((sample("ieee85-day"), 65_856), (generated(1000), 5_488)):
        problem = pose(study, prepare(study))
        nodes = [problem.network.index[bus] for bus in ("9", "34", "67")]
        cases = problem.cases(np.array(list(product(range(14), repeat=3))) + 14 * np.array(nodes)).take(slice(count))
        ours, found = seconds(partial(solve, problem.network, cases), 7)
        theirs, setting, loss = power_grid_model(problem.network, cases)
        assert np.allclose(found.loss, loss, rtol=1e-5)
        measured = f"{theirs / ours:.1f} times: {ours:.3f} s against {theirs:.2f} s ({setting})"
        row(
            f"{count:,} power flows on {len(problem.network):,} buses",
            "15 times power-grid-model",
            measured,
            theirs >= 15 * ours,
        )


def samples():
    for solver, most_s in (("cbc", 2), ("tree", 0.5)):
        planning(
            f"Slowest of the paper's five samples, {solver}",
            [sample(name, solver=solver) for name in PAPER],
            most_s,
            0,
            repeats=3,
        )
        planning(f"The utility-style sample, {solver}", [sample("utility", solver=solver)], most_s, 0, repeats=3)
    planning(
        "Slowest of those six with impedance banks",
        [sample(name, bank_model="impedance") for name in (*PAPER, "utility")],
        15,
        0.001,
    )


def large():
    planning(
        "1,000 buses, 24 periods, 5 banks; slowest of 5",
        [generated(1000, seed, max_banks=5) for seed in range(5)],
        2,
        0,
        repeats=2,
    )
    planning(
        "10,000 buses, 24 periods, 5 banks; slowest of 3",
        [generated(10_000, seed, max_banks=5) for seed in range(3)],
        15,
        1e-4,
        1000,
    )


def year():
    curve = profile_of(np.tile(DAY.load, 365) * np.random.default_rng(0).uniform(0.6, 1, 8760))
    planning(
        "85 buses, 8,760 periods, 3 banks, tree",
        [replace(sample("ieee85", solver="tree"), profile=curve)],
        5,
        0,
        1000,
        2,
    )
    planning("The utility-style sample with a bank, a regulator and a year", [sample("utility-year")], 30, None)


def costs():
    for name, printed in PAPER.items():
        view = View(sample(name))
        ours = plan(view.study).plan.annual_cost
        theirs = {
            "AutoAdd": min(
                view.of(banks).outcome.annual_cost
                for size in view.study.catalog.sizes
                for banks in auto_add(view, size.kvar)
            )
        }
        if printed:
            theirs["paper"] = view.of(
                [Bank(bank.split(":")[0], float(bank.split(":")[1])) for bank in printed.split()]
            ).outcome.annual_cost
        measured = f"{ours:,.2f}; " + "; ".join(f"{who} {cost:,.2f}" for who, cost in theirs.items())
        row(f"Cost of the plan, {name}", "never dearer", measured, ours <= min(theirs.values()) + 1e-6)


def first_run():
    def run(folder):
        command = [sys.executable, "-m", "varplan", "plan", "--sample", "ieee33"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as folder:
        extra = seconds(partial(run, folder), 1)[0] - seconds(partial(run, folder), 1)[0]
    row("Compiling on the very first run", "20 s more", f"{extra:.1f} s more", extra <= 20)


def tables_of(feeder):
    return {
        "branches": "from_bus,to_bus,r_ohm,x_ohm\n"
        + "".join(f"{b.from_bus},{b.to_bus},{ohms(b).real},{ohms(b).imag}\n" for b in feeder.branches),
        "loads": "bus,p_kw,q_kvar\n" + "".join(f"{load.bus},{load.p_kw},{load.q_kvar}\n" for load in feeder.loads),
    }


def interaction():
    taken, found = seconds(partial(imported, tables_of(realistic(10_000, 1, DAY))))
    row("Reading 10,000 buses", "1 s", f"{taken:.2f} s", taken <= 1 and found.feeder)
    view, buses = View(generated(1000)), iter(range(20, 99))

    def what_if():
        tried = view.of([Bank(str(next(buses)), 600)])
        return tried.outcome, Pictures(view.base, tried).diagram(0).to_json()

    taken, _ = seconds(what_if)
    row("A what-if on 1,000 buses, with its diagram, on the server", "0.5 s", f"{taken:.2f} s", taken <= 0.5)


def page_open():
    command_s, page_s, shown_s = search_times_on_a_busy_computer()
    measured = (
        f"{page_s / command_s:.2f} times: {page_s:.1f} s against {command_s:.1f} s; on screen after {shown_s:.1f} s"
    )
    work = "A search with its page open, while another process keeps a core busy"
    row(work, "1.3 times the command line's", measured, page_s <= 1.3 * command_s)


def redraw():
    def answers(planner):
        planner.types("Nominal voltage", "12.47")
        planner.clicks("Residential day")

    def report(work, most_s, found):
        measured = f"{found[0]:.2f} s; {found[1]:.2f} s at most"
        row(f"The Plan page's three pictures at another hour, {work}", f"{most_s} s", measured, found[0] <= most_s)

    with tempfile.TemporaryDirectory() as folder:
        for name, text in tables_of(realistic(10_000, 1, DAY)).items():
            Path(folder, f"{name}.csv").write_text(text)
        report("on 10,000 buses", 1, redraw_s(list(Path(folder).iterdir()), answers))
    master = three_phase.REAL_FILES / "opendss" / REAL_CIRCUITS["J1"]
    if master.exists():
        files = [path for path in master.parent.iterdir() if path == master or not path.name.startswith("Master")]
        report("on J1", 0.5, redraw_s(files, lambda planner: planner.clicks("Residential day")))


def saving():
    with tempfile.TemporaryDirectory() as folder:
        everyone, files = (
            Visitors(Path(folder)),
            [file_of(*each) for each in tables_of(realistic(10_000, 1, DAY)).items()],
        )

        def visit(number):
            session = everyone.session_of(str(number))
            session.do(uploads.add_files, files)
            session.do(feeder.choose, "shape", "residential")
            session.do(feeder.choose, "kv", 12.47 + number / 100)
            session.view(), session.imported(session.work.inputs)  # as the Feeder page does
            return session

        session, prices = visit(0), iter(range(1, 99))
        taken, _ = seconds(lambda: session.do(entries.type_option, "site_cost", str(next(prices))), 5)
        row("Changing a price on 10,000 buses, saved to disk", "0.3 s", f"{taken:.2f} s", taken <= 0.3)
        memory = {}
        for number in range(1, 30):
            visit(number)
            memory[number + 1] = psutil.Process().memory_info().rss / 1e6
        measured = f"{memory[30]:.0f} MB, against {memory[10]:.0f} MB for 10"
        row("30 visitors with 10,000 buses each", "level memory", measured, memory[30] <= 1.15 * memory[10])


def portfolio():
    memory, found = PeakMemory(), []
    for count in (20, 200):
        tasks = [running.Task(str(seed), partial(generated, 500, seed)) for seed in range(count)]
        with tempfile.TemporaryDirectory() as folder:
            taken, rows = seconds(partial(running.run, tasks, Progress(), running.Finished(Path(folder))), 1)
        assert all(each.result.status == "optimal" for each in rows)
        found.append(memory.own + memory.children)
    measured = f"{taken:.0f} s; {found[1]:.0f} MB in all processes, against {found[0]:.0f} MB for 20"
    row(
        "A portfolio of 200 feeders of 500 buses, 24 periods",
        "180 s, level memory",
        measured,
        taken <= 180 and found[1] <= 1.15 * found[0],
    )


GROUPS = {
    group.__name__: group
    for group in (flows, samples, large, year, costs, first_run, interaction, page_open, redraw, saving, portfolio)
} | {
    "proofs": proofs.under_limits,
    "many-banks": proofs.with_many_banks,
    "stopping": stopping.every_row,
    "three-phase": three_phase.every_row,
    "remedies": remedies.every_row,
}

if __name__ == "__main__":
    if len(sys.argv) == 2:
        warmup.warm_up()
        GROUPS[sys.argv[1]]()
    else:
        print("| Work | Target | Measured | Met |\n|---|---|---|---|", flush=True)
        command = [sys.executable, "-m", "tests.benchmarks.main"]
        failed = [name for name in sys.argv[1:] or GROUPS if subprocess.call([*command, name])]
        sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)
