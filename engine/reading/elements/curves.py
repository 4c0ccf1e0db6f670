"""Load curves: a typical day, weighted days or levels, or a meter's export."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from engine.model.issues import counted, some
from engine.model.profile import MOST_PERIODS, Profile, Series
from engine.powerflow.compute import Floats, Ints
from engine.reading.account import each
from engine.reading.elements.energy import as_power, energy_unit, own_intervals_h
from engine.reading.elements.readings import usable_rows
from engine.reading.tables.numbers import is_number
from engine.reading.tables.recognise import Basis, Column, is_left_out, unit_text
from engine.reading.tables.table import Table
from engine.reading.tables.timestamps import Times, clock_hours, looks_dated, read_times
from engine.reading.tables.units import unit_named, worth

_FEW_READINGS = 11
_USUAL_FACTOR, _LARGEST_FACTOR = 1.25, 2.5


def read_profile(table: Table, reactive: Table | None, classes: set[str], load_kw: float) -> Profile | None:
    """`classes` are those that the loads name, with "" for loads that name none."""
    before = len(table.account.errors)
    if not _is_of_usable_length(table, len(table) - 200 * (len(table) > 200)):  # repeated rows are yet to be dropped
        return None
    table, by_class, by_class_q = _with_classes(table, classes)
    if not (by_class and classes <= set(by_class)) and not table.by_phase("load") and not table.require("load"):
        return None
    times = _times(table)
    blank = np.inf if times or len(table) > 96 else None  # a meter has gaps; a typed curve should not
    given = filter(table.by_phase, ("load", "load_q", "pv", "price"))
    series = {field: _total(table, field, blank) for field in given}
    series |= {f"class {name}": table.numbers_in(index, blank) for name, index in by_class.items()}
    series |= {f"class {name} q": table.numbers_in(index, blank) for name, index in by_class_q.items()}
    series.setdefault("load", np.mean([series[f"class {name}"] for name in by_class] or [np.ones(len(table))], axis=0))
    q_column = _column(table, "load_q")
    if reactive and reactive.require(field := reactive.first_of("load_q") or "load"):
        if len(reactive) != len(table):
            reactive.error(
                f"It has {len(reactive):,} rows, and {table.name} has {len(table):,}.", "Give both the same periods."
            )
        series["load_q"], q_column = reactive.numbers(field, blank), reactive.column(field)
        if times and len(reactive) == len(table) and (q_times := _times(reactive)):
            order, q_order = (np.argsort(each.wall, kind="stable") for each in (times, q_times))
            differs = np.asarray(times.wall[order] != q_times.wall[q_order])
            reactive.error(
                f"Its times are not those of {table.name}.", "Give both the same periods.", q_order[differs].tolist()
            )
            series["load_q"][order] = series["load_q"][q_order]
    frame = _dated(table, times) if times else _undated(table)
    if len(table.account.errors) > before:
        return None
    for name, column in (("load", _column(table, "load")), ("load_q", q_column)):
        if column and name in series and energy_unit(column):
            series[name] = as_power(table, column, series[name], times)
    rows = usable_rows(table, series, times)
    if not _is_of_usable_length(table, len(rows)):
        return None
    series = {name: values[rows] for name, values in series.items()}
    unit = _scale(table, series, q_column, load_kw)
    hours = _durations(table, times, rows)
    if len(table.account.errors) > before:
        return None

    def kept(name: str) -> Series | None:
        return tuple(series[name].tolist()) if name in series else None

    return replace(
        frame,
        labels=tuple(frame.labels[row] for row in rows),
        days=frame.days and tuple(frame.days[row] for row in rows),
        clock_h=frame.clock_h and tuple(frame.clock_h[row] for row in rows),
        hours=tuple(hours.tolist()),
        load=kept("load") or (),
        load_q=kept("load_q"),
        pv=kept("pv"),
        price=kept("price"),
        classes={name: kept(f"class {name}") or () for name in by_class},
        classes_q={name: kept(f"class {name} q") or () for name in by_class_q},
        unit=unit,
    )


def _column(table: Table, field: str) -> Column | None:
    return next(map(table.column, table.by_phase(field)), None)


def _total(table: Table, field: str, blank: float | None) -> Floats:
    """Powers by phase add up; of currents and factors, the mean stands for all three."""
    fields = table.by_phase(field)
    if len(fields) > 1 and len(fields) != 3:
        table.error("The curve has columns for two phases only.", "Add the third, or give the total.")
    values, unit = np.array([table.numbers(each, blank) for each in fields]), table.column(fields[0]).unit
    is_mean = unit in ("A", "pu", "%") or (not unit and values[np.isfinite(values)].max(initial=0) <= _LARGEST_FACTOR)
    return np.asarray(values.mean(axis=0) if is_mean else values.sum(axis=0))


def _is_of_usable_length(table: Table, periods: int) -> bool:
    if not 0 < periods <= MOST_PERIODS:
        message = f"The curve has {len(table):,} rows." if periods else "No row of the curve has all its values."
        table.error(message, f"Give from 1 to {MOST_PERIODS:,} periods.")
    return 0 < periods <= MOST_PERIODS


def _times(table: Table) -> Times | None:
    timing = next((field for field in ("timestamp", "hour") if table.has(field) and _is_dated(table, field)), None)
    return read_times(table, timing) if timing else None


def _is_dated(table: Table, field: str) -> bool:
    cells = table.text(field)
    return looks_dated(cells) or (field == "timestamp" and bool((clock_hours(cells[:20]) > 20_000).all()))


def _with_classes(table: Table, classes: set[str]) -> tuple[Table, dict[str, int], dict[str, int]]:
    """Columns that the loads name are classes, of P and of Q. A lone column that nothing else explains is the load."""
    columns, folded = list(table.columns), {name.casefold(): name for name in classes - {""}}

    def named(ending: str) -> dict[str, int]:
        stems = (re.fullmatch(rf"(.+?){ending}(\s*[(\[].*)?", column.header.casefold()) for column in columns)
        whole = {
            folded[h]: i for i, h in enumerate(map(str.casefold, table.headers)) if h in folded and ending[-1] == "?"
        }
        return {folded[stem[1]]: i for i, stem in enumerate(stems) if stem and stem[1] in folded} | whole

    by_class = named("(?:[_ ]p(?:load)?)?")
    by_class_q = {name: index for name, index in named("[_ ]q(?:load|)").items() if name in by_class}
    for index in (*by_class.values(), *by_class_q.values()):
        columns[index] = Column(columns[index].header, "load" if columns[index].header == "load" else None)
    spare = [i for i, column in enumerate(columns) if not column.field and i not in by_class.values()]
    spare = [
        i
        for i in spare
        if not is_left_out(columns[i].header, table.choices) and any(map(is_number, table.cells(i)[:50]))
    ]
    if (
        not any(column.field in ("load", "load_a") for column in columns)
        and len(spare) == 1
        and not by_class
        and not table.is_chosen
    ):
        header, option = columns[spare[0]].header, table.choices.profile_unit
        stated = unit_named("curve", unit_text(header, "curve") or "")
        basis: Basis | None = "option" if option else "header" if stated else None
        columns[spare[0]] = Column(header, "load", option or stated, basis, is_guess=True)
    if by_class and (unknown := classes - set(by_class) - {""}):
        table.warn(f"The curve has no column for class {some(sorted(unknown))}, so those loads follow 'load'.")
    table.columns = columns
    return replace(table), by_class, by_class_q


def _dated(table: Table, times: Times) -> Profile:
    labels = tuple(times.wall.strftime("%Y-%m-%d %H:%M"))
    clock_h = tuple((times.wall.hour + times.wall.minute / 60).tolist())
    days = tuple(label[:10] for label in labels)
    if np.ptp(times.elapsed_h) < 24:  # one day, even if its last hour is written 24:00
        return Profile(table.name, labels, (), (), clock_h=clock_h)
    is_consecutive = not table.has("hours")
    return Profile(table.name, labels, (), (), days=days, clock_h=clock_h, consecutive=is_consecutive)


def _undated(table: Table) -> Profile:
    count, field = len(table), table.first_of("hour", "timestamp")
    labels = [cell or str(row + 1) for row, cell in enumerate(table.text(field))]
    marks = clock_hours(labels)
    if _hours_are_labels(table):
        labels = table.text("hours")
    elif table.has("hours") and not table.has("day") and (count < 12 or np.isnan(marks).any()):
        return Profile(table.name, tuple(labels), (), ())  # load levels
    if table.has("day"):
        days = table.text("day")
    elif 0 < (np.diff(marks) < 0).sum() < count / 12 and count >= 48 and marks[-1] > marks[0]:
        days = [f"day {number}" for number in np.r_[1, 1 + (np.diff(marks) < 0).cumsum()]]
    else:
        per_day = count if count <= 96 or count in (144, 288) else {2: 48, 4: 96}.get(round(count / 8760), 24)
        days = [f"day {row // per_day + 1}" for row in range(count)]
    steps = np.diff(marks)
    if not table.has("hours") and all(":" in label for label in labels) and len(set(steps[steps > 0].round(3))) > 1:
        table.warn("The times are unevenly spaced, yet each row counts as equally long.", "Add an hours column.")
    position = pd.Series(days).groupby(days)
    clock_h = tuple((24 * position.cumcount() / position.transform("size")).tolist())
    if len(set(days)) == 1:
        return Profile(table.name, tuple(labels), (), (), clock_h=clock_h)
    labels = [f"{day}, {int(hour):02}:{round(hour % 1 * 60):02}" for day, hour in zip(days, clock_h, strict=True)]
    is_consecutive = not table.has("hours") and len(set(days)) > 12
    return Profile(table.name, tuple(labels), (), (), days=tuple(days), clock_h=clock_h, consecutive=is_consecutive)


def _hours_are_labels(table: Table) -> bool:
    is_alone = table.has("hours") and not table.has("hour", "timestamp") and len(table) > 5
    return is_alone and bool((np.diff(clock_hours(table.text("hours"))) == 1).all())


def _durations(table: Table, times: Times | None, rows: Ints) -> Floats:
    if table.has("hours") and not _hours_are_labels(table):
        hours = table.numbers("hours")
        table.error("The duration must be above zero.", "Correct it, or delete the row.", hours <= 0)
        return np.asarray(hours[rows])
    steps = np.diff(times.elapsed_h[rows]) if times else np.zeros(0)
    if not (steps > 0).any():
        return np.ones(len(rows))
    step = float(np.median(steps[steps > 0]))
    changes_pace = (np.abs(own_intervals_h(steps) - step) > 0.1 * step).sum() > _FEW_READINGS
    if np.mean(np.abs(steps - step) < 0.1 * step) < 0.8 or changes_pace:
        table.assume("The readings are unevenly spaced, so each holds until the next.")
        return np.asarray(np.r_[steps, step].clip(step / 100, 8 * step))
    if (missing := round((steps[steps > 1.5 * step] - step).sum() / step)) > 1 / step:  # clocks skip an hour in spring
        message = f"{counted(missing, 'reading')} missing after these rows; the rest stand for the whole year."
        table.warn(message, "", rows[:-1][steps > 1.5 * step].tolist())
    return np.full(len(rows), step)


def _is_this_feeders(peak_kw: float, load_kw: float) -> bool:
    return 0.5 <= peak_kw / (load_kw or 1) <= 2


def _scale_others(table: Table, series: dict[str, Floats]) -> None:
    pv_unit = table.column("pv").unit if table.has("pv") else None
    for name, values in series.items():
        is_absolute = values.max() > (0 if name == "pv" and pv_unit not in (None, "pu", "%", "A") else _LARGEST_FACTOR)
        if name == "pv" and pv_unit == "%":
            values /= 100
        elif (name == "pv" or name.startswith("class ")) and is_absolute:
            table.assume(f"The column for {name.removeprefix('class ')} is divided by its own peak.")
            values /= values.max()
    if "price" in series:
        series["price"] *= worth("price", table.unit("price", "per kWh") or "per kWh")
        if not table.column("price").unit and (usual := np.median(series["price"])) > 2:
            table.warn(
                f"Prices of about {usual:,.4g} are taken as per kWh.", "If they are per MWh, say so in the header."
            )


def _scale(
    table: Table, series: dict[str, Floats], q_column: Column | None, load_kw: float
) -> Literal["pu", "kW", "A"]:
    """Brings each series to factors, or to kW or amps at the source."""
    _scale_others(table, series)
    column, peak = _column(table, "load") or Column("load", unit="pu"), series["load"].max()
    if peak <= 0:
        table.error("The curve is never above zero.", "Check that the right column is the load.")
        return "pu"
    if column.unit == "%" and peak <= _USUAL_FACTOR:
        table.warn(f"'{column.header}' peaks at {peak:g}, so it is taken as fractions, not per cent.")
        column = replace(column, unit="pu")
    if energy_unit(column):  # its readings are kW by now; but a customer's meter gives only a shape
        is_metered = column.unit != "shape" if column.basis == "option" else _is_this_feeders(peak, load_kw)
        column = replace(
            column, unit="kW" if is_metered else "shape", basis="option" if column.basis == "option" else "header"
        )
    if q_column and energy_unit(q_column):
        q_column = replace(q_column, unit="kW", basis="header")
    unit = column.unit or ("pu" if peak <= _LARGEST_FACTOR else "kW" if _is_this_feeders(peak, load_kw) else "shape")
    is_plain = unit == "pu" and peak <= _USUAL_FACTOR
    if not is_plain and (not column.unit or (unit, column.basis) == ("shape", "header")):
        taken = {"kW": "kW metered at the source", "pu": "factors on the load"}.get(unit)
        taken = taken or "a shape, whose peak is the load in the files"
        offers = each(*(other for other in ("shape", "kW", "MW", "A", "pu") if other != unit))
        table.warn(
            f"The curve peaks at {peak:,.6g}, and is taken as {taken}.",
            "Choose its unit if not.",
            None,
            "profile_unit",
            offers,
        )
    series["load"] *= 1 / peak if unit == "shape" else worth("curve", unit)
    if q_column and "load_q" in series:
        q_unit = q_column.unit if q_column.basis == "header" and unit != "shape" else unit
        if (q_unit in ("kW", "MW")) != (unit in ("kW", "MW")) or unit == "A":
            table.error(
                "The real and reactive curves are of different kinds.", "Give both as factors, or as kW and kvar."
            )
        top = np.abs(series["load_q"]).max() or 1
        series["load_q"] *= 1 / top if q_unit == "shape" else worth("curve", q_unit or unit)
        if unit in ("kW", "MW") and not q_column.unit and np.abs(series["load_q"]).max() < 0.005 * series["load"].max():
            table.warn(f"'{q_column.header}' is taken as kvar, and is tiny.", "If it is Mvar, say so in its header.")
    if unit in ("pu", "%", "shape") and series["load"].min() < 0:
        table.warn("The load is negative in some periods, so every load then generates.", "Check the curve.")
    return "kW" if unit in ("kW", "MW") else "A" if unit == "A" else "pu"
