"""Compiling the kernels before the first plan needs them. Numba keeps them on disk, so only the first run waits."""

import threading
from dataclasses import replace

from engine.model.study import Settings
from engine.planner import plan
from engine.reading.importer import read_files
from engine.samples import SAMPLES

ready = threading.Event()
_begun = threading.Lock()


def warm_up() -> None:
    try:
        sample = SAMPLES["ieee33"]
        study = read_files(sample.files, sample.choices).study(Settings())
        for solver in ("tree", "auto"):  # the second imports Pyomo
            plan(replace(study, settings=Settings(max_banks=1, solver=solver)))
    finally:
        ready.set()


def warm_up_three_phases() -> None:
    """A plan that comes sooner only waits for the same compiling."""
    sample = SAMPLES["unbalanced"]
    settings = Settings(network="three-phase", max_banks=0, solver="tree")
    plan(read_files(sample.files, sample.choices).study(settings), with_alternatives=False)


def _warm_up_both() -> None:
    warm_up()
    warm_up_three_phases()


def begin() -> None:
    if _begun.acquire(blocking=False):
        threading.Thread(target=_warm_up_both, name="varplan-warm-up", daemon=True).start()
