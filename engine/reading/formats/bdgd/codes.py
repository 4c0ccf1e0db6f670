"""BDGD writes voltages, sizes and phases as codes from ANEEL's data dictionary."""

from engine.model.elements import Connection
from engine.reading.formats.export import Row


def _numbered(values: str, first: int) -> dict[float, float]:
    return {code: float(value) for code, value in enumerate(values.split(), first)}


# TTEN, from 1 kV to 69 kV. Codes above 102 were added later, and so are out of order.
KV = _numbered(
    "1 2.3 3.2 3.6 3.785 3.8 3.848 3.985 4.16 4.2 4.207 4.368 4.56 5 6 6.6 6.93 7.96 8.67 11.4 11.9 12 12.6 12.7 13.2 "
    "13.337 13.53 13.8 13.86 14.14 14.19 14.4 14.835 15 15.2 19.053 19.919 21 21.5 22 23 23.1 23.827 24 24.2 25 25.8 "
    "27 30 33 34.5 36 38 40 44 45 45.4 48 60 66 69",
    first=22,
) | _numbered("11 11.5 13 20 68", first=103)
# TPOTAPRT, up to 100 MVA.
KVA = _numbered(
    "0 3 5 10 15 20 22.5 25 30 35 37.5 38.1 40 45 50 60 75 76.2 88 100 112.5 114.3 120 138 150 167 175 180 200 207 225 "
    "250 276 288 300 332 333 400 414 432 500 509 667 750 833 1000 1250 1300 1500 1750 2000 2250 2300 2400 2500 2750 "
    "2900 3000 3125 3300 3750 4000 4200 4500 5000 6250 6500 7000 7500 7800 8000 9000 9375 9600 10000 12000 12500 13300 "
    "15000 16000 18000 18750 20000 25000 26000 26600 28000 30000 32000 33000 33300 40000 45000 50000 60000 67000 75000 "
    "80000 83000 85000 90000 100000",
    first=0,
)
# TPOTRTV.
KVAR = _numbered(
    "0 45 75 100 150 200 300 400 450 500 600 900 1200 1512 1800 2016 2400 3000 3600 4800 5400 6000 7200 8400 9000 "
    "10500 14000 15000 30000 4500 10000 18000 21000 36000",
    first=0,
)


def key_of(row: Row, column: str) -> str:
    """A name that refers to another table. Blank for BDGD's "0", which means none."""
    return row[column] if row.has(column) and row[column] != "0" else ""


def phases_of(row: Row, column: str = "FAS_CON") -> str:
    """Blank where the row does not say. N is the neutral, and X a split secondary."""
    letters = set(key_of(row, column).upper())
    if not letters <= set("ABCNX"):
        row.error(f"The phases in '{column}' are not understood.", "Write them as ABC, ABN or AN.")
    return "".join(phase for phase in "ABC" if phase in letters)


def connection_of(row: Row, column: str = "FAS_CON") -> Connection:
    return "delta" if len(phases_of(row, column)) > 1 and "N" not in row[column].upper() else "wye"


def is_active(row: Row) -> bool:
    state = key_of(row, "SIT_ATIV").upper()
    if state not in ("", "AT", "DS"):
        row.error("Column 'SIT_ATIV' is neither AT nor DS.", "Write AT for active, or DS for deactivated.")
    return state != "DS"
