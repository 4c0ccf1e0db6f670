"""The year's curves, of which only those that something follows are read."""

import re
from dataclasses import replace

import numpy as np

from engine.model.inputs import InputFile
from engine.model.profile import HOURS_PER_YEAR, MOST_PERIODS, Profile, Series
from engine.powerflow.compute import Floats
from engine.reading.account import Account
from engine.reading.draft import Draft
from engine.reading.files.grids import Grid
from engine.reading.formats.export import Export, Row, Sheet
from engine.reading.tables.numbers import LARGEST
from engine.reading.tables.timestamps import read_times

_CONSTANT = "constant"
_SHARE_OF_EVEN_STEPS = 0.8
_OF_GENERATION = re.compile(r"(RES|PowerPlant|Storage)Profile", re.IGNORECASE)
_ONLY_TIMES = re.compile(rb"(\xef\xbb\xbf)?time[\r\n]")


def skip_if_without_curves(file: InputFile, account: Account) -> list[Grid] | None:
    """A grid without power plants still gets their table. It has one column, which would be split at its spaces."""
    if not (_OF_GENERATION.search(file.name) and _ONLY_TIMES.match(file.data)):
        return None
    account.skipped_files[file.name] = "It has times and no curves"
    return []


class Curves:
    """Gathers the curves that the elements name. Without the loads' curves there is no profile."""

    def __init__(self, export: Export, is_wanted: bool) -> None:
        self._export = export
        self._loads = self._sheet("LoadProfile") if is_wanted else None
        self._of_p: dict[str, Floats] = {}
        self._of_q: dict[str, Floats] = {}
        self._load_classes = {row["profile"] for row in export["Load"]}

    def _sheet(self, name: str) -> Sheet | None:
        return next((sheet for sheet in self._export.sheets(name) if sheet.table.rows), None)

    def of_load(self, row: Row) -> str:
        name = str(row["profile"]) if row.has("profile") else ""
        if self._loads is None:
            return name
        if not name:
            return self.constant()
        if name not in self._of_p:
            real, reactive = (_column(self._loads, f"{name}_{part}load") for part in "pq")
            if real is None:
                row.not_modelled(f"LoadProfile has no curve '{name}_pload'.", "the load following the others' mean")
                return ""
            self._of_p[name] = real
            if reactive is not None:
                self._of_q[name] = reactive
        return name

    def of_generation(self, row: Row, tables: tuple[str, ...]) -> str:
        """SimBench's curves move a generator's kW, and leave its kvar as it is."""
        column = str(row["profile"]) if row.has("profile") else ""
        if self._loads is None:
            return column
        if not column:
            return self.constant()
        # A grid of a lower level stands in as a load and a generator, whose two curves have one name.
        name = f"{column} ({tables[0]})" if column in self._load_classes or tables == ("StorageProfile",) else column
        if name not in self._of_p:
            sheet = next((each for each in map(self._sheet, tables) if each and each.index(column) is not None), None)
            if sheet is None:
                row.not_modelled(f"{tables[0]} is missing, or has no curve '{column}'.", "its full power all year")
                return self.constant()
            real = _column(sheet, column)
            if real is None or _times(sheet) != _times(self._loads):
                sheet.table.error("Its times are not those of LoadProfile.", "Give both the same periods.")
                return ""
            self._of_p[name], self._of_q[name] = real, np.ones(len(real))
        return name

    def constant(self) -> str:
        if self._loads is None:
            return ""
        self._of_p.setdefault(_CONSTANT, np.ones(len(self._loads.table)))
        return _CONSTANT

    def profile(self, draft: Draft) -> Profile | None:
        if self._loads is None or not self._of_p:
            return None
        table = self._loads.table
        if len(table) > MOST_PERIODS:
            table.error(f"It has more than {MOST_PERIODS:,} periods.", "Give one year, a quarter-hour apart at most.")
            return None
        frame = _periods(self._loads)
        if frame is None:
            return None
        loads = [placed.element for placed in draft.loads if placed.element.curve in self._of_p]
        return Profile(
            table.name,
            frame.labels,
            frame.hours,
            _mean([(load.curve, load.p_kw) for load in loads], self._of_p, len(table)),
            _mean([(load.curve, load.q_kvar) for load in loads], self._of_p | self._of_q, len(table)),
            classes={name: tuple(values.tolist()) for name, values in self._of_p.items()},
            classes_q={name: tuple(values.tolist()) for name, values in self._of_q.items()},
            days=frame.days,
            clock_h=frame.clock_h,
            consecutive=frame.consecutive,
        )


def _column(sheet: Sheet, header: str) -> Floats | None:
    index = sheet.index(header)
    if index is None:
        return None
    try:  # a year has 35,000 rows, nearly always of plain numbers
        values = np.array(sheet.table.cells(index), dtype=float)
    except ValueError:
        return sheet.table.numbers_in(index, None)
    return values if (np.abs(values) < LARGEST).all() else sheet.table.numbers_in(index, None)


def _times(sheet: Sheet) -> list[str]:
    index = sheet.index("time")
    return [""] * len(sheet.table) if index is None else sheet.table.cells(index)


def _mean(powers: list[tuple[str, float]], curves: dict[str, Floats], periods: int) -> Series:
    """For loads that name no curve, such as those of a table that the planner adds."""
    weights = dict.fromkeys(curves, 0.0)
    for name, power in powers:
        weights[name] += abs(power)
    if not (total := sum(weights.values())):
        return (1.0,) * periods
    return tuple(np.sum([curves[name] * (weight / total) for name, weight in weights.items()], axis=0).tolist())


def _periods(sheet: Sheet) -> Profile | None:
    """The rows are equally long, also where the clock repeats or skips an hour."""
    table = sheet.table
    dated = replace(
        table,
        columns=[replace(each, field="timestamp" if each.header.lower() == "time" else None) for each in table.columns],
        choices=replace(table.choices, date_order=table.choices.date_order or "day-first"),
    )
    if not all(_times(sheet)):
        table.error("Column 'time' has no value.", "Write it as 14.07.2016 16:00.")
        return None
    if (times := read_times(dated, "timestamp")) is None:
        return None
    steps_h = np.diff(times.elapsed_h)
    if len(steps_h) and np.mean(np.isclose(steps_h, np.median(steps_h))) < _SHARE_OF_EVEN_STEPS:
        table.warn("The times are unevenly spaced, yet each row counts as equally long.", "Give evenly spaced rows.")
    labels = tuple(times.wall.strftime("%Y-%m-%d %H:%M"))
    days = tuple(label[:10] for label in labels) if np.ptp(times.elapsed_h) >= 24 else None
    clock_h = tuple((times.wall.hour + times.wall.minute / 60).tolist())
    hours = (HOURS_PER_YEAR / len(labels),) * len(labels)
    return Profile(table.name, labels, hours, (), days=days, clock_h=clock_h, consecutive=days is not None)
