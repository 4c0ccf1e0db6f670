"""Tables judged beside each other: which repeat another, give way to another, or are not loads after all."""

import numpy as np

from engine.reading.choices import InputFile
from engine.reading.demand import has_loads
from engine.reading.grids import Grid
from engine.reading.kinds import kinds_named_by
from engine.reading.numbers import parse
from engine.reading.table import Table


def tell_generators_from_loads(tables: list[Table], grids: list[Grid]) -> None:
    """Beside loads in kW and kvar, a short list of bare kW is generation."""
    full = [table for table in tables if table.kind in ("loads", "branches") and table.has("q", "q_a", "pf")]
    for table, grid in zip(tables, grids, strict=True):
        is_bare = {column.field for column in table.columns} - {None, "name", "id"} == {"bus", "p"}
        if (
            table.kind == "loads"
            and is_bare
            and full
            and not (table.is_chosen or grid.kind or "loads" in kinds_named_by(table.name))
        ):
            table.kind = "generators"
            table.warn(
                "It has kW but no kvar, so it is taken as generators.", "If they are loads, say so in the mapping."
            )


def drop_repeats(tables: list[Table], stated: list[InputFile]) -> None:
    """A workbook beside its own CSV exports must not double the load. A table given by its kind replaces others."""
    for table in tables:
        names = [file.name for file in stated if file.kind == table.kind]
        if names and table.name.partition(" › ")[0] not in names:
            _set_aside(table, "Another was named for this purpose")
    for index, table in enumerate(tables):
        earlier = [
            other for other in tables[:index] if other.kind == table.kind != "ignore" and len(other) == len(table) > 0
        ]
        if twin := next((other for other in earlier if _same_cells(table, other)), None):
            _set_aside(table, f"It repeats {twin.name}")
        elif table.kind == "loads" and has_loads(table) and table.has("bus"):
            for other in earlier:
                if has_loads(other) and sorted(other.text("bus")) == sorted(table.text("bus")) and not table.is_chosen:
                    remedy = "If they are two seasons, keep one. To add them up, confirm this table's mapping."
                    table.fault(f"It gives other loads for the same buses as {other.name}.", remedy)


def _set_aside(table: Table, why: str) -> None:
    table.assume(f"{why}, so it is not used.")
    table.kind, table.repeats = "ignore", why


def _same_cells(first: Table, second: Table) -> bool:
    fields = {column.field for column in first.columns if column.field}
    if fields != {column.field for column in second.columns if column.field}:
        return False

    def alike(a: str, b: str) -> bool:
        x, y = parse(a), parse(b)
        return x is not None and y is not None and bool(np.isclose(x, y, rtol=1e-6, atol=1e-9))

    return all(
        a == b or alike(a, b) for field in fields for a, b in zip(first.text(field), second.text(field), strict=True)
    )
