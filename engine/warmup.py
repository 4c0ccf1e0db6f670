"""Compiling the kernels before the first plan needs them. Numba keeps them on disk, so only the first run waits."""

import threading
from dataclasses import replace

from engine.model.progress import Progress
from engine.model.study import Settings
from engine.planner import plan, prepare
from engine.reading.importer import read_files
from engine.samples import SAMPLES
from engine.search.problem import pose
from engine.search.proof.certificate import list_cheaper_plans
from engine.search.score import Scorer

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


def warm_up_listing() -> None:
    """The proof under limits. It is asked for by name, since so small a study is proven without it."""
    sample = SAMPLES["ieee33"]
    settings = Settings(max_banks=2, vmin=0.94, bank_model="impedance", solver="tree")
    study = read_files(sample.files, sample.choices).study(settings)
    problem, banks = pose(study, prepare(study)), plan(study, with_alternatives=False).plan.banks
    scorer = Scorer(problem, study.profile, Progress())
    scorer.score(problem.padded(problem.plan_of(banks))[None])
    list_cheaper_plans(scorer, share=1.0)


def warm_up_all() -> None:
    warm_up()
    warm_up_three_phases()
    warm_up_listing()


def begin() -> None:
    if _begun.acquire(blocking=False):
        threading.Thread(target=warm_up_all, name="varplan-warm-up", daemon=True).start()
