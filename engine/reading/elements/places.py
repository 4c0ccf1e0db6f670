"""Where the rows of a table of loads, generators or banks stand, and on which phases."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from engine.model.elements import Connection
from engine.model.issues import some
from engine.powerflow.compute import Floats
from engine.reading.tables.names import Names, key_of
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_DELTA = ("d", "delta", "triangulo", "ll", "dpq", "di", "dz")
UNGROUNDED = re.compile("ungr|unearth|float|isola|aisla|^yng$")


class Place(NamedTuple):
    """One of the two names is blank."""

    bus: str
    section: str = ""
    phases: str = ""  # where the bus's name gives them


@dataclass(frozen=True)
class Places:
    buses: Names
    sections: Names

    def of(self, table: Table, matter: Floats, what: str) -> list[Place | None]:
        """Rows for which `matter` is not zero must have one."""
        key = key_of(table, self.buses, self.sections)
        if key is None:
            table.require("bus")
            return [None] * len(table)
        field, names_sections = key
        cells = table.text(field)
        found = list(map(self._on_section if names_sections else self._at_bus, cells))
        if table.kind == "branches":
            return found
        if table.has("bus") and table.has("section"):  # a row that names its bus stands there; the others have sections
            both = zip(table.text("bus"), table.text("section"), found, strict=True)
            found = [
                self._at_bus(bus) or known or (None if bus else self._on_section(section))
                for bus, section, known in both
            ]
        if field == "to_bus":
            table.assume(f"A {what} between two buses is placed at the second.")
        if names_sections:
            table.assume(f"A {what} on a section is placed at the section's far end.")
        lost = [row for row, place in enumerate(found) if place is None and matter[row]]
        named = some(dict.fromkeys(f"'{cells[row]}'" for row in lost))
        message = f"The {what} is on {'section' if names_sections else 'bus'} {named}, which no branch has."
        table.error(message, "Spell it as the branch table does, or add the branch.", lost)
        table.leave_out(
            [row for row, place in enumerate(found) if not (place or matter[row])], "on no branch, and empty"
        )
        for cell, place in () if names_sections else zip(cells, found, strict=True):
            if place and place.bus and cell not in (place.bus, ""):
                table.assume(f"Names are matched loosely where nothing else fits: '{cell}' is bus {place.bus}.")
                break
        return found

    def _at_bus(self, cell: str) -> Place | None:
        bus = self.buses.find(cell)
        return Place(bus, "", self.buses.phases_in(cell)) if bus else None

    def _on_section(self, cell: str) -> Place | None:
        section = self.sections.find(cell)
        return Place("", section) if section else None


def connections(table: Table) -> list[Connection]:
    cells = table.text("connection") if table.has("connection") else table.peek("type")
    is_delta = {cell: squash(cell) in _DELTA and (table.has("connection") or len(cell) > 1) for cell in set(cells)}
    floats = {cell: table.has("connection") and bool(UNGROUNDED.search(squash(cell))) for cell in set(cells)}
    return ["delta" if is_delta[cell] else "ungrounded wye" if floats[cell] else "wye" for cell in cells]
