"""Sharing out the time limit, and what is said where it does not reach to a plan."""

import math

from engine.model.issues import InputError, Issue
from engine.model.progress import Progress, clock
from engine.model.result import Result
from engine.powerflow.network import Network
from engine.powerflow.solve import seconds_per_run, today

BASE_CASE = "Solving the feeder as it is today"
FIRST_PLAN = "Finding a first plan, on representative periods"
SITING, SIZING = "Stage 1: choosing the buses", "Stage 2: sizing the banks"
IMPROVING, CHANGING_EXISTING = "Stage 3: looking for cheaper plans", "Stage 3: trying changes to the existing banks"
PROVING, ALTERNATIVES = "Stage 3: proving the plan", "Finding the alternatives"
FINISHING = "Working out the controllers and the outlook"
AFTER_THE_SEARCH = (PROVING, ALTERNATIVES, FINISHING)

_LEAST_SEARCH_S = 3.0  # however long the base case took, unless the time limit is less
_RUNS_KEPT_BACK = 2.0  # through all the periods: one to cost the plan, and one to spare
_SHARE_TO_SEARCH_WHEN_SHORT = 0.3  # of the time that one such run leaves
_RUNS_FOR_A_PLAN = 5  # the base case, a short search, and the plan's figures
_RUNS_FOR_SWITCHED_BANKS = 5  # to find their schedules, mend those and tune the controllers
_ROUND_S = 10


class OutOfTime(InputError):
    """The search was stopped before it had a plan worth showing."""


def solve_base_case(network: Network, progress: Progress) -> None:
    """Then the search's deadline is set, so that it has some time, and leaves enough to cost its plan."""
    progress.enter(BASE_CASE, 0.05)
    today(network)
    now, run_s = clock.now(), seconds_per_run(network) or 0.0
    spare_s = progress.end_of_overtime - now - run_s
    if spare_s < 0:
        progress.deadline = progress.end_of_overtime = now
        return
    latest = max(progress.end_of_overtime - _RUNS_KEPT_BACK * run_s, now + _SHARE_TO_SEARCH_WHEN_SHORT * spare_s)
    progress.deadline = min(max(progress.deadline, now + min(progress.limit_s, _LEAST_SEARCH_S)), latest)


def has_time_for_switched_banks(network: Network, progress: Progress) -> bool:
    """To cost a plan with some, before the overtime ends."""
    return progress.end_of_overtime - clock.now() >= _RUNS_FOR_SWITCHED_BANKS * (seconds_per_run(network) or 0.0)


def is_no_answer(result: Result) -> bool:
    """To do nothing is advice only once the search for something better is complete."""
    is_cut_short = result.stopped_in is not None and result.stopped_in not in AFTER_THE_SEARCH
    return is_cut_short and not (result.plan.banks or result.plan.changes)


def why_stopped(progress: Progress) -> str:
    return "was cancelled" if progress.cancelled else f"reached its time limit of {progress.limit_s:g} s"


def stopped_words(progress: Progress, stage: str) -> str:
    if stage == ALTERNATIVES:
        return f"The search {why_stopped(progress)} while it looked for alternatives, so some are missing."
    return f"The search {why_stopped(progress)}. This is the best plan found by then."


def out_of_time(network: Network | None, progress: Progress) -> OutOfTime:
    message = f"The search {why_stopped(progress)} before it had a plan. That does not mean that no bank would pay."
    if progress.cancelled:
        return OutOfTime(Issue(message, "Plan again, and let it run.", choice="time_limit"))
    remedy, run_s = "Give it more time.", seconds_per_run(network) if network else None
    if network is None or run_s is None:
        message += " The time went on solving the feeder as it is today."
        remedy = "Give it more time, or use a shorter load curve."
    elif run_s >= 1:
        needed_s = math.ceil(max(_RUNS_FOR_A_PLAN * run_s, 2 * progress.limit_s) / _ROUND_S) * _ROUND_S
        message += f" One power flow through the {network.periods:,} periods takes about {run_s:,.0f} s."
        remedy = f"Give it {needed_s:,} s or more, or use a shorter load curve."
    return OutOfTime(Issue(message, remedy, choice="time_limit"))
