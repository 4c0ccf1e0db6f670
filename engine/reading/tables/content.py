"""Columns that their headers do not explain, guessed from what they hold. Every such guess is shown as one."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.reading.tables.kinds import kind_of
from engine.reading.tables.numbers import parse
from engine.reading.tables.recognise import columns_as, is_left_out, with_meanings
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_LEAST_ROWS = 3
_MOST_MW = 300
_SWITCH_STATES = {"open", "closed", "no", "nc", "abierto", "cerrado", "aberto", "fechado", "aberta", "fechada"}
_WEAK = (None, "id", "name", "bus", "from_bus", "to_bus", "connected")


def with_content_guesses(tables: list[Table], may_change_kind: list[bool]) -> list[Table]:
    tables = [
        _without_false_layout(_with_status(_with_ends(table)) if free else table)
        for table, free in zip(tables, may_change_kind, strict=True)
    ]
    tables = [
        _beside_lines(table, tables) if free else table for table, free in zip(tables, may_change_kind, strict=True)
    ]
    buses = {bus for t in tables if t.kind == "branches" for end in ("from_bus", "to_bus") for bus in t.text(end)}
    lacks_loads = not any(table.kind in ("loads", "branches") and table.has_loads for table in tables)
    return [
        _with_key(table, buses - {""}, may_be_loads=free and lacks_loads)
        for table, free in zip(tables, may_change_kind, strict=True)
    ]


def _is_open_to_guesses(table: Table) -> bool:
    return table.has_header and not table.is_chosen and len(table) >= _LEAST_ROWS


def _renamed(table: Table, fields: dict[int, str], kind: str | None = None) -> Table:
    """The table as it would be read if those columns were headed by those fields' names."""
    headers = [
        fields.get(i, header) for i, header in enumerate(with_meanings(table.name, table.headers, table.choices))
    ]
    for i, column in enumerate(table.columns):  # a column that had such a field gives it up
        headers[i] = "?" if i not in fields and column.field in fields.values() else headers[i]
    kind = kind or kind_of(table.name, headers, table.choices)
    columns = [
        replace(new, header=old.header, is_guess=new.is_guess or (i in fields and old.field != new.field))
        for i, (old, new) in enumerate(zip(table.columns, columns_as(kind, headers, table.choices), strict=True))
    ]
    return replace(table, kind=kind, columns=columns)


