"""A file's own cells around a table, as a spreadsheet would show them."""

from typing import Literal, NamedTuple

from engine.reading.tables.ranges import column_letters, turned
from engine.reading.tables.table import Table

_ROWS_AT_THE_TOP, _ROWS_OF_DATA, _ROWS_AT_THE_END = 4, 4, 2
_MOST_COLUMNS, _MOST_LETTERS = 40, 28
Role = Literal["header", "data", "outside"]


class Excerpt(NamedTuple):
    letters: list[str]
    rows: list[tuple[int | None, list[tuple[str, Role]]]]  # None for rows that are passed over


def excerpt(table: Table) -> Excerpt:
    assert table.sheet
    where = table.range
    sheet = turned(table.sheet) if where and where.is_turned else table.sheet
    header_row = where.header_row if where else sheet.numbers[0]
    first_row, last_row = (where.first_row, where.last_row) if where else (sheet.numbers[0] + 1, None)
    first_column, last_column = (where.first_column, where.last_column) if where else (1, None)

    filled = [(number, row) for number, row in zip(sheet.numbers, sheet.rows, strict=True) if any(row)]
    start = sum(number < first_row for number, _ in filled)
    stop = sum(number <= (last_row or number) for number, _ in filled)
    wanted = {*range(_ROWS_AT_THE_TOP), *range(start - 2, start + _ROWS_OF_DATA)}
    wanted |= {*range(stop - _ROWS_AT_THE_END, stop + _ROWS_AT_THE_END)}
    shown = sorted(place for place in wanted if 0 <= place < len(filled))
    left = max(1, first_column - _MOST_COLUMNS // 2)
    columns = range(left, min(max((len(filled[place][1]) for place in shown), default=0) + 1, left + _MOST_COLUMNS))

    def role(number: int, column: int) -> Role:
        if not first_column <= column <= (last_column or column) or number > (last_row or number):
            return "outside"
        return "data" if number >= first_row else "header" if where is None or 0 < header_row <= number else "outside"

    rows: list[tuple[int | None, list[tuple[str, Role]]]] = []
    for place in shown:
        if rows and place - 1 not in wanted:
            rows.append((None, []))
        number, cells = filled[place]
        texts = (cells[column - 1] if column <= len(cells) else "" for column in columns)
        rows.append((number, [(text[:_MOST_LETTERS], role(number, c)) for text, c in zip(texts, columns, strict=True)]))
    return Excerpt(list(map(column_letters, columns)), rows)
