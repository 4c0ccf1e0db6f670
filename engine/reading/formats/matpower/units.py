"""MATPOWER works in MW and per unit. People borrow its headers for kW and ohms, and then say so."""

from functools import cached_property

from engine.reading.account import each
from engine.reading.formats.export import Export, Row
from engine.reading.tables.units import worth

KW_PER_MW = 1e3
_OWN_UNITS = {"impedance": "pu", "power": "MW"}
_USUAL_OTHERS = {"impedance": "ohm", "power": "kW"}


def spelled(row: Row, *names: str) -> str:
    """Of a column's names, the one that this table has."""
    return next((name for name in names if row.sheet.index(name) is not None), names[0])


class Units:
    def __init__(self, export: Export) -> None:
        self._export = export
        self.impedance = self._unit("impedance", export.choices.impedance_unit, "branch")
        self.is_per_unit = self.impedance in ("pu", "%")
        self._power = self._unit("power", export.choices.power_unit, "bus")

    def _unit(self, quantity: str, chosen: str | None, table: str) -> str:
        own, option = _OWN_UNITS[quantity], f"{quantity}_unit"
        is_converted = any(row.flag(f"converts_{quantity}") for row in self._export["baseMVA"])
        for row in self._export[table][:1]:
            if is_converted and chosen not in (None, own):
                row.sheet.table.warn(f"The case converts its own {quantity}s, so {chosen} is not used.", choice=option)
            elif not (is_converted or chosen):
                row.assume(
                    f"Its {quantity}s are in {own}, as MATPOWER has them.", option, each(_USUAL_OTHERS[quantity])
                )
        return own if is_converted else chosen or own

    @cached_property
    def base_mva(self) -> float:
        """Asked for only once something is in per unit. The files' own comes first."""
        export, chosen = self._export, self._export.choices.base_mva
        stated = [(row, "baseMVA") for row in export["baseMVA"]]
        stated += [(row, "INFO") for row in export["info"] if row.cells[0] == "baseMVA"]
        stated += [(row, spelled(row, "baseMVA", "base_MVA")) for row in (*export["branch"], *export["bus"])]
        bases = {row.positive(column): row for row, column in stated if row.has(column)}
        if len(bases) == 1:
            ((base_mva, row),) = bases.items()
            if chosen not in (None, base_mva):
                row.warn(f"The files give a base of {base_mva:g} MVA, which is used in place of yours.", "", "base_mva")
            return base_mva
        if chosen is None:
            problem = "the files give several bases" if bases else "their base is not given"
            for sheet in export.sheets("branch" if self.is_per_unit else "bus"):
                remedy = "Give the base in MVA, or another unit."
                sheet.table.error(f"Values are in per unit, but {problem}.", remedy, None, "base_mva")
        return chosen or 1.0

    def kw(self, row: Row, column: str) -> float:
        """Or kvar."""
        by = self.base_mva * KW_PER_MW if self._power == "pu" else worth("power", self._power)
        return row.number(column, 0.0) * by
