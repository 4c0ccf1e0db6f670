"""Where the planner has said that a table stands in its sheet."""

from dataclasses import replace
from itertools import zip_longest

from engine.model.elements import Origin
from engine.model.inputs import RangeChoice
from engine.reading.account import Account, note
from engine.reading.files.grids import Grid, Room
from engine.reading.tables.headers import find_header, is_value
from engine.reading.tables.recognise import legibility


def turned(grid: Grid) -> Grid:
    """Its columns as rows. Raises InputError where that makes too many cells."""
    width = max(map(len, grid.rows), default=0)
    above = grid.numbers[0] - 1 if grid.numbers else 0
    Room().take(grid.name, width, width * (above + len(grid.rows)))
    rows = [[""] * above + list(column) for column in zip_longest(*grid.rows, fillvalue="")]
    return replace(grid, rows=rows, numbers=list(range(1, width + 1)), is_turned=True)


def column_letters(number: int) -> str:
    """As a spreadsheet heads its columns: 1 is A, and 27 is AA."""
    before, last = divmod(number - 1, 26)
    return (column_letters(before) if before else "") + chr(ord("A") + last)


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def cut_out(sheet: Grid, ranges: list[RangeChoice], account: Account) -> list[Grid]:
    """A range that was saved last month must not cut this month's rows off, or miss its header, unnoticed."""
    parts = []
    for chosen in ranges:
        facing = turned(sheet) if chosen.is_turned else sheet
        part = _part(facing, chosen)
        parts.append(part)
        note(account.assumptions, "It is read from the range that was chosen for it.", at=part.name)
        if chosen.header_row and (part.header == "none" or all(is_value(cell) for cell in part.rows[0] if cell)):
            remedy = "Choose its header row again in the mapping, or let it be guessed."
            note(account.errors, f"Row {chosen.header_row} was chosen as the header, but is none.", remedy, part.name)
        if left := _left_below(facing, chosen, ranges):
            at = [Origin(part.name, number) for number in left]
            account.skip(at, "below the range")
            remedy = "Widen the range if it counts."
            note(account.warnings, "It lies below the chosen range, and is left out.", remedy, at)
    return parts


def _left_below(sheet: Grid, chosen: RangeChoice, ranges: list[RangeChoice]) -> list[int]:
    """The filled rows under a range, as far as the next one."""
    if chosen.last_row is None:
        return []
    tops = [
        other.header_row or other.first_row
        for other in ranges
        if other.is_turned == chosen.is_turned
        and other.first_column <= (chosen.last_column or other.first_column)
        and chosen.first_column <= (other.last_column or chosen.first_column)
    ]
    next_top = min((top for top in tops if top > chosen.last_row), default=None)
    gap = replace(chosen, header_row=0, first_row=chosen.last_row + 1, last_row=next_top and next_top - 1)
    below = _part(sheet, gap)
    return [number for number, row in zip(below.numbers, below.rows, strict=True) if sum(map(bool, row)) > 1]


def turned_range(sheet: Grid, chosen: RangeChoice) -> RangeChoice:
    """The same cells the other way round, with the header guessed anew."""
    other = replace(
        chosen,
        header_row=0,
        first_row=chosen.first_column,
        last_row=chosen.last_column,
        first_column=chosen.header_row or chosen.first_row,
        last_column=chosen.last_row,
        is_turned=not chosen.is_turned,
    )
    part = _part(turned(sheet) if other.is_turned else sheet, other)
    filled = [(number, row) for number, row in zip(part.numbers, part.rows, strict=True) if any(row)]
    found, first, start = find_header([row for _, row in filled])
    if not found or start >= len(filled):
        return other
    return replace(other, header_row=filled[first][0], first_row=filled[start][0])


def _part(sheet: Grid, chosen: RangeChoice) -> Grid:
    columns = slice(max(chosen.first_column, 1) - 1, chosen.last_column)
    numbered = [(number, row[columns]) for number, row in zip(sheet.numbers, sheet.rows, strict=True)]
    first_row = max(chosen.first_row, chosen.header_row + 1)
    body = [(number, row) for number, row in numbered if first_row <= number <= (chosen.last_row or number)]
    heading = [row for number, row in numbered if chosen.header_row <= number < first_row][:2]
    if chosen.header_row and heading and any(heading[0]):
        joined = [" ".join(filter(None, cells)) for cells in zip_longest(*heading, fillvalue="")]
        body.insert(0, (chosen.header_row, max(heading[0], joined, key=legibility)))
    has_header = bool(body) and body[0][0] == chosen.header_row
    return replace(
        sheet,
        name=sheet.name + chosen.name.removeprefix(chosen.sheet),
        rows=[row for _, row in body],
        numbers=[number for number, _ in body],
        header="first row" if has_header else "none",
        first_column=columns.start + 1,
    )
