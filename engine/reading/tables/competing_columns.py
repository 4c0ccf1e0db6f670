"""Two columns that could each be the same thing, such as winter and summer kW: taking the first would be a misread."""

import numpy as np

from engine.model.issues import some
from engine.reading.tables.numbers import parse
from engine.reading.tables.phased import phase_families
from engine.reading.tables.recognise import Column, match
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash
from engine.reading.tables.vocabulary import FIELDS

_DECISIVE = {"r", "x", "length", "p", "q", "s", "amps", "kvar", "load", "load_q"}
_DECISIVE |= {"cost_per_kvar_year", "cost_per_year", "purchase"}


def ask_about_competing_columns(table: Table) -> None:
    """Only once the table has been read, so that it is known which columns were."""
    if not table.has_header:
        return
    left = set(map(squash, table.choices.ignore_columns))
    spare = [
        i
        for i, c in enumerate(table.columns)
        if not (c.field or c.is_said or i in table.used or squash(c.header) in left)
    ]
    shared = {members["a"]: rest for rest, members in phase_families(table.headers).items() if "a" in members}
    for index in sorted(table.used):
        column = table.columns[index]
        field = (column.field or "").removesuffix("_a")
        # Of columns by phase, phase A's stands for its family, under the header that the family shares.
        headers = (
            {i: table.headers[i] for i in spare}
            if field == column.field
            else {i: shared[i] for i in spare if i in shared}
        )
        competing = [
            table.headers[i]
            for i, header in headers.items()
            if field in _DECISIVE and _competes(table, index, i, match(header, field))
        ]
        if competing and not column.is_said:
            named = some(f"'{header}'" for header in (column.header, *competing))
            message = f"Each of the columns {named} could be the {FIELDS[field].label.lower()}."
            remedy = "Say in the mapping which one is, or leave the others out. Columns are never added up."
            offers = tuple((f"Leave out '{each}'", each.replace(",", " ")) for each in (column.header, *competing))
            table.error(message, remedy, None, "ignore_columns", offers)


def _competes(table: Table, taken: int, other: int, competitor: Column | None) -> bool:
    column = table.columns[taken]
    if not competitor or (competitor.is_guess and not column.is_guess):
        return False
    if table.kind in ("generators", "branches") and "max" in squash(competitor.header):  # a limit, beside the output
        return False
    ours, theirs = (np.array([parse(cell) or 0.0 for cell in table.cells(i)[:2000]]) for i in (taken, other))
    # The same figures twice are a copy. Three times under one header, they may well be three phases.
    is_a_copy = np.array_equal(ours, theirs) and not column.is_guess and table.headers.count(column.header) < 3
    if not theirs.any() or is_a_copy:
        return False
    if competitor.unit == column.unit or not competitor.unit:
        return True
    # In another unit it is the same figure again, unless the two are out of proportion and no option has settled it.
    is_settled = column.unit in (table.choices.impedance_unit, table.choices.power_unit, table.choices.length_unit)
    is_per_length = "/" in f"{column.unit}{competitor.unit}"
    in_proportion = np.allclose(ours, theirs * ours.sum() / (theirs.sum() or 1), 0.02, 0.02 * np.abs(ours).max())
    return not (is_settled or is_per_length or in_proportion)
