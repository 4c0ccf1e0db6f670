"""One sheet that holds several tables, one below or beside another, or one table folded into columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from engine.model.issues import some
from engine.reading.account import Account, note
from engine.reading.files.grids import Exact, Grid
from engine.reading.tables.headers import find_header, is_value
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.nem12 import is_nem12, nem12_table
from engine.reading.tables.ranges import column_letters, turned
from engine.reading.tables.recognise import legibility, match
from engine.reading.tables.timestamps import clock_hours, looks_dated
from engine.reading.tables.units import squash

_MOST_TRIED = 200
_MOST_TURNED = 40  # rows
_WIDEST = 200


def blocks_of(grid: Grid, account: Account) -> list[Grid]:
    """Raises InputError."""
    if is_nem12(grid):
        return [nem12_table(grid)]
    if _lies_on_its_side(grid):
        note(
            account.assumptions,
            "The table lies on its side, and is turned. Its rows are the file's columns.",
            at=grid.name,
        )
        grid = turned(grid)
    parts = [part for below in _stacked(grid) for part in _apart_from_margins(below, account)]
    return [beside for part in parts for beside in _side_by_side(_day_rows_unfolded(part))]


def _lies_on_its_side(grid: Grid) -> bool:
    """Its first column reads as headers, far better than any row does."""
    rows = [row for row in grid.rows[: _MOST_TURNED + 1] if _filled(row) > 1]
    if len(grid.rows) > _MOST_TURNED or len(rows) < 2 or min(map(_filled, rows)) < 3:
        return False
    first_cells = [row[0] for row in rows]
    if any(map(is_value, first_cells)) or len(set(first_cells)) < len(first_cells):
        return False
    as_column = legibility(first_cells)
    return as_column >= max(2, 0.8 * len(rows)) and as_column > max(legibility(row[:12]) for row in rows[:3])


def _apart_from_margins(grid: Grid, account: Account) -> list[Grid]:
    """Beyond an empty column, a few cells are a small table of their own, or else notes."""
    sample = grid.rows[:_MOST_TRIED]
    width = min(max(map(len, sample), default=0), _WIDEST)
    gaps = [i for i in range(width) if not any(row[i] for row in grid.rows if i < len(row))]
    strips = [range(a + 1, b) for a, b in pairwise([-1, *gaps, width]) if b > a + 1]
    if len(strips) < 2:
        return [grid]
    heights = [sum(any(row[strip.start : strip.stop]) for row in grid.rows) for strip in strips]
    tallest = strips[heights.index(max(heights))]
    main = [part for row in sample if any(part := row[tallest.start : tallest.stop])]
    top = (
        next(n for n, row in enumerate(sample) if row[tallest.start : tallest.stop] == main[find_header(main)[1]])
        if main
        else 0
    )
    rows, small_tables = grid.rows, []
    for strip, height in zip(strips, heights, strict=True):
        cells = [row[strip.start : strip.stop] for row in grid.rows]
        filled = [row for row in cells if any(row)]
        has_values = any(is_value(cell) for row in filled[1:] for cell in row)
        is_prose = not has_values and legibility(filled[0]) < 1
        if strip is tallest or (height > max(heights) / 2 and not is_prose):
            continue
        own_headers = {squash(cell) for cell in filled[0] if cell}
        repeats_headers = len(filled) <= 3 and own_headers <= set(
            map(squash, grid.rows[top][tallest.start : tallest.stop])
        )
        if _is_a_table(filled):
            name = f"{grid.name} › from column {column_letters(grid.first_column + strip.start)}"
            small_tables.append(
                replace(grid, name=name, rows=cells, first_column=grid.first_column + strip.start, kind=None)
            )
        elif (
            not repeats_headers
            and filled[0] is cells[top]
            and not any(map(is_value, filled[0]))
            and (has_values or legibility(filled[0]) >= 1)
        ):
            continue  # columns of the table, with few values
        else:
            notes = some((f"'{' '.join(filter(None, row))}'" for row in filled), 3)
            note(account.assumptions, f"Notes beside the table are skipped: {notes}.", at=grid.name)
        rows = [row[: strip.start] + [""] * len(row[strip.start : strip.stop]) + row[strip.stop :] for row in rows]
    return [replace(grid, rows=rows), *small_tables]


def _is_a_table(rows: list[list[str]]) -> bool:
    headers, _, start = find_header(rows)
    if not headers or start >= len(rows) or legibility(headers) < 2:
        return False
    return any(match(header, field) for header in headers for field in ("bus", "from_bus", "hour", "timestamp", "cost"))


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _stacked(grid: Grid) -> Iterator[Grid]:
    """A table begins with a new header after a blank line or a title, and is named for that title."""
    rows, starts, header, has_data = grid.rows, [0], None, 0
    after_gaps = (i for i, row in enumerate(rows) if _filled(row) > 1 and (i == 0 or _filled(rows[i - 1]) < 2))
    for i in () if grid.kind else islice(after_gaps, _MOST_TRIED):
        cells = [cell for cell in rows[i] if cell]
        if any(map(is_value, cells)) or legibility(cells) < max(2, 0.6 * len(cells)) or cells == header:
            continue
        if header and any(any(map(is_value, row)) for row in rows[has_data:i][:30]):
            above = next(n for n in range(i - 1, -1, -1) if _filled(rows[n]) > 1)
            starts.append(above + 1)
        header, has_data = cells, i
    if len(starts) == 1 and not grid.kind:
        starts += _later_titles(rows)
    if len(starts) == 1:
        yield grid
        return
    for first, stop in pairwise([*starts, len(rows)]):
        top = next(n for n in range(first, stop) if _filled(rows[n]))
        title = "".join(rows[top])[:40] if _filled(rows[top]) == 1 else "table"
        name = f"{grid.name} › {title.replace('/', ' ')} (from row {grid.numbers[top]})"
        yield replace(grid, name=name, rows=rows[first:stop], numbers=grid.numbers[first:stop])


def _later_titles(rows: list[list[str]]) -> list[int]:
    """Tables without headers are parted by titles that name another kind, such as BUSES and then LINES."""
    lone = islice((number for number, row in enumerate(rows[:-1]) if _filled(row) == 1), _MOST_TRIED)
    titles = [(number, kinds_named_by("".join(rows[number]))) for number in lone]
    titles = [(number, kinds) for number, kinds in titles if kinds and sum(map(is_value, rows[number + 1])) > 1]
    return [number for (_, before), (number, kinds) in pairwise(titles) if kinds != before]


def _day_rows_unfolded(grid: Grid) -> Grid:
    """A meter's export with a row for each date and a column for each hour, as a row for each reading."""
    for top, row in enumerate(grid.rows[:25]):
        if not 24 < len(row) < 110 or not (below := [cells for cells in grid.rows[top + 1 : top + 9] if any(cells)]):
            continue
        hours = clock_hours([re.sub(r"(?i)^(he|hour|hora|hr|h)[ _]?", "", cell) for cell in row])
        timed = np.flatnonzero(np.isfinite(hours)).tolist()
        is_day = len(timed) in (24, 48, 96) and np.allclose(np.diff(hours[timed]), 24 / len(timed))
        dated = [i for i in range(timed[0] if is_day else 0) if looks_dated([(cells + row)[i] for cells in below])]
        if dated:
            body = [(n, cells + [""] * len(row)) for n, cells in enumerate(grid.rows) if n > top and any(cells)]
            rows = [[cells[dated[0]], Exact(hours[i]), cells[i]] for _, cells in body for i in timed]
            numbers = grid.numbers[: top + 1] + [grid.numbers[n] for n, _ in body for _ in timed]
            return replace(grid, rows=[*grid.rows[:top], ["date", "hour", "load"], *rows], numbers=numbers)
    return grid


