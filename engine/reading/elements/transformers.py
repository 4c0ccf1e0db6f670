"""Plain tables of transformers: with their own ends, or as types that branches name."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from engine.model.elements import Connection, Transformer, Winding, tap_changer_of
from engine.powerflow.compute import Floats
from engine.reading.draft import AS_ITS_BUS, Section
from engine.reading.elements.devices import is_placeholder, joined
from engine.reading.elements.places import UNGROUNDED
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_USUAL_RATIOS = (0.7, 1.3)
_LEAST_USUAL_PU = 0.003
_LOW_SIDE = ("lv", "low", "secondary")
_CONNECTIONS: dict[str, Connection] = {"d": "delta", "z": "zigzag"}
_CENTRE_TAP = re.compile("^ct$|cent(er|re)tap|split")
_VECTOR_GROUP = re.compile(r"(yn|zn|[dyz])(yn|zn|[dyz])(\d{1,2})?")
_IN_A_VECTOR_GROUP: dict[str, Connection] = {**_CONNECTIONS, "zn": "zigzag", "yn": "wye", "y": "ungrounded wye"}
_DEGREES_PER_HOUR = 30


def apply_transformers(table: Table, sections: list[Section]) -> None:
    kva = table.scaled("kva", "kW", np.nan)
    high_kv, low_kv = (np.nan_to_num(table.scaled(field, "kV", 0)) for field in ("kv_high", "kv_low"))
    r_pu, x_pu = _impedance(table, kva)
    core_kw = np.nan_to_num(table.scaled("core_kw", "kW", 0))
    table.error(
        "The core loss is over a tenth of the size.", "If it is in W, say so in the header.", core_kw > kva / 10
    )
    no_load_kva = np.nan_to_num(table.numbers("no_load_percent", 0) / 100 * kva)
    magnetising_kvar = np.sqrt((no_load_kva**2 - core_kw**2).clip(0))
    turns, units, derating = _turns(table), table.numbers("parallel", 1), table.numbers("derating", 1)
    is_odd = ~((turns > _USUAL_RATIOS[0]) & (turns < _USUAL_RATIOS[1]))
    remedy = "Give a ratio in pu, or tap_pos with tap_step_percent."
    table.error("The tap gives a turns ratio far from 1.", remedy, is_odd & np.isfinite(turns))
    taps_low = [squash(cell) in _LOW_SIDE for cell in table.text("tap_side")]
    high_connection, low_connection = (table.text(field) for field in ("connection_high", "connection_low"))
    groups = [_VECTOR_GROUP.fullmatch(squash(cell)) for cell in table.text("vector_group")]
    by_clock = np.array([_DEGREES_PER_HOUR * int(group[3] or 0) if group else 0 for group in groups])
    shift_degrees = np.nan_to_num(table.numbers("shift_degrees", 0)) if table.has("shift_degrees") else by_clock

    names = table.peek(table.first_of("name", "id"))
    if table.has("from_bus"):
        seen = Counter(tuple(cells) for cells, name in zip(table.rows, names, strict=True) if name)
        twice = [row for row, cells in enumerate(table.rows) if seen[tuple(cells)] > 1]
        table.error("The transformer is listed twice.", "Delete one row, or give twins their own names.", twice)

    for row, section in joined(table, sections, "transformer"):
        has_kv = high_kv[row] > 0 and low_kv[row] > 0
        if not (kva[row] > 0 and (has_kv or table.has("from_bus")) and np.isfinite(x_pu[row])) or is_odd[row]:
            if is_placeholder(section):
                section.is_transformer, section.is_sized = True, False
            continue
        if isinstance(section.element, Transformer) and table.has("from_bus"):
            table.error("Another table gives this transformer too.", "Keep it in one table.", [row])
        # A tap on the primary side adds turns there, and so lowers the secondary voltage.
        high_tap, low_tap = (1.0, float(turns[row])) if taps_low[row] else (float(turns[row]), 1.0)
        old = section.element
        high, low = _connection(high_connection[row]), _connection(low_connection[row])
        if group := groups[row]:
            high, low = _IN_A_VECTOR_GROUP[group[1]], _IN_A_VECTOR_GROUP[group[2]]
        section.element = Transformer(
            old.start,
            old.end,
            Winding(float(high_kv[row]) if has_kv else AS_ITS_BUS, high, high_tap),
            Winding(float(low_kv[row]) if has_kv else AS_ITS_BUS, low, low_tap),
            base_kva=float(kva[row] * units[row]),
            r_pu=float(np.nan_to_num(r_pu[row])),
            x_pu=float(x_pu[row]),
            rating_kva=float(kva[row] * units[row] * derating[row]),
            core_loss_kw=float(core_kw[row] * units[row]),
            magnetising_kvar=float(magnetising_kvar[row] * units[row]),
            shift_degrees=float(shift_degrees[row]),
            tap_changer=tap_changer_of(old),
            length_km=old.length_km,
            name=old.name,
            origin=old.origin,
        )
        section.is_sized = True
        section.is_centre_tapped = bool(_CENTRE_TAP.search(squash(low_connection[row])))
        if len(old.phases) == 2 and (high, low) == ("wye", "delta") and "open" in low_connection[row].lower():
            section.element, section.has_phases = _as_open_bank(section.element), True


def _connection(cell: str) -> Connection:
    word = squash(cell).removeprefix("open").removeprefix("closed")
    return _CONNECTIONS.get(word[:1], "ungrounded wye" if UNGROUNDED.search(word) else "wye")


def _as_open_bank(unit: Transformer) -> Transformer:
    """Two units give three phases. Each carries the whole line current, so they serve less than their kVA."""
    rating_kva = unit.rating_kva * math.sqrt(3) / 2 if unit.rating_kva else None
    return replace(unit, end=unit.end._replace(phases="ABC"), base_kva=0.75 * unit.base_kva, rating_kva=rating_kva)


def _impedance(table: Table, kva: Floats) -> tuple[Floats, Floats]:
    """R and X in per unit of its own size. NaN where not given."""
    by_load_loss = table.scaled("copper_kw", "kW", np.nan) / np.where(kva > 0, kva, np.nan)
    table.error("The load loss is over half the size.", "If it is in W, say so in the header.", by_load_loss > 0.5)
    r = np.fmax(table.numbers("r_percent", np.nan) / 100, by_load_loss)
    z, x_over_r = table.numbers("z_percent", np.nan) / 100, table.numbers("x_over_r", np.nan)
    given = {}
    table.warn(
        "The impedance is taken in per cent, and is tiny.",
        "If it is per unit, head it z_pu.",
        (z > 0) & (z < _LEAST_USUAL_PU),
    )
    if lead := table.first_of("r", "x", "z"):
        unit = next(
            (table.column(field).unit for field in "rxz" if table.has(field) and table.column(field).unit), None
        )
        unit = unit or table.unit(lead)
        if unit not in ("pu", "%", None):
            table.error("A transformer's R and X must be in pu or % of its own size.", "Convert them.")
        for field in filter(table.has, "rxz"):
            given[field] = table.numbers(field, np.nan) * (0.01 if (table.column(field).unit or unit) == "%" else 1)
    r, z = given.get("r", r), given.get("z", z)
    if "x" in given:
        x = given["x"]
        r = np.where(np.isnan(r), x / np.where(x_over_r > 0, x_over_r, np.nan), r)
    else:
        r = np.where(np.isnan(r), z / np.hypot(1, x_over_r), r)
        x = np.where(np.isnan(z), r * x_over_r, np.sqrt((z**2 - np.nan_to_num(r) ** 2).clip(0)))
    table.warn("The transformer has no resistance, so its own losses are left out.", "Add r_pu.", np.isnan(r) & (x > 0))
    table.error("The resistance is negative.", "Correct it.", r < 0)
    return r, x


def _turns(table: Table) -> Floats:
    steps = np.nan_to_num(table.numbers("tap", np.nan) - table.numbers("tap_neutral", 0))
    if any(column.field == "tap_changer" for column in table.columns):
        has_none = np.array([squash(cell) in ("", "none", "nan", "0", "false") for cell in table.text("tap_changer")])
        message = "The transformer has a tap position but no tap changer, so the neutral tap is used."
        table.warn(message, "If the tap counts, name the tap changer's type.", has_none & (steps != 0))
        steps = steps * ~has_none
    step_percent = table.numbers("step_percent", np.nan)
    message = "The tap position has no step size, so its effect is not known."
    table.error(
        message,
        "Add tap_step_percent, or leave the column out.",
        (steps != 0) & np.isnan(step_percent),
        "ignore_columns",
        table.offer_to_leave_out("tap"),
    )
    ratio = table.numbers("ratio", 1)
    return np.asarray(np.where(ratio == 0, 1, ratio) * (1 + steps * np.nan_to_num(step_percent) / 100))
