"""A table whose columns have meanings: its cells as names, numbers and flags, with every bad row reported."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.model.elements import Origin
from engine.model.inputs import Choices, ColumnChoice, RangeChoice, TableChoice
from engine.model.issues import Issue, Offers, some
from engine.powerflow.compute import Flags, Floats
from engine.reading.account import Account, each, note
from engine.reading.files.grids import SPREADSHEET_ERRORS, Grid
from engine.reading.tables.numbers import BLANKS, LARGEST, Decimal, decimals_shown, doubtful, parse
from engine.reading.tables.recognise import OPTION_FOR, Column
from engine.reading.tables.units import UNITS, squash, units_in, worth
from engine.reading.tables.vocabulary import FIELDS

_YES = {"1", "true", "t", "yes", "y", "si", "s", "sim", "verdadero", "verdadeiro", "x", "wahr", "ja"}
_NO = {"0", "false", "f", "no", "n", "nao", "falso", "falsch", "nein"}
_CLOSED = {"closed", "close", "c", "nc", "nf", "on", "in", "inservice", "normallyclosed", "active", "connected"}
_CLOSED |= {"ein", "live", "online", "enabled", "energised", "ligado", "ligada", "enservicio", "emservico", "conectado"}
_CLOSED |= {"energized", "cerrado", "cerrada", "fechado", "fechada", "abc", "a", "b", "ab", "ac", "bc"}
_OPEN = {"open", "opened", "o", "off", "out", "outofservice", "normallyopen", "none", "inactive", "disconnected"}
_OPEN |= {"aus", "dead", "offline", "disabled", "deenergized", "deenergised"}
_OPEN |= {"abierto", "abierta", "aberto", "aberta", "desligado", "desligada", "fueradeservicio", "desconectado"}
_NO_READING = {"i/o timeout", "bad", "bad input", "no data", "comm fail", "shutdown", "scan off", "calc failed"}
_RARE = ("%", "milliohm", "ohm/m", "ohm/ft", "ohm/100 m", "ohm/100 ft", "kW per phase")  # in the mapping only
_ASK = "Correct the header, or say which column it is in the mapping."
_POWERS = (
    "value_1",
    "q",
    "q_a",
    *(name + phase for name in ("p", "s", "amps", "connected") for phase in ("", "_a", "_b", "_c")),
)
_HAS_NO_PER_CENT = ("power", "length", "voltage", "rating", "price", "base")


@dataclass
class Table:
    name: str
    kind: str
    columns: list[Column]
    rows: list[list[str]]
    row_numbers: list[int]
    separator: str | None
    choices: Choices
    account: Account
    has_header: bool = True
    is_chosen: bool = False
    is_stated: bool = False  # its file was given as this kind
    title: str = ""  # what stands above the header
    repeats: str = ""  # why it is set aside for another table
    kind_set_aside: str = ""  # and what it would else be
    used: set[int] = field(default_factory=set)  # the columns that were read
    sheet: Grid | None = None  # the cells that it was found among
    range: RangeChoice | None = None  # and where
    tool: str = ""  # the known tool by whose rules it is read
    tool_table: str = ""  # and what that tool calls it

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _index(self) -> dict[str, int]:
        """A column with nothing in it counts as absent, so that it is asked for and never taken as zeros."""
        filled = (i for i in reversed(range(len(self.columns))) if any(row[i] for row in self.rows) or not self.rows)
        return {name: i for i in filled if (name := self.columns[i].field)}

    @cached_property
    def origins(self) -> list[Origin]:
        return [Origin(self.name, number) for number in self.row_numbers]

    def as_choice(self, is_confirmed: bool = False) -> TableChoice:
        """Unless the planner has confirmed the whole table, a column that is merely unused may yet draw a question."""
        columns = (
            ColumnChoice(
                column.header,
                column.field,
                column.unit if column.basis != "option" else None,
                is_open=not (is_confirmed or column.field or column.is_said),
            )
            for column in self.columns
        )
        return TableChoice(self.name, self.kind, tuple(columns))

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def has(self, *fields: str) -> bool:
        return any(field in self._index for field in fields)

    @property
    def has_loads(self) -> bool:
        return self.kind == "loads" if self.tool else self.has(*_POWERS)

    def has_the_cells_of(self, other: "Table") -> bool:
        def alike(ours: str, theirs: str) -> bool:
            first, second = parse(ours), parse(theirs)
            return first is not None and second is not None and math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-9)

        if self.tool:
            mine, others = ({header: i for i, header in enumerate(each.headers)} for each in (self, other))
        else:
            mine, others = ({c.field: i for i, c in enumerate(each.columns) if c.field} for each in (self, other))
        if mine.keys() != others.keys() or len(self) != len(other):
            return False
        pairs = (pair for name in mine for pair in zip(self.cells(mine[name]), other.cells(others[name]), strict=True))
        return all(ours == theirs or alike(ours, theirs) for ours, theirs in pairs)

    def offer_to_leave_out(self, field: str) -> Offers:
        headers = [self.column(field).header] if self.has(field) else []
        return tuple((f"Leave out '{header}'", header.replace(",", " ")) for header in headers)

    def is_in_percent(self, field: str) -> bool:
        return self.has(field) and _is_in_percent(self.column(field))

    def first_of(self, *fields: str) -> str | None:
        return next((field for field in fields if field in self._index), None)

    def by_phase(self, field: str) -> list[str]:
        """The field that holds the total, or else those of its phases."""
        return [field] if self.has(field) else [f"{field}_{phase}" for phase in "abc" if self.has(f"{field}_{phase}")]

    def column(self, field: str) -> Column:
        return self.columns[self._index[field]]

    def require(self, *fields: str) -> bool:
        if missing := [FIELDS[field].label.lower() for field in fields if not self.has(field)]:
            self.error(
                f"No filled column gives the {' or the '.join(missing)}. The columns are: {some(self.headers, 12)}.",
                _ASK,
                None,
                "column",
            )
        return not missing

    def at(self, rows: Flags | Iterable[int] | None) -> list[Origin] | str:
        if rows is None:
            return self.name
        return [self.origins[row] for row in (np.flatnonzero(rows) if isinstance(rows, np.ndarray) else rows)]

    def error(
        self,
        message: str,
        remedy: str,
        rows: Flags | Iterable[int] | None = None,
        choice: str | None = None,
        offers: Offers = (),
    ) -> None:
        """Does nothing when `rows` selects none."""
        if at := self.at(rows):
            note(self.account.errors, message, remedy, at, choice, offers)

    def warn(
        self,
        message: str,
        remedy: str = "",
        rows: Flags | Iterable[int] | None = None,
        choice: str | None = None,
        offers: Offers = (),
    ) -> None:
        if at := self.at(rows):
            note(self.account.warnings, message, remedy, at, choice, offers)

    def leave_out(self, rows: Flags | list[int], reason: str, message: str = "", remedy: str = "") -> None:
        """Enters the rows in the account as not used, with a warning if there is a `message`."""
        if message:
            self.warn(message, remedy, rows)
        at = self.at(rows)
        self.account.skip(() if isinstance(at, str) else at, reason)

    def assume(self, message: str, choice: str | None = None, offers: Offers = ()) -> None:
        note(self.account.assumptions, message, "", self.name, choice, offers)

    def text(self, field: str | None) -> list[str]:
        if field not in self._index:
            return [""] * len(self)
        self.used.add(self._index[field])
        return self.cells(self._index[field])

    def peek(self, field: str | None) -> list[str]:
        """Like `text`, but the column does not thereby count as used."""
        return self.cells(self._index[field]) if field in self._index else [""] * len(self)

    def cells(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def numbers(self, field: str, blank: float | None = None) -> Floats:
        """As written. A blank cell is an error unless `blank` stands for it. Bad cells are reported, and NaN."""
        if not self.has(field):
            return np.full(len(self), np.nan if blank is None else blank)
        return self.numbers_in(self._index[field], blank)

    def is_blank(self, field: str) -> Flags:
        """False throughout where there is no such column."""
        return np.asarray(np.isinf(self.numbers(field, np.inf)) & self.has(field))

    def numbers_in(self, index: int, blank: float | None) -> Floats:
        cells, header = self.cells(index), self.columns[index].header
        self.used.add(index)
        if self.separator == "," and (plain := _plain_numbers(cells)) is not None:
            return plain
        decimal = self._decimal(cells, header)
        known = {(cell, type(cell)): parse(cell, decimal) for cell, _ in set(zip(cells, map(type, cells), strict=True))}
        values = np.array([known[cell, type(cell)] for cell in cells], dtype=float)
        values[np.abs(values) > LARGEST] = np.nan
        blanks = BLANKS | _NO_READING if self.kind.startswith("profile") else BLANKS
        is_blank = np.array([cell.lower() in blanks for cell in cells], dtype=bool)
        if in_percent := [row for row, cell in enumerate(cells) if cell.endswith("%")]:
            column = self.columns[index]
            is_absolute = bool(column.field) and FIELDS[column.field or ""].quantity in _HAS_NO_PER_CENT
            values[in_percent] *= np.nan if is_absolute else 1 if _is_in_percent(column) else 0.01
        is_reported = np.array([cell in SPREADSHEET_ERRORS for cell in cells], dtype=bool) & bool(
            self.columns[index].field
        )
        bad = np.isnan(values) & ~is_blank & ~is_reported
        examples = some(dict.fromkeys(f"'{cells[row]}'" for row in np.flatnonzero(bad)), 3)
        self.error(f"Column '{header}' holds {examples} where a number belongs.", "Type the number alone.", bad)
        if blank is None:
            self.error(f"Column '{header}' has no value.", "Fill it in, or delete the row.", is_blank & ~is_reported)
        else:
            values[is_blank] = blank
        return values

    @cached_property
    def _decimals(self) -> set[Decimal]:
        numeric = [
            i
            for i, c in enumerate(self.columns)
            if (FIELDS[c.field].quantity != "text" if c.field else self.kind == "profile")
        ]
        return decimals_shown({cell for index in numeric for cell in self.cells(index)})

    def _decimal(self, cells: list[str], header: str) -> Decimal:
        rows = doubtful(cells)
        if not rows or self.choices.decimal:
            return self.choices.decimal or "point"
        if len(shown := decimals_shown(cells) or self._decimals) == 1:
            return next(iter(shown))
        example, marks = cells[rows[0]], {mark for row in rows for mark in ".," if mark in cells[row]}
        # Beside 900, 1,244 may well be the larger of the two, whatever the separator suggests.
        has_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
        offers = (("Decimal point", "point"), ("Decimal comma", "comma"))
        if self.separator == "," and "comma" not in shown:
            if "," in marks:
                self.assume(f"In column '{header}' a comma marks thousands.", "decimal", offers[1:])
            return "point"
        if self.separator == ";" and marks == {","} and not shown and not has_hundreds:
            self.assume(f"In column '{header}' a comma marks decimals.", "decimal", offers[:1])
            return "comma"
        readings = f"{parse(example, 'point'):g} or {parse(example, 'comma'):g}"
        self.error(
            f"'{example}' in column '{header}' may be {readings}.",
            "Say which mark is the decimal one.",
            rows,
            "decimal",
            offers,
        )
        return "point"

    def unit(self, field: str, default: str | None = None) -> str | None:
        """The column's unit. Without one, `default` is assumed in plain view, or else the user is asked."""
        column, quantity = self.column(field), FIELDS[field].quantity
        option, units = OPTION_FOR.get(quantity), list(UNITS[quantity])
        option = None if field in ("kvar", "kva") or self.kind in ("sources", "transformers") else option
        offers = each(*(unit for unit in units if unit != default and unit not in _RARE)) if option else ()
        if column.basis == "layout":
            self.assume(f"'{column.header}' is in {_spoken(column.unit or '', field)}, by the layout.", option)
        if column.unit:
            return column.unit
        if default and option and column.basis != "unknown" and (named := units_in(self.title, quantity) - {default}):
            message = f"'{column.header}' states no unit, but the text above the header speaks of {some(named)}."
            self.error(message, "Choose its unit.", None, option, each(*sorted(named), default))
            return None
        if default and column.basis != "unknown":
            self.assume(f"'{column.header}' states no unit, and is taken as {_spoken(default, field)}.", option, offers)
            return default
        message = f"The unit of column '{column.header}' is not known."
        self.error(message, f"Choose it, from {some(units, 9)}.", None, option or "mapping", offers)
        return None

    def scaled(self, field: str, default: str | None, blank: float | None = None) -> Floats:
        """In the quantity's first unit."""
        values = self.numbers(field, blank)
        if not self.has(field) or not np.nan_to_num(values).any():
            return values
        unit = self.unit(field, default)
        values = values * (worth(FIELDS[field].quantity, unit) if unit else np.nan)
        if unit == "kW per phase":
            counts = [1 if field[-2:-1] == "_" else len(each) or 3 for each in self.phases(strict=False)]
            return values * counts / 3
        if unit == "pu" and FIELDS[field].quantity == "power":
            return values * self.base_mva * 1000 / (3 if field[-2:] in ("_a", "_b", "_c") else 1)
        return values

    @cached_property
    def base_mva(self) -> Floats:
        if self.choices.base_mva is None and self.has("base"):
            bases = self.scaled("base", None)
            self.error("The per-unit base must be above zero.", "Correct it.", bases <= 0)
            return np.where(bases > 0, bases, np.nan)
        if self.choices.base_mva is None:
            in_ohms = (("They are ohms", "impedance_unit", "ohm"),)
            is_by_layout = any(column.basis == "layout" and column.field == "r" for column in self.columns)
            message, remedy = (
                "Values are in per unit, but their base is not given.",
                "Give the base in MVA, or another unit.",
            )
            issue = Issue(message, remedy, self.name, choice="base_mva", other_offers=in_ohms if is_by_layout else ())
            self.account.errors += [] if issue in self.account.errors else [issue]
        return np.full(len(self), self.choices.base_mva or np.nan)

    def flags(self, field: str, blank: bool, synonyms: dict[str, str] | None = None) -> Flags:
        """True for yes. For `status`, true for closed; for `open`, true for open."""
        cells = self.text(field)
        plain = {cell: squash(cell) if (number := parse(cell)) is None else f"{number:g}" for cell in set(cells)}
        said = {cell: (synonyms or {}).get(word, word) for cell, word in plain.items()}
        is_switchgear = bool({"nc", "nf"} & set(said.values()))  # then NO is "normally open", in any language
        opened = _OPEN | ({"no", "na"} if is_switchgear else set())
        meanings = (
            dict.fromkeys(("", "null", "nan", "na", "npera"), blank)
            | dict.fromkeys(_YES, True)
            | dict.fromkeys(_NO, False)
        )
        if field in ("status", "open", "open_to"):
            # Beside F for "fechado" or C for "cerrado", A is "aberto" or "abierto", and no phase.
            is_iberian = "a" in said.values() and set(said.values()) <= {"a", "f", "c", ""}
            is_iberian &= "phase" not in squash(self.column(field).header) if self.has(field) else False
            closed, opened = (_CLOSED | {"f"}, opened | {"a"}) if is_iberian else (_CLOSED, opened)
            meanings |= dict.fromkeys(closed, field == "status") | dict.fromkeys(opened, field != "status")
        unknown = [cell for cell, word in said.items() if word not in meanings]
        if unknown:
            message = (
                f"Column '{self.column(field).header}' holds {some(sorted(unknown))}, which is neither yes nor no."
            )
            self.error(message, "Write 1 or 0.", [row for row, cell in enumerate(cells) if cell in unknown])
        return np.array([meanings.get(said[cell], blank) for cell in cells], dtype=bool)

    def in_service(self) -> Flags:
        return (
            self.flags("status", True)
            & self.flags("switch_state", True)
            & ~self.flags("open", False)
            & ~self.flags("open_to", False)
        )

    @cached_property
    def names_phases(self) -> bool:
        """Rather than counting them."""
        cells = set(self.peek("phases"))
        digits = {"1", "2", "3"} & cells
        has_counts = digits and (
            "3" in cells or self.kind == "branches" or squash(self.column("phases").header)[-1:] == "s"
        )
        is_a_row_for_each = self.kind == "regulators" and len(digits) == 3
        if has_counts and (self.has("phase_count") or is_a_row_for_each):
            return True
        is_worded = any(word in cell.lower() for cell in cells for word in ("ph", "mono", "single", "fasico", "fásico"))
        return self.has("phases") and not has_counts and not is_worded

    def phases(self, strict: bool) -> list[str]:
        """Such as "AC". Blank is "", and a bare count takes the first letters."""
        field = self.first_of("phases", "phase_count") or "phases"
        cells, is_count = self.text(field), not self.names_phases
        known = {cell: phases_named(squash(cell), is_count) for cell in set(cells)}
        if strict and (unknown := [cell for cell, phases in known.items() if phases is None]):
            rows = [row for row, cell in enumerate(cells) if cell in unknown]
            self.error(f"The phases {some(sorted(unknown))} are not understood.", "Write them as ABC, AB or A.", rows)
        return [known[cell] or "" for cell in cells]


