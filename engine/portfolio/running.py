"""Planning every member, on local processes or on a Dask cluster, and remembering those that are finished."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from engine import __version__
from engine.assessment.controllers import installed
from engine.assessment.economics import capital_and_upkeep, simple_payback_years
from engine.assessment.operation import Operation
from engine.model.issues import InputError, SolverError
from engine.model.portfolio import Funding, Row
from engine.model.progress import Progress, Stopped, bounded_by
from engine.model.result import NoPlanError, Outcome, Result
from engine.model.study import Study
from engine.model.work import Work
from engine.planner import plan_as_chosen, prepare, thrifty_plans
from engine.portfolio.workers import cluster_workers, local_workers
from engine.powerflow.network import Network
from engine.storage.atomic import write_whole
from engine.storage.parts import Reader, Writer

_PROOF = 0.2  # of a whole proof's work, since many feeders wait
_FEWER_OPTIONS = "The time limit passed before every cheaper plan was costed, so a budget has fewer to choose from."
_POLL_S = 0.2


@dataclass(frozen=True)
class Task:
    name: str
    load: Callable[[], Study]  # called when its turn comes; may raise InputError


def plan_member(study: Study) -> Row:
    """Runs on a worker, which needs nothing but its argument."""
    solver = "tree" if study.settings.solver == "auto" else study.settings.solver
    try:
        result = plan_as_chosen(replace(study, settings=replace(study.settings, solver=solver)), proof_share=_PROOF)
    except (InputError, NoPlanError, SolverError) as error:
        return Row("", error=str(error))
    own = _funding(study, result.base, result.plan, result.as_installed)
    options: list[Funding] = []
    progress = Progress()
    progress.allow(study.settings.time_limit)
    try:
        with bounded_by(progress):
            network = prepare(study)
            for plan in _cheaper_plans(study, result):
                at_work = _as_installed(study, network, plan)
                option = _funding(study, result.base, plan, at_work)
                if not at_work.breaches and option.saving > (options[-1].saving if options else 0):
                    options.append(option)
    except Stopped:
        result = replace(result, warnings=(*result.warnings, _FEWER_OPTIONS))
    return Row("", result, (*options, own), study.settings.currency)


def _cheaper_plans(study: Study, result: Result) -> list[Outcome]:
    """Cheapest first, each saving more than the one before. One of set points alone is free."""
    found = set(thrifty_plans(study, result))
    if not study.is_three_phase:  # there, a runner-up may owe its figures to the luck of a tap
        found |= {*result.by_count, *result.alternatives, *result.elsewhere}
    worthy: list[Outcome] = []
    for each in sorted(found, key=lambda each: (each.bank_cost, each.annual_cost)):
        if each.bank_cost < result.plan.bank_cost and each.annual_cost < (worthy or [result.base])[-1].annual_cost:
            worthy.append(each)
    return worthy


def _as_installed(study: Study, network: Network, plan: Outcome) -> Outcome:
    if not any(bank.switched for bank in plan.banks):
        return plan
    found = installed(Operation(study, network, plan.banks, plan.changes))
    return found.outcome if found else plan


def _funding(study: Study, base: Outcome, plan: Outcome, at_work: Outcome) -> Funding:
    """`at_work` is the plan under its recommended controllers, which the money is of."""
    capital, _ = capital_and_upkeep(study, plan)
    return Funding(plan, base.annual_cost - at_work.annual_cost, capital, simple_payback_years(study, base, at_work))


class Finished:
    """A folder of rows by their inputs' hash, so that a stopped run resumes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def name_for(self, study: Study) -> str:
        return f"{hashlib.sha256(__version__.encode() + Writer().encoded(Work(study), {})).hexdigest()}.json"

    def row(self, name: str) -> Row | None:
        with suppress(OSError, ValueError):
            return Reader(lambda part: (self._folder / part).read_bytes()).part(Row, name)
        return None

    def keep(self, name: str, row: Row) -> None:
        with suppress(OSError):  # a folder that cannot be written only loses the resuming
            self._folder.mkdir(exist_ok=True)
            write_whole(self._folder / name, Writer().encoded(row, {}))


def run(
    tasks: Sequence[Task],
    progress: Progress,
    finished: Finished | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] | None = None,
) -> list[Row]:
    rows: list[Row] = []
    running: dict[Future[Row], tuple[Task, str]] = {}

    def enter(task: Task, row: Row) -> None:
        rows.append(replace(row, name=task.name))
        if on_row:
            on_row(rows[-1])
        progress.enter(f"{len(rows)} of {len(tasks)} feeders done: {task.name}", len(rows) / len(tasks))

    def collect(most_running: int) -> None:
        while len(running) > most_running and not progress.cancelled:
            done = wait(running, timeout=_POLL_S, return_when=FIRST_COMPLETED).done
            if not done:
                workers.check()
            for future in done:
                task, kept_as = running.pop(future)
                try:
                    row = future.result()
                except Exception as error:  # one feeder, or one lost worker, must stop nothing
                    row = Row("", error=f"Planning failed ({type(error).__name__}: {error}).")
                if finished and row.result:
                    finished.keep(kept_as, row)
                enter(task, row)

    with cluster_workers(scheduler) if scheduler else local_workers() as workers:
        for task in tasks:
            collect(2 * workers.count)
            if progress.cancelled:
                break
            try:
                study = task.load()
            except InputError as error:
                enter(task, Row("", error=str(error)))
                continue
            kept_as = finished.name_for(study) if finished else ""
            if finished and (row := finished.row(kept_as)):
                enter(task, row)
            else:
                running[workers.submit(plan_member, study)] = (task, kept_as)
        collect(0)
    return in_rank_order(rows)


def in_rank_order(rows: Sequence[Row]) -> list[Row]:
    """Greatest saving first, within each currency."""
    return sorted(rows, key=lambda row: (not row.result, row.currency, -row.saving, row.name))
