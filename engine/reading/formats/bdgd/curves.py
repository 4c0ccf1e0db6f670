"""ANEEL's typical days (CRVCRG), which spread each month's energy over its hours."""

import numpy as np

from engine.powerflow.compute import Floats
from engine.reading.formats.export import Export, Row

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
HOURS_IN_MONTH = 24.0 * DAYS_IN_MONTH
DAY_TYPES = {"DU": "weekday", "SA": "Saturday", "DO": "Sunday"}
_SHARE_OF_DAYS = np.array([5, 1, 1]) / 7
_QUARTER_HOURS = [f"POT_{number:02}" for number in range(1, 97)]

# What each period stands for, by [month, type of day, hour].
PERIOD_HOURS = DAYS_IN_MONTH[:, None, None] * _SHARE_OF_DAYS[None, :, None] * np.ones(24)


def monthly(row: Row, prefix: str) -> Floats:
    values = np.array([row.number(f"{prefix}_{month:02}", 0) for month in range(1, 13)])
    if values.min() < 0:
        row.warn(f"A month's {prefix} is negative, and is taken as zero.")
    return values.clip(0)


def typical_days(export: Export, wanted: set[str]) -> dict[str, Floats]:
    """For each class, [type of day, hour], with a mean of 1 over the week."""
    found: dict[str, dict[str, Floats]] = {}
    for row in export["CRVCRG"]:
        day = row["TIP_DIA"].upper()
        if row["COD_ID"] not in wanted or day not in DAY_TYPES:
            row.leave_out("for no customer")
            continue
        quarters = np.array([row.number(column) for column in _QUARTER_HOURS])
        if quarters.min() < 0:
            row.error("The curve is negative.", "Correct it.")
        found.setdefault(row["COD_ID"], {})[day] = quarters.clip(0).reshape(24, 4).mean(axis=1)
    shapes = {}
    for name, days in found.items():
        week = np.array([days.get(day, days.get("DU", next(iter(days.values())))) for day in DAY_TYPES])
        if (mean := float(_SHARE_OF_DAYS @ week.mean(axis=1))) > 1e-9:
            shapes[name] = week / mean
        if len(days) < len(DAY_TYPES):
            export["CRVCRG"][0].assume("A class without a curve for Saturday or Sunday has its weekday's.")
    return shapes
