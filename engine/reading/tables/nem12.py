"""NEM12, the meter data file of Australia's electricity market, as a table with a column for each channel.

A row that begins 200 opens a channel. Each that begins 300 holds one day of it, from midnight.
"""

from dataclasses import replace

from engine.model.issues import InputError, Issue
from engine.reading.files.grids import Grid, Room

_METER, _CHANNEL, _UNIT, _MINUTES = 1, 4, 7, 8  # places in a channel's row
_MINUTES_A_DAY = 1440
_INTERVALS = ("1", "5", "10", "15", "30", "60")


def is_nem12(grid: Grid) -> bool:
    return bool(grid.rows) and [cell.upper() for cell in grid.rows[0][:2]] == ["100", "NEM12"]


def nem12_table(grid: Grid) -> Grid:
    """Raises InputError."""
    has_one_meter = len({tuple(row[_METER : _METER + 1]) for row in grid.rows if row[:1] == ["200"]}) == 1
    channels: dict[str, dict[str, str]] = {}
    first_rows: dict[str, int] = {}  # of each time
    readings: dict[str, str] = {}
    minutes = 0
    for row, number in zip(grid.rows, grid.numbers, strict=True):
        if row[:1] == ["200"]:
            if len(row) <= _MINUTES or row[_MINUTES] not in _INTERVALS or minutes not in (0, int(row[_MINUTES])):
                message = "The channel's interval is missing, or is not that of the channels before it."
                raise InputError(Issue(message, "Export all channels at one interval.", grid.name, (number,)))
            minutes = int(row[_MINUTES])
            name = f"channel {row[_CHANNEL]}" if has_one_meter else f"{row[_METER]} channel {row[_CHANNEL]}"
            readings = channels.setdefault(f"{name} ({row[_UNIT]})", {})
        elif row[:1] == ["300"]:
            if not minutes or len(row) < 2 + _MINUTES_A_DAY // minutes:
                raise InputError(
                    Issue("The day lacks some readings, or its channel.", "Export it again.", grid.name, (number,))
                )
            day = f"{row[1][:4]}-{row[1][4:6]}-{row[1][6:]}"
            for minute, cell in zip(range(0, _MINUTES_A_DAY, minutes), row[2:], strict=False):
                time = f"{day} {minute // 60:02}:{minute % 60:02}"
                readings[time] = cell
                first_rows.setdefault(time, number)
    Room().take(grid.name, len(first_rows), len(first_rows) * len(channels))
    rows = [[time, *(each.get(time, "") for each in channels.values())] for time in first_rows]
    return replace(grid, rows=[["timestamp", *channels], *rows], numbers=[1, *first_rows.values()], header="first row")
