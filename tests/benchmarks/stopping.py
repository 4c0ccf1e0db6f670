"""What a search has when its time is short, and how soon it ends."""

import threading
import time
from dataclasses import replace

import numpy as np

from engine import warmup
from engine.model.progress import Progress
from engine.planner import plan
from engine.planning.stopping import OutOfTime
from tests.benchmarks import three_phase
from tests.benchmarks.measuring import row
from tests.benchmarks.page import first_plan_and_proof_s
from tests.benchmarks.studies import DAY, generated
from tests.support.feeders import profile_of

YEAR = profile_of(np.tile(DAY.load, 365) * np.random.default_rng(0).uniform(0.6, 1, 8760))
CANCEL_AFTER_S = (1, 4, 9)


def stopped(study, progress=None):
    """The time, and the plan in words."""
    started = time.perf_counter()
    try:
        result = plan(study, progress)
    except OutOfTime:
        return time.perf_counter() - started, None, "says that it has no plan yet"
    bound = "no bound" if result.gap is None else f"gap {result.gap:.1%}"
    said = f"{len(result.plan.banks)} banks that save {result.saving:,.0f} a year, {bound}"
    return time.perf_counter() - started, result, said


def under_a_limit(work, study, limit_s, needs_banks=True):
    taken, result, said = stopped(replace(study, settings=replace(study.settings, time_limit=limit_s)))
    has_banks = bool(result and result.plan.banks)
    target = "a plan with banks in 20 s" if needs_banks else "20 s"
    row(
        f"{work}, with a limit of {limit_s} s",
        target,
        f"{taken:.1f} s; {said}",
        taken <= 20 and has_banks >= needs_banks,
    )


def cancelled(work, study):
    waits = []
    for after_s in CANCEL_AFTER_S:
        progress = Progress()
        threading.Timer(after_s, progress.cancel).start()
        waits.append(stopped(study, progress)[0] - after_s)
    row(f"Cancel on {work}; the slowest of {len(waits)}", "3 s", f"{max(waits):.1f} s", max(waits) <= 3)


def every_row():
    first_s, proven_s = first_plan_and_proof_s()
    measured = f"{first_s:.1f} s; proven after {proven_s:.1f} s"
    row("The 85-bus day, Utility practice: the plan on screen", "3 s", measured, first_s <= 3)
    under_a_limit("20,000 buses over a year", replace(generated(20_000), profile=YEAR), 5)
    huge = replace(generated(50_000), profile=YEAR)
    under_a_limit("50,000 buses over a year", huge, 3, needs_banks=False)
    cancelled("50,000 buses over a year", huge)
    if three_phase.REAL_FILES.exists():
        warmup.warm_up_three_phases()
        under_a_limit("J1 over a year in three phases", three_phase.j1_over_a_year(), 5)
        cancelled("J1 over a year in three phases", three_phase.j1_over_a_year())
