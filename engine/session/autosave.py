"""Saving a session's study as it changes. A disk that fails is reported, and stops nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from engine.model.issues import Issue, counted
from engine.model.work import Work
from engine.reporting import words
from engine.session.status import current_refusal, current_result
from engine.storage.store import Store


class Autosave:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.error: Issue | None = None  # why the open study is not saved

    @property
    def is_safe(self) -> bool:
        """Whether the open study would outlive its leaving memory."""
        return self.store.survives_restart and self.error is None

    def last_open(self) -> Work:
        key = self.store.open_key()
        return self.store.load(key) if key else Work()

    def save(self, work: Work) -> None:
        self.error = None
        with self._reporting():
            if work.key:
                self.store.save(work, _name(work), _summary(work))
            else:
                self.store.close()

    def leave(self, before: Work, after: Work, is_worth_keeping: bool) -> None:
        """The study that was open is put away, less any waiting files that have become the new one."""
        waiting = {*before.arrivals, *(before.draft.inputs.files if before.draft else ())} - set(before.inputs.files)
        is_draft_taken = before.draft is not None and before.draft.inputs.lineage == after.inputs.lineage
        if not is_worth_keeping:
            self.delete(before.key)
        elif is_draft_taken or waiting & set(after.inputs.files):
            self.save(replace(before, draft=None, arrivals=()))

    def delete(self, key: str) -> None:
        with self._reporting():
            self.store.delete(key)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"The study cannot be saved as it changes ({error.strerror}), so a restart would lose it."
            self.error = Issue(message, "Use “Save the study”. Then make room on the disk, or give --data-dir.")


def _name(work: Work) -> str:
    if work.study:
        return work.study.feeder.name
    return "Portfolio" if work.portfolio.members else "Files that are not yet usable"


def _summary(work: Work) -> str:
    parts = []
    if work.study:
        parts.append(counted(work.study.feeder.buses, "bus"))
        if result := current_result(work):
            parts.append(words.short_plan(result.plan))
        elif current_refusal(work):
            parts.append("no plan within the limits")
        else:
            parts.append("plan out of date" if work.planned else "not planned")
    if work.scenarios:
        parts.append(counted(work.scenarios, "scenario"))
    if work.portfolio.members:
        parts.append(f"portfolio of {len(work.portfolio.members):,}")
    return "; ".join(parts)
