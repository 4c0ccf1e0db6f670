"""The Python interface. Results are the command line's JSON, so that there is one format to keep."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from engine import planner
from engine.model.faults import InputError, SolverError
from engine.model.result import NoPlanError
from engine.model.study import Bank
from engine.reading.study_file import Saved, to_bytes
from engine.reporting.summary import result_json
from varplan._inputs import bank_from, checked, open_inputs, overridden

__all__ = ["InputError", "NoPlanError", "Result", "SolverError", "Study", "evaluate", "plan", "read", "sample"]
Result = dict[str, Any]


class Study:
    """A feeder with its load curve, costs and settings. Get one from `read` or `sample`."""

    def __init__(self, saved: Saved) -> None:
        self._saved = saved

    def with_options(self, **options: Any) -> "Study":
        """A copy with these options changed."""
        return Study(overridden(self._saved, checked(options))[0])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .varplan file that the dashboard opens."""
        Path(path).write_bytes(to_bytes(self._saved))


def read(*paths: str | os.PathLike[str], **options: Any) -> Study:
    """Read files, a folder, a zip or a saved study. Options are the command line's: `kv=12.47`, `max_banks=4`."""
    return Study(open_inputs([Path(path) for path in paths], None, options)[0])


def sample(name: str, **options: Any) -> Study:
    """A sample feeder, such as "ieee33"."""
    return Study(open_inputs([], name, options)[0])


def plan(study: Study) -> Result:
    """Find the cheapest plan."""
    return result_json(study._saved.study, planner.plan(study._saved.study))


def evaluate(
    study: Study, banks: Mapping[str, float] | Iterable[tuple[str, float] | str | Mapping[str, Any]] = ()
) -> Result:
    """The feeder as it is, and with these banks: `{"30": 1050}`, pairs, "BUS:KVAR" texts, or a result's `banks`."""
    listed = banks.items() if isinstance(banks, Mapping) else banks
    return result_json(study._saved.study, planner.evaluate(study._saved.study, [_bank(each) for each in listed]))


def _bank(given: Any) -> Bank:
    if isinstance(given, str):
        return bank_from(given)
    if isinstance(given, Mapping):
        return Bank(str(given["bus"]), float(given["kvar"]), bool(given.get("switched")))
    return Bank(str(given[0]), float(given[1]))
