"""The cost table."""

from collections import Counter

import numpy as np

from engine.model.faults import some
from engine.model.study import MOST_SIZES, Catalog, Size
from engine.reading.demand import warn_of_mvar
from engine.reading.table import Table
from engine.reading.units import squash

_COSTS = ("cost_per_kvar_year", "cost_per_year", "purchase", "installation", "upkeep_per_year")
_KINDS = {"fixed": "0", "fijo": "0", "fixo": "0", "switched": "1", "conmutado": "1", "automatico": "1", "chaveado": "1"}


def read_catalog(table: Table) -> Catalog | None:
    before = len(table.account.faults)
    if not table.require("kvar", table.first_of(*_COSTS) or _COSTS[0]):
        return None
    if not 0 < len(table) <= MOST_SIZES:
        table.fault(f"The cost table has {len(table)} sizes.", f"Give from 1 to {MOST_SIZES}.")
        return None
    kvar, costs = table.scaled("kvar", "kW"), np.array([table.numbers(field, np.inf) for field in _COSTS])
    table.fault("The size must be above zero.", "Correct it, or delete the row.", kvar <= 0)
    table.fault("The row has no cost.", "Fill it in, or delete the row.", np.asarray(np.isinf(costs).all(axis=0)))
    table.fault("A cost is negative.", "Correct it.", costs.min(axis=0) < 0)
    warn_of_mvar(table, kvar)
    header = table.column("cost_per_kvar_year").header if table.has("cost_per_kvar_year") else "year"
    if not any(word in squash(header) for word in ("year", "yr", "an")):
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