def _counts_rows(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return any(filled == [str(first + n) for n in range(len(filled))] for first in (0, 1))


def _with_ends(table: Table) -> Table:
    """Beside impedances or lengths, two columns of names that join up into a feeder."""
    if not _is_open_to_guesses(table) or (table.has("from_bus") and table.has("to_bus")):
        return table
    columns = columns_as("branches", table.headers, table.choices)
    if not {"r", "r_aa", "z", "length"} & {column.field for column in columns}:
        return table
    spare = {i: table.cells(i) for i, column in enumerate(columns[:12]) if column.field in _WEAK}
    spare = {i: cells for i, cells in spare.items() if not is_left_out(table.headers[i], table.choices)}
    spare = {i: cells for i, cells in spare.items() if not any(re.fullmatch(r"-?\d*[.,]\d+", c) for c in cells[:50])}
    pairs = [(a, b) for a, b in combinations(spare, 2) if _is_feeder(spare[a], spare[b])]
    # A column that numbers the rows makes a chain with the far ends, so it is the last resort.
    pairs = [pair for pair in pairs if not any(_counts_rows(spare[i]) for i in pair)] or pairs
    if len(pairs) != 1:
        return table
    ((a, b),) = pairs
    is_backwards = columns[a].field == "to_bus" or len(set(spare[a])) > len(set(spare[b]))
    return _renamed(table, {b: "from_bus", a: "to_bus"} if is_backwards else {a: "from_bus", b: "to_bus"})


def _is_feeder(starts: list[str], ends: list[str]) -> bool:
    links = [(a, b) for a, b in zip(starts, ends, strict=True) if a and b]
    if len(links) < max(_LEAST_ROWS, 0.8 * len(starts)) or any(a == b for a, b in links):
        return False
    names, numbered = np.unique(links, return_inverse=True)
    graph = coo_array((np.ones(len(links)), tuple(numbered.reshape(-1, 2).T)), shape=(len(names), len(names)))
    parts, _ = connected_components(graph, directed=False)
    is_deep = len(set(starts) & set(ends)) > 0.25 * len(names)
    return bool(is_deep and parts <= 1 + len(links) / 20 and len(links) <= 1.3 * len(names))


def _with_status(table: Table) -> Table:
    if table.kind != "branches" or not _is_open_to_guesses(table) or table.has("status", "open", "open_to"):
        return table
    for i, column in enumerate(table.columns):
        said = (
            {squash(cell) for cell in set(table.cells(i))} - {""}
            if not (column.field or is_left_out(column.header, table.choices))
            else set()
        )
        if said - {"no"} and said <= _SWITCH_STATES:
            return _renamed(table, {i: "status"}, table.kind)
    return table


def _beside_lines(table: Table, tables: list[Table]) -> Table:
    """A table with no impedances that only names the lines again holds their switches, or else their results."""
    if table.kind != "branches" or table.is_chosen or table.has("r", "r_aa", "z", "length", "code") or table.has_loads:
        return table
    lines = {ends for other in tables if other.kind == "branches" and other is not table for ends in _ends(other)}
    if not _ends(table) <= lines or not table.has("from_bus"):
        return table
    return _renamed(table, {}, "switches" if table.has("status", "open") else "ignore")


def _ends(table: Table) -> set[frozenset[str]]:
    return set(map(frozenset, zip(table.text("from_bus"), table.text("to_bus"), strict=True)))


def _without_false_layout(table: Table) -> Table:
    """A tool's headers over far more MW than any feeder carries are someone's own, and settle no unit."""
    in_mw = [i for i, column in enumerate(table.columns) if (column.basis, column.unit) == ("layout", "MW")]
    loads = (table.cells(i)[:1000] for i in in_mw if table.columns[i].field == "p")
    if not any(sum(parse(cell) or 0 for cell in cells) > _MOST_MW for cells in loads):
        return table
    columns = [replace(c, unit=None, basis=None) if i in in_mw else c for i, c in enumerate(table.columns)]
    return replace(table, columns=columns)


def _with_key(table: Table, buses: set[str], may_be_loads: bool) -> Table:
    """The column that holds the feeder's bus names, where no header says which that is."""
    is_placed = table.kind in ("loads", "generators", "existing")
    is_stray = may_be_loads and table.kind in ("ignore", "profile") and not table.has("hour", "timestamp", "hours")
    is_named = any(column.field in ("bus", "section") and not column.is_guess for column in table.columns)
    if is_named or table.has("to_bus") or not _is_open_to_guesses(table) or not (is_placed or is_stray):
        return table
    spare = {i: table.cells(i) for i, column in enumerate(table.columns) if column.field in _WEAK}
    fitting = [
        i
        for i, cells in spare.items()
        if sum(cell in buses for cell in cells) >= 0.8 * len(cells) and len(set(cells)) > 0.3 * len(cells)
    ]
    # Numbered buses fit a count of customers or of rows too, so a column with a key's header, or to the left, leads.
    fitting.sort(key=lambda i: (_counts_rows(spare[i]), table.columns[i].field is None, i))
    keys = [i for i, column in enumerate(table.columns) if column.field in ("bus", "id", "name")]
    if not fitting or (keys and (fitting[0] in keys[:1] or fitting[0] > keys[-1] + 1)):
        return table
    found = _renamed(table, {fitting[0]: "bus"}, table.kind if is_placed else "loads")
    return found if is_placed or found.has_loads else table
