"""What every component is read against: the buses, and the snapshots that are studied."""

import math
import re

from engine.reading.draft import BusFacts
from engine.reading.formats.export import Export, Row, Sheet
from engine.reading.formats.pypsa.snapshots import Snapshots

_WIDEST_FEEDER_DEGREES = 2.0  # PyPSA calls all coordinates degrees, also those of a sketch


def name_of(row: Row) -> str:
    """PyPSA takes the first column, whatever it is called."""
    return row["name"] or row.cells[0]


def limit(row: Row, column: str) -> float | None:
    """None for no limit, which PyPSA writes as inf."""
    return None if row[column].lower() == "inf" else row.optional(column)


def _check_spelling(sheet: Sheet) -> None:
    """A column that is absent holds its default, so one that was retyped as "P set (MW)" must not pass for absent."""
    present = {header.casefold() for header in sheet.table.headers}
    for header in sheet.table.headers:
        meant = "_".join(re.findall(r"[a-z0-9]+", re.split(r"[(\[]", header.casefold())[0]))
        spellings = (meant, meant.replace("_", ""))
        own = next((each for each in spellings if sheet.declared.role_of(each) == "used"), None)
        if own and own not in present:
            sheet.table.error(f"PyPSA has no column '{header}'.", f"Call it {own}, in PyPSA's unit, or delete it.")


class Network:
    def __init__(self, export: Export) -> None:
        self.export = export
        self.snapshots = Snapshots(export)
        self.buses = {name_of(row): row for row in self.components("buses")}
        self.kv = {name: row.number("v_nom", 1.0) for name, row in self.buses.items()}

    def components(self, table: str) -> list[Row]:
        """Its rows. Series and other tables find them by name, so no two may share one."""
        for sheet in self.export.sheets(table):
            _check_spelling(sheet)
        rows, seen = self.export[table], set()
        for row in rows:
            if name_of(row) in seen:
                row.error("An earlier row has the same name.", "Rename it, or delete it.")
            seen.add(name_of(row))
        return rows

    def bus(self, row: Row, column: str = "bus") -> str | None:
        """None, with an error, where there is no such bus."""
        if row[column] and row[column] in self.buses:
            return row[column]
        row.error(f"Column '{column}' names no bus of the table buses.", "Give all the files of one export.")
        return None

    def is_active(self, row: Row) -> bool:
        if not row.flag("active", True):
            return False
        if (year := self.snapshots.year) is None:
            return True
        built, lifetime = row.number("build_year", 0.0), limit(row, "lifetime")
        if built <= year < built + (math.inf if lifetime is None else lifetime):
            return True
        row.warn(f"By its build year and lifetime it does not stand in {year:g}, so it is left out.")
        return False

    def bus_facts(self) -> BusFacts:
        facts = BusFacts(kv=dict(self.kv), origins={name: row.origin for name, row in self.buses.items()})
        places = {name: (row.number("x", 0.0), row.number("y", 0.0)) for name, row in self.buses.items()}
        if len(set(places.values())) > 1:
            facts.position = places
            xs, ys = zip(*places.values(), strict=True)
            is_on_the_globe = max(map(abs, xs)) <= 180 and max(map(abs, ys)) <= 90
            facts.in_degrees = is_on_the_globe and max(max(xs) - min(xs), max(ys) - min(ys)) < _WIDEST_FEEDER_DEGREES
        return facts
