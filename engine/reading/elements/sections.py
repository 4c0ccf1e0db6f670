"""Plain tables of branches: each row's ends, state and constants."""

import re
from typing import Literal

import numpy as np

from engine.model.constants import has_impedance, scaled
from engine.model.elements import Branch, Line, Regulator, Switch, TapChanger, Terminal
from engine.model.issues import some
from engine.powerflow.compute import Flags, Floats
from engine.reading.draft import Section
from engine.reading.elements.wires import NO_CONDUCTOR, Basis, Conductor, ratings, row_lengths_km, wires_of
from engine.reading.tables.names import split_nodes
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_Device = Literal["line", "switch", "transformer", "regulator"]
_SWITCHES = ("switch", "breaker", "fuse", "recloser", "sectionalizer", "tie", "chave", "seccionador", "interruptor")
_TRANSFORMERS = ("transform", "trafo", "xfmr")
_USUAL_RATIOS = (0.7, 1.3)
_ON_ALL_NODES = re.compile(r"\.1\.2\.3(\.[04])?$")


def _device(text: str) -> _Device:
    word = squash(text)
    if "regul" in word:
        return "regulator"
    return "transformer" if word.startswith(_TRANSFORMERS) else "switch" if word.startswith(_SWITCHES) else "line"


def _lengths_km(table: Table, is_needed: bool) -> Floats:
    values = table.numbers("length", np.nan)
    table.error("The length is negative.", "Correct it.", values < 0)
    if not table.has("length"):
        if is_needed:
            table.require("length")
        return values
    if table.has("unit") and table.column("length").basis not in ("header", "chosen"):
        return np.asarray(values * row_lengths_km(table))
    return table.scaled("length", None, np.nan) if is_needed or table.column("length").unit else values * np.nan


def _ends_and_phases(table: Table) -> tuple[list[str], list[str], list[str], bool]:
    """Also whether the phases are named, and not merely counted."""
    starts, ends, phases = table.text("from_bus"), table.text("to_bus"), table.phases(strict=True)
    # Outline numbering has names such as 1.2.3 too, but never the same tail at both ends.
    if not any(
        _ON_ALL_NODES.search(start) and _ON_ALL_NODES.search(end) for start, end in zip(starts, ends, strict=True)
    ):
        return starts, ends, phases, table.names_phases
    table.assume("Endings such as .1.2.3 are taken as phases, and not as part of a bus's name.")
    near, far = list(map(split_nodes, starts)), list(map(split_nodes, ends))
    phases = [start[1] or end[1] or given for start, end, given in zip(near, far, phases, strict=True)]
    return [bus for bus, _ in near], [bus for bus, _ in far], phases, True


def closed_ends(table: Table) -> tuple[Flags, Flags]:
    """Where the table tells the two ends apart, a section may be open at one alone."""
    if not table.has("open_to"):
        return table.in_service(), table.in_service()
    in_service = table.flags("status", True) & table.flags("switch_state", True)
    return in_service & ~table.flags("open", False), in_service & ~table.flags("open_to", False)


