"""The impedance columns of a table of branches or conductors, in any of their forms and units."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from engine.model.constants import on_conductors
from engine.model.elements import NO_IMPEDANCE, LineConstants, PhaseConstants, SequenceConstants
from engine.model.issues import some
from engine.powerflow.compute import Flags, Floats
from engine.reading.account import each
from engine.reading.files.grids import Exact
from engine.reading.tables.recognise import columns_as
from engine.reading.tables.table import Table
from engine.reading.tables.units import KM, squash, unit_named, worth
from engine.reading.tables.vocabulary import PAIRS

Basis = Literal["ohm", "km", "pu"]  # of a whole section, of each km, or per unit
_PER_LENGTH = each("ohm/km", "ohm/mi", "ohm/kft")
_PER_ROW = "per row"  # each row names its own unit of length


@dataclass(frozen=True)
class Wires:
    constants: list[LineConstants]  # for each row; a matrix has all three phases
    phases: list[str]  # blank where the row does not say
    impedance_basis: Basis
    charging_basis: Basis

    def on_phases(self, row: int, phases: str) -> LineConstants:
        constants = self.constants[row]
        if not isinstance(constants, PhaseConstants) or phases == "ABC":
            return constants
        # One conductor's figures may serve whichever phase it is strung on.
        own = self.phases[row]
        return on_conductors(constants, ["ABC".index(phase) for phase in (own if len(own) == len(phases) else phases)])


class Conductor(NamedTuple):
    wires: Wires
    row: int
    rating_a: float


def _basis(unit: str | None) -> Basis:
    return "pu" if unit in ("pu", "%") else "km" if unit and ("/" in unit or unit == _PER_ROW) else "ohm"


def row_lengths_km(table: Table) -> Floats:
    """What one unit of length is worth in each row, by its `unit` column."""
    cells = table.text("unit")
    units = {
        cell: unit_named("length", squash(cell).removeprefix("ohm").removeprefix("s").removeprefix("per"))
        for cell in set(cells)
    }
    rows = [row for row, cell in enumerate(cells) if not units[cell]]
    table.error("The unit of length is not known.", f"Write one of {some(KM)}.", rows)
    return np.array([KM.get(units[cell] or "", np.nan) for cell in cells])


def _impedance_unit(table: Table, field: str, lengths: Floats) -> str | None:
    """A table of conductors is per length. Beside lengths, a bare R could be either."""
    column = table.column(field)
    if table.kind == "conductors" and _basis(column.unit) == "ohm":
        if table.has("unit"):
            return _PER_ROW
        message, offers = f"'{column.header}' must be per length, but it does not say which.", _PER_LENGTH
    elif not column.unit and ("perlul" in squash(column.header) or (lengths[np.isfinite(lengths)] != 1).any()):
        message, offers = f"'{column.header}' may be in ohms, or in ohms per length.", each("ohm") + _PER_LENGTH
    else:
        if table.choices.impedance_unit not in (None, column.unit):
            table.warn(f"'{column.header}' is read in {column.unit}: the impedance unit that you gave does not apply.")
        return table.unit(field, "ohm")
    table.error(message, "Choose its unit.", None, "impedance_unit", offers)
    return None


def _leading_fields(table: Table) -> tuple[str, ...]:
    """The two that together give R and X."""
    if not table.has("r") and (own := table.first_of("r_aa", "r_bb", "r_cc")):
        return own, "x" + own[1:]
    given = tuple(field for field in ("r", "x", "z", "x_over_r", "r_over_x") if table.has(field))[:2]
    return given if len(given) == 2 and given[0] in ("r", "x", "z") else ("r", "x")


def wires_of(table: Table, lengths: Floats, may_be_blank: Flags) -> Wires | None:
    leading = _leading_fields(table)
    if not table.require(*leading):
        return None
    unit = _impedance_unit(table, leading[0], lengths)
    scale = 1 / row_lengths_km(table) if unit == _PER_ROW else worth("impedance", unit) if unit else np.nan

    def part(field: str, blank: float) -> Floats:
        if field in ("x_over_r", "r_over_x"):
            return table.numbers(field, blank)
        own = table.column(field).unit if table.has(field) and unit != _PER_ROW else None
        if own and unit and _basis(own) != _basis(unit):
            table.error(
                f"'{table.column(field).header}' is in {own}, but the resistance is in {unit}.", "Use one unit."
            )
        return np.asarray(table.numbers(field, blank) * (worth("impedance", own) if own else scale))

    phases = table.phases(strict=True)
    charging_scale, charging_basis = _charging_unit(table, scale, _basis(unit))
    if leading[0].startswith("r_"):
        r, x = (np.array([part(f"{name}_{pair}", 0) for pair in PAIRS]) for name in "rx")
        b = np.array([table.numbers(f"b_{pair}", 0) * charging_scale for pair in PAIRS])
        present = ((r[:3] != 0) | (x[:3] != 0)).T.tolist()
        strung = ["".join(phase for phase, is_there in zip("ABC", row, strict=True) if is_there) for row in present]
        phases = [own or given for given, own in zip(phases, strung, strict=True)]
        constants = _matrices(r, x, b)
        r, x = r[:3].min(axis=0), x[:3].min(axis=0)
    else:
        for field in leading:
            is_blank = table.is_blank(field) & ~may_be_blank
            table.error(f"Column '{table.column(field).header}' has no value.", "Fill it in; 0 for a switch.", is_blank)
        r, x = _resistance_and_reactance(table, {field: part(field, 0) for field in leading})
        constants = _sequences(r, x, table.numbers("b", 0) * charging_scale, part("r0", np.nan), part("x0", np.nan))
    table.error("The resistance is negative.", "Correct it: no conductor has less than 0 ohm.", r < 0)
    table.warn("The reactance is negative, which is a series capacitor.", "If there is none, correct it.", x < 0)
    return Wires(constants, phases, _basis(unit), charging_basis)


def _resistance_and_reactance(table: Table, given: dict[str, Floats]) -> tuple[Floats, Floats]:
    """From any two of R, X, |Z| and their ratio."""
    if "r" in given and "x" in given:
        return given["r"], given["x"]
    if "z" in given and (side := "r" if "r" in given else "x" if "x" in given else None):
        table.error("The impedance is less than its own part.", "Correct it.", given["z"] < np.abs(given[side]))
        other = np.sqrt((given["z"] ** 2 - given[side] ** 2).clip(0))
        return (given["r"], other) if side == "r" else (other, given["x"])
    angle = np.arctan2(given["x_over_r"], 1) if "x_over_r" in given else np.arctan2(1, given["r_over_x"])
    cos, sin = np.cos(angle), np.sin(angle)
    if "z" in given:
        return given["z"] * cos, given["z"] * sin
    known, share = (given["r"], cos) if "r" in given else (given["x"], sin)
    is_open = np.abs(share) < 1e-9
    table.error("With this ratio, the other of R and X is not known.", "Give R and X.", is_open & (known != 0))
    size = known / np.where(is_open, 1, share)
    return size * cos, size * sin


def _sequences(r: Floats, x: Floats, b: Floats, r0: Floats, x0: Floats) -> list[LineConstants]:
    has_zero = (np.isfinite(r0 + x0) & ((r0 != 0) | (x0 != 0))).tolist()
    rows = zip(*(np.nan_to_num(column).tolist() for column in (r, x, b, r0, x0)), has_zero, strict=True)
    return [
        SequenceConstants(r1, x1, b1, 0.0, r_zero, x_zero) if is_given else SequenceConstants(r1, x1, b1)
        for r1, x1, b1, r_zero, x_zero, is_given in rows
    ]


def _matrices(r: Floats, x: Floats, b: Floats) -> list[LineConstants]:
    """Each is [pair, row]."""

    def matrices(terms: Floats) -> list[tuple[tuple[float, ...], ...]]:
        rows = np.nan_to_num(terms).T.tolist()
        return [((aa, ab, ac), (ab, bb, bc), (ac, bc, cc)) for aa, bb, cc, ab, ac, bc in rows]

    return list(map(PhaseConstants, matrices(r), matrices(x), matrices(b)))


def _charging_unit(table: Table, scale: Floats | float, basis: Basis) -> tuple[Floats | float, Basis]:
    field = table.first_of("b", "b_aa", "b_bb", "b_cc")
    if not field or not any(np.nan_to_num(table.numbers(each, 0)).any() for each in ("b", "b_aa", "b_bb", "b_cc")):
        return 0.0, "ohm"
    column = table.column(field)
    if column.unit and "nF" in column.unit and column.basis == "header":
        table.assume(f"'{column.header}' is turned into line charging as {column.unit}.")
    if column.unit or column.basis == "unknown":
        unit = table.unit(field)
        return (worth("susceptance", unit) if unit else np.nan), _basis(unit)
    as_what = {"pu": "per unit", "km": "microsiemens per the same length as R", "ohm": "microsiemens"}[basis]
    table.assume(f"'{column.header}' states no unit, and is taken as line charging in {as_what}.")
    return (scale if basis == "km" else 1.0), basis


def ratings(table: Table) -> tuple[Floats, Floats]:
    """In amps, and in kVA; zero where there is none."""
    values = np.nan_to_num(table.scaled("rating", "A", 0) * table.numbers("derating", 1)).clip(0)
    is_power = table.has("rating") and table.column("rating").unit in ("kVA", "MVA")
    return (values * 0, values) if is_power else (values, values * 0)


NO_CONDUCTOR = Conductor(Wires([NO_IMPEDANCE], [""], "ohm", "ohm"), 0, 0.0)


def read_conductors(tables: list[Table]) -> dict[str, Conductor]:
    """By code, in lower case."""
    found: dict[str, Conductor] = {}
    for table in tables:
        key = table.first_of("code", "name", "id", "type")
        wires = wires_of(table, np.ones(len(table)), np.zeros(len(table), dtype=bool))
        if not key:
            table.require("code")
        if not wires:
            continue
        if wires.impedance_basis == "pu":
            table.error(
                "Conductors cannot be in per unit.", "Give ohms per length.", None, "impedance_unit", _PER_LENGTH
            )
        clashes, amps = [], ratings(table)[0]
        for row, code in enumerate(table.text(key)):
            earlier = found.setdefault(code.casefold(), Conductor(wires, row, float(amps[row])))
            if abs(_own_impedance(earlier.wires.constants[earlier.row]) - _own_impedance(wires.constants[row])) > 1e-12:
                clashes.append(row)
        table.error("The conductor is listed before with another impedance.", "Keep one row for each code.", clashes)
    return found


def _own_impedance(constants: LineConstants) -> complex:
    if isinstance(constants, PhaseConstants):
        return complex(np.trace(constants.r_ohm), np.trace(constants.x_ohm))
    return complex(constants.r1_ohm, constants.x1_ohm)


def with_impedances_of_buses(branches: Table, lists_of_buses: list[Table]) -> Table:
    """Where the branches have only their ends, each bus's row may give the R and X of the branch that feeds it."""
    far_ends = branches.peek("to_bus")
    if branches.has("r", "x", "z", "r_aa", "code", "length") or len(set(far_ends)) < len(far_ends):
        return branches
    for buses in lists_of_buses:
        as_branches = columns_as("branches", buses.headers, buses.choices)
        places = [
            index for index, column in enumerate(as_branches) if column.field in ("r", "x") and not column.is_guess
        ]
        if len(places) < 2 or not (key := buses.first_of("bus", "id", "name")):
            continue
        values = np.array([buses.numbers_in(index, np.nan) for index in places]).T
        by_bus = {
            bus: [Exact(value) if np.isfinite(value) else "" for value in row.tolist()]
            for bus, row in zip(buses.text(key), values, strict=True)
        }
        branches.assume(f"Each branch takes the R and X that {buses.name} gives for the bus that it leads to.")
        rows = [[*row, *by_bus.get(bus, ("", ""))] for row, bus in zip(branches.rows, far_ends, strict=True)]
        return replace(
            branches, columns=[*branches.columns, *(as_branches[index] for index in places)], rows=rows, used=set()
        )
    return branches
