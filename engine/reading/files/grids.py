"""A file or a sheet as rows of text, and how much of that one import may hold."""

from dataclasses import dataclass
from typing import Literal

from engine.model.issues import InputError, Issue

MOST_ROWS = 1_000_000
MOST_CELLS = 10_000_000  # in all the files: some 800 MB once they are text
_CELLS_PER_ROW = 3  # what a row itself weighs
SPREADSHEET_ERRORS = frozenset(
    ("#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#N/A", "#SPILL!", "#CALC!", "#ERROR!")
)


class Exact(str):
    """A number that a workbook held as a number, so that its decimal point is not in doubt."""


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[list[str]]
    numbers: list[int]  # each row's number in its file
    separator: str | None = None
    kind: str | None = None
    tool: str = ""  # where it comes from a file in a known tool's own format
    header: Literal["first row", "none"] | None = None  # where the planner has said
    first_column: int = 1  # in its sheet
    is_turned: bool = False


class Room:
    """Counted before a file is split into cells, so that a small file cannot fill the memory."""

    def __init__(self) -> None:
        self._cells = 0

    def take(self, name: str, rows: int, cells: int) -> None:
        """Raises InputError where there is too little."""
        if rows > MOST_ROWS:
            message = f"It has more than {MOST_ROWS:,} rows."
            raise InputError(Issue(message, "Export one feeder, or a year of readings a quarter-hour apart.", name))
        if self._cells + cells + _CELLS_PER_ROW * rows > MOST_CELLS:
            message = f"With it, the files hold more than {MOST_CELLS:,} cells."
            raise InputError(Issue(message, "Export fewer rows or columns, or leave a file out.", name))
        self._cells += cells + _CELLS_PER_ROW * rows
