"""The columns of a plain table of existing banks that say how each is switched."""

import re
from typing import Literal

import numpy as np

from engine.model.elements import BankControl
from engine.reading.tables.numbers import BLANKS, parse
from engine.reading.tables.table import Table, phases_named
from engine.reading.tables.units import squash

Senses = Literal["voltage", "current", "kvar", "power factor", "time", "temperature"]
_SENSES: dict[Senses, str] = {
    "voltage": r"v|volt\w*|tens\w+",
    "current": r"i|amp\w*|curr\w*|corr\w+",
    "kvar": r"k?vars?|q|reactive\w*",
    "power factor": r"pf|fp|powerfactor|cosphi",
    "time": r"time\w*|clock|hor\w+|tiempo|tempo",
    "temperature": r"temp(erat\w+)?",
}
_UNCONTROLLED = ("fixed", "manual", "none", "no", "fijo", "fixo")
_RELAY_BASE_V, _RELAY_V, _PER_UNIT = 120.0, (90, 150), (0.75, 1.25)
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(:00)?")
_RULES: dict[Senses, str] = {
    "voltage": "Give volts on a 120 V base, or pu; it closes at the lower.",
    "current": "Give amps; it closes at the higher.",
    "kvar": "Give kvar; it closes at the higher.",
    "power factor": "Give two power factors, a leading one below zero; it closes at the more lagging.",
    "time": "Give two hours of the day, such as 7 or 21:30.",
    "temperature": "Give two temperatures.",
}


def read_controls(table: Table) -> list[BankControl | None]:
    """Without its settings, a column that names a kind of control only describes the bank."""
    if table.kind != "existing" or not table.has("on_at", "off_at"):
        return [None] * len(table)
    if not all(map(table.has, ("senses", "on_at", "off_at"))):
        message = "The banks' controls are not given in full, so the banks stay on."
        table.warn(message, "Give all of the columns control, on_at and off_at.")
        return [None] * len(table)
    words, sensed = table.text("senses"), table.text("sensed_phase")
    settings = zip(_settings(table, "on_at"), _settings(table, "off_at"), strict=True)
    lows, highs = (table.numbers(field, np.nan).tolist() for field in ("override_low_v", "override_high_v"))
    controls: list[BankControl | None] = [None] * len(table)
    for row, values in enumerate(settings):
        word = squash(words[row])
        if word in _UNCONTROLLED or (words[row].lower() in BLANKS and np.isnan(values).all()):
            continue
        senses = next((name for name, pattern in _SENSES.items() if re.fullmatch(pattern, word)), None)
        if senses is None:
            table.error("The bank's kind of control is not understood.", f"Write one of {', '.join(_SENSES)}.", [row])
            continue
        on_at, off_at = (_in_our_units(value, senses) for value in values)
        if not _are_in_order(senses, on_at, off_at):
            table.error(f"The settings do not fit a control by {senses}.", _RULES[senses], [row])
            continue
        low_v, high_v = (None if np.isnan(value) else _in_relay_volts(value) for value in (lows[row], highs[row]))
        if not _RELAY_V[0] <= (low_v or _RELAY_V[0]) < (high_v or _RELAY_V[1]) <= _RELAY_V[1]:
            table.error("The voltage override is not usable.", "Give volts on a 120 V base, or pu.", [row])
        phase = phases_named(squash(sensed[row]), is_count=False)
        if phase is None or len(phase) == 2:
            table.error("The phase that the control reads is not understood.", "Write A, B or C, or nothing.", [row])
        controls[row] = BankControl(senses, on_at, off_at, phase if phase in ("A", "B", "C") else "", "", low_v, high_v)
    return controls


def _settings(table: Table, field: str) -> list[float]:
    """NaN where there is none. A time of day may be written 21:30."""
    cells = table.text(field)
    clocks = [_CLOCK.fullmatch(cell) for cell in cells]
    if not any(clocks):
        return list(map(float, table.numbers(field, np.nan)))
    numbers = [np.nan if (number := parse(cell)) is None else number for cell in cells]
    return [
        int(clock[1]) + int(clock[2]) / 60 if clock else number for clock, number in zip(clocks, numbers, strict=True)
    ]


def _in_our_units(value: float, senses: Senses) -> float:
    if senses == "power factor" and abs(value) > 1:
        return value / 100
    return _in_relay_volts(value) if senses == "voltage" else value


def _in_relay_volts(value: float) -> float:
    return value * _RELAY_BASE_V if _PER_UNIT[0] < value < _PER_UNIT[1] else value


def _are_in_order(senses: Senses, on_at: float, off_at: float) -> bool:
    """Settings the wrong way round would have the bank undo each switching at once."""
    if senses == "voltage":
        return _RELAY_V[0] < on_at < off_at < _RELAY_V[1]
    if senses == "current":
        return on_at > off_at >= 0
    if senses == "kvar":
        return on_at > off_at
    if senses == "time":
        return 0 <= on_at <= 24 and 0 <= off_at <= 24 and on_at != off_at
    if senses == "power factor":
        return 0 < abs(on_at) <= 1 and 0 < abs(off_at) <= 1 and on_at % 2 < off_at % 2  # leading lies above 1
    return abs(on_at - off_at) > 0
