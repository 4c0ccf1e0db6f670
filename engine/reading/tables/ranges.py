"""Where the planner has said that a table stands in its sheet."""

from dataclasses import replace
from itertools import zip_longest

from engine.model.elements import Origin
from engine.model.inputs import RangeChoice
from engine.reading.account import Account, note
from engine.reading.files.grids import Grid, Room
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
    parts = [_part(turned(sheet) if chosen.is_turned else sheet, chosen) for chosen in ranges]
    for part in parts:
        note(account.assumptions, "It is read from the range that was chosen for it.", at=part.name)
    if all(chosen.last_row for chosen in ranges):
        # A range that was saved last month must not cut off this month's new rows unnoticed.
        lowest = max(ranges, key=lambda chosen: chosen.last_row or 0)
        below = _part(
            turned(sheet) if lowest.is_turned else sheet,
            replace(lowest, header_row=0, first_row=(lowest.last_row or 0) + 1, last_row=None),
        )
        if left := [number for number, row in zip(below.numbers, below.rows, strict=True) if sum(map(bool, row)) > 1]:
            at = [Origin(below.name, number) for number in left]
            account.skip(at, "below the range")
            note(
                account.warnings,
                "It lies below the chosen range, and is left out.",
                "Widen the range if it counts.",
                at,
            )
    return parts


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
