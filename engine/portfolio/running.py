"""Planning every member, on local processes or on a Dask cluster, and remembering those that are finished."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from engine import __version__
from engine.assessment.economics import capital_and_upkeep, simple_payback_years
from engine.model.control import Control
from engine.model.faults import Fault, InputError, SolverError
from engine.model.result import NoPlanError, Outcome, Result
from engine.model.study import Study
from engine.planner import plan, thrifty_plans
from engine.portfolio.members import Member
from engine.powerflow.compute import CORES
from engine.reading.study_file import study_json


@dataclass(frozen=True)
class Option:
    outcome: Outcome
    saving: float
    capital: float
    payback_years: float | None


@dataclass(frozen=True)
class Row:
    name: str
    result: Result | None = None
    options: tuple[Option, ...] = ()  # cheapest first; the last is the feeder's own best plan
    currency: str = ""
    error: str | None = None
    member: int = 0  # its place among the members


Submit = Callable[[Study], "Future[Row]"]
_ROW = TypeAdapter(Row)


def plan_member(study: Study) -> Row:
    """Runs on a worker, which needs nothing but its argument."""
    solver = "tree" if study.settings.solver == "auto" else study.settings.solver
    try:
        result = plan(replace(study, settings=replace(study.settings, solver=solver)))
    except (InputError, NoPlanError, SolverError) as error:
        return Row("", error=str(error))
    found = {*result.by_count, *result.alternatives, *result.elsewhere, *thrifty_plans(study, result.plan)}
    worthy: list[Outcome] = []
    for each in sorted(found, key=lambda each: (each.bank_cost, each.annual_cost)):
        if each.bank_cost < result.plan.bank_cost and each.annual_cost < (worthy or [result.base])[-1].annual_cost:
            worthy.append(each)
    options = (
        Option(
            each,
            result.base.annual_cost - each.annual_cost,
            capital_and_upkeep(study, each)[0],
            simple_payback_years(study, result.base, each),
        )
        for each in (*worthy, result.plan)
    )
    return Row("", result, tuple(options), study.settings.currency)


@contextmanager
def _local() -> Iterator[tuple[Submit, int]]:
    # Unlike the standard pool, loky's workers do not run the dashboard's script again as they start.
    from loky import ProcessPoolExecutor

    pools = [ProcessPoolExecutor(CORES)]

    def submit(study: Study) -> "Future[Row]":
        try:
            future: Future[Row] = pools[-1].submit(plan_member, study)
        except BrokenExecutor:
            pools.append(ProcessPoolExecutor(CORES))
            future = pools[-1].submit(plan_member, study)
        return future

    try:
        yield submit, CORES
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
    try:
        from distributed import Client

        client = Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise InputError(
            Fault("Dask is not installed.", "Install varplan with its extra 'dask'.", choice="scheduler")
        ) from None
    except (OSError, ValueError) as error:
        remedy = "Start one with 'dask scheduler', and give the address that it prints."
        raise InputError(
            Fault(f"No Dask scheduler answers at {address} ({error}).", remedy, choice="scheduler")
        ) from None
    with client:
        executor = client.get_executor(pure=False)
        yield (lambda study: executor.submit(plan_member, study)), max(2, sum(client.nthreads().values()))


def run(members: Sequence[Member], finished: Path, control: Control, scheduler: str | None = None) -> list[Row]:
    """Greatest saving first. `finished` is a folder of rows by their inputs' hash, so a stopped run resumes."""
    rows: list[Row] = []
    running: dict[Future[Row], tuple[int, Path]] = {}

    def enter(number: int, row: Row) -> None:
        rows.append(replace(row, name=members[number].name, member=number))
        control.enter(f"{len(rows)} of {len(members)} feeders done: {members[number].name}", len(rows) / len(members))

    def collect(most_running: int) -> None:
        while len(running) > most_running and not control.cancelled:
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                number, path = running.pop(future)
                try:
                    row = future.result()
                except Exception as error:  # one feeder, or one lost worker, must stop nothing
                    row = Row("", error=f"Planning failed ({type(error).__name__}: {error}).")
                if row.result:
                    with suppress(OSError):  # a folder that cannot be written only loses the resuming
                        finished.mkdir(exist_ok=True)
                        path.write_bytes(_ROW.dump_json(row))
                enter(number, row)

    with _cluster(scheduler) if scheduler else _local() as (submit, workers):
        for number, member in enumerate(members):
            collect(2 * workers)
            if control.cancelled:
                break
            try:
                study = member.load().study
            except InputError as error:
                enter(number, Row("", error=str(error)))
                continue
            path = finished / f"{hashlib.sha256(__version__.encode() + study_json(study)).hexdigest()}.json"
            try:
                enter(number, _ROW.validate_json(path.read_bytes()))
            except (OSError, ValueError):
                running[submit(study)] = (number, path)
        collect(0)
    return sorted(rows, key=lambda row: (not row.result, -row.result.saving if row.result else 0, row.name))
