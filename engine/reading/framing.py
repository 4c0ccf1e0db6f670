"""Finding the table in a grid: its header, and the rows that are titles, hints, notes or totals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from engine.model.feeder import Origin
from engine.reading.account import Account
from engine.reading.choices import Choices
from engine.reading.grids import Grid
from engine.reading.mapping import columns_as_saved, saved_for
from engine.reading.numbers import BLANKS, is_number, parse
from engine.reading.recognise import Column, columns_as, kind_of, kinds_named_by, legibility, with_option_units
from engine.reading.table import Table
from engine.reading.vocabulary import FIELDS, KINDS

_SEARCHED_ROWS = 25
_TOTAL = re.compile(r"(grand ?|sub ?)?(totals?|totales|totais|sum|suma|soma|summe)( .*|:)?|average|mean", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d:\d\d")


def table_in(grid: Grid, choices: Choices, account: Account) -> Table:
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    rows, numbers = [grid.rows[i] for i in filled], [grid.numbers[i] for i in filled]
    found, first, start = _header(rows)
    account.skip((Origin(grid.name, number) for number in numbers[:first]), "above the header")
    rows, numbers = rows[start:], numbers[start:]
    width = len(found) if found else max(map(_width, rows), default=1)
    headers = found or [f"Column {i + 1}" for i in range(width)]
    overlong = {number for row, number in zip(rows, numbers, strict=True) if len(row) > width and any(row[width:])}
    rows = [row if len(row) == width else row[:width] + [""] * (width - len(row)) for row in rows]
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
    if kind != "ignore":
        table = _without_furniture(table)
        message = "The row has more cells than the header."
        remedy = "Put quotation marks around names with commas, and use a decimal point in a comma-separated file."
        table.fault(message, remedy, [row for row, number in enumerate(table.row_numbers) if number in overlong])
    return table


def _width(row: Sequence[str]) -> int:
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if cell), 0)


def _is_value(cell: str) -> bool:
    return is_number(cell) or (len(cell) < 36 and bool(_DATE.match(cell)))


def _header(rows: list[list[str]]) -> tuple[list[str] | None, int, int]:
    """The headers, the row on which they begin, and the row on which the data does."""
    top = rows[:_SEARCHED_ROWS]
    usual = Counter(sum(map(bool, row)) for row in rows[:200] if any(map(_is_value, row))).most_common(1)
    least = min(2, usual[0][0]) if usual else 1
    best: tuple[float, list[str], int, int] | None = None
    for i, row in enumerate(top):
        cells = [cell for cell in row if cell]
        if len(cells) >= least and _is_wordy(row):
            options = [(row, i, i + 1)]
            if i + 1 < len(top) and not any(map(_is_value, top[i + 1])):
                below = top[i + 1]
                # A heading merged over several columns comes out in the first of them only.
                spread = [next((cell for cell in row[n::-1] if cell), "") for n in range(min(len(row), 200))]
                units = [" ".join(re.findall(r"[(\[].*?[)\]]", cell)) for cell in spread]
                options += [(_joined(*pair), i, i + 2) for pair in ((row, below), (spread, below), (below, units))]
            for headers, first, start in options:
                score = legibility(headers) + 0.01 * len(cells) - 0.1 * (start - first)
                if best is None or score > best[0] + (0.5 if first > best[2] and first >= best[3] else 0):
                    best = (score, headers, first, start)
        elif len(cells) >= max(least, 3 if best is None else 1) and best and best[0] > 1.5:
            break
    data = next((i for i, row in enumerate(top) if sum(map(bool, row)) >= least and any(map(_is_value, row))), 0)
    if best is None or (best[0] < 1.5 and (best[2] > data > 0 or (best[2] >= data and any(map(_is_value, top[data]))))):
        return None, data, data
    _, headers, first, start = best
    headers = [cell.lstrip("#% ") if i == 0 and len(cell) > 2 else cell for i, cell in enumerate(headers)]
    return headers[: max(_width(headers), 1)], first, start


def _is_wordy(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(map(_is_value, cells)) <= 0.2 * len(cells)


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    return [f"{first} {second}".strip() for first, second in zip_longest(upper, lower, fillvalue="")]


def _without_header(grid: Grid, rows: list[list[str]], headers: list[str]) -> tuple[str, list[Column]]:
    """A guess, in the order of the templates, for the user to confirm."""
    sample, width = rows[:100], len(headers)
    if sum(any(map(is_number, row)) for row in sample) < 0.6 * len(sample) or not sample:
        return grid.kind or "ignore", [Column(header) for header in headers]
    named = [kind for kind in kinds_named_by(grid.name) if KINDS[kind].template]
    is_timed = bool(_DATE.match(sample[0][0]))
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
        elif is_lone and len(row) > 1 and re.search("[ :]", first) and not _DATE.match(first):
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
    prose = [cell for cell in row if cell.lower() not in BLANKS and not _is_value(cell)]
    if keys and not any(row[key] for key in keys):
        return bool(prose)
    is_known = any(row[key] == other[k] for other in table.rows[1:] for key in keys for k in keys)
    wordy = sum(row[i] in prose for i in numeric)
    return not is_known and not any(map(_is_value, row)) and wordy >= min(2, len(numeric)) > 0


def _is_sum(table: Table, numeric: list[int]) -> bool:
    def adds_up(index: int) -> bool:
        *values, last = (parse(cell) or 0.0 for cell in table.cells(index))
        return abs(sum(values) - last) <= 0.002 * abs(last)

    filled = [index for index in numeric if table.rows[-1][index]]
    return bool(filled) and all(map(adds_up, filled))