def phases_named(word: str, is_count: bool) -> str | None:
    word = word.removesuffix("phase").removesuffix("ph").replace("fasico", "")
    counts = {"1": 1, "single": 1, "mono": 1, "2": 2, "two": 2, "bi": 2, "3": 3, "three": 3, "tri": 3}
    if word in counts and is_count:
        return "ABC"[: counts[word]]
    if word in BLANKS:
        return ""
    letters = word.translate(str.maketrans("123rst", "abcabc", "ng")).upper()
    return "".join(sorted(set(letters))) if letters and set(letters) <= set("ABC") else None


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    try:
        values = np.array(list(map(float, cells)))
    except ValueError:
        return None
    return values if (np.abs(values) <= LARGEST).all() and "_" not in "".join(cells) else None


def _spoken(unit: str, field: str) -> str:
    if field[0] == "q" or field in ("kvar", "shunt"):
        return unit.replace("W", "var")
    return unit.replace("W", "VA") if field in ("s", "kva") or field.startswith("connected") else unit


def _is_in_percent(column: Column) -> bool:
    if column.unit:
        return column.unit == "%"
    if column.field == "scaling":
        return False
    header = squash(column.header)
    is_headed_so = ("pct" in header or "percent" in header) and header != "pct"  # alone, PCT is constant P
    return is_headed_so or (column.field or "").endswith("_percent")
