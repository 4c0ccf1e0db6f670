"""Readings of energy as mean power."""

import numpy as np

from engine.model.issues import some
from engine.powerflow.compute import Floats
from engine.reading.tables.recognise import Column, unit_text
from engine.reading.tables.table import Table
from engine.reading.tables.timestamps import Times
from engine.reading.tables.units import unit_named, worth

_ENERGIES = ("kWh", "MWh", "Wh")
_LEAST_FOR_A_REGISTER = 4
_HOURS_IN = {48: 0.5, 96: 0.25, 144: 1 / 6, 288: 1 / 12, 17520: 0.5, 17568: 0.5, 35040: 0.25, 35136: 0.25}  # by rows


def energy_unit(column: Column) -> str | None:
    """An option for the curve's unit says whether it is a shape, and does not make kWh into kW."""
    unit = unit_named("curve", unit_text(column.header, "curve") or "") if column.basis == "option" else column.unit
    return unit if unit in _ENERGIES else None


def as_power(table: Table, column: Column, energy: Floats, times: Times | None) -> Floats:
    """In kW or kvar. Infinite where there is no reading."""
    energy = energy * worth("curve", energy_unit(column) or "kWh")
    elapsed_h = times.elapsed_h if times else np.arange(len(energy)) * _HOURS_IN.get(len(energy), 1.0)
    order = np.argsort(elapsed_h, kind="stable")
    order = order[np.isfinite(energy[order])]
    steps_h, rises = np.diff(elapsed_h[order]), np.diff(energy[order])
    if _is_a_register(energy[order], rises):
        table.assume(f"'{column.header}' only rises, so it is taken as a register, and its rises as the energy used.")
        power = np.full(len(energy), np.inf)
        # A reading that falls is a rollover or a dropout, and spoils the rise after it too.
        is_sound = (steps_h > 0) & (rises >= 0) & np.r_[True, rises[:-1] >= 0]
        power[order[:-1]] = np.divide(rises, steps_h, out=np.full(len(rises), np.inf), where=is_sound)
        return power
    if table.has("hours") and not times:
        hours = table.numbers("hours", 1)
        return np.asarray(energy / np.where(hours > 0, hours, 1))
    interval_h = np.ones(len(energy))
    if (steps_h > 0).any():
        timed = np.argsort(elapsed_h, kind="stable")
        interval_h[timed] = own_intervals_h(np.diff(elapsed_h[timed]))
    minutes = some((f"{60 * hours:g}" for hours in np.unique(interval_h.round(4))), 3)
    table.assume(f"'{column.header}' is taken as the energy of each {minutes} minutes, and turned into power.")
    return np.asarray(energy / interval_h)


def own_intervals_h(steps_h: Floats) -> Floats:
    """For each reading, the shorter of the steps before and after it: a gap makes only one of them long."""
    steps_h = np.where(steps_h > 0, steps_h, np.inf)
    shorter = np.minimum(np.r_[np.inf, steps_h], np.r_[steps_h, np.inf])
    return np.where(np.isfinite(shorter), shorter, np.median(steps_h[np.isfinite(steps_h)]))


def _is_a_register(readings: Floats, rises: Floats) -> bool:
    """A few readings may rise by chance, but not from far above their own rises."""
    if len(readings) < _LEAST_FOR_A_REGISTER or not rises.any():
        return False
    if (rises < 0).any():
        return len(readings) >= 24 and bool(np.mean(rises < 0) < 0.05 and np.mean(rises > 0) > 0.8)
    return len(readings) >= 24 or bool(readings[0] > 20 * rises.max()) or bool(readings[0] == 0)
