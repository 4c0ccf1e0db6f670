"""Stopping quietly on Ctrl-C or SIGTERM, and taking worker processes along."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SHELLS_OFFSET = 128  # a shell reports a signal's number above this
_GRACE_S = 5  # for tidying up; then the process ends as it is, and its workers notice
_cancels: list[Callable[[], None]] = []
_exit_codes: list[int] = []


def end_at_once_on_signal() -> None:
    _on_signal(_end_at_once)


def tidy_up_on_signal() -> None:
    _on_signal(_tidy_up)


@contextmanager
def stopping_by(cancel: Callable[[], None]) -> Iterator[None]:
    """For work that shares locks with other threads, where an exception out of nowhere could leave one held."""
    _cancels.append(cancel)
    try:
        yield
    finally:
        _cancels.pop()
        if _exit_codes:
            raise SystemExit(_exit_codes[0])


def _on_signal(handler: Callable[[int, object], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _end_at_once(number: int, _frame: object) -> None:
    os._exit(_exit_codes[0] if _exit_codes else _SHELLS_OFFSET + number)


def _tidy_up(number: int, _frame: object) -> None:
    """Each `finally` gets to stop its processes and remove its files. A second signal does not wait for that."""
    _exit_codes.append(_SHELLS_OFFSET + number)
    end_at_once_on_signal()
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, _end_at_once)
        signal.alarm(_GRACE_S)
    if not _cancels:
        raise SystemExit(_exit_codes[0])
    _cancels[-1]()
