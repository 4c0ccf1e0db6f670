"""Mappings that the user has made: finding the one for a table, and changing it."""

import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

from engine.model.inputs import Choices, ColumnChoice, TableChoice
from engine.reading.recognise import Column, columns_as, match
from engine.reading.table import Table
from engine.reading.units import UNITS, squash
from engine.reading.vocabulary import FIELDS, KINDS


def saved_for(name: str, headers: list[str], has_header: bool, choices: Choices) -> TableChoice | None:
    present = Counter(map(squash, headers))

    def fits(saved: TableChoice) -> bool:
        wanted = Counter(squash(column.header) for column in saved.columns if column.field or saved.kind == "ignore")
        return bool(wanted) and wanted <= present and (has_header or len(saved.columns) == len(headers))

    def likeness(saved: TableChoice) -> tuple[bool, bool, bool]:
        same_headers = Counter(squash(column.header) for column in saved.columns) == present
        return saved.name == name, re.sub(r"\d", "", saved.name) == re.sub(r"\d", "", name), same_headers

    fitting = [saved for saved in choices.tables if saved.kind in KINDS and fits(saved) and any(likeness(saved))]
    best = max(fitting, key=likeness, default=None)
    # Leaving a table out says something of that file, not of all that share its headers.
    return None if best and best.kind == "ignore" and not any(likeness(best)[:2]) else best


def columns_as_saved(saved: TableChoice, headers: list[str]) -> list[Column]:
    left, columns = list(saved.columns), []
    for header in headers:
        chosen = next((column for column in left if squash(column.header) == squash(header)), None)
        if chosen:
            left.remove(chosen)
        if chosen and chosen.field in KINDS[saved.kind].fields.split():
            unit = chosen.unit if chosen.unit in UNITS.get(FIELDS[chosen.field].quantity, ()) else None
            columns.append(Column(header, chosen.field, unit, "chosen" if unit else None))
        else:
            columns.append(Column(header))
    return columns


def with_table(choices: Choices, changed: TableChoice) -> Choices:
    tables = (changed, *(each for each in choices.tables if each.name != changed.name))
    return replace(choices, tables=tables, ignore_tables=tuple(n for n in choices.ignore_tables if n != changed.name))


def with_kind(table: Table, kind: str) -> TableChoice:
    """The columns are guessed anew for that kind."""
    if table.has_header:
        columns = columns_as(kind, table.headers, table.choices)
    else:
        columns = [Column(*pair) for pair in zip_longest(table.headers, KINDS[kind].template[: len(table.columns)])]
    return replace(table, kind=kind, columns=columns).as_choice()


def with_column(table: Table, index: int, field: str | None, unit: str | None = None) -> TableChoice:
    """A column that had the field before gives it up. A new field takes any unit that the header states."""
    saved, header = table.as_choice(), table.headers[index]
    if field and field != table.columns[index].field and (stated := match(header, field)):
        unit = stated.unit
    columns = [ColumnChoice(each.header, None) if each.field == field else each for each in saved.columns]
    columns[index] = ColumnChoice(header, field, unit)
    return replace(saved, columns=tuple(columns))
