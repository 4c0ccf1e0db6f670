"""The snapshots with their weightings, and attributes that may be one number or a series."""

import re
from datetime import datetime

import numpy as np

from engine.model.issues import some
from engine.model.profile import MOST_PERIODS, Profile
from engine.powerflow.compute import Floats
from engine.reading.formats.export import Export, Row, Sheet
from engine.reading.questions import chosen_season
from engine.reading.tables.numbers import parse

Value = float | Floats  # one for all snapshots, or one for each
_DATED = re.compile(r"\d{4}-\d\d-\d\d")
_HOURS_PER_DAY = 24


def _label(row: Row) -> str:
    return row["timestep"] or row["snapshot"] or row["name"] or row.cells[0]


def _time(label: str) -> datetime | None:
    """As the clock showed it."""
    try:
        return datetime.fromisoformat(label).replace(tzinfo=None) if _DATED.match(label) else None
    except ValueError:
        return None


class Snapshots:
    def __init__(self, export: Export) -> None:
        self._export = export
        self._rows = export["snapshots"]
        self._series: dict[str, dict[str, Floats]] = {}
        # Investment periods are other years of the same network, so one is picked.
        periods = {row["period"] for row in self._rows} - {""}
        period = chosen_season(periods, self._rows[0].origin.file, export.choices, export.account) if periods else None
        period = period or min(periods, default="")
        self.year = parse(period)
        self._kept, self._hours = list[int](), list[float]()
        for number, row in enumerate(self._rows):
            hours = row.number("objective" if row.has("objective") else "weightings", 1.0)
            if row["period"] != period:
                row.leave_out("of another investment period")
            elif hours < 0:
                row.error("The snapshot's weighting is negative.", "Correct it.")
            elif hours == 0:
                row.leave_out("with a weighting of 0")
                row.warn("The snapshot has a weighting of 0, so it is left out.", "Give it one if it matters.")
            else:
                self._kept.append(number)
                self._hours.append(hours)

    def value(self, table: str, attribute: str, name: str, static: float) -> Value:
        """A series takes the place of the value in the component's own table."""
        series = self.series(f"{table}-{attribute}").get(name)
        if series is None:
            return static
        return series if np.ptp(series) else float(series[0])

    def series(self, table: str) -> dict[str, Floats]:
        """By the name of the component."""
        if table not in self._series:
            self._series[table] = {}
            for sheet in self._export.sheets(table):
                self._series[table] |= self._read(sheet, table)
        return self._series[table]

    def _read(self, sheet: Sheet, name: str) -> dict[str, Floats]:
        table = sheet.table
        # Older versions begin each row with the snapshot, or its period and time; newer ones with a count.
        keys = 2 if table.headers[:2] == ["period", "timestep"] else 1
        table.used.update(range(keys))
        if (order := self._order(sheet, keys)) is None:
            return {}
        if not 0 < len(self._kept) <= MOST_PERIODS:
            table.error(f"{len(self._kept):,} snapshots have a weighting.", f"Give from 1 to {MOST_PERIODS:,}.")
            return {}
        names = table.headers[keys:]
        if len(set(names) - {""}) < len(names) - names.count(""):
            table.error("Two columns have the same name.", "Export it again.")
        rows = [order[number] for number in self._kept]
        # A blank set point leaves a generator, store or link to the optimiser, and is zero in a power flow.
        blank = 0.0 if name.endswith(("-p_set", "-q_set")) and not name.startswith("loads") else None
        return {
            header: np.nan_to_num(table.numbers_in(index, blank))[rows]
            for index, header in enumerate(names, start=keys)
            if header
        }

    def _order(self, sheet: Sheet, keys: int) -> list[int] | None:
        """For each snapshot, its row in a series."""
        if not self._rows:
            sheet.table.error("The table snapshots is missing.", "Give all the files of one export.")
            return None
        own = [cells[keys - 1] for cells in sheet.table.rows]
        places = {_time(key) or key: number for number, key in enumerate(own)}
        for labels in ([row.cells[0] for row in self._rows], [_label(row) for row in self._rows]):
            if own == labels:
                return list(range(len(own)))
            wanted = [_time(label) or label for label in labels]
            if len(own) == len(places) == len(wanted) and places.keys() == set(wanted):
                return [places[key] for key in wanted]
        if list(map(parse, own)) == list(range(len(self._rows))):
            return list(range(len(own)))
        message = f"Its {len(own):,} rows are not those of the {len(self._rows):,} snapshots, by its first column."
        sheet.table.error(message, "Give all the files of one export.")
        return None

    def check_owners(self, table: str, names: set[str]) -> None:
        """A series whose component is missing would else be lost."""
        if strays := sorted(self.series(table).keys() - names):
            message = f"The table {table.partition('-')[0]} has no {some(strays)}."
            self._export.sheets(table)[0].table.error(message, "Give all the files of one export.")

    def frame(self) -> Profile:
        """The periods, as yet without curves."""
        file, hours = self._rows[0].origin.file, tuple(self._hours)
        labels = tuple(_label(self._rows[number]) for number in self._kept)
        times = [time for time in map(_time, labels) if time]
        if len(times) == len(labels):
            labels = tuple(time.isoformat(" ", "minutes") for time in times)
            days = tuple(label[:10] for label in labels)
            clock_h = tuple(time.hour + time.minute / 60 for time in times)
            count = len(set(days))
            if count == len(days):  # no day has a course of its own
                return Profile(file, labels, hours, ())
            if count == 1:
                return Profile(file, labels, hours, (), clock_h=clock_h)
            follow_on = (max(times).date() - min(times).date()).days + 1 == count and len(set(hours)) == 1
            return Profile(file, labels, hours, (), days=days, clock_h=clock_h, consecutive=follow_on)
        is_hourly = labels == tuple(map(str, range(len(labels)))) and len(set(hours)) == 1
        if not is_hourly or len(labels) % _HOURS_PER_DAY or (len(labels) > _HOURS_PER_DAY and hours[0] != 1):
            return Profile(file, labels, hours, ())  # load levels
        self._rows[0].assume("The snapshots are numbered, and are taken as hours from midnight.")
        clock_h = tuple(float(number % _HOURS_PER_DAY) for number in range(len(labels)))
        if len(labels) == _HOURS_PER_DAY:
            return Profile(file, labels, hours, (), clock_h=clock_h)
        days = tuple(f"day {number // _HOURS_PER_DAY + 1}" for number in range(len(labels)))
        return Profile(file, labels, hours, (), days=days, clock_h=clock_h, consecutive=True)
