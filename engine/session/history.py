"""Undo and redo."""

from collections.abc import Callable
from dataclasses import dataclass, field

from engine.model.work import Work

MOST_STEPS = 50


@dataclass
class History:
    """Works are frozen and share what did not change, so a step costs little."""

    done: list[Work] = field(default_factory=list)
    undone: list[Work] = field(default_factory=list)
    _last_step: object = None

    def record(self, before: Work, step: object = None) -> None:
        """Changes in a row that name the same `step` are undone as one."""
        if step is None or step is not self._last_step:
            self.done = [*self.done, before][-MOST_STEPS:]
        self.undone, self._last_step = [], step

    def amend(self, change: Callable[[Work], Work]) -> None:
        self.done, self.undone = list(map(change, self.done)), list(map(change, self.undone))

    def undo(self, now: Work) -> Work:
        return self._move(self.done, self.undone, now)

    def redo(self, now: Work) -> Work:
        return self._move(self.undone, self.done, now)

    def _move(self, source: list[Work], target: list[Work], now: Work) -> Work:
        if not source:
            return now
        self._last_step = None
        target.append(now)
        return source.pop()
