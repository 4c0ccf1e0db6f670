"""A .m case file, read as data. A statement that is not understood is kept with its line, to be asked about."""

import re

import numpy as np

from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.reading.account import Account, note
from engine.reading.files.grids import MOST_CELLS, Exact, Grid
from engine.reading.files.text import decode
from engine.reading.formats.matpower.arithmetic import NotUnderstoodError, Workspace, scalar
from engine.reading.formats.matpower.statements import Statement, statements_in
from engine.reading.formats.matpower.tables import COLUMNS, HARMLESS_FIELDS

_FEWEST_COLUMNS = {"bus": 10, "gen": 8, "branch": 11}  # up to the last that a power flow reads
_MOST_COLUMNS, _MOST_STATEMENTS, _LONGEST_QUOTE = 100, 20_000, 60
_NUMBERS = {name: number for columns in COLUMNS.values() for number, name in enumerate(columns.split(), start=1)}
_NUMBERS |= {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4}
# What MATPOWER's functions of column numbers give, in their order.
_INDEXES = {
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
}
_BUS_MATRIX = re.compile(r"(?<![\w.])(\w{1,63}\.)?bus[ \t]*+=\s*+(?:\.\.\.\s*+)?\[")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+([({][^=]*+)?=(?!=)\s*+(.*)", re.DOTALL)
_INDEX_CALL = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(idx_\w++)(\(\))?")
_OPENS_A_BLOCK = re.compile(r"(if|for|parfor|while|switch|try)\b")
_ENDS_A_BLOCK = re.compile(r"end(if|for|while|switch|_try_catch|function)?")
_IDLE = re.compile(r"define_constants(\(\))?|clc|close all|format( \w+)*|(disp|fprintf)\s*\(('[^']*'|[\w.]+)\)")
_QUOTED = re.compile(r"'((?:[^']|'')*+)'|\"([^\"]*+)\"")
_SAVE_IT = "Correct it, or load the case in MATPOWER and save it with savecase."


def unpack(file: InputFile, account: Account) -> list[Grid] | None:
    is_matlab = file.name.lower().endswith(".m")
    if not (is_matlab or b"mpc.baseMVA" in file.data):
        return None
    text = decode(file.data)[0]
    if not (_BUS_MATRIX.search(text) and "branch" in text and ("baseMVA" in text or ".branch" in text)):
        return None
    statements = []
    for statement in statements_in(text):
        statements.append(statement)
        if len(statements) > _MOST_STATEMENTS:
            raise InputError(Issue(f"It has more than {_MOST_STATEMENTS:,} statements.", _SAVE_IT, file.name))
    found = [each for statement in statements if (each := _BUS_MATRIX.match(statement.text))]
    if not found:
        return None
    # The first format has no struct: its matrices are plain variables.
    returned = re.match(r"function\s++\[?\s*+(\w++)\s*+\]?\s*+=", statements[0].text)
    prefix = f"{returned[1]}." if returned else max((each[1] or "" for each in found), key=len)
    case = _Case(file.name, prefix, account)
    case.read(statements)
    return case.grids()


class _Case:
    def __init__(self, file: str, prefix: str, account: Account) -> None:
        self._file, self._prefix, self._account = file, prefix, account
        self._workspace = Workspace()
        self._values = self._workspace.values
        self._values |= {name: scalar(number) for name, number in _NUMBERS.items()}
        self._lines: dict[str, list[int]] = {}  # of each matrix's rows
        self._bus_names: list[str] = []
        self._converted: set[str] = set()  # columns that the file works on as a whole
        self._unread: list[Statement] = []

    def _refusal(self, message: str, line: int | None = None) -> InputError:
        where = f"Line {line}: " if line else ""
        return InputError(Issue(where + message, _SAVE_IT, self._file))

    def read(self, statements: list[Statement]) -> None:
        depth = 0
        for number, statement in enumerate(statements):
            text = statement.text
            if not statement.is_closed:
                raise self._refusal("A bracket is opened, and never closed.", statement.line)
            if re.match(r"function\b", text):
                if number:  # a helper, and any call of it has been asked about
                    return
            elif _OPENS_A_BLOCK.match(text):
                self._unread += [] if depth else [statement]
                depth += 1
            elif _ENDS_A_BLOCK.fullmatch(text):
                depth = max(depth - 1, 0)
            elif depth:
                self._forget(text)
            elif text == "return":
                return
            elif not (_IDLE.fullmatch(text) or (not self._lines and re.fullmatch(r"clear( all|vars)?", text))):
                try:
                    self._assign(statement)
                except NotUnderstoodError:
                    self._unread.append(statement)
                    self._forget(text)

    def _field(self, name: str) -> str:
        """Of the case; blank for any other variable."""
        if self._prefix:
            return name.removeprefix(self._prefix) if name.startswith(self._prefix) else ""
        return name if name in (*COLUMNS, "baseMVA", "gencost", "areas") else ""

    def _forget(self, text: str) -> None:
        """What an unread statement sets is no longer known, so whatever uses it is asked about too."""
        if (found := _ASSIGNMENT.match(text)) and not self._field(found[1]):
            self._values.pop(found[1], None)

    def _assign(self, statement: Statement) -> None:
        if call := _INDEX_CALL.fullmatch(statement.text):
            if call[2] not in (*_INDEXES, "idx_cost"):
                raise NotUnderstoodError
            names = call[1].replace(",", " ").split()
            self._values |= dict(zip(names, map(scalar, _INDEXES.get(call[2], ())), strict=False))
            return
        if not (found := _ASSIGNMENT.fullmatch(statement.text)):
            raise NotUnderstoodError
        name, subscripts, right = found.groups()
        field = self._field(name)
        if re.fullmatch(HARMLESS_FIELDS, field.partition(".")[0]) or (field and right == "[]" and not subscripts):
            if field not in COLUMNS:
                return
        elif field == "bus_name":
            if not subscripts:
                self._bus_names = [(one.replace("''", "'") or two).strip() for one, two in _QUOTED.findall(right)]
            return
        elif f"{name}." == self._prefix:
            if self._lines or right not in ("struct", "struct()", "[]"):
                raise NotUnderstoodError
            return
        elif field and field not in (*COLUMNS, "baseMVA"):
            raise NotUnderstoodError
        if subscripts:
            columns = self._workspace.assign_within(name, subscripts, self._workspace.value_of(right))
            if field in COLUMNS and re.match(r"\(\s*:", subscripts):
                self._converted.update(_headers(field, _MOST_COLUMNS)[column] for column in columns)
        elif field in COLUMNS:
            if not re.fullmatch(r"\[[^\[\]]*+\]", right):
                raise NotUnderstoodError
            self._read_matrix(name, field, statement)
        else:
            self._values[name] = self._workspace.value_of(right)
            self._lines |= {field: [statement.line]} if field else {}

    def _read_matrix(self, name: str, field: str, statement: Statement) -> None:
        rows: list[list[float]] = []
        lines = []
        for line, part in statement.parts:
            text = part.rpartition("[")[2].partition("]")[0]
            if not (cells := text.replace(",", " ").split()):
                continue
            row = self._row(cells, text, line)
            if rows and len(row) != len(rows[0]):
                raise self._refusal(f"The row has {len(row)} numbers, and the first has {len(rows[0])}.", line)
            if not _FEWEST_COLUMNS[field] <= len(row) <= _MOST_COLUMNS:
                raise self._refusal(f"The row has {len(row)} numbers, unlike MATPOWER's rows of {field}.", line)
            rows.append(row)
            lines.append(line)
            if len(rows) * len(row) > MOST_CELLS / 2:
                raise self._refusal(f"The matrix has more than {MOST_CELLS // 2:,} numbers.", line)
        self._values[name] = np.array(rows, dtype=float) if rows else np.zeros((0, _FEWEST_COLUMNS[field]))
        self._lines[field] = lines
        if field == "bus" and "/sqrt(3)" in statement.text.replace(" ", ""):
            message = "Its voltages are divided by √3, so the case may be of one phase. It is read as written."
            remedy = (
                "If so, give line-to-line kV, and three times its powers and baseMVA: else kW and kvar are a third."
            )
            note(self._account.warnings, message, remedy, self._file)

    def _row(self, cells: list[str], text: str, line: int) -> list[float]:
        try:
            if "_" not in text:  # Python would take 1_0 for ten
                return list(map(float, cells))
        except ValueError:
            pass
        try:
            return list(self._workspace.value_of(f"[{text}]")[0].tolist())
        except NotUnderstoodError:
            raise self._refusal("The row holds something other than numbers.", line) from None

    def grids(self) -> list[Grid]:
        for field in ("bus", "branch"):
            if not self._lines.get(field):
                line = next((each.line for each in self._unread if field in each.text), None)
                raise self._refusal(f"The case has no {field} matrix that is written out in numbers.", line)
        grids = [self._matrix_grid(field) for field in COLUMNS if field in self._lines]
        if "baseMVA" in self._lines:
            base = self._values[f"{self._prefix}baseMVA"]
            if base.size != 1:
                raise self._refusal("baseMVA is not one number.", self._lines["baseMVA"][0])
            row = [_cell(base.item()), *(str(column in self._converted) for column in ("BR_R", "PD"))]
            headers = ["baseMVA", "converts_impedance", "converts_power"]
            grids.append(self._grid("baseMVA", headers, [row], self._lines["baseMVA"]))
        if self._unread:
            rows = [[" ".join(each.text[:_LONGEST_QUOTE].split()) or "?"] for each in self._unread]
            grids.append(self._grid("statements", ["unread_statement"], rows, [each.line for each in self._unread]))
        return grids

    def _matrix_grid(self, field: str) -> Grid:
        matrix = self._values[self._prefix + field]
        headers = _headers(field, matrix.shape[1])
        rows = [[_cell(value) for value in row] for row in matrix.tolist()]
        if field == "bus" and len(self._bus_names) == len(rows):
            headers.append("bus_name")
            rows = [[*row, name] for row, name in zip(rows, self._bus_names, strict=True)]
        elif field == "bus" and self._bus_names:
            note(
                self._account.warnings, "There is not one name for each bus, so the names are not used.", "", self._file
            )
        return self._grid(field, headers, rows, self._lines[field])

    def _grid(self, table: str, headers: list[str], rows: list[list[str]], lines: list[int]) -> Grid:
        return Grid(f"{self._file} › {table}", [headers, *rows], [0, *lines])


def _headers(field: str, width: int) -> list[str]:
    known = COLUMNS[field].split()[:width]
    return known + [f"column {number + 1}" for number in range(len(known), width)]


def _cell(value: float) -> str:
    """NaN is spelled out, so that it does not pass for a blank."""
    return "not a number" if np.isnan(value) else Exact(repr(value).removesuffix(".0"))
