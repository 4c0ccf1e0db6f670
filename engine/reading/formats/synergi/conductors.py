"""A section's impedance and rating, from its conductors and its length."""

from dataclasses import replace
from typing import NamedTuple

from engine.model.constants import matrix_of, scaled
from engine.model.elements import NO_IMPEDANCE, LineConstants, PhaseConstants, SequenceConstants
from engine.reading.elements.wires import Conductor, read_conductors
from engine.reading.formats.export import Export, Row, Sheet
from engine.reading.formats.synergi.settings import Settings
from engine.reading.formats.synergi.spans import Span
from engine.reading.tables.finding import tables_in

_COLUMNS = {"A": "PhaseConductorId", "B": "PhaseConductor2Id", "C": "PhaseConductor3Id"}
_NO_CONDUCTOR = ("unknown", "*")


class Wire(NamedTuple):
    constants: LineConstants
    rating_a: float | None


_NO_WIRE = Wire(NO_IMPEDANCE, None)


class Conductors:
    def __init__(self, export: Export, settings: Settings) -> None:
        self.export, self.settings = export, settings
        self._rows: dict[str, list[Row]] = {}
        self._planners: dict[str, Conductor] = {}
        self._per_km: dict[str, Wire] = {}
        for sheet in (*export.sheets("DevConductors"), *export.sheets("Conductors")):
            if sheet.index("PosSequenceResistance_PerLUL") is None:
                self._planners |= _read_as_plain(sheet)
                continue
            for row in sheet.rows:
                self._rows.setdefault(row["ConductorName"].casefold(), []).append(row)

    def of(self, span: Span, length_km: float) -> Wire:
        row, names = span.row, _names_by_phase(span)
        if not length_km:
            names = [name for name in names if name.casefold() in self._rows]
        wires = [self._wire(name, span) for name in names] or [_NO_WIRE]
        constants = wires[0].constants
        if length_km and any(wire.constants != constants for wire in wires):
            constants = _of_unlike_conductors(wires, row)
        if row["ConfigurationId"]:
            row.assume("Impedances are the conductors' sequence values, with no correction for a section's spacing.")
        rating_a = min((wire.rating_a for wire in wires if wire.rating_a), default=None)
        if row.flag("UseSectAmpRating") and row.number("AmpRating", 0) > 0:
            rating_a = row.number("AmpRating")
        return Wire(scaled(constants, length_km, length_km), rating_a)

    def _wire(self, name: str, span: Span) -> Wire:
        key = name.casefold()
        if key in self._rows:
            if key not in self._per_km:
                first, *repeats = (self._read(row) for row in self._rows[key])
                if any(repeat.constants != first.constants for repeat in repeats):
                    message = "The conductor is listed before with another impedance."
                    self._rows[key][-1].error(message, "Keep one row for each name.")
                self._per_km[key] = first
            return self._per_km[key]
        if own := self._planners.get(key):
            return Wire(own.wires.on_phases(own.row, span.phases), own.rating_a or None)
        self.export.find("DevConductors", "ConductorName", name, span.row)
        return _NO_WIRE

    def _read(self, row: Row) -> Wire:
        r1, x1 = row.number("PosSequenceResistance_PerLUL"), row.number("PosSequenceReactance_PerLUL")
        r0, x0, b0 = (row.number(f"ZeroSequence{part}_PerLUL", 0) for part in ("Resistance", "Reactance", "Admittance"))
        if not r1 and row.number("CableResistance_PerLUL", 0):
            row.error("The conductor is given by its dimensions alone.", "Fill in its sequence impedances.")
        constants = SequenceConstants(r1, x1, row.number("PosSequenceAdmittance_PerLUL", 0), b0_us=b0 or None)
        if r0 or x0:
            constants = replace(constants, r0_ohm=r0, x0_ohm=x0)
        per_km = self.settings.per_km(row.sheet.declared.name)
        return Wire(scaled(constants, per_km, per_km), max(row.number("ContinuousCurrentRating", 0), 0) or None)

    def leave_out_the_unused(self) -> None:
        for key, rows in self._rows.items():
            for row in () if key in self._per_km else rows:
                row.leave_out("on no section")


def _read_as_plain(sheet: Sheet) -> dict[str, Conductor]:
    """A table of conductors in the planner's own layout."""
    grid, export = sheet.table.sheet, sheet.export
    tables = tables_in([replace(grid, kind="conductors")], export.choices, export.account) if grid else []
    found = read_conductors(tables)
    sheet.table.used.update(*(table.used for table in tables))
    return found


def _names_by_phase(span: Span) -> list[str]:
    """A phase that names no conductor has the first that is named."""
    row = span.row
    named = {
        phase: row[column]
        for phase, column in _COLUMNS.items()
        if row.has(column) and row[column].lower() not in _NO_CONDUCTOR
    }
    first = next(iter(named.values()), row["PhaseConductorId"])
    if row.flag("IdenticalPhaseConductors"):
        return [first]
    return [named.get(phase, first) for phase in span.phases]


def _of_unlike_conductors(wires: list[Wire], row: Row) -> LineConstants:
    """Each phase has its own conductor's self impedance, and each pair the mean of their mutual ones."""
    sequences = [wire.constants for wire in wires if isinstance(wire.constants, SequenceConstants)]
    if len(sequences) < len(wires):
        row.error("A conductor that is given as a matrix cannot share a section with another.", "Name only one.")
        return NO_IMPEDANCE

    def matrix(pairs: list[tuple[float, float | None]]) -> list[list[float]]:
        mutual = [0.0 if zero is None else (zero - positive) / 3 for positive, zero in pairs]
        terms = [[(first + second) / 2 for second in mutual] for first in mutual]
        for phase, (positive, _) in enumerate(pairs):
            terms[phase][phase] += positive
        return terms

    return PhaseConstants(
        matrix_of(matrix([(each.r1_ohm, each.r0_ohm) for each in sequences])),
        matrix_of(matrix([(each.x1_ohm, each.x0_ohm) for each in sequences])),
        matrix_of(matrix([(each.b1_us, each.b0_us) for each in sequences])),
    )
