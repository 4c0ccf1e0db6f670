"""Progress and cancellation of a running solve.

A search ends at its time limit or at Cancel. The base case, and the figures of the plan in hand, may then go on in
overtime, which is bounded too.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from engine.model.result import Result

OVERTIME_S = 15.0
AFTER_CANCEL_S = 1.0


class Stopped(Exception):
    """The user cancelled, or the time limit passed."""


class _Clock:
    """It stands still while kernels compile: that happens once on a computer, and is no part of any search."""

    def __init__(self) -> None:
        self._lock, self._pauses = threading.Lock(), 0
        self._paused_at = self._lost_s = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost_s

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._lost_s += time.monotonic() - self._paused_at


clock = _Clock()


class Progress:
    """Written by the solving thread and read by whoever waits for it."""

    def __init__(self, on_stage: Callable[[str], None] | None = None) -> None:
        self.stage = "Starting"
        self.fraction = 0.0
        self.limit_s = self.deadline = self.end_of_overtime = math.inf  # the last two on `clock`
        self.begun_at: float | None = None  # on `clock`, where the time limit counts from before the search
        self._cancelled_at: list[float] = []
        self._on_stage = on_stage
        # Set by whoever can use the best plan so far. Each is a whole result, as if the search had stopped there.
        self.on_plan: Callable[[Result], None] | None = None

    def cancel(self) -> None:
        self._cancelled_at.append(time.monotonic())

    @property
    def cancelled(self) -> bool:
        return bool(self._cancelled_at)

    def within(self) -> "Progress":
        """For one solve among several: its own stages and time limit, and the same Cancel."""
        inner = Progress()
        inner._cancelled_at = self._cancelled_at
        return inner

    def unannounced(self) -> "Progress":
        """For a search that is one step of this one: the same time limit and Cancel, and no stages to show."""
        inner = self.within()
        inner.deadline, inner.end_of_overtime = self.deadline, self.end_of_overtime
        return inner

    def allow(self, seconds: float) -> None:
        self.limit_s = seconds
        self.deadline = seconds + (clock.now() if self.begun_at is None else self.begun_at)
        self.end_of_overtime = self.deadline + OVERTIME_S

    def check(self) -> None:
        if self.cancelled or clock.now() >= self.deadline:
            raise Stopped

    def check_overtime(self) -> None:
        is_long_cancelled = self.cancelled and time.monotonic() >= self._cancelled_at[0] + AFTER_CANCEL_S
        if is_long_cancelled or clock.now() >= self.end_of_overtime:
            raise Stopped

    def enter(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage, fraction
        if self._on_stage:
            self._on_stage(stage)


_bounding: ContextVar[Progress | None] = ContextVar("bounding", default=None)


@contextmanager
def bounded_by(progress: Progress | None) -> Iterator[None]:
    """Within it, every long power flow of this thread ends with the overtime, whoever asked for that flow."""
    token = _bounding.set(progress)
    try:
        yield
    finally:
        _bounding.reset(token)


def check_overtime() -> None:
    if progress := _bounding.get():
        progress.check_overtime()
