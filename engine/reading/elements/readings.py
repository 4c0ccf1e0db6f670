"""A meter's readings: their order, gaps, repeats, dropouts and spikes."""

import numpy as np
import pandas as pd

from engine.model.issues import counted
from engine.powerflow.compute import Flags, Floats, Ints
from engine.reading.tables.table import Table
from engine.reading.tables.timestamps import Times


def usable_rows(table: Table, series: dict[str, Floats], times: Times | None) -> Ints:
    """In order of time, without gaps and repeats."""
    values = np.array(list(series.values()))
    keep = np.isfinite(values).all(axis=0)
    table.leave_out(~keep, "no reading", "Rows without a reading are left out; the rest stand for the whole year.")
    order = np.arange(len(table))
    if times:
        order = np.argsort(times.elapsed_h, kind="stable")
        order = order[keep[order]]
        is_again = np.zeros(len(table), dtype=bool)
        is_again[order[1:]] = np.diff(times.elapsed_h[order]) == 0
        # When the clocks go back, an hour of the night really does come twice, with other readings.
        differs = np.zeros(len(table), dtype=bool)
        differs[order[1:]] = (np.diff(values[:, order]) != 0).any(axis=0)
        is_clock_change = is_again & differs & np.isin(times.wall.hour, (23, 0, 1, 2, 3))
        is_clock_change &= np.isin(times.wall.month, (2, 3, 4, 10, 11)) & (is_clock_change.sum() <= 8)
        if (is_again & differs).sum() > 0.3 * len(order):
            remedy = (
                "It seems to hold several meters or quantities. Keep one feeder's rows, with kvar in its own column."
            )
            table.error("Many times come more than once, with other readings.", remedy, is_again & differs)
        if is_clock_change.any():
            table.assume("A night hour comes twice, as when the clocks go back. Both readings are kept.")
        table.leave_out(
            is_again & ~is_clock_change, "a repeated time", "A time is repeated. Its first reading is kept."
        )
        keep &= ~is_again | is_clock_change
    order = order[keep[order]]
    if len(order) > 96:
        odd = np.zeros(len(table), dtype=bool)
        for what, rows in _outliers(series["load"][order]).items():
            odd[order[rows]] = True
            if table.choices.drop_outliers:
                table.leave_out(order[rows].tolist(), f"a {what}", f"{counted(int(rows.sum()), what)} left out.")
            elif rows.any():
                message = f"The curve has {counted(int(rows.sum()), what)}, left in."
                offers = (("Leave them out", True),)
                table.warn(message, "The meter may have been at fault.", order[rows].tolist(), "drop_outliers", offers)
        order = order[~odd[order]] if table.choices.drop_outliers else order
    return np.asarray(order)


def _outliers(load: Floats) -> dict[str, Flags]:
    usual = pd.Series(load).rolling(9, center=True, min_periods=1).median().to_numpy()
    # Zeros are left out of the measure, or a long outage would hide itself.
    low, high = np.quantile(load[load != 0] if load.any() else load, (0.05, 0.99))
    return {
        "dropout": (load <= 0.25 * low) & (low > 0),
        "spike": (load > 1.5 * high) & (load > 1.5 * usual) & (high > 0),
    }
