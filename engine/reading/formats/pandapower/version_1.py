"""pandapower 1 counted in kW, gave generation as a negative load, and had other names for taps and impedances."""

import re
from typing import Any

_RENAMED = (
    (r"^tp_mid$", "tap_neutral"),
    (r"^tp_st_", "tap_step_"),
    (r"^tp_", "tap_"),
    (r"^vscr", "vkr"),
    (r"^vsc", "vk"),
    (r"_kw$", "_mw"),
    (r"_kwh$", "_mwh"),
    (r"_kvar$", "_mvar"),
    (r"_kva$", "_mva"),
)
_SHOWN_BY = {"p_kw", "ps_kw", "sn_kva", "sn_hv_kva"}
_STILL_IN_KW = "pfe_kw"


def in_todays_terms(table: str, columns: list[str], rows: list[list[Any]]) -> tuple[list[str], list[list[Any]]]:
    if not _SHOWN_BY.intersection(columns) or {"p_mw", "sn_mva"}.intersection(columns):
        return columns, rows
    factors = [_factor(table, column) for column in columns]
    converted = [
        [cell / by if by != 1 and _is_a_number(cell) else cell for cell, by in zip(row, factors, strict=True)]
        for row in rows
    ]
    return [_renamed(column) for column in columns], converted


def _is_a_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and abs(cell) < 1e300


def _factor(table: str, column: str) -> float:
    """What the old figure is divided by."""
    if column == _STILL_IN_KW or not column.endswith(("_kw", "_kwh", "_kvar", "_kva")):
        return 1
    return -1000 if table in ("gen", "sgen") and column in ("p_kw", "q_kvar") else 1000


def _renamed(column: str) -> str:
    for old, new in () if column == _STILL_IN_KW else _RENAMED:
        column = re.sub(old, new, column)
    return column
