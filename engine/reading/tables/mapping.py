"""Mappings that the user has made: finding the one for a table, and changing it."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import zip_longest

from engine.model.inputs import Choices, RangeChoice, TableChoice
from engine.reading.tables.recognise import Column, columns_as, legibility, match, meaning_in, with_meanings
from engine.reading.tables.table import Table
from engine.reading.tables.units import UNITS, squash
from engine.reading.tables.vocabulary import FIELDS, KINDS

_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_DATE_PARTS = re.compile(rf"\d|(?<![a-z])({_MONTHS})(?![a-z])", re.IGNORECASE)


def is_named(table: str, names: Collection[str]) -> bool:
    """By its own name or its file's. A sheet, or a file in a folder, may go by its last name alone."""
    last = re.split("/| › ", table)[-1]
    return any(name in (table, last) or table.startswith((f"{name} › ", f"{name}/")) for name in names)


def _undated(name: str) -> str:
    return _DATE_PARTS.sub("", name)


def saved_for(
    name: str, headers: list[str], has_header: bool, choices: Choices, beside: Collection[str] = ()
) -> TableChoice | None:
    """`beside` names the other tables, whose own mappings are not for this one."""
    present = Counter(map(squash, headers))

    def fits(saved: TableChoice) -> bool:
        mapped = [column for column in saved.columns if column.field] or saved.columns
        wanted = Counter(squash(column.header) for column in mapped)
        return bool(wanted) and wanted <= present and (has_header or len(saved.columns) == len(headers))

    def likeness(saved: TableChoice) -> tuple[bool, bool, bool]:
        same_headers = Counter(squash(column.header) for column in saved.columns) == present
        return saved.name == name, _undated(saved.name) == _undated(name), same_headers

    def is_anothers(saved: TableChoice) -> bool:
        """Only where the headers say nothing: tables that share telling ones are rightly read alike."""
        return saved.name != name and saved.name in beside and (saved.kind == "ignore" or legibility(headers) < 2)

    fitting = [saved for saved in choices.tables if saved.kind in KINDS and fits(saved) and any(likeness(saved))]
    fitting = [saved for saved in fitting if not is_anothers(saved)]
    best = max(
        fitting, key=lambda saved: (likeness(saved), SequenceMatcher(None, saved.name, name).ratio()), default=None
    )
    if best is None or best.kind != "ignore" or best.name == name:
        return best
    # Leaving a table out says something of that file and next month's, but not where one so named was kept.
    kept_one_alike = any(saved.kind != "ignore" and _undated(saved.name) == _undated(name) for saved in choices.tables)
    return best if likeness(best)[1] and not kept_one_alike else None


def ranges_for(sheet: str, choices: Choices, beside: Collection[str] = ()) -> list[RangeChoice]:
    """Next month's file may have other numbers in its name."""
    own = [chosen for chosen in choices.ranges if chosen.sheet == sheet]
    alike = [each for each in choices.ranges if _undated(each.sheet) == _undated(sheet) and each.sheet not in beside]
    return own or [chosen for chosen in alike if chosen.sheet == alike[0].sheet]


def is_set_by_user(name: str, headers: list[str], choices: Choices) -> bool:
    """Leaving a table out is not that."""
    saved = saved_for(name, headers, True, choices)
    is_explained = with_meanings(name, headers, choices) != headers
    return is_explained or bool(saved and saved.kind != "ignore") or bool(ranges_for(name, choices))


def is_left_out_by_user(name: str, headers: list[str], choices: Choices) -> bool:
    saved = saved_for(name, headers, True, choices)
    return is_named(name, choices.ignore_tables) or bool(saved and saved.kind == "ignore")


def columns_as_saved(saved: TableChoice, headers: list[str]) -> list[Column]:
    left, columns = list(saved.columns), []
    for header in headers:
        chosen = next((column for column in left if squash(column.header) == squash(header)), None)
        if chosen:
            left.remove(chosen)
        if chosen and chosen.field in KINDS[saved.kind].fields.split():
            unit = chosen.unit if chosen.unit in UNITS.get(FIELDS[chosen.field].quantity, ()) else None
            columns.append(Column(header, chosen.field, unit, "chosen" if unit else None, is_said=True))
        else:
            columns.append(Column(header, is_said=bool(chosen and not chosen.is_open)))
    return columns


def with_table(choices: Choices, table: Table, changed: TableChoice) -> Choices:
    afresh = without_table(choices, table)
    return replace(afresh, tables=(changed, *afresh.tables))


def without_table(choices: Choices, table: Table) -> Choices:
    """Less all that was said of what this table and its columns are."""
    own_entries = [entry for entry in choices.column if any(meaning_in(entry, table.name, h) for h in table.headers)]
    return replace(
        choices,
        tables=tuple(each for each in choices.tables if each.name != table.name),
        column=tuple(entry for entry in choices.column if entry not in own_entries or not entry.startswith(table.name)),
        ignore_tables=tuple(name for name in choices.ignore_tables if name != table.name),
    )


def with_ranges(choices: Choices, sheet: str, ranges: Sequence[RangeChoice]) -> Choices:
    """None gives the sheet back to guessing."""
    replaced = ranges_for(sheet, choices)
    return replace(choices, ranges=(*ranges, *(each for each in choices.ranges if each not in replaced)))


def with_kind(table: Table, kind: str) -> TableChoice:
    """The columns are guessed anew for that kind."""
    if table.has_header:
        columns = columns_as(kind, table.headers, table.choices)
    else:
        columns = [Column(*pair) for pair in zip_longest(table.headers, KINDS[kind].template[: len(table.columns)])]
    return replace(table, kind=kind, columns=columns).as_choice()


def with_column(table: Table, index: int, field: str | None, unit: str | None = None) -> TableChoice:
    """A column that had the field before gives it up. A new field takes any unit that the header states."""
    header = table.headers[index]
    if field and field != table.columns[index].field and (stated := match(header, field)):
        unit = stated.unit
    columns = [Column(each.header, is_said=True) if field and each.field == field else each for each in table.columns]
    columns[index] = Column(header, field, unit, is_said=True)
    return replace(table, columns=columns).as_choice()
