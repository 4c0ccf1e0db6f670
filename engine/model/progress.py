"""Progress and cancellation of a running solve."""

import math
import threading
import time
from collections.abc import Callable

from engine.model.result import Result


class Stopped(Exception):
    """The user cancelled, or the time limit passed."""


class Progress:
    """Written by the solving thread and read by whoever waits for it."""

    def __init__(self, on_stage: Callable[[str], None] | None = None) -> None:
        self.stage = "Starting"
        self.fraction = 0.0
        self.deadline = math.inf
        self._cancel = threading.Event()
        self._on_stage = on_stage
        # Set by whoever can use the best plan so far. Each is a whole result, as if the search had stopped there.
        self.on_plan: Callable[[Result], None] | None = None

    def cancel(self) -> None:
        self._cancel.set()

    @property
    def cancelled(self) -> bool:
        return self._cancel.is_set()

    def within(self) -> "Progress":
        """For one solve among several: its own stages and time limit, and the same Cancel."""
        inner = Progress()
        inner._cancel = self._cancel
        return inner

    def allow(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def check(self) -> None:
        if self.cancelled or time.monotonic() > self.deadline:
            raise Stopped

    def enter(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage, fraction
        if self._on_stage:
            self._on_stage(stage)
