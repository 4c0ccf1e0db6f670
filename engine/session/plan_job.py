"""The search for a study's plan. The dashboard shows its best plan so far, and the planner works on while it runs."""

import math
import threading
import time
from dataclasses import replace
from functools import partial

from engine import planner
from engine.model.progress import Progress
from engine.model.result import NoPlanError, Result
from engine.model.work import Planned, Refused, Work
from engine.planning.stopping import OutOfTime
from engine.reporting import certainty, words
from engine.session import prices, status
from engine.session.jobs import Job
from engine.session.session import Session

_FIRST_LOOK_S = 1.0  # most searches end sooner, and their first attempts would only flicker past
_LOOKED_AT_S = 4.0  # a plan that has stood this long is not replaced without a word
_PARTS_IN_ORDER = ("plan", "alternatives", "proof", "figures", None)


class PlanSearch:
    """It takes its inputs when it is made. `goes_on` is for a search that was stopped: it then has no time limit.

    Its first plan is one step to undo. Later ones take that plan's place, wherever undo and redo have since put it.
    """

    def __init__(self, session: Session, goes_on: bool = False) -> None:
        self._session, self._asked = session, session.work
        self.study = status.ready_to_plan(self._asked)
        self._network = session.view(self.study).network
        self._seconds = math.inf if goes_on else None
        self._stopped = status.current_result(self._asked) if goes_on else None
        self._to_beat = self._stopped or status.plan_of_easing(self._asked)
        self.shown = self._stopped  # its result that the study holds
        self._offered: Result | None = None
        self._begun_at, self._plan_shown_at = time.monotonic(), -math.inf
        self._lock = threading.Lock()

    def __call__(self, progress: Progress) -> Result:
        """Raises NoPlanError where no plan meets the limits, and the last plan stays beside the refusal."""
        try:
            result = planner.plan_as_chosen(
                self.study, progress, known=self._network, to_beat=self._to_beat, seconds=self._seconds
            )
        except NoPlanError as error:
            self._session.take_in(progress, partial(replace, refused=Refused.of(self.study, error)), self._asked.key)
            raise
        except OutOfTime:
            if self.shown is None:
                raise
            return self.shown
        with self._lock:
            self._offered = None
            self._show(result, progress)
        return result

    def offer(self, result: Result) -> None:
        self._offered = result

    def show_best_so_far(self, progress: Progress) -> None:
        with self._lock:
            result = self._offered
            if result and (_is_settled(result) or time.monotonic() - self._begun_at >= _FIRST_LOOK_S):
                self._show(result, progress)

    def _show(self, result: Result, progress: Progress) -> None:
        earlier, now = self.shown, time.monotonic()
        if result is earlier or (self._stopped and _is_behind(result, self._stopped)):
            return
        if earlier is None:
            self._session.take_in(progress, partial(self._with_first, result), self._asked.key)
        else:
            self._session.amend(partial(_with_later, earlier, result))
            was_looked_at = _is_settled(earlier) or now - self._plan_shown_at >= _LOOKED_AT_S
            is_on_screen = status.current_result(self._session.work) is result
            if was_looked_at and is_on_screen and _is_cheaper(result, earlier):
                self._session.tell(words.cheaper_plan_words(self.study, earlier, result))
        if earlier is None or earlier.plan != result.plan:
            self._plan_shown_at = now
        self.shown = result

    def _with_first(self, result: Result, work: Work) -> Work:
        what_if = None if work.what_if == self._asked.what_if else work.what_if  # one made meanwhile stays
        return replace(work, planned=Planned(self.study, result), refused=None, what_if=what_if)


def _with_later(earlier: Result, later: Result, work: Work) -> Work:
    if work.planned and work.planned.result is earlier:
        return replace(work, planned=replace(work.planned, result=later))
    return work


def _is_settled(result: Result) -> bool:
    return certainty.unfinished(result) != "plan"


def _is_cheaper(result: Result, other: Result) -> bool:
    return result.plan.annual_cost < other.plan.annual_cost


def _is_behind(result: Result, stopped: Result) -> bool:
    """A search that goes on starts afresh, and for a while knows less than the stopped one did."""

    def reach(each: Result) -> tuple[float, int]:
        bound = -math.inf if each.lower_bound is None else each.lower_bound
        return bound, _PARTS_IN_ORDER.index(certainty.unfinished(each))

    if result.stopped_in is None or stopped.plan.breaches or _is_cheaper(result, stopped):
        return False
    return reach(result) < reach(stopped)


def start(session: Session, goes_on: bool = False) -> None:
    """An earlier search that is still proving its plan gives way."""
    prices.check_given(session.work)
    search, earlier = PlanSearch(session, goes_on), _searches(session)
    job = session.start(search, session.work.key, on_plan=search.offer)
    job.is_in_background = search.shown is not None
    for each, _ in earlier:
        each.progress.cancel()


def catch_up(session: Session) -> None:
    """Puts each search's best plan so far into the study. From then on, nothing waits for that search."""
    for job, search in _searches(session):
        search.show_best_so_far(job.progress)
        job.is_in_background = search.shown is not None


def results_shown(session: Session) -> list[Result | None]:
    return [search.shown for _, search in _searches(session)]


def as_shown(session: Session, result: Result) -> Result:
    """The study holds a plan on the way as that of a stopped search, which it is if the server ends."""
    is_on_the_way = result.stopped_in and any(result is each for each in results_shown(session))
    return certainty.StillSearching.of(result) if is_on_the_way else result


def may_start(session: Session) -> bool:
    """Not while the plan that is up to date is still being worked on."""
    result = status.current_result(session.work)
    return not session.is_busy and not (result and certainty.is_running(as_shown(session, result)))


def was_stopped_without_a_plan(session: Session) -> bool:
    return any(error.choice == "time_limit" for error in session.errors)


def may_go_on(session: Session) -> bool:
    if not may_start(session):
        return False
    if refused := status.current_refusal(session.work):
        return refused.was_stopped
    result = status.current_result(session.work)
    return bool(result and result.stopped_in) or was_stopped_without_a_plan(session)


def _searches(session: Session) -> list[tuple[Job, PlanSearch]]:
    return [(job, job.task) for job in session.jobs if isinstance(job.task, PlanSearch)]
