"""Commands that put right what was guessed of one table: where it stands, what it is, and what its columns are."""

import re
from dataclasses import replace
from typing import Literal

from engine.model.inputs import Choices, RangeChoice, TableChoice
from engine.model.issues import InputError, Issue, unused_name
from engine.model.work import Work
from engine.reading.tables import mapping
from engine.reading.tables.ranges import column_letters, column_number, turned_range
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash
from engine.session import ready
from engine.session.adoption import adopt

Edge = Literal["header_row", "first_row", "last_row", "first_column", "last_column"]
_MOST_DIGITS = 7
_ADDED = "another table"


def _with(work: Work, choices: Choices) -> Work:
    return adopt(work, replace(work.inputs_shown, choices=choices))


def map_table(work: Work, table: Table, changed: TableChoice) -> Work:
    return _with(work, mapping.with_table(work.inputs_shown.choices, table, changed))


def set_kind(work: Work, table: Table, kind: str | None) -> Work:
    """None gives it back to a known tool's own rules, or to guessing."""
    if kind is None:
        return _with(work, mapping.without_table(work.inputs_shown.choices, table))
    return map_table(work, table, mapping.with_kind(table, kind))


def guess_again(work: Work, table: Table) -> Work:
    """A table that the planner added goes. For any other, its whole sheet is searched again."""
    choices = mapping.without_table(work.inputs_shown.choices, table)
    if found_by := mapping.saved_for(table.name, table.headers, table.has_header, choices):
        is_anothers = any(other.name == found_by.name for other in ready.imported(work.inputs_shown).tables)
        choices = replace(choices, tables=tuple(each for each in choices.tables if each != found_by or is_anothers))
    own = set(map(squash, table.headers))
    choices = replace(choices, ignore_columns=tuple(each for each in choices.ignore_columns if squash(each) not in own))
    if table.range is None:
        return _with(work, choices)
    chosen = mapping.ranges_for(table.range.sheet, choices) if is_added(table) else []
    others = [
        each for each in chosen if each.name.removeprefix(each.sheet) != table.name.removeprefix(table.range.sheet)
    ]
    return _with(work, mapping.with_ranges(choices, table.range.sheet, others))


def is_added(table: Table) -> bool:
    return table.name.rpartition(" › ")[2].startswith(_ADDED)


def edge_text(chosen: RangeChoice, edge: Edge) -> str:
    value = getattr(chosen, edge)
    return "" if not value else column_letters(value) if edge.endswith("column") else str(value)


def type_edge(work: Work, table: Table, edge: Edge, text: str) -> Work:
    """A blank is no header, the first row or column, or the last. Raises InputError."""
    old, text = _range_of(table), text.strip()
    is_column = edge.endswith("column")
    if is_column and re.fullmatch("[A-Za-z]{1,3}", text):
        value = column_number(text)
    elif re.fullmatch(f"[0-9]{{0,{_MOST_DIGITS}}}", text):
        value = int(text or 0)
    else:
        what = "a column's letter, such as C" if is_column else "a row's number"
        raise InputError(Issue(f"'{text}' cannot be used.", f"Type {what}, or leave the box empty."))
    if edge == "header_row":
        new = replace(old, header_row=value, first_row=value + 1 if value else old.header_row or old.first_row)
    elif edge == "first_row":
        new = replace(old, first_row=value or old.header_row + 1)
    elif edge == "last_row":
        new = replace(old, last_row=value or None)
    elif edge == "first_column":
        new = replace(old, first_column=value or 1)
    else:
        new = replace(old, last_column=value or None)
    if not new.header_row < new.first_row <= (new.last_row or new.first_row):
        raise InputError(
            Issue("The rows are not in order.", "The header comes first, then the first row, then the last.")
        )
    assert table.sheet
    rows, columns = table.sheet.numbers[-1], max(map(len, table.sheet.rows))
    rows, columns = (columns, rows) if new.is_turned else (rows, columns)
    if new.first_row > rows or new.first_column > columns:
        message = f"The sheet ends at row {rows} and column {column_letters(columns)}."
        raise InputError(Issue(message, "Choose a range within it."))
    if new.first_column > (new.last_column or new.first_column):
        raise InputError(Issue("The last column is before the first.", "Change one of them."))
    return _with_ranges(work, table, new)


def turn(work: Work, table: Table, is_turned: bool) -> Work:
    assert table.sheet
    old = _range_of(table)
    return work if old.is_turned == is_turned else _with_ranges(work, table, turned_range(table.sheet, old))


def add_range(work: Work, table: Table) -> Work:
    """A second table in the same sheet. It begins below this one, if anything is there."""
    old = _range_of(table)
    name = unused_name(f"{old.sheet} › {_ADDED}", [each.name for each in ready.imported(work.inputs_shown).tables])
    below = (
        replace(old, header_row=old.last_row + 1, first_row=old.last_row + 2, last_row=None) if old.last_row else old
    )
    return _with_ranges(work, table, old, replace(below, name=name))


def _range_of(table: Table) -> RangeChoice:
    assert table.range
    return table.range


def _with_ranges(work: Work, table: Table, *own: RangeChoice) -> Work:
    """The sheet's other tables stay where they were found."""
    sheet = _range_of(table).sheet
    ranges: list[RangeChoice] = []
    for other in ready.imported(work.inputs_shown).tables:
        if other.range and other.range.sheet == sheet:
            ranges += own if other.name == table.name else [other.range]
    return _with(work, mapping.with_ranges(work.inputs_shown.choices, sheet, ranges))