def _side_by_side(grid: Grid) -> list[Grid]:
    filled = list(islice((i for i, row in enumerate(grid.rows) if any(row)), 200))
    headers, first, start = find_header([grid.rows[i] for i in filled])
    if not headers or start >= len(filled):
        return [grid]
    top, numbers, rows = filled[first], grid.numbers[filled[start] :], grid.rows[filled[start] :]

    def of_columns(name: str, parts: list[list[int]]) -> Grid:
        body = [[row[i] if i < len(row) else "" for i in part] for part in parts for row in rows]
        above = [*grid.rows[:top], [headers[i] for i in parts[0]]]
        row_numbers = grid.numbers[: top + 1] + numbers * len(parts)
        return replace(
            grid, name=name, rows=above + body, numbers=row_numbers, first_column=grid.first_column + parts[0][0]
        )

    named = [i for i, header in enumerate(headers) if header]
    names = [squash(headers[i]) for i in named]
    width = next((n for n in range(2, len(names) // 2 + 1) if names == names[:n] * (len(names) // n)), None)
    if width:
        return [of_columns(grid.name, [named[n : n + width] for n in range(0, len(named), width)])]

    def first_column(field: str) -> int:
        return next((i for i in named if (column := match(headers[i], field)) and not column.is_guess), -1)

    # Branches, and to their right a list of buses with its own order.
    bus = max((i for i in named if (column := match(headers[i], "bus")) and not column.is_guess), default=-1)
    if not 0 <= first_column("to_bus") < first_column("x") < bus or not any(match(h, "p") for h in headers[bus:]):
        return [grid]
    return [
        of_columns(f"{grid.name} › left", [list(range(bus))]),
        of_columns(f"{grid.name} › right", [list(range(bus, len(headers)))]),
    ]
