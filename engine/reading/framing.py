"""Grids as tables of known kinds, without the rows that are titles, hints, notes or totals."""

import re
from dataclasses import replace
from itertools import zip_longest

from engine.model.feeder import Origin
from engine.model.inputs import Choices
from engine.reading.account import Account
from engine.reading.content import with_content_guesses
from engine.reading.grids import Grid
from engine.reading.headers import DATE, find_header, is_value, width_of
from engine.reading.kinds import kind_of, kinds_named_by
from engine.reading.mapping import columns_as_saved, saved_for
from engine.reading.numbers import BLANKS, is_number, parse
from engine.reading.recognise import Column, columns_as, with_option_units
from engine.reading.siblings import is_named
from engine.reading.table import Table
from engine.reading.vocabulary import FIELDS, KINDS

_TOTAL = re.compile(
    r"(sub|grand|\w+ )?(totals?|totales|totais|sum|suma|soma|summe)( .*|:)?|average|mean|max(imum)?|min(imum)?",
    re.IGNORECASE,
)


def tables_in(grids: list[Grid], choices: Choices, account: Account) -> list[Table]:
    framed = [_framed(grid, choices, account) for grid in grids]
    tables = with_content_guesses([table for table, _ in framed], [grid.kind is None for grid in grids])
    for number, (_, overlong) in enumerate(framed):
        if tables[number].kind != "ignore":
            table = tables[number] = _without_furniture(tables[number])
            message = "The row has more cells than the header."
            remedy = "Put quotation marks around names with commas, and use a decimal point in a comma-separated file."
            table.fault(message, remedy, [row for row, number in enumerate(table.row_numbers) if number in overlong])
    return tables


def _framed(grid: Grid, choices: Choices, account: Account) -> tuple[Table, set[int]]:
    """Also the numbers of the rows that are longer than the header."""
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    rows, numbers = [grid.rows[i] for i in filled], [grid.numbers[i] for i in filled]
    found, first, start = find_header(rows)
    account.skip((Origin(grid.name, number) for number in numbers[:first]), "above the header")
    title = " ".join(cell for row in rows[:first] for cell in row if cell)
    rows, numbers = rows[start:], numbers[start:]
    width = len(found) if found else max(map(width_of, rows), default=1)
    headers = found or [f"Column {i + 1}" for i in range(width)]
    overlong = {number for row, number in zip(rows, numbers, strict=True) if len(row) > width and any(row[width:])}
    rows = [row if len(row) == width else row[:width] + [""] * (width - len(row)) for row in rows]
    if is_named(grid.name, choices.ignore_tables):
        columns = [Column(header) for header in headers]
        table = Table(grid.name, "ignore", columns, rows, numbers, grid.separator, choices, account, bool(found), True)
        table.repeats = "You left it out, or put another in its place"
        table.assume(f"{table.repeats}, so it is not used.")
        return table, set()
    saved = saved_for(grid.name, headers, bool(found), choices)
    if saved:
        kind, columns = saved.kind, with_option_units(columns_as_saved(saved, headers), choices, saved.kind)
    elif found:
        kind = grid.kind or kind_of(grid.name, headers, choices)
        columns = columns_as(kind, headers, choices)
    else:
        kind, columns = _without_header(grid, rows, headers)
        columns = with_option_units(columns, choices, kind)
    table = Table(grid.name, kind, columns, rows, numbers, grid.separator, choices, account, bool(found), bool(saved))
    return replace(table, title=title), overlong


def _without_header(grid: Grid, rows: list[list[str]], headers: list[str]) -> tuple[str, list[Column]]:
    """A guess, in the order of the templates, for the user to confirm."""
    sample, width = rows[:100], len(headers)
    if sum(any(map(is_number, row)) for row in sample) < 0.6 * len(sample) or not sample:
        return grid.kind or "ignore", [Column(header) for header in headers]
    named = [kind for kind in kinds_named_by(grid.name) if KINDS[kind].template]
    is_timed = bool(DATE.match(sample[0][0]))
    by_width = {1: "profile", 2: "profile", 3: "profile" if is_timed else "loads"}.get(width, "branches")
    kind = grid.kind or (
        "profile_q" if "profile_q" in named else "profile" if width == 1 else next(iter(named), by_width)
    )
    fields = ("load",) if width == 1 and kind.startswith("profile") else KINDS[kind].template
    if kind == "branches" and width in (5, 7):
        fields = ("section", *fields)
    return kind, [Column(header, field, is_guess=True) for header, field in zip_longest(headers, fields[:width])]


def _without_furniture(table: Table) -> Table:
    keys = [i for i, column in enumerate(table.columns) if column.field in ("from_bus", "to_bus", "bus", "section")]
    numeric = [i for i, column in enumerate(table.columns) if column.field and FIELDS[column.field].quantity != "text"]
    reasons: dict[int, str] = {}
    for i, row in enumerate(table.rows):
        first = row[0] or next((cell for cell in row if cell), "")
        if first[:1].isdigit() and all(row[key] for key in keys) and i:
            continue
        is_lone = row.count("") == len(row) - 1 and not is_number(first)
        if row == table.headers:
            reasons[i] = "the header again"
        elif not "".join(row).strip("-–—=_*+ "):
            reasons[i] = "a ruled line"
        elif first.startswith(("#", "//", "```")) and (is_lone or first[1:2] in "# /"):
            reasons[i] = "a comment"
        elif any(map(_TOTAL.fullmatch, (first, *(row[key] for key in keys)))) and sum(bool(row[k]) for k in keys) < 2:
            reasons[i] = "a total"
        elif is_lone and len(row) > 1 and re.search("[ :]", first) and not DATE.match(first):
            reasons[i] = "a note"
        elif i == 0 and table.has_header and _is_hint(table, keys, numeric):
            reasons[i] = "a hint under the header"
        elif i == len(table) - 1 and keys and not any(row[key] for key in keys) and _is_sum(table, numeric):
            reasons[i] = "a total"
    for i, reason in reasons.items():
        table.account.skip([Origin(table.name, table.row_numbers[i])], reason)
    kept = [i for i in range(len(table)) if i not in reasons]
    return replace(table, rows=[table.rows[i] for i in kept], row_numbers=[table.row_numbers[i] for i in kept])


def _is_hint(table: Table, keys: list[int], numeric: list[int]) -> bool:
    """Strict, since a first row of data that is merely mistyped must be reported, not dropped."""
    row = table.rows[0]
    prose = [cell for cell in row if cell.lower() not in BLANKS and not is_value(cell)]
    if keys and not any(row[key] for key in keys):
        return bool(prose)
    is_known = any(row[key] == other[k] for other in table.rows[1:] for key in keys for k in keys)
    wordy = sum(row[i] in prose for i in numeric)
    return not is_known and not any(map(is_value, row)) and wordy >= min(2, len(numeric)) > 0


def _is_sum(table: Table, numeric: list[int]) -> bool:
    def adds_up(index: int) -> bool:
        *values, last = (parse(cell) or 0.0 for cell in table.cells(index))
        return abs(sum(values) - last) <= 0.002 * abs(last)

    filled = [index for index in numeric if table.rows[-1][index]]
    return bool(filled) and all(map(adds_up, filled))
