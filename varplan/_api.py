"""The Python interface. Results are the command line's JSON, so that there is one format to keep."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from engine.model.issues import InputError, SolverError
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.work import Work
from engine.reporting.summary import result_json
from engine.session import scripts, searches
from engine.session.outputs import check_not_input
from engine.session.session import Session
from engine.session.status import study_of
from engine.storage.atomic import write_whole
from engine.storage.study_file import to_bytes

__all__ = ["InputError", "NoPlanError", "Result", "SolverError", "Study", "evaluate", "plan", "read", "sample"]
Result = dict[str, Any]
Banks = Mapping[str, Any] | Iterable[tuple[str, float] | str | Mapping[str, Any]]


class Study:
    """A feeder with its load curve, costs and settings. Get one from `read` or `sample`."""

    def __init__(self, work: Work, read_from: Iterable[Path] = ()) -> None:
        self._work, self._read_from = work, [path.absolute() for path in read_from]

    def with_options(self, **options: Any) -> "Study":
        """A copy with these options changed. None clears a limit, a list of buses or a measured peak."""
        session, given = Session(self._work), scripts.given(options, none_clears=True)
        session.do(scripts.set_options, given)
        return Study(session.work, [*self._read_from, *scripts.paths_in(given)])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .varplan file that the dashboard opens. It never replaces a file that the feeder was read from."""
        check_not_input("save", Path(path), self._read_from)
        write_whole(Path(path), to_bytes(self._work))


def _opened(paths: list[Path], sample_name: str | None, options: dict[str, Any]) -> Study:
    session, given = Session(), scripts.given(options)
    session.do(scripts.open_inputs, paths, sample_name, given)
    return Study(session.work, [*paths, *scripts.paths_in(given)])


def read(*paths: str | os.PathLike[str], **options: Any) -> Study:
    """Read files, a folder, a zip or a saved study. Options are the command line's: `kv=12.47`, `max_banks=4`."""
    return _opened([Path(path) for path in paths], None, options)


def sample(name: str, **options: Any) -> Study:
    """A sample feeder, such as "ieee33"."""
    return _opened([], name, options)


def plan(study: Study) -> Result:
    """Find the cheapest plan."""
    return result_json(study_of(study._work), searches.plan_search(Session(study._work))(Progress()))


def evaluate(study: Study, banks: Banks = (), existing_changes: Iterable[Mapping[str, Any]] = ()) -> Result:
    """The feeder as it is, and with these banks: `{"30": 1050}`, pairs, "BUS:KVAR:B" texts, or a result's `banks`.

    A result's whole `plan` may stand for both `banks` and `existing_changes`.
    """
    return result_json(study_of(study._work), searches.evaluation(Session(study._work), banks, existing_changes))
