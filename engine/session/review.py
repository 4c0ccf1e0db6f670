"""The checklist of the plan on screen, and what its limits cost. They can take seconds, so the page does not wait."""

from engine.assessment.checklist import Check, checklist
from engine.exploring.limit_costs import LimitCosts, limit_costs
from engine.exploring.view import View
from engine.model.progress import Progress
from engine.model.result import Result
from engine.reporting import certainty
from engine.session.jobs import Job


class Review:
    """Its findings are None until they are known. None is saved, since the same plan gives the same again."""

    def __init__(self, view: View, result: Result) -> None:
        self._view, self._result = view, result
        self.checks: list[Check] | None = None
        self.limit_costs: LimitCosts | None = None
        self.job = Job(self._find, Progress(), None, "review")

    def is_of(self, view: View, result: Result) -> bool:
        return view is self._view and _as_reviewed(result) == _as_reviewed(self._result)

    @property
    def still_to_come(self) -> str:
        if self.job.errors:
            return f"The plan could not be checked in full. {self.job.errors[0]}"
        if not self.job.is_running():
            return ""
        return "Going through the checklist…" if self.checks is None else "Working out what the limits cost…"

    def _find(self, progress: Progress) -> None:
        self.checks = checklist(self._view.showing(self._result.as_installed))
        if certainty.is_running(self._result):  # the plan's own search comes first
            return
        found = limit_costs(self._view, self._result, progress, self._take)
        if not progress.cancelled:
            self._take(found)

    def _take(self, costs: LimitCosts) -> None:
        self.limit_costs = costs


def _as_reviewed(result: Result) -> tuple[object, ...]:
    return result.as_installed, result.status, result.stopped_in, certainty.is_running(result)
