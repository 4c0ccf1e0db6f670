"""Lines and cables: by sequence constants, by a phase matrix, or by conductors and their spacing."""

import math
from typing import NamedTuple

import numpy as np

from engine.model.constants import matrix_of, scaled
from engine.model.elements import NO_IMPEDANCE, Line, LineConstants, Matrix, PhaseConstants, SequenceConstants, Terminal
from engine.reading.formats.cyme.carson import Wire, constants_per_km, is_buildable
from engine.reading.formats.cyme.codes import Units, as_rating, first_number, shared, status_of
from engine.reading.formats.cyme.tables import CABLES
from engine.reading.formats.export import Export, Row

# ConductorPosition counts through these. Each gives the phases at the spacing's first, second and third place.
_ORDERS = ("A", "B", "C", "AB", "AC", "BA", "BC", "CA", "CB", "ABC", "ACB", "BAC", "BCA", "CAB", "CBA")
_ORDER_BY_CODE = {str(code): order for code, order in enumerate(_ORDERS)} | {order: order for order in _ORDERS}
_PAIRS = {"AB": "AB", "BC": "BC", "AC": "CA"}
_NEUTRAL_PLACES = {"N": "NeutralCond", "N1": "NeutralCond", "N2": "NeutralCond_N2"}
_GEOMETRY = ("SpacingID", "ConductorPosition", "EarthResistivity", *(f"CondID_{w}" for w in (*"ABC", *_NEUTRAL_PLACES)))
_USUAL_HERTZ, _USUAL_EARTH_OHM_M = 60.0, 100.0


class _PerKm(NamedTuple):
    phases: str
    constants: LineConstants = NO_IMPEDANCE
    rating_a: float = 0.0


class Lines:
    """Works each construction out once."""

    def __init__(self, export: Export, units: Units) -> None:
        self._export, self._units = export, units
        self._known: dict[tuple[str, ...], _PerKm] = {}

    def line(self, row: Row, phases: str) -> Line:
        """Its buses are yet to be named."""
        if not row.has("Length"):
            row.error("The line has no length.", "Fill it in; 0 for none.")
        km = row.number("Length", 0.0) * self._units.km_per_length
        per_km = self._per_km(row, phases) if km else _PerKm(phases)
        cables = max(row.number("NumberOfCableInParallel", 1.0), 1.0)
        by_phase = min(row.number(f"NominalRating{phase}", 0.0) for phase in per_km.phases)
        rating_a = first_number(row, "Amps", "NominalRating") or by_phase or per_km.rating_a
        derating = row.number("AmpacityDeratingFactor", 0.0)
        rating_a *= cables * (derating if 0 < derating < 1 else 1.0)
        terminal = Terminal("", per_km.phases, status_of(row) != "disconnected")
        return Line(
            terminal,
            terminal,
            scaled(per_km.constants, km / cables, km * cables),
            as_rating(rating_a),
            length_km=km,
            name=str(row["SectionID"]),
            origin=row.origin,
        )

    def _per_km(self, row: Row, phases: str) -> _PerKm:
        block, name = row.sheet.declared.name, row["LineCableID"] or row["EqID"]
        if block == "OVERHEAD BYPHASE SETTING":
            key = (block, phases, *(row[column] for column in _GEOMETRY))
            if key not in self._known:
                self._known[key] = self._by_phase(row, phases)
            return self._known[key]
        types = self._block_of_types(row, name)
        found = self._export.find(types, "ID", name, row)
        if found is None:
            return _PerKm(phases)
        if (types, name, phases) not in self._known:
            given = _unbalanced(found, phases) if types == "LINE UNBALANCED" else _balanced(found, phases)
            per_km = 1 / self._units.km_per_unit
            self._known[types, name, phases] = given._replace(constants=scaled(given.constants, per_km, per_km))
        return self._known[types, name, phases]

    def _block_of_types(self, row: Row, name: str) -> str:
        block = row.sheet.declared.name
        if block == "UNDERGROUNDLINE SETTING" or not row.flag("Overhead", True):
            present = [each for each in CABLES if self._export.sheets(each)] or ["CABLE"]
            return next((each for each in present if name in self._export.by(each, "ID")), present[0])
        return {"OVERHEADLINEUNBALANCED SETTING": "LINE UNBALANCED", "BUSWAY SETTING": "BUSWAY"}.get(block, "LINE")

    def _by_phase(self, row: Row, section_phases: str) -> _PerKm:
        names = {wire: row[f"CondID_{wire}"] for wire in (*"ABC", *_NEUTRAL_PLACES)}
        strung = [wire for wire, name in names.items() if name.upper() not in ("", "NONE")]
        on_poles = "".join(wire for wire in strung if wire not in _NEUTRAL_PLACES)
        phases = shared(section_phases, on_poles)
        if not phases:
            row.error("The line has no conductor on its section's phases.", "Give it one, or correct the phases.")
            return _PerKm(section_phases)
        order = _ORDER_BY_CODE.get(row["ConductorPosition"].upper(), "")
        order = order if set(order) >= set(phases) else on_poles
        places = {phase: f"Cond{order.index(phase) + 1}" for phase in phases}
        places |= {wire: place for wire, place in _NEUTRAL_PLACES.items() if wire in strung}

        spacing = self._export.find("SPACING TABLE FOR LINE", "ID", row["SpacingID"], row)
        conductors = [found for wire in places if (found := self._export.find("CONDUCTOR", "ID", names[wire], row))]
        if spacing is None or len(conductors) < len(places):
            return _PerKm(phases)
        if spacing.number("NBConductorsPerPhase", 1.0) > 1:
            spacing.not_modelled("Bundled conductors are not modelled.", "one conductor to a phase")
        heights_m, apart_m = self._geometry(spacing, list(places.values()), len(phases))
        wires = [self._wire(conductor, height_m) for conductor, height_m in zip(conductors, heights_m, strict=True)]
        hertz = abs(conductors[0].number("Frequency", 0.0))
        if not hertz:
            row.assume(f"The conductors state no frequency, so their reactances are for {_USUAL_HERTZ:g} Hz.")
        earth_ohm_m = abs(row.number("EarthResistivity", 0.0)) or _USUAL_EARTH_OHM_M
        if is_buildable(wires, apart_m):
            try:
                with np.errstate(all="raise", under="ignore"):
                    constants = constants_per_km(wires, apart_m, len(phases), hertz or _USUAL_HERTZ, earth_ohm_m)
                return _PerKm(phases, constants, min(each.number("Amps", 0.0) for each in conductors[: len(phases)]))
            except (np.linalg.LinAlgError, FloatingPointError):
                pass
        message = f"Spacing '{row['SpacingID']}' or the conductors of this line lack a position, diameter or GMR."
        row.error(message, "Complete them in CYME's equipment.")
        return _PerKm(phases)

    def _wire(self, conductor: Row, height_m: float) -> Wire:
        gmr_m, diameter_m = (conductor.number(each, 0.0) * self._units.m_per_diameter for each in ("GMR", "Diameter"))
        return Wire(conductor.number("R25") / self._units.km_per_unit, gmr_m, diameter_m / 2, height_m)

    def _geometry(self, spacing: Row, places: list[str], phases: int) -> tuple[list[float], list[list[float]]]:
        """Each wire's height and the distances between them, in metres."""

        def metres(column: str) -> float:
            return spacing.number(column, 0.0) * self._units.m_per_spacing

        if metres("PosOfCond1_Y"):
            points = [(metres(f"PosOf{place}_X"), metres(f"PosOf{place}_Y")) for place in places]
            return [y for _, y in points], [[math.dist(one, other) for other in points] for one in points]
        # A spacing may give mean distances in place of positions.
        wires = range(len(places))
        heights = [metres("AvgPhCondHeight" if wire < phases else "AvgNeutralHeight") for wire in wires]
        to_phase, to_neutral = metres("GMDPh-Ph"), metres("GMDPh-N")
        apart = [[to_phase if max(one, other) < phases else to_neutral for other in wires] for one in wires]
        for wire in wires:
            apart[wire][wire] = 0.0
        return heights, apart


