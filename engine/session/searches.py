"""The long work of a session. Each takes its inputs when it is asked for, and records them with what it finds."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from engine import planner
from engine.exploring.sensitivity import sensitivity
from engine.model.issues import InputError, Issue
from engine.model.portfolio import Row
from engine.model.progress import Progress
from engine.model.result import Evaluation, Remedy, Result
from engine.model.work import Sensitivity, WhatIf
from engine.portfolio import running
from engine.session import portfolio, prices, remedies
from engine.session.banks import banks_from
from engine.session.bus_names import banks_meant
from engine.session.changes import changes_given
from engine.session.plan_job import PlanSearch
from engine.session.session import Session
from engine.session.status import current_result, ready_to_plan, with_remedy

_REMEDIES_JOB = "remedies"


def plan_search(session: Session) -> Callable[[Progress], Result]:
    return PlanSearch(session)


def evaluation(session: Session, banks: Any, existing_changes: Any = (), **changes: Any) -> Evaluation:
    """Of banks and changes as scripts write them, or of a result's whole plan. They become the study's what-if."""
    study = ready_to_plan(session.work)
    plan: Mapping[str, Any] = {}
    if isinstance(banks, Mapping) and isinstance(banks.get("banks"), list):
        plan, banks = banks, banks["banks"]
    given = WhatIf(
        banks_meant(banks_from(banks), study.feeder),
        changes_given(study.feeder, plan, existing_changes=existing_changes, **changes),
    )
    found = planner.evaluate(study, given.banks, given.changes)
    session.take_in(Progress(), partial(replace, what_if=given if given.banks or given.changes else None), None)
    return found


def sensitivity_search(session: Session) -> Callable[[Progress], None]:
    asked = session.work
    study, result = ready_to_plan(asked), current_result(asked)
    if result is None:
        raise InputError(Issue("This needs a plan that is up to date.", "Plan again first."))

    def search(progress: Progress) -> None:
        variations = tuple(sensitivity(study, result.plan, progress))
        found = Sensitivity(study, result.plan, variations, progress.cancelled)
        session.take_in(progress, partial(replace, sensitivity=found), asked.key)

    return search


def remedies_search(session: Session, on_row: Callable[[Remedy], None] | None = None) -> Callable[[Progress], None]:
    """Each row is recorded as it is finished, so Cancel keeps those."""
    asked = session.work
    study = with_remedy(ready_to_plan(asked), None)
    network = session.view().network

    def search(progress: Progress) -> None:
        for row in planner.remedies(study, progress, network):
            session.take_in(progress, partial(remedies.record_row, study=study, row=row), asked.key)
            if on_row:
                on_row(row)

    return search


def portfolio_search(session: Session) -> Callable[[Progress], None]:
    """Each row is recorded as it is finished, so a stopped run goes on where it left off."""
    asked = session.work
    if portfolio.follows_open_study(asked):
        ready_to_plan(asked)
    members = {member.name: member for member in portfolio.to_be_planned(asked)}

    def search(progress: Progress) -> None:
        def record(row: Row) -> None:
            session.take_in(progress, partial(portfolio.record_row, member=members[row.name], row=row), None)

        running.run(portfolio.tasks(list(members.values())), progress, on_row=record)

    return search


def start_sensitivity(session: Session) -> None:
    session.start(sensitivity_search(session), session.work.key)


def start_remedies(session: Session) -> None:
    prices.check_given(session.work)
    session.start(remedies_search(session), session.work.key, _REMEDIES_JOB)


def is_comparing_remedies(session: Session) -> bool:
    return any(job.name == _REMEDIES_JOB for job in session.jobs)


def start_portfolio(session: Session) -> None:
    if portfolio.follows_open_study(session.work):
        prices.check_given(session.work)
    session.start(portfolio_search(session), None)
