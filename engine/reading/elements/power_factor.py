"""Power factors as people write them: 0.9, 90, -0.9, "0.9 lag", or with lead and lag in a column beside."""

import re
from dataclasses import replace

import numpy as np

from engine.model.issues import some
from engine.powerflow.compute import Floats
from engine.reading.tables.senses import LAGGING, LEADING, are_senses, sense_in, sense_of
from engine.reading.tables.table import Table

_LARGEST_FRACTION = 1.5  # above it, a power factor is in per cent
_WITH_A_WORD = re.compile(r"([\d.,]+(?:\s?%)?)\s*\(?([^\W\d]+[\w -]*?)\.?\)?")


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
    in_header = sense_in(table.column(field).header) if table.has(field) else ""
    words = [
        parts[cell][2] if cell in parts else mode or in_header for cell, mode in zip(cells, _modes(table), strict=True)
    ]
    return _signed(table, values, words)


def with_its_sense(table: Table, kvar: Floats) -> Floats:
    """Where kvar is given without a sign, beside a column of lead and lag."""
    return _signed(table, kvar, _modes(table))


def _modes(table: Table) -> list[str]:
    if not table.has("pf_mode"):
        return table.text("type") if are_senses(set(table.peek("type"))) else [""] * len(table)
    cells, in_header = table.text("pf_mode"), sense_in(table.column("pf_mode").header)
    if in_header and any(sense_of(cell) is None for cell in set(cells)):  # such as 1 and 0 under "leading"
        return [in_header if is_so else "" for is_so in table.flags("pf_mode", False)]
    return cells


def _signed(table: Table, values: Floats, words: list[str]) -> Floats:
    if not any(words):
        return values
    is_generator = table.kind == "generators"
    senses = {word: sense_of(word) for word in set(words)}
    unknown = sorted(word for word, sense in senses.items() if sense is None)
    message = f"The power factor is said to be {some(unknown)}, which is not understood."
    table.error(message, "Write lag or lead.", [row for row, word in enumerate(words) if word in unknown])
    if is_generator:
        table.warn(
            "As generators are rated, one that lags is taken to give kvar, and one that leads to absorb it.",
            "If the other way is meant, write 'absorbing' or 'injecting'.",
            [row for row, word in enumerate(words) if senses[word] in (LAGGING, LEADING)],
        )
    signs = np.array([(senses[word] or (0, 0))[is_generator] for word in words], dtype=float)
    return np.where((signs == 0) | np.isinf(values), values, np.copysign(values, signs))


def cos_and_sin(power_factor: Floats) -> tuple[Floats, Floats]:
    sine = np.sqrt((1 - power_factor**2).clip(0))
    return np.abs(power_factor).clip(0, 1), np.where(power_factor < 0, -sine, sine)