def _balanced(kind: Row, phases: str) -> _PerKm:
    is_spelled_out = kind.has("PositiveSequenceResistance")
    r1, x1, r0, x0 = ("R1", "X1", "R0", "X0")
    if is_spelled_out:
        r1, x1, r0, x0 = (f"{s}Sequence{part}" for s in ("Positive", "Zero") for part in ("Resistance", "Reactance"))
    has_zero_sequence = bool(first_number(kind, r0, x0))
    constants = SequenceConstants(
        kind.number(r1),
        kind.number(x1),
        kind.number("B1", 0.0),
        kind.number("PositiveSequenceShuntConductance", 0.0),
        kind.number(r0, 0.0) if has_zero_sequence else None,
        kind.number(x0, 0.0) if has_zero_sequence else None,
        kind.optional("B0"),
    )
    return _PerKm(phases, constants, first_number(kind, "Amps", "NominalRating"))


def _unbalanced(kind: Row, phases: str) -> _PerKm:
    def matrix(own: str, mutual: str, default: float | None) -> Matrix:
        def term(one: str, other: str) -> float:
            if one == other:
                return kind.number(own + one.lower(), default)
            return kind.number(mutual + _PAIRS[min(one, other) + max(one, other)], 0.0)

        return matrix_of([term(one, other) for other in phases] for one in phases)

    strung = [phase for phase in "abc" if first_number(kind, f"R{phase}", f"X{phase}")]
    if strung and not set(phases.lower()) <= set(strung):
        message = f"Line '{kind['ID']}' is used on phases {phases}, but has no impedance for them all."
        kind.error(message, "Correct it, or the sections' phases.")
    if first_number(kind, *(f"ShuntConductance{phase}" for phase in phases)):
        kind.not_modelled("The shunt conductance of an unbalanced line is not modelled.", "it left out")
    constants = PhaseConstants(
        matrix("R", "MutualResistance", None),
        matrix("X", "MutualReactance", None),
        matrix("B", "MutualShuntSusceptance", 0.0),
    )
    return _PerKm(phases, constants, min(kind.number(f"Amps{phase}", 0.0) for phase in phases))
