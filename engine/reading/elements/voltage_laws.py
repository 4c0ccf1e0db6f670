"""How the loads of a plain table follow the voltage."""

import numpy as np

from engine.model.elements import CONSTANT_POWER, VoltageLaw
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

Laws = tuple[VoltageLaw, VoltageLaw]  # of P, and of Q
SHARES = ("impedance_share", "current_share", "impedance_share_q", "current_share_q")
_CURRENT, _IMPEDANCE = VoltageLaw(current_share=1.0), VoltageLaw(impedance_share=1.0)
_NAMED = {"i": _CURRENT, "z": _IMPEDANCE, "constantcurrent": _CURRENT, "constantimpedance": _IMPEDANCE}


def voltage_laws(table: Table) -> list[Laws]:
    if not table.has(*SHARES):
        return [(law, law) for law in _by_name(table)]
    of_p = _by_shares(table, "")
    of_q = _by_shares(table, "_q") if table.has("impedance_share_q", "current_share_q") else of_p
    return list(zip(of_p, of_q, strict=True))


def _by_name(table: Table) -> list[VoltageLaw]:
    types = table.text("type")
    known = {cell: squash(cell).removeprefix("y").removeprefix("d") for cell in set(types)}
    if not {"pq", "z", "constantcurrent", "constantimpedance"} & set(known.values()):  # alone, I is industrial
        return [CONSTANT_POWER] * len(table)
    return [_NAMED.get(known[cell], CONSTANT_POWER) for cell in types]


def _by_shares(table: Table, suffix: str) -> list[VoltageLaw]:
    fields = [f"{law}_share{suffix}" for law in ("current", "impedance", "power")]
    shares = np.array([table.numbers(field, 0) for field in fields])
    is_percent = shares.max(initial=0) > 1.5 or any(table.is_in_percent(field) for field in fields)
    shares = np.nan_to_num(shares / (100 if is_percent else 1))
    total = shares.sum(axis=0)
    is_whole = np.isclose(total, 1, atol=0.02) | ~shares.any(axis=0) if table.has(fields[2]) else total <= 1.001
    table.error("The shares of the load do not add up to 1.", "Correct them.", ~is_whole)
    return list(map(VoltageLaw, shares[0].tolist(), shares[1].tolist()))
