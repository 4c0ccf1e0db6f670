"""The command's entry: it stops quietly on Ctrl-C or SIGTERM, and takes its worker processes with it."""

import os
import signal
import sys

_SHELLS_OFFSET = 128  # a shell reports a signal's number above this


def _leave_at_once(number: int, _frame: object) -> None:
    os._exit(_SHELLS_OFFSET + number)


def _unwind(number: int, _frame: object) -> None:
    """Leaving by an exception lets each `finally` stop its processes and remove its files. A second signal does not."""
    _on_stop(_leave_at_once)
    raise SystemExit(_SHELLS_OFFSET + number)


def _on_stop(handler: "signal._HANDLER") -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def main() -> None:
    _on_stop(_leave_at_once)  # libraries that are being imported would turn an exception into a traceback of their own
    from varplan import _cli

    _on_stop(_unwind)
    try:
        _cli.main()
    finally:
        sys.stdout.flush()
        _on_stop(_leave_at_once)
