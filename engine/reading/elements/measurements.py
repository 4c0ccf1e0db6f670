"""What was measured at a feeder's head: its peak, and its curve. One feeder's is never forced on another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.model.inputs import Choices, choice_errors
from engine.model.issues import some
from engine.model.profile import Profile
from engine.reading.account import Account, note
from engine.reading.tables.feeders import only_rows
from engine.reading.tables.table import Table


def _rows_of(names: Sequence[str], table: Table) -> list[int]:
    return [row for row, name in enumerate(table.text("feeder")) if name in names]


def with_measured_peak(names: Sequence[str], tables: list[Table], choices: Choices, account: Account) -> Choices:
    """The choices, with the peak that a table gives under any of the feeder's names, unless they have one."""
    feeder = names[0]
    measured = [table for table in tables if table.kind == "measurements" and table.require("feeder", "p")]
    if not measured:
        return choices
    found = [(table, row) for table in measured for row in _rows_of(names, table)]
    for table in measured:
        others = set(range(len(table))) - set(_rows_of(names, table))
        table.leave_out(sorted(others), "of another feeder")
    if not found:
        listed = some(name for table in measured for name in table.text("feeder"))
        message = f"No row gives the peak of feeder {feeder}, so this table does not scale its loads."
        measured[0].warn(message, f"The table names {listed}.")
        return choices
    if len(found) > 1:
        rows = [table.origins[row] for table, row in found]
        note(account.errors, f"Feeder {feeder} has more than one measured peak.", "Keep one row.", rows)
        return choices
    ((table, row),) = found
    if choices.head_kw is not None:
        table.warn(f"The peak that you gave, {choices.head_kw:,g} kW, is used in place of this one.", "", [row])
        return choices
    # Read alone, so that a slip in another feeder's row does not stop this one.
    (own,) = only_rows([table], {0: [row]}, account)
    kw, kvar = float(own.scaled("p", "kW")[0]), float(own.scaled("q", "kW", np.inf)[0])
    if np.isnan(kw) or np.isnan(kvar):
        return choices
    with_peak = replace(choices, head_kw=kw, head_kvar=kvar if np.isfinite(kvar) else None)
    if any(choice_errors(with_peak)):
        own.error(f"The measured peak cannot be {kw:g} kW.", "Correct it, or delete the row.", [0])
        return choices
    own.assume(f"The measured peak of feeder {feeder} is {kw:,g} kW.")
    return with_peak


def own_readings(names: Sequence[str], table: Table) -> Table:
    """This feeder's rows of a curve that has a feeder column."""
    meters, rows = sorted(set(table.text("feeder")) - {""}), _rows_of(names, table)
    if not meters:
        return table
    message = f"The curve has readings for {some(meters)}, and none for feeder {names[0]}."
    if not rows and len(meters) == 1:
        # A lone meter may go by any name, except that of another feeder in the files.
        if meters[0] in dict(table.account.feeders) and not table.choices.metered_elsewhere:
            offers = (("Use its shape", True),)
            table.error(message, "Add its rows, or use the shape alone.", None, "metered_elsewhere", offers)
        return table
    if not rows:
        table.error(message, "Add its rows, or give a curve without a feeder column.")
    (own,) = only_rows([table], {0: rows}, table.account, "of another feeder")
    return replace(own, choices=replace(own.choices, metered_elsewhere=False))


def as_shape(profile: Profile, table: Table) -> Profile:
    """Another feeder's metered kvar is net of that feeder's banks, so it is left out."""
    if profile.unit == "pu":
        return profile
    table.warn(
        "The curve was not metered on this feeder alone, so only its shape is used, and the loads keep their size.",
        "To give each feeder its own readings, add a feeder column.",
        None,
        "metered_elsewhere",
        (("It was metered on this feeder", False),),
    )
    peak = max(profile.load)
    return replace(profile, unit="pu", load=tuple(value / peak for value in profile.load), load_q=None)
