"""The cost table."""

import re
from collections import Counter

import numpy as np

from engine.model.issues import some
from engine.model.study import MOST_SIZES, Catalog, Size
from engine.powerflow.compute import Floats
from engine.reading.elements.banks import warn_of_mvar
from engine.reading.tables.numbers import BLANKS, parse
from engine.reading.tables.table import Table, phases_named
from engine.reading.tables.units import squash, words
from engine.reading.tables.vocabulary import FIELDS

_COSTS = ("cost_per_kvar_year", "cost_per_year", "purchase", "installation", "upkeep_per_year")
_BASES = {"per-year": "cost_per_year", "per-kvar-year": "cost_per_kvar_year", "purchase": "purchase"}
_OFFERS = (("For the bank, a year", "per-year"), ("Per kvar, a year", "per-kvar-year"), ("Paid once", "purchase"))
_THOUSANDS = re.compile(r"\bk ?([$€£]|usd|eur)|[$€£] ?(k\b|1?,?000)|thousand|\bmiles\b", re.IGNORECASE)
_KINDS = {"fixed": "0", "fijo": "0", "fixo": "0", "switched": "1", "conmutado": "1", "automatico": "1", "chaveado": "1"}


def _cost(table: Table, field: str, kvar: Floats) -> Floats:
    """In the field's own unit, though the header count in thousands, months or kvar. A blank is infinite."""
    values = table.numbers(field, np.inf)
    header = table.column(field).header if table.has(field) else ""
    said = " ".join(words(header))
    factor = np.full(len(table), 1000.0 if _THOUSANDS.search(header) else 1.0)
    if field.endswith("year") and re.search(r"month|mensu?al|\bmes\b", said):
        factor *= 12
    if per := re.search(r"p[eo]r ?([km])var", said):
        factor *= (0.001 if per[1] == "m" else 1) * (1 if field == "cost_per_kvar_year" else kvar)
    if (factor != 1).any():
        table.assume(f"'{header}' is converted to: {FIELDS[field].label.lower()}.")
    return np.where(np.isinf(values), values, np.nan_to_num(values, nan=np.nan, posinf=0) * factor)


def read_catalog(table: Table) -> Catalog | None:
    before = len(table.account.errors)
    if not table.require("kvar", table.first_of(*_COSTS, "cost") or _COSTS[0]):
        return None
    if not 0 < len(table) <= MOST_SIZES:
        table.error(f"The cost table has {len(table)} sizes.", f"Give from 1 to {MOST_SIZES}.")
        return None
    kvar = table.scaled("kvar", "kW")
    costs = np.array([_cost(table, field, kvar) for field in _COSTS])
    if not table.has(*_COSTS):
        if table.choices.cost_basis is None:
            message = f"'{table.column('cost').header}' does not say what kind of cost it is."
            table.error(message, "Head it cost_per_year, cost_per_kvar_year or purchase.", None, "cost_basis", _OFFERS)
        costs[_COSTS.index(_BASES[table.choices.cost_basis or "per-year"])] = _cost(table, "cost", kvar)
    table.error("The size must be above zero.", "Correct it, or delete the row.", kvar <= 0)
    table.error("The row has no cost.", "Fill it in, or delete the row.", np.asarray(np.isinf(costs).all(axis=0)))
    _refuse_missing_prices(table, costs)
    table.error("A cost is negative.", "Correct it.", costs.min(axis=0) < 0)
    warn_of_mvar(table, kvar)
    header = table.column("cost_per_kvar_year").header if table.has("cost_per_kvar_year") else "year"
    if not any(word in squash(header) for word in ("year", "yr", "an", "month")):
        table.warn(
            f"'{header}' is taken as a cost per kvar and year.", "If it is paid once, give it as a purchase price."
        )
    switched = table.flags("switched", False, _KINDS)
    keys = list(zip(kvar.tolist(), switched.tolist(), _phase_counts(table), strict=True))
    twice = [key for key, count in Counter(keys).items() if count > 1]
    message = f"{some(f'{size:g}' for size, _, _ in twice)} kvar is listed twice."
    remedy = "Keep one row for each size, kind and number of phases."
    table.error(message, remedy, [row for row, key in enumerate(keys) if key in twice])
    if len(table.account.errors) > before:
        return None
    per_kvar, yearly, purchase, installation, upkeep = np.nan_to_num(costs, posinf=0).tolist()
    sizes = (
        Size(size, per_kvar[row] + yearly[row] / size, kind, purchase[row], installation[row], upkeep[row], phases)
        for row, (size, kind, phases) in enumerate(keys)
    )
    return Catalog(table.name, tuple(sizes))


def _phase_counts(table: Table) -> list[int]:
    """Three unless the row says otherwise."""
    cells = table.text(table.first_of("phases", "phase_count") or "phases")
    counts = [_phase_count(cell) for cell in cells]
    odd = [row for row, count in enumerate(counts) if count not in (1, 3)]
    table.error("A bank has 1 phase or 3.", "Write 1 or 3 in the column of phases.", odd)
    return [int(count) if count in (1, 3) else 3 for count in counts]


def _phase_count(cell: str) -> float:
    if cell.lower() in BLANKS:
        return 3
    if (number := parse(cell)) is not None:
        return number
    return len(phases_named(squash(cell), is_count=True) or "")


def _refuse_missing_prices(table: Table, costs: Floats) -> None:
    """A blank is no price of 0. It passes only where the row is plainly priced in another way."""
    given = {field: np.isfinite(values) for field, values in zip(_COSTS, costs, strict=True)}
    is_yearly = given["cost_per_kvar_year"] | given["cost_per_year"]
    is_yearly_alone = is_yearly & ~(given["purchase"] | given["installation"] | given["upkeep_per_year"])
    for field, values in zip(_COSTS, costs, strict=True):
        if not table.has(field) or not np.nan_to_num(values, posinf=0).any():
            continue
        is_priced_otherwise = is_yearly | given["purchase"] if field in _COSTS[:2] else is_yearly_alone
        is_missing = np.isinf(values) & ~is_priced_otherwise & ~np.isinf(costs).all(axis=0)
        table.error(f"Column '{table.column(field).header}' has no price.", "Fill it in; 0 if it is free.", is_missing)