def read_sections(table: Table, conductors: dict[str, Conductor], devices: set[str]) -> list[Section]:
    """`devices` are the codes and names that tables of switches, regulators and transformers describe."""
    if not table.require("from_bus", "to_bus"):
        return []
    starts, ends, phases, names_phases = _ends_and_phases(table)
    no_end = [row for row in range(len(table)) if not (starts[row] and ends[row])]
    table.error("A bus name is missing.", "Name both ends of the branch.", no_end)
    codes, names = table.text(table.first_of("code", "type")), table.text(table.first_of("section", "name", "id"))
    types = table.text(table.first_of("type", "code"))
    kinds = {text: "line" if text.casefold() in conductors else _device(text) for text in set(types)}
    start_closed, end_closed = closed_ends(table)
    closed = start_closed & end_closed
    is_device = np.array(
        [kinds[text] != "line" or code.casefold() in devices for text, code in zip(types, codes, strict=True)], bool
    )
    written = table.numbers("length", np.nan)
    has_own = table.has("r", "r_aa", "z")
    is_by_code = table.has("code", "type") and not has_own and (table.has("code") or bool(conductors))
    own = None if is_by_code else wires_of(table, written, is_device | ~closed)
    if not is_by_code and own is None:
        is_device[:] = True  # the missing column is reported; the shape can still be checked
    bases = (own.impedance_basis, own.charging_basis) if own else ("km",) * is_by_code
    km = _lengths_km(table, is_needed="km" in bases)
    if table.has("length") and bases[:1] == ("km",):
        table.error("The length is missing.", "Fill it in; 0 for a switch.", np.isnan(written) & ~is_device & closed)
    base_mva = table.base_mva if "pu" in bases else np.ones(len(table))
    circuits, turns = table.numbers("parallel", 1), table.numbers("ratio", 1)
    table.error("The number of circuits must be at least 1.", "Correct it.", circuits < 1)
    is_odd = (turns != 0) & ((turns < _USUAL_RATIOS[0]) | (turns > _USUAL_RATIOS[1]))
    table.error("The turns ratio is far from 1.", "Give it in per unit, or leave the column out.", is_odd)

    feeders, numbers = table.text("feeder"), table.text("id")
    columns = (km, base_mva, np.fmax(circuits, 1), turns * ~is_odd, *ratings(table))
    rows = zip(*(np.nan_to_num(column).tolist() for column in columns), strict=True)
    sections, unknown = [], []
    for row, (length_km, mva, count, ratio, rating_a, rating_kva) in enumerate(rows):
        conductor = Conductor(own, row, 0.0) if own else conductors.get(codes[row].casefold(), NO_CONDUCTOR)
        if conductor is NO_CONDUCTOR and not is_device[row] and length_km and closed[row]:
            unknown.append(row)
        if not (starts[row] and ends[row]):
            continue
        wires, kind = conductor.wires, kinds[types[row]]
        strung = wires.phases[conductor.row]
        on = phases[row] if phases[row] and (names_phases or len(phases[row]) != len(strung)) else strung
        constants = wires.on_phases(conductor.row, on or "ABC")
        impedance_by = _times(wires.impedance_basis, length_km, 1 / (mva or 1)) / count
        charging_by = _times(wires.charging_basis, length_km, mva) * count
        if impedance_by != 1 or charging_by != 1:
            constants = scaled(constants, impedance_by, charging_by)
        start = Terminal(starts[row], on or "ABC", bool(start_closed[row]))
        end = Terminal(ends[row], on or "ABC", bool(end_closed[row]))
        amps, name, origin = (rating_a or conductor.rating_a) * count or None, names[row], table.origins[row]
        element: Branch
        if kind == "regulator":
            element = Regulator(
                start, end, TapChanger(), constants, amps, length_km=length_km or None, name=name, origin=origin
            )
        else:
            made = Switch if kind == "switch" else Line
            element = made(start, end, constants, amps, length_km=length_km or None, name=name, origin=origin)
        section = Section(
            element,
            feeders[row],
            impedance_is_per_unit=wires.impedance_basis == "pu",
            charging_is_per_unit=wires.charging_basis == "pu",
            rating_kva=rating_kva * count or None,
            is_transformer=kind == "transformer" or ratio not in (0, 1),
            gain=1 / (ratio or 1),
            has_phases=bool(on) and (names_phases or on != phases[row] or on == "ABC"),
            is_sized=kind != "regulator" and (kind != "transformer" or has_impedance(constants)),
            may_be_repeated=True,
            code=codes[row],
            number=numbers[row],
        )
        sections.append(section)
    missing = some(dict.fromkeys(f"'{codes[row]}'" for row in unknown))
    table.error(f"No conductor table lists {missing}.", "Add the conductor table, or a row for each code.", unknown)
    if own and not table.has("r_aa", "r0") and any(0 < len(each) < 3 for each in phases):
        table.assume("On one- and two-phase lines, R and X are taken as those of one phase with its return.")
    return sections


def _times(basis: Basis, length_km: float, to_one_mva: float) -> float:
    return length_km if basis == "km" else to_one_mva if basis == "pu" else 1.0
