"""Capacitor planning for distribution feeders. docs/command-line.md describes these names; nothing else is public."""

from engine import __version__
from varplan._api import InputError, NoPlanError, Result, SolverError, Study, evaluate, plan, read, sample

__all__ = [
    "InputError",
    "NoPlanError",
    "Result",
    "SolverError",
    "Study",
    "__version__",
    "evaluate",
    "plan",
    "read",
    "sample",
]
