"""Rows of a table that are no data: hints, ruled lines, notes and totals."""

import re
from dataclasses import replace

from engine.model.elements import Origin
from engine.reading.files.grids import SPREADSHEET_ERRORS
from engine.reading.tables.headers import DATE, is_value
from engine.reading.tables.numbers import BLANKS, is_number, parse
from engine.reading.tables.table import Table
from engine.reading.tables.vocabulary import FIELDS

_TOTAL = re.compile(
    r"(sub|grand|\w+ )?(totals?|totales|totais|sum|suma|soma|summe)( .*|:)?|average|mean|max(imum)?|min(imum)?",
    re.IGNORECASE,
)


def without_furniture(table: Table) -> Table:
    keys = [i for i, column in enumerate(table.columns) if column.field in ("from_bus", "to_bus", "bus", "section")]
    numeric = [i for i, column in enumerate(table.columns) if column.field and FIELDS[column.field].quantity != "text"]
    mapped = [i for i, column in enumerate(table.columns) if column.field] or range(len(table.columns))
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
        elif first in SPREADSHEET_ERRORS:
            continue
        elif not any(row[index] for index in mapped) and table.kind != "profile":
            reasons[i] = "a note"
        elif first.startswith(("#", "//", "```")) and (is_lone or first[1:2] in "# /"):
            reasons[i] = "a comment"
        elif any(map(_TOTAL.fullmatch, (first, *(row[key] for key in keys)))) and sum(bool(row[k]) for k in keys) < 2:
            reasons[i] = "a total"
        elif is_lone and len(row) > 1 and re.search("[ :]", first) and not DATE.match(first):
            reasons[i] = "a note"
        elif is_lone and len(row) > 2 and i == len(table) - 1 and first.isalpha():
            reasons[i] = "a closing word"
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
