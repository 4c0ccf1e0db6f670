"""The command's entry. It takes over the signals before it imports anything slow."""

import sys
from contextlib import suppress

from varplan import _signals


def main() -> None:
    _signals.end_at_once_on_signal()  # a library that is being imported would make a traceback of an exception
    from varplan import _cli

    _signals.tidy_up_on_signal()
    try:
        _cli.main()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        _signals.end_at_once_on_signal()
