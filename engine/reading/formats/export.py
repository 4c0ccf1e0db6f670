"""A known tool's tables, as its reader sees them: rows whose cells are asked for by the tool's own column names."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from engine.model.elements import Origin
from engine.model.inputs import Choices, InputFile
from engine.model.issues import Offers, some
from engine.powerflow.compute import Floats
from engine.reading.account import Account, note
from engine.reading.draft import Draft
from engine.reading.files.grids import Grid
from engine.reading.formats.tool import Declaration, ToolTable
from engine.reading.questions import ask_to_go_on
from engine.reading.tables.numbers import BLANKS, LARGEST, parse
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_TRUE, _FALSE = {"true", "yes", "y", "t"}, {"false", "no", "n", "f"}


class Sheet:
    """One table, with the places of its columns."""

    def __init__(self, table: Table, declared: ToolTable, export: "Export") -> None:
        self.table, self.declared, self.export = table, declared, export
        left_out = set(map(squash, table.choices.ignore_columns))
        headers = [(index, header) for index, header in enumerate(table.headers) if squash(header) not in left_out]
        self._by_header = {header.casefold(): index for index, header in reversed(headers)}
        self._asked: dict[str, int | None] = {}

    def index(self, column: str) -> int | None:
        if column not in self._asked:
            if self.declared.role_of(column) != "used":
                raise KeyError(f"{self.declared.name}.{column} is read, but not declared as used")
            index = self._asked[column] = self._by_header.get(column.casefold())
            if index is not None:
                self.table.used.add(index)
        return self._asked[column]

    @cached_property
    def rows(self) -> list["Row"]:
        return [Row(self, cells, origin) for cells, origin in zip(self.table.rows, self.table.origins, strict=True)]

    def series(self) -> dict[str, Floats]:
        """For a table of curves: each column that is used and is not a telling one, by its header."""
        telling = self.declared.telling.casefold().split()
        wanted = (header for header in self.table.headers if header.casefold() not in telling)
        places = {header: self.index(header) for header in wanted if self.declared.role_of(header) == "used"}
        return {header: self.table.numbers_in(index, None) for header, index in places.items() if index is not None}


@dataclass(frozen=True, slots=True)
class Row:
    sheet: Sheet
    cells: list[str]
    origin: Origin

    def __getitem__(self, column: str) -> str:
        """The cell as written; blank where the table lacks the column."""
        index = self.sheet.index(column)
        return "" if index is None else self.cells[index]

    def has(self, column: str) -> bool:
        """Whether it holds a value, and not a blank, NULL or NaN."""
        return self[column].lower() not in BLANKS

    def optional(self, column: str) -> float | None:
        if not self.has(column):
            return None
        value = parse(self[column], self.sheet.table.choices.decimal or "point")
        if value is None or abs(value) > LARGEST:
            self.error(f"Column '{column}' holds something else where a number belongs.", "Type the number alone.")
            return 0.0
        return value

    def number(self, column: str, default: float | None = None) -> float:
        """Without a `default`, a blank is an error. After an error it gives zero, so that reading can go on."""
        value = self.optional(column)
        if value is None and default is None:
            self.error(f"Column '{column}' has no value.", "Fill it in, or export the model again.")
        return value if value is not None else default or 0.0

    def positive(self, column: str, default: float | None = None) -> float:
        """After an error it gives 1, so that it may be divided by."""
        value = self.number(column, default)
        if value <= 0 and self.has(column):
            self.error(f"Column '{column}' must be above zero.", "Correct it.")
        return value if value > 0 else 1.0

    def flag(self, column: str, default: bool = False) -> bool:
        if not self.has(column):
            return default
        word = self[column].lower()
        if word in _TRUE | _FALSE:
            return word in _TRUE
        if (value := parse(word)) is None:
            self.error(f"Column '{column}' is neither yes nor no.", "Write 1 or 0.")
        return bool(value)

    def error(self, message: str, remedy: str, choice: str | None = None, offers: Offers = ()) -> None:
        self.sheet.export.notes["error", message, remedy, choice, offers].append(self.origin)

    def warn(self, message: str, remedy: str = "", choice: str | None = None, offers: Offers = ()) -> None:
        self.sheet.export.notes["warning", message, remedy, choice, offers].append(self.origin)

    def assume(self, message: str, choice: str | None = None, offers: Offers = ()) -> None:
        """It is said once for the table."""
        self.sheet.export.notes["assumption", message, "", choice, offers] = [Origin(self.origin.file)]

    def not_modelled(self, message: str, effect: str) -> None:
        """A question. `effect` follows "go on with": "it left out"."""
        self.sheet.export.notes["not modelled", message, effect, None, ()].append(self.origin)

    def leave_out(self, reason: str) -> None:
        """`reason` follows "3 rows": "out of service"."""
        self.sheet.export.account.skip([self.origin], reason)


class Export:
    def __init__(self, declaration: Declaration, tables: list[Table], choices: Choices, account: Account) -> None:
        self.choices, self.account = choices, account
        self.notes: dict[tuple[str, str, str, str | None, Offers], list[Origin]] = defaultdict(list)
        self._declared = {each.name: each for each in declaration.tables if each.role == "used"}
        self._sheets: dict[str, list[Sheet]] = defaultdict(list)
        for table in tables:
            if table.tool_table in self._declared and not table.repeats:
                self._sheets[table.tool_table].append(Sheet(table, self._declared[table.tool_table], self))
        self._left_out = {table.tool_table for table in tables if table.repeats}
        self._indexes: dict[tuple[str, str], dict[str, Row]] = {}
        self._missing: dict[str, dict[str, list[Origin]]] = defaultdict(lambda: defaultdict(list))

    def sheets(self, name: str) -> list[Sheet]:
        if name not in self._declared:
            raise KeyError(f"{name} is read, but not declared as used")
        return self._sheets[name]

    def __getitem__(self, name: str) -> list[Row]:
        return [row for sheet in self.sheets(name) for row in sheet.rows]

    def by(self, name: str, column: str) -> dict[str, Row]:
        """A table's rows by the text of one column. Of rows that share it, the first."""
        if (name, column) not in self._indexes:
            self._indexes[name, column] = {row[column]: row for row in reversed(self[name])}
        return self._indexes[name, column]

    def find(self, name: str, column: str, key: str, asker: Row) -> Row | None:
        """The row that another refers to. None, with an error, where there is none."""
        found = self.by(name, column).get(key)
        if found is None:
            self._missing[name][key].append(asker.origin)
        return found

    def close(self) -> None:
        """Enters the rows' notes in the account, each once with all its rows."""
        account = self.account
        for name, askers in self._missing.items():
            keys = some(f"'{key}'" for key in askers)
            message = f"The table {name} has no {keys}." if self._sheets[name] else f"The table {name} is missing."
            remedy = "Give all the files of one export."
            if name in self._left_out and not self._sheets[name]:
                message, remedy = f"It needs the table {name}, which you left out.", "Take that table in again."
            note(account.errors, message, remedy, [origin for origins in askers.values() for origin in origins])
        lists = {"error": account.errors, "warning": account.warnings, "assumption": account.assumptions}
        for (level, message, remedy, choice, offers), origins in self.notes.items():
            if level == "not modelled":
                ask_to_go_on(message, remedy, origins, self.choices, account)
            else:
                note(lists[level], message, remedy, origins, choice, offers)


@dataclass(frozen=True)
class Tool:
    declaration: Declaration
    read: Callable[[Export], Draft]
    # For a file in the tool's own format: its tables, each named "file › table", with the header in its first row.
    # None for any other file.
    unpack: Callable[[InputFile, Account], list[Grid] | None] = lambda file, account: None
