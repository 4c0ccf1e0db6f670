"""What pandapower's and SimBench's tables leave unsaid: their decimal mark, and the unit of their coordinates."""

import re
from collections.abc import Collection
from dataclasses import replace

from engine.reading.formats.export import Export
from engine.reading.formats.tool import Declaration

_WITH_A_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)
_WIDEST_GRID_DEGREES = 2


def settle_decimal_marks(export: Export, declaration: Declaration) -> None:
    """Neither tool groups thousands, so 1,244 in a table that a spreadsheet has saved again is a little over one."""
    for declared in declaration.tables:
        for sheet in export.sheets(declared.name) if declared.role == "used" and declared.kind != "profile" else ():
            table = sheet.table
            if table.choices.decimal or table.separator in (",", None):
                continue
            if any(_WITH_A_COMMA.fullmatch(cell) for row in table.rows for cell in row if "," in cell):
                table.choices = replace(table.choices, decimal="comma")


def are_degrees(positions: Collection[tuple[float, float]]) -> bool:
    """A schematic's coordinates may be small too, but they spread wider than a grid does, or lie about the origin."""
    if not positions:
        return False
    east, north = [x for x, _ in positions], [y for _, y in positions]
    spread = max(max(east) - min(east), max(north) - min(north))
    is_on_earth = max(map(abs, east)) <= 180 and max(map(abs, north)) <= 90
    return is_on_earth and spread < _WIDEST_GRID_DEGREES < max(abs(east[0]), abs(north[0]))
