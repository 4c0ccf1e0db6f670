"""A command's time limit counts from its start, since opening a study already solves the base case."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from engine.model.progress import Progress, Stopped, bounded_by, clock
from engine.planning.stopping import out_of_time


@contextmanager
def before_the_search(progress: Progress, limit_s: float | None) -> Iterator[None]:
    """`limit_s` is None where only the study that is being opened can tell it."""
    progress.begun_at = clock.now()
    progress.allow(math.inf if limit_s is None else max(limit_s, 0))
    try:
        with bounded_by(progress):
            yield
    except Stopped:
        raise out_of_time(None, progress) from None
