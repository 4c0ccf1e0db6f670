"""PyPSA works in MW, ohms and km. A planner who fills its tables by hand may choose others."""

from engine.reading.formats.export import Export, Row
from engine.reading.tables.units import worth


def _base_mva(row: Row) -> float:
    base_mva = row.sheet.export.choices.base_mva
    if base_mva is None:
        row.error("Values are in per unit, but their base is not given.", "Give the base in MVA.", "base_mva")
    return base_mva or 1.0


def kw_per_unit(row: Row) -> float:
    unit = row.sheet.export.choices.power_unit or "MW"
    return _base_mva(row) * worth("power", "MW") if unit == "pu" else worth("power", unit)


def length_km(row: Row) -> float:
    return row.number("length", 0.0) * worth("length", row.sheet.export.choices.length_unit or "km")


def ohm_per_unit(line: Row, kv: float) -> float:
    unit = line.sheet.export.choices.impedance_unit or "ohm"
    if unit in ("pu", "%"):
        return worth("impedance", unit) * kv**2 / _base_mva(line)
    if "/" not in unit:
        return worth("impedance", unit)
    if not length_km(line):
        line.error(f"The impedance is in {unit}, but the line has no length.", "Give one, or choose ohms.")
    return worth("impedance", unit) * length_km(line)


def warn_of_other_units(export: Export) -> None:
    choices = export.choices
    for table, option, chosen, own in (
        ("loads", "power_unit", choices.power_unit, "MW"),
        ("lines", "impedance_unit", choices.impedance_unit, "ohm"),
        ("lines", "length_unit", choices.length_unit, "km"),
    ):
        for sheet in export.sheets(table) if chosen not in (None, own) else ():
            sheet.table.warn(f"PyPSA writes {own}, but {chosen} is used, as you asked.", choice=option)
