"""The cost table."""

import re
from collections import Counter

import numpy as np

from engine.model.faults import some
from engine.model.study import MOST_SIZES, Catalog, Size
from engine.powerflow.compute import Floats
from engine.reading.banks import warn_of_mvar
from engine.reading.table import Table
from engine.reading.units import squash, words
from engine.reading.vocabulary import FIELDS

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
    before = len(table.account.faults)
    if not table.require("kvar", table.first_of(*_COSTS, "cost") or _COSTS[0]):
        return None
    if not 0 < len(table) <= MOST_SIZES:
        table.fault(f"The cost table has {len(table)} sizes.", f"Give from 1 to {MOST_SIZES}.")
        return None
    kvar = table.scaled("kvar", "kW")
    costs = np.array([_cost(table, field, kvar) for field in _COSTS])
    if not table.has(*_COSTS):
        if table.choices.cost_basis is None:
            message = f"'{table.column('cost').header}' does not say what kind of cost it is."
            table.fault(message, "Head it cost_per_year, cost_per_kvar_year or purchase.", None, "cost_basis", _OFFERS)
        costs[_COSTS.index(_BASES[table.choices.cost_basis or "per-year"])] = _cost(table, "cost", kvar)
    table.fault("The size must be above zero.", "Correct it, or delete the row.", kvar <= 0)
    table.fault("The row has no cost.", "Fill it in, or delete the row.", np.asarray(np.isinf(costs).all(axis=0)))
    table.fault("A cost is negative.", "Correct it.", costs.min(axis=0) < 0)
    warn_of_mvar(table, kvar)
    header = table.column("cost_per_kvar_year").header if table.has("cost_per_kvar_year") else "year"
    if not any(word in squash(header) for word in ("year", "yr", "an", "month")):
        table.warn(
            f"'{header}' is taken as a cost per kvar and year.", "If it is paid once, give it as a purchase price."
        )
    switched = table.flags("switched", False, _KINDS)
    keys = list(zip(kvar.tolist(), switched.tolist(), strict=True))
    twice = [key for key, count in Counter(keys).items() if count > 1]
    message = f"{some(f'{size:g}' for size, _ in twice)} kvar is listed twice."
    table.fault(message, "Keep one row for each size and kind.", [row for row, key in enumerate(keys) if key in twice])
    if len(table.account.faults) > before:
        return None
    per_kvar, yearly, purchase, installation, upkeep = np.nan_to_num(costs, posinf=0).tolist()
    sizes = (
        Size(size, per_kvar[row] + yearly[row] / size, kind, purchase[row], installation[row], upkeep[row])
        for row, (size, kind) in enumerate(keys)
    )
    return Catalog(table.name, tuple(sizes))
