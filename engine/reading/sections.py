"""Branch tables as sections: their ends, state and impedance, before the voltage of each bus is known."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from engine.model.faults import some
from engine.model.feeder import Branch, BranchKind, Origin
from engine.powerflow.compute import Flags, Floats
from engine.reading.account import each
from engine.reading.table import Table
from engine.reading.units import KM, squash, unit_named, worth
from engine.reading.vocabulary import PAIRS

_PER_LENGTH = each("ohm/km", "ohm/mi", "ohm/kft")
_SWITCHES = ("switch", "breaker", "fuse", "recloser", "sectionalizer", "tie", "chave", "seccionador", "interruptor")
_TRANSFORMERS = ("transform", "trafo", "xfmr")


@dataclass(slots=True)
class Section:
    """A branch in the making. Per-unit parts are on 1 MVA, and become ohms once the kV is known."""

    branch: Branch
    code: str = ""
    feeder: str = ""
    number: str = ""  # its index in its own table, by which pandapower's switches name it
    z_pu: complex = 0j
    b_pu: float = 0.0
    rating_kva: float | None = None
    rated_kv: tuple[float, float] | None = None  # a transformer's high and low side, at its tap
    nominal_kv: tuple[float, float] | None = None
    has_phases: bool = True  # False where three are only assumed
    is_sized: bool = True  # False for equipment that is named without its size or settings


@dataclass(frozen=True)
class Wires:
    """The impedance columns of a table, one value for each row, in ohms, ohms per km, or per unit."""

    z: NDArray[np.complex128]  # for balanced current in the row's phases
    z0: NDArray[np.complex128]  # NaN where not given
    b: Floats
    phases: list[str]
    z_kind: str  # "ohm", "km" or "pu"
    b_kind: str


def _kind(unit: str | None) -> str:
    return "pu" if unit in ("pu", "%") else "km" if unit and "/" in unit else "ohm"


def _row_lengths_km(table: Table) -> Floats:
    """What one unit of length is worth in each row, by its `unit` column."""
    cells = table.text("unit")
    units = {
        cell: unit_named("length", squash(cell).removeprefix("ohm").removeprefix("s").removeprefix("per"))
        for cell in set(cells)
    }
    rows = [row for row, cell in enumerate(cells) if not units[cell]]
    table.fault("The unit of length is not known.", f"Write one of {some(KM)}.", rows)
    return np.array([KM.get(units[cell] or "", np.nan) for cell in cells])


def _impedance_unit(table: Table, field: str, lengths: Floats) -> str | None:
    """A table of conductors is per length. Beside lengths, a bare R could be either."""
    column = table.column(field)
    if table.kind == "conductors" and _kind(column.unit) == "ohm":
        if table.has("unit"):
            return "per row"
        message, offers = f"'{column.header}' must be per length, but it does not say which.", _PER_LENGTH
    elif not column.unit and ("perlul" in squash(column.header) or (lengths[np.isfinite(lengths)] != 1).any()):
        message, offers = f"'{column.header}' may be in ohms, or in ohms per length.", each("ohm") + _PER_LENGTH
    else:
        if table.choices.impedance_unit not in (None, column.unit):
            table.warn(f"'{column.header}' is read in {column.unit}: the impedance unit that you gave does not apply.")
        return table.unit(field, "ohm")
    table.fault(message, "Choose its unit.", None, "impedance_unit", offers)
    return None


def wires_of(table: Table, lengths: Floats, may_be_blank: Flags) -> Wires | None:
    is_matrix = table.has("r_aa", "r_bb", "r_cc") and not table.has("r")
    lead = table.first_of("r", "r_aa", "r_bb", "r_cc")
    if not table.require(*((lead or "r", "x" + lead[1:]) if lead else ("r", "x"))) or not lead:
        return None
    unit = _impedance_unit(table, lead, lengths)
    scale = 1 / _row_lengths_km(table) if unit == "per row" else worth("impedance", unit) if unit else np.nan
    z_kind = "km" if unit == "per row" else _kind(unit)

    def part(field: str, blank: float) -> Floats:
        own = table.column(field).unit if table.has(field) and unit != "per row" else None
        if own and unit and _kind(own) != z_kind:
            table.fault(
                f"'{table.column(field).header}' is in {own}, but the resistance is in {unit}.", "Use one unit."
            )
        return np.asarray(table.numbers(field, blank) * (worth("impedance", own) if own else scale))

    phases = table.phases(strict=True)
    b_scale, b_kind = _charging_unit(table, scale, z_kind)
    if is_matrix:
        matrix = np.array([part(f"r_{pair}", 0) + 1j * part(f"x_{pair}", 0) for pair in PAIRS])
        present = matrix[:3] != 0
        phases = [given or "".join(np.array(list("ABC"))[row]) for given, row in zip(phases, present.T, strict=True)]
        z, b = (_balanced(terms, present) for terms in (matrix, np.array([table.numbers(f"b_{p}", 0) for p in PAIRS])))
    else:
        for field in ("r", "x"):
            is_blank = np.isinf(table.numbers(field, np.inf)) & ~may_be_blank
            table.fault(f"Column '{table.column(field).header}' has no value.", "Fill it in; 0 for a switch.", is_blank)
        z, b = part("r", 0) + 1j * part("x", 0), table.numbers("b", 0)
    table.fault("The resistance is negative.", "Correct it: no conductor has less than 0 ohm.", z.real < 0)
    table.warn("The reactance is negative, which is a series capacitor.", "If there is none, correct it.", z.imag < 0)
    return Wires(z.astype(complex), part("r0", np.nan) + 1j * part("x0", np.nan), b * b_scale, phases, z_kind, b_kind)


def _balanced(terms: Floats, present: Flags) -> Floats:
    """Own terms less mutual ones, as currents 120° apart meet them: exact for a transposed line."""
    return np.asarray((terms[:3].sum(axis=0) - terms[3:].sum(axis=0)) / np.maximum(present.sum(axis=0), 1))


def _charging_unit(table: Table, scale: Floats | float, z_kind: str) -> tuple[Floats | float, str]:
    field = table.first_of("b", "b_aa", "b_bb", "b_cc")
    if not field or not np.nan_to_num(table.numbers(field, 0)).any():
        return 0.0, "ohm"
    column = table.column(field)
    if column.unit and "nF" in column.unit and column.basis == "header":
        table.assume(f"'{column.header}' is turned into line charging as {column.unit}.")
    if column.unit or column.basis == "unknown":
        unit = table.unit(field)
        return (worth("susceptance", unit) if unit else np.nan), _kind(unit)
    as_what = {"pu": "per unit", "km": "microsiemens per the same length as R", "ohm": "microsiemens"}[z_kind]
    table.assume(f"'{column.header}' states no unit, and is taken as line charging in {as_what}.")
    return (scale if z_kind == "km" else 1.0), z_kind


def _lengths_km(table: Table, is_needed: bool) -> Floats:
    values = table.numbers("length", np.nan)
    table.fault("The length is negative.", "Correct it.", values < 0)
    if not table.has("length"):
        if is_needed:
            table.require("length")
        return values
    if table.has("unit") and table.column("length").basis not in ("header", "chosen"):
        return np.asarray(values * _row_lengths_km(table))
    return table.scaled("length", None, np.nan) if is_needed or table.column("length").unit else values * np.nan


def _ratings(table: Table) -> tuple[Floats, Floats]:
    """In amps, and in kVA; NaN where there is none."""
    values = table.scaled("rating", "A", 0)
    values = np.where(values > 0, values, np.nan)
    is_power = table.has("rating") and table.column("rating").unit in ("kVA", "MVA")
    return (values * np.nan, values) if is_power else (values, values * np.nan)


Conductors = dict[str, tuple[Wires, int, float]]  # by code: its table's wires, its row and its rating


def read_conductors(tables: list[Table]) -> Conductors:
    found: Conductors = {}
    for table in tables:
        key = table.first_of("code", "name", "id", "type")
        wires = wires_of(table, np.ones(len(table)), np.zeros(len(table), dtype=bool))
        if not key:
            table.require("code")
        if not wires:
            continue
        if wires.z_kind == "pu":
            table.fault(
                "Conductors cannot be in per unit.", "Give ohms per length.", None, "impedance_unit", _PER_LENGTH
            )
        clashes, amps = [], _ratings(table)[0]
        for row, code in enumerate(table.text(key)):
            other, its_row, _ = found.setdefault(code.casefold(), (wires, row, float(amps[row])))
            if abs(other.z[its_row] - wires.z[row]) > 1e-12:
                clashes.append(row)
        table.fault("The conductor is listed before with another impedance.", "Keep one row for each code.", clashes)
    return found


def _device(text: str) -> BranchKind:
    word = squash(text)
    if "regul" in word:
        return "regulator"
    return "transformer" if word.startswith(_TRANSFORMERS) else "switch" if word.startswith(_SWITCHES) else "line"


def read_sections(table: Table, conductors: Conductors, devices: set[str]) -> list[Section]:
    """`devices` are the codes and names that tables of switches, regulators and transformers describe."""
    if not table.require("from_bus", "to_bus"):
        return []
    starts, ends = table.text("from_bus"), table.text("to_bus")
    no_end = [row for row in range(len(table)) if not (starts[row] and ends[row])]
    table.fault("A bus name is missing.", "Name both ends of the branch.", no_end)
    codes, names = table.text(table.first_of("code", "type")), table.text(table.first_of("section", "name", "id"))
    types = table.text(table.first_of("type", "code"))
    kinds = {text: "line" if text.casefold() in conductors else _device(text) for text in set(types)}
    closed = table.in_service()
    is_device = np.array(
        [kinds[t] != "line" or c.casefold() in devices for t, c in zip(types, codes, strict=True)], dtype=bool
    )
    written = table.numbers("length", np.nan)
    is_by_code = table.has("code", "type") and not table.has("r", "r_aa") and (table.has("code") or bool(conductors))
    own = None if is_by_code else wires_of(table, written, is_device | ~closed)
    if not is_by_code and own is None:
        is_device[:] = True  # the missing column is reported; the shape can still be checked
    km = _lengths_km(table, is_needed=is_by_code or bool(own and "km" in (own.z_kind, own.b_kind)))
    if table.has("length") and (is_by_code or (own and own.z_kind == "km")):
        table.fault("The length is missing.", "Fill it in; 0 for a switch.", np.isnan(written) & ~is_device & closed)
    base = table.base_mva if own and "pu" in (own.z_kind, own.b_kind) else np.ones(len(table))
    circuits, tap, (amps, kva) = table.numbers("parallel", 1), table.numbers("ratio", 1), _ratings(table)
    table.fault("The number of circuits must be at least 1.", "Correct it.", circuits < 1)
    odd_tap = (tap != 0) & ((tap < 0.7) | (tap > 1.3))
    table.fault("The turns ratio is far from 1.", "Give it in per unit, or leave the column out.", odd_tap)
    phases, feeders, indexes = table.phases(strict=True), table.text("feeder"), table.text("id")
    sections, unknown = [], []
    numbers = (np.nan_to_num(column).tolist() for column in (km, base, circuits.clip(1), tap * ~odd_tap, amps, kva))
    for row, (length, mva, count, ratio, rating_a, rating_kva) in enumerate(zip(*numbers, strict=True)):
        wires, at, rated_a = (own, row, 0.0) if own else conductors.get(codes[row].casefold(), (None, 0, 0.0))
        if not wires and not is_device[row] and length and closed[row]:
            unknown.append(row)
        z, b, on = _per_phase(wires, at, phases[row])
        z_kind, b_kind = (wires.z_kind, wires.b_kind) if wires else ("ohm", "ohm")
        z, b = z / count * (length if z_kind == "km" else 1), b * count * (length if b_kind == "km" else 1)
        ohms, z_pu = (0j, z / (mva or 1)) if z_kind == "pu" else (z, 0j)
        b_us, b_pu = (0.0, b * mva) if b_kind == "pu" else (b, 0.0)
        if starts[row] and ends[row]:
            kind, rating = kinds[types[row]], (rating_a or max(0, rated_a)) * count or None
            branch = Branch(
                starts[row], ends[row], ohms.real, ohms.imag, b_us, bool(closed[row]), on, kind, 1 / (ratio or 1),
                rating_a=rating, length_km=length or None, name=names[row], origin=table.origins[row],
            )  # fmt: skip
            section = Section(branch, codes[row], feeders[row], indexes[row], z_pu, b_pu, rating_kva or None)
            section.is_sized = kind != "regulator" and (kind != "transformer" or bool(z))
            section.has_phases = bool(phases[row] or wires)
            sections.append(section)
    missing = some(dict.fromkeys(f"'{codes[row]}'" for row in unknown))
    table.fault(f"No conductor table lists {missing}.", "Add the conductor table, or a row for each code.", unknown)
    if own and not table.has("r_aa") and np.isnan(own.z0).all() and any(0 < len(each) < 3 for each in phases):
        table.assume("On one- and two-phase lines, R and X are taken as those of one phase with its return.")
    return sections


def _per_phase(wires: Wires | None, row: int, phases: str) -> tuple[complex, float, str]:
    """Impedance, charging and phases. With fewer than three, some current returns through the zero sequence."""
    if wires is None:
        return 0j, 0.0, phases or "ABC"
    z, z0, b, phases = (
        complex(wires.z[row]),
        complex(wires.z0[row]),
        float(wires.b[row]),
        phases or wires.phases[row] or "ABC",
    )
    if len(phases) < 3 and z0 == z0 and z0:
        z += (z0 - z) * (3 - len(phases)) / 6
    return z if z == z else 0j, b if b == b else 0.0, phases


def finished(section: Section, kv_from: float, kv_to: float) -> Branch:
    branch, kv = section.branch, kv_to
    if section.rated_kv:
        rated_from, kv = section.rated_kv if kv_from >= kv_to else section.rated_kv[::-1]
        branch = replace(branch, ratio=branch.ratio * (kv / rated_from) / (kv_to / kv_from))
    if kv_from != kv_to and branch.kind == "line":
        branch = replace(branch, kind="transformer")
    if section.z_pu or section.b_pu:
        z = complex(branch.r_ohm, branch.x_ohm) + section.z_pu * kv**2
        branch = replace(branch, r_ohm=z.real, x_ohm=z.imag, b_us=branch.b_us + section.b_pu / kv**2 * 1e6)
    if section.rating_kva:
        branch = replace(branch, rating_a=section.rating_kva / (3**0.5 * kv) * 3 / len(branch.phases))
    return branch


def origins(sections: list[Section]) -> list[Origin]:
    return [section.branch.origin for section in sections]
