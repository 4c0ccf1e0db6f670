"""One planner's open study. It runs the commands, keeps the history and has each change saved."""

import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Concatenate, ParamSpec, TypeVar

from engine.assessment.differences import differences
from engine.exploring.view import View
from engine.model.inputs import Inputs
from engine.model.issues import InputError, Issue, SolverError
from engine.model.progress import Progress
from engine.model.result import Result
from engine.model.study import Study
from engine.model.work import Notice, Work
from engine.reading.importer import Import
from engine.session import feeder, opening, portfolio, ready, status, what_if
from engine.session.autosave import Autosave
from engine.session.history import History
from engine.session.jobs import Job
from engine.session.review import Review
from engine.session.viewpoint import Viewpoint
from engine.storage.store import MemoryStore, Store

_Arguments = ParamSpec("_Arguments")
_Ready = TypeVar("_Ready", View, Import)
_ONLY_LOOKING = (feeder.take_sample, opening.open_row)  # what these open is not worth keeping until it is changed
_MOST_HELD_READY = 4


class Session:
    """Safe to use from several threads, as two tabs and a job do."""

    def __init__(self, work: Work | None = None, store: Store | None = None) -> None:
        self._work = work  # None until it is fetched from the store
        self._history, self._lock = History(), threading.RLock()
        self._held: list[View | Import] = []
        self._untouched_key: str | None = None
        self.autosave = Autosave(store or MemoryStore())
        self.jobs: list[Job] = []  # at most one of them is not in the background
        self.errors: tuple[Issue, ...] = ()  # why the last command or job failed
        self.notices: tuple[Notice, ...] = ()  # what the last command did besides the obvious
        self.revision = 0
        self.viewpoint = Viewpoint()
        self._review: Review | None = None

    @property
    def work(self) -> Work:
        with self._lock:
            if self._work is None:
                try:
                    self._work = self.autosave.last_open()
                except InputError as error:
                    self._work, self.errors = Work(), error.errors
            return self._work

    def do(
        self,
        command: Callable[Concatenate[Work, _Arguments], Work],
        /,
        *arguments: _Arguments.args,
        **more: _Arguments.kwargs,
    ) -> None:
        """Raises InputError, and then leaves all as it was."""
        with self._lock:
            before = self.work
            may_be_dropped = before.key == self._untouched_key
            self.notices, self.errors = self._change(command(before, *arguments, **more)), ()
            is_new = self.work.key != before.key
            is_other_pick = is_new and command is feeder.choose and bool(self.work.other_feeders)
            if is_other_pick or (command in _ONLY_LOOKING and (is_new or may_be_dropped)):
                self._untouched_key = self.work.key

    def check_still_open(self, key: str) -> None:
        """For a tab whose page may show a study that another tab has since left."""
        if key and key != self.work.key:
            message = "Another tab has opened another study meanwhile, so nothing was changed."
            raise InputError(Issue(message, "This is that study. Yours is under Recent studies, on Feeder."))

    def take_in(self, job: Progress, finding: Callable[[Work], Work], of_study: str | None) -> None:
        """What a job has found, unless the study that it is for has been left. All of one job is one step to undo."""
        with self._lock:
            if of_study in (None, self.work.key):
                self._change(finding(self.work), step=job)

    def amend(self, change: Callable[[Work], Work]) -> None:
        """Brings an earlier finding up to date, in the history too. It is no step to undo."""
        with self._lock:
            self._history.amend(change)
            if (after := change(self.work)) is not self.work:
                self._show(after)

    def tell(self, text: str) -> None:
        self.notices = (Notice(text),)

    def attempt(
        self, action: Callable[_Arguments, object], /, *arguments: _Arguments.args, **more: _Arguments.kwargs
    ) -> None:
        """For pages, which show a failure rather than raise it."""
        try:
            action(*arguments, **more)
        except InputError as error:
            self.errors, self.notices = error.errors, ()
        except SolverError as error:
            self.errors, self.notices = (Issue(str(error), ""),), ()

    def dismiss(self) -> None:
        self.errors, self.notices = (), ()

    def _change(self, after: Work, step: object = None) -> tuple[Notice, ...]:
        before = self.work
        if after.study is not before.study or after.inputs is not before.inputs:
            after = what_if.follow(portfolio.follow(after))
        notices, after = after.notices, replace(after, notices=())
        if after != before or after.key not in ("", before.key):
            after = after if after.key else replace(after, key=secrets.token_hex(8))
            if before.key and after.key != before.key:
                self.autosave.leave(before, after, is_worth_keeping=before.key != self._untouched_key)
            self._history.record(before, step)
            self._show(after)
        return notices

    def _show(self, work: Work) -> None:
        left = [job for job in self.jobs if job.of_study not in (None, work.key)]
        for job in left:
            job.progress.cancel()
        self.jobs = [job for job in self.jobs if job not in left]
        self._work, self._untouched_key = work, None
        self.revision += 1
        self.autosave.save(work)

    @property
    def can_undo(self) -> bool:
        return bool(self._history.done)

    @property
    def can_redo(self) -> bool:
        return bool(self._history.undone)

    def undo(self) -> None:
        self._step(self._history.undo, "Undone")

    def redo(self) -> None:
        self._step(self._history.redo, "Redone")

    def _step(self, move: Callable[[Work], Work], verb: str) -> None:
        with self._lock:
            before = self.work
            self._show(move(before))
            self.errors, self.notices = (), (Notice(f"{verb}. {_change_words(before, self.work)}".strip()),)

    def open_recent(self, key: str) -> None:
        with self._lock:
            if key != self.work.key:
                self.do(opening.open_recent, self.autosave.store.load(key))

    def delete_recent(self, key: str) -> None:
        with self._lock:
            with suppress(InputError):  # a damaged study can be deleted too
                self._history.record(self.work if key == self.work.key else self.autosave.store.load(key))
                self.errors, self.notices = (), (Notice("The study is deleted. Undo opens it again."),)
            if key == self.work.key:
                self._show(Work())
            self.autosave.delete(key)

    def view(self, study: Study | None = None) -> View:
        """Of the open study, or of one that a result was found for."""
        return self._hold(ready.view_of(study or status.study_of(self.work)))

    def imported(self, inputs: Inputs) -> Import:
        return self._hold(ready.imported(inputs))

    def review_of(self, view: View, result: Result) -> Review:
        """It is begun at the first asking, and takes the place of any other."""
        with self._lock:
            if self._review is None or not self._review.is_of(view, result):
                self.drop_review()
                self._review = Review(view, result)
            return self._review

    def drop_review(self) -> None:
        if self._review:
            self._review.job.progress.cancel()
        self._review = None

    def _hold(self, item: _Ready) -> _Ready:
        self._held = [*(each for each in self._held if each is not item), item][-_MOST_HELD_READY:]
        return item

    @property
    def is_busy(self) -> bool:
        """Whether another job would have to wait."""
        return any(job.is_running() and not job.is_in_background for job in self.jobs)

    @property
    def is_idle(self) -> bool:
        return not any(job.is_running() for job in self.jobs)

    def start(
        self,
        task: Callable[[Progress], object],
        of_study: str | None,
        name: str = "",
        on_plan: Callable[[Result], None] | None = None,
    ) -> Job:
        """`of_study` is the key of the study that the job is for, or None if it outlasts a change of study."""
        with self._lock:
            if self.is_busy:
                raise InputError(Issue("Another search is running.", "Wait for it, or cancel it."))
            self.collect_jobs()
            self.dismiss()
            self.drop_review()
            progress = Progress()
            progress.on_plan = on_plan
            job = Job(task, progress, of_study, name)
            self.jobs, self._untouched_key = [*self.jobs, job], None
            return job

    def collect_jobs(self) -> None:
        """Once a job has ended, its failure is the session's to show."""
        with self._lock:
            ended = [job for job in self.jobs if not job.is_running()]
            self.errors = tuple(error for job in ended for error in job.errors) or self.errors
            self.jobs = [job for job in self.jobs if job not in ended]

    @property
    def is_awake(self) -> bool:
        return self._work is not None

    def rest(self) -> None:
        """Leaves memory. The study comes back from the store when it is next wanted, without its history."""
        with self._lock:
            self.collect_jobs()
            if self.is_idle:
                self._work, self._history, self._held = None, History(), []
                self.drop_review()
                self.autosave.store.rest()


def _change_words(before: Work, after: Work) -> str:
    if after.study and before.key != after.key:
        return f"This is {after.study.feeder.name}."
    changed = "; ".join(differences(before.study, after.study)) if before.study and after.study else ""
    return changed and f"Changed: {changed}."
