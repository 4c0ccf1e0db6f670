"""Power factors as people write them: 0.9, 90, -0.9, "0.9 lag", or with lead and lag in a column beside."""

import re
from dataclasses import replace

import numpy as np

from engine.model.issues import some
from engine.powerflow.compute import Floats
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_LARGEST_FRACTION = 1.5  # above it, a power factor is in per cent
_WITH_A_WORD = re.compile(r"([\d.,]+(?:\s?%)?)\s*\(?([^\W\d]+[\w -]*?)\.?\)?")
# Whether a load so described draws kvar, and whether a generator gives it.
_SENSES = {
    "lag|lagging|lg|atraso|atrasad[oa]|enatraso": (1, 1),
    "lead|leading|ld|adelanto|adiantad[oa]|enadelanto": (-1, -1),
    "i|ind|inductive|induc?tiv[oa]|induktiv|absorb|absorbing|underexcited|consuming": (1, -1),
    "c|cap|capacitive|capacitiv[oa]|kapazitiv|inject|injecting|overexcited|supplying": (-1, 1),
    "unity|": (0, 0),
}


def power_factors(table: Table, field: str, blank: float) -> Floats:
    """Below zero for a load that leads, or a generator that absorbs kvar."""
    cells = table.text(field)
    parts = {cell: found for cell in set(cells) if (found := _WITH_A_WORD.fullmatch(cell))}
    bare = table
    if parts:
        rows = [[parts[cell][1] if cell in parts else cell] for cell in cells]
        bare = replace(table, columns=[table.column(field)], rows=rows, used=set())
    values = bare.numbers(field, blank)
    values = np.where(np.abs(values) > _LARGEST_FRACTION, values / 100, values)
    table.error("The power factor is not between 0 and 1.", "Correct it.", np.isfinite(values) & (np.abs(values) > 1))
    words = [parts[cell][2] if cell in parts else mode for cell, mode in zip(cells, table.text("pf_mode"), strict=True)]
    if not any(words):
        return values
    signs = _signs(table, words)
    return np.where((signs == 0) | np.isinf(values), values, np.copysign(values, signs))


def _signs(table: Table, words: list[str]) -> Floats:
    is_generator = table.kind == "generators"
    senses = {
        word: next((sense for spelling, sense in _SENSES.items() if re.fullmatch(spelling, squash(word))), None)
        for word in set(words)
    }
    unknown = sorted(word for word, sense in senses.items() if sense is None)
    message = f"The power factor is said to be {some(unknown)}, which is not understood."
    table.error(message, "Write lag or lead.", [row for row, word in enumerate(words) if word in unknown])
    if is_generator:
        table.warn(
            "As generators are rated, one that lags is taken to give kvar, and one that leads to absorb it.",
            "If the other way is meant, write 'absorbing' or 'injecting'.",
            [row for row, word in enumerate(words) if senses[word] in ((1, 1), (-1, -1))],
        )
    return np.array([(senses[word] or (0, 0))[is_generator] for word in words], dtype=float)


def cos_and_sin(power_factor: Floats) -> tuple[Floats, Floats]:
    sine = np.sqrt((1 - power_factor**2).clip(0))
    return np.abs(power_factor).clip(0, 1), np.where(power_factor < 0, -sine, sine)
