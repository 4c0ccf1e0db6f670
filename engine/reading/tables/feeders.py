"""Parting an export that holds many feeders by its feeder column, so that one's errors do not stop another."""

from collections import defaultdict
from dataclasses import replace

from engine.reading.account import Account
from engine.reading.tables.names import Names, key_of
from engine.reading.tables.table import Table

Rows = dict[int, list[int]]  # by the table's place in the list; a table that is absent is shared whole
_DEVICES = ("switches", "regulators", "transformers")
_PLACED = ("loads", "buses", "generators", "existing", "sources", "storage", *_DEVICES)


def by_feeder(tables: list[Table], keep_strays: bool) -> dict[str, Rows]:
    """Strays, rows that fit no feeder, go to all of them, or else are warned of once."""
    owners: dict[bool, dict[str, set[str]]] = {False: defaultdict(set), True: defaultdict(set)}  # of buses, of sections
    branches = [table for table in tables if table.kind == "branches" and table.has("feeder")]
    for table in branches:
        names, is_closed = (
            table.text(table.first_of("section", "name", "id")),
            replace(table, account=Account()).in_service(),
        )
        for row, (feeder, *ends) in enumerate(zip(*map(table.text, ("feeder", "from_bus", "to_bus")), strict=True)):
            if feeder and is_closed[row]:
                owners[True][names[row]].add(feeder)
                for bus in ends:
                    owners[False][bus].add(feeder)
    feeders = sorted({feeder for found in owners[False].values() for feeder in found})
    if len(feeders) < 2:
        return {}
    known = {is_section: Names(set(found) - {""}) for is_section, found in owners.items()}
    parted: dict[str, Rows] = {feeder: {} for feeder in feeders}
    for index, table in enumerate(tables):
        keys = [("from_bus", False), ("to_bus", False)] if table.has("from_bus") else [key_of(table, *known.values())]
        may_be_a_library = table.kind in _DEVICES or table.tool
        is_placed = table.has("from_bus", "bus", "section") or (table.tool and table.has("feeder"))
        if table.kind not in ("branches", *_PLACED) or (may_be_a_library and not is_placed):
            continue
        columns, strays = [(table.text(key[0]), key[1]) for key in keys if key], []
        for rows in parted.values():
            rows[index] = []
        for row, stated in enumerate(table.text("feeder")):
            found = {stated} if stated in parted else set()
            for cells, is_section in () if found else columns:
                found |= owners[is_section].get(known[is_section].find(cells[row]) or "", set())
            strays += [row] * (not found)
            for feeder in found or (feeders if keep_strays else ()):
                parted[feeder][index].append(row)
        if not keep_strays:
            table.warn("The row belongs to no feeder, so it is left out.", "Check its bus or section.", strays)
    return parted


def only_rows(tables: list[Table], kept: Rows, account: Account, reason: str | None = None) -> list[Table]:
    """With a `reason`, the other rows are entered in the account."""
    found = []
    for index, table in enumerate(tables):
        rows = kept.get(index, range(len(table)))
        if reason:
            account.skip((table.origins[row] for row in set(range(len(table))) - set(rows)), reason)
        numbers = [table.row_numbers[row] for row in rows]
        found.append(replace(table, rows=[table.rows[row] for row in rows], row_numbers=numbers, account=account))
    return found
