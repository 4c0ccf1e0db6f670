"""Dates and times in any usual spelling."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.powerflow.compute import Floats
from engine.reading.account import each
from engine.reading.tables.numbers import parse
from engine.reading.tables.table import Table

_NUMERIC_DATE = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}")
_ZONE = re.compile(r"(?<=\d)\s*(Z|[A-Z]{1,2}[SD]?T|UTC|(?:UTC|GMT)?(?P<sign>[+-])(?P<h>\d\d):?(?P<m>\d\d)?)$")
_MONTHS = {"ene": "jan", "fev": "feb", "abr": "apr", "mai": "may", "ago": "aug", "set": "sep", "out": "oct"}
_MONTHS |= {"dic": "dec", "dez": "dec"}
_MONTH = re.compile(rf"\b({'|'.join(_MONTHS)})\b", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2})(?:[:h](\d\d)?(?::\d\d(?:\.\d+)?)?)?\s*(?:([ap])\.? ?m\.?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    wall: pd.DatetimeIndex  # as the clock showed
    elapsed_h: Floats  # with any stated offset from UTC taken out


def clock_hours(cells: list[str]) -> Floats:
    """Hours since midnight; NaN for a cell that is no time of day."""

    def hours(cell: str) -> float:
        if not (found := _CLOCK.fullmatch(cell)):
            return np.nan if (number := parse(cell)) is None else number
        hour = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
        return hour + int(found[2] or 0) / 60

    known = {cell: hours(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def looks_dated(cells: list[str]) -> bool:
    dated = re.compile(r"\d+[-/.]\w+[-/.]\d+|[A-Za-z]{3}.* \d{4}|\d{8}")
    return sum(bool(dated.search(cell)) for cell in cells[:20]) > len(cells[:20]) / 2


def read_times(table: Table, field: str) -> Times | None:
    cells = [_MONTH.sub(lambda found: _MONTHS[found[0].lower()], cell) for cell in table.text(field)]
    zones = [_ZONE.search(cell) if ":" in cell[:20] else None for cell in cells]
    offset_h = np.array(
        [int(z["sign"] + "1") * (int(z["h"]) + int(z["m"] or 0) / 60) if z and z["sign"] else 0 for z in zones]
    )
    cells = [cell[: zone.start()] if zone else cell for cell, zone in zip(cells, zones, strict=True)]
    extra_h = np.array([24.0 * bool(re.search(r"[ T]24:00", cell)) for cell in cells])
    cells = [re.sub(r"(?<=[ T])24:00", "00:00", cell) for cell in cells]
    if field == "timestamp" and table.has("hour") and not np.isnan(hours := clock_hours(table.text("hour"))).any():
        is_whole_day = all(":" not in cell or cell.endswith("00:00:00") for cell in cells[:50])
        hours = hours // 100 + hours % 100 / 60 if hours.max() > 300 else hours  # 1630 is 16:30
        per_hour = round(hours.max() / 24) if hours.max() > 30 else 1  # numbered quarter or half hours
        extra_h += (hours - (hours.min() == 1 and hours.max() >= 24)) / per_hour * is_whole_day
    readings = {order: _parse(cells, order == "day-first") for order in _orders(table, cells)}
    fewest = min(np.count_nonzero(wall.isna()) for wall in readings.values())
    readings = {order: wall for order, wall in readings.items() if np.count_nonzero(wall.isna()) == fewest}
    wall = min(readings.values(), key=lambda wall: wall.max() - wall.min() if fewest < len(cells) else 0)
    if fewest:
        example = table.text(field)[int(wall.isna().argmax())]
        table.error(f"'{example}' is not a date and time.", "Write it as 2025-07-14 16:00.", np.asarray(wall.isna()))
        return None
    if len(readings) > 1 and len({tuple(other.date) for other in readings.values()}) > 1:
        order = next(order for order, other in readings.items() if other is wall)
        table.assume(f"Dates such as '{cells[0]}' are read {order}.", "date_order", each(*set(readings) - {order}))
    wall += pd.to_timedelta(extra_h, unit="h")
    return Times(wall, np.asarray((wall - wall[0]) / pd.Timedelta(hours=1)) - offset_h)


def _orders(table: Table, cells: list[str]) -> list[str]:
    if not _NUMERIC_DATE.match(cells[0]):
        return ["month-first"]
    return [table.choices.date_order] if table.choices.date_order else ["day-first", "month-first"]


def _parse(cells: list[str], is_day_first: bool) -> pd.DatetimeIndex:
    numbers = (
        np.array([parse(cell) for cell in cells], dtype=float) if parse(cells[0]) is not None else np.array([np.nan])
    )
    if ((numbers > 20_000) & (numbers < 80_000)).all():  # a spreadsheet's count of days
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")).round("s")
    are_unix_seconds = ((numbers > 5e8) & (numbers < 4e9)).all()  # 1985 to 2096
    if are_unix_seconds and not cells[0].startswith(("19", "20")):
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit="s"))
    if _NUMERIC_DATE.match(cells[0]):
        # Spelled out year first, so that no library quietly swaps day and month for some rows only.
        order = r"\3-\2-\1" if is_day_first else r"\3-\1-\2"
        cells = [re.sub(r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b", order, cell) for cell in cells]
        cells = [re.sub(r"^(\d\d)-", r"20\1-", cell) for cell in cells]
        cells = [cell if re.match(r"\d{4}-(0?[1-9]|1[0-2])-", cell) else "" for cell in cells]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when it falls back on reading cell by cell
        try:
            wall = pd.DatetimeIndex(pd.to_datetime(cells, errors="coerce"))
            return pd.DatetimeIndex(pd.to_datetime(cells, errors="coerce", format="mixed")) if wall.hasnans else wall
        except (ValueError, OverflowError):
            return pd.DatetimeIndex([pd.NaT] * len(cells))
