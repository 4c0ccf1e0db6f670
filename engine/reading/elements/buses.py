"""What plain tables say of the buses themselves, and of the source."""

from dataclasses import replace

import numpy as np

from engine.model.elements import Source
from engine.powerflow.compute import Flags
from engine.reading.draft import Draft
from engine.reading.tables.names import Names, key_of
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_SOURCE_TYPES = {"3", "30", "slack", "swing", "sl", "vavm", "ref", "reference"}
_SOURCE_TYPES |= {"source", "substation", "fuente", "fonte"}
_YES = ("1", "10", "true", "yes", "x")
_PER_UNIT = (0.5, 1.5)
_RELAY_VOLTS = (108, 132)  # on a 120 V base
_Rows = list[tuple[int, str]]  # each with its bus


def read_buses(tables: list[Table], names: Names, draft: Draft) -> None:
    facts = draft.buses
    for table in tables:
        key = key_of(table, names, Names(()))
        if not key or key[1]:
            continue
        rows = [(row, bus) for row, cell in enumerate(table.text(key[0])) if (bus := names.find(cell))]
        if table.kind == "generators":
            _read_sources(table, rows, draft)
            continue
        if table.has("kv"):
            kv = (table.scaled("kv", "kV", np.nan) * ~_may_be_to_neutral(table)).tolist()
            facts.kv |= {bus: round(kv[row], 9) for row, bus in rows if kv[row] > 0}
            facts.origins |= {bus: table.origins[row] for row, bus in rows}
        if table.kind == "branches":
            continue
        if _lists_buses(table):
            is_live = table.in_service()
            facts.dead |= {bus for row, bus in rows if not is_live[row]}
        if table.has("east") and table.has("north"):
            east, north = table.numbers("east", np.nan), table.numbers("north", np.nan)
            facts.in_degrees = squash(table.column("north").header).startswith("lat")
            placed = ((row, bus) for row, bus in rows if np.isfinite(east[row] + north[row]))
            facts.position |= {bus: (float(east[row]), float(north[row])) for row, bus in placed}
        if key[0] != "name" and table.has("name"):
            aliases = table.text("name")
            facts.aliases |= {aliases[row]: bus for row, bus in rows}
        _read_sources(table, rows, draft)
        for what, buses in facts.with_unsized.items():
            if table.has(f"has_{what}"):
                flags = table.flags(f"has_{what}", False)
                buses |= {bus: table.origins[row] for row, bus in rows if flags[row]}


def _lists_buses(table: Table) -> bool:
    """Then its status is the bus's. In a list of loads, it is the load's."""
    has_powers = table.has("q", "pf", *table.by_phase("p"))
    return table.kind == "loads" and table.has("status") and table.has("kv") and not has_powers


def _may_be_to_neutral(table: Table) -> Flags:
    """A single-phase load is often rated line to neutral, without saying so."""
    is_doubtful = table.kind == "loads" and table.has("p", "s") and "neutral" not in (table.column("kv").unit or "")
    return np.array([is_doubtful and len(phases) == 1 for phases in table.phases(strict=False)], dtype=bool)


def _read_sources(table: Table, rows: _Rows, draft: Draft) -> None:
    vm = table.numbers("vm", np.nan)
    if table.kind == "sources" and (is_in_volts := (vm > _RELAY_VOLTS[0]) & (vm < _RELAY_VOLTS[1])).any():
        table.assume("The source's voltage is taken as volts on a 120 V base.", "source_pu")
        vm = np.where(is_in_volts, vm / 120, vm)
    is_per_unit = (vm >= _PER_UNIT[0]) & (vm <= _PER_UNIT[1])
    if table.kind == "loads":
        draft.buses.vm_pu |= {bus: float(vm[row]) for row, bus in rows if is_per_unit[row]}
    if table.kind not in ("sources", "generators") and not table.has("type", "is_source"):
        return
    ohms = table.scaled("r", "ohm", 0) + 1j * table.scaled("x", "ohm", 0)
    zero_ohms = table.scaled("r0", "ohm", 0) + 1j * table.scaled("x0", "ohm", 0)
    fields = ("r", "x", "r0", "x0")
    if any(table.has(field) and table.column(field).unit not in (None, "ohm", "milliohm") for field in fields):
        table.error("The source's impedance must be in ohms.", "Convert it.")
    is_marked, is_live = _marked_as_sources(table), table.in_service() | (table.kind == "loads")
    for row, bus in rows:
        sets_voltage = table.kind == "generators" and bus in draft.sources  # as a slack generator does
        if not (is_live[row] and (is_marked[row] or sets_voltage)):
            continue
        source = draft.sources.get(bus) or Source(bus, draft.buses.vm_pu.get(bus, 1.0), origin=table.origins[row])
        if is_per_unit[row]:
            source = replace(source, vm_pu=float(vm[row]))
        elif np.isfinite(vm[row]) and table.choices.source_pu is None:
            message = f"The source's voltage, {vm[row]:g}, is not in per unit."
            table.error(message, "Give it as, say, 1.03.", [row], "source_pu")
        if ohms[row] and np.isfinite(ohms[row]):
            source = replace(source, r1_ohm=float(ohms[row].real), x1_ohm=float(ohms[row].imag))
        if zero_ohms[row] and np.isfinite(zero_ohms[row]):
            source = replace(source, r0_ohm=float(zero_ohms[row].real), x0_ohm=float(zero_ohms[row].imag))
        draft.sources[bus] = source
    if table.kind == "sources":
        strays = sorted(set(range(len(table))) - {row for row, _ in rows})
        table.leave_out(strays, "on no bus", "The source is on no bus of the feeder.", "Check its name.")


def _marked_as_sources(table: Table) -> list[bool]:
    types, marks = table.text("type"), table.text("is_source")
    is_source_type = {cell: squash(cell) in _SOURCE_TYPES for cell in set(types)}
    # In a list of customers, type 3 is just a kind of customer.
    if sum(is_source_type[cell] for cell in types) > max(1, len(types) // 12):
        is_source_type = {cell: flag and not cell[:1].isdigit() for cell, flag in is_source_type.items()}
    says_yes = {cell: squash(cell) in _YES for cell in set(marks)}
    return [
        table.kind == "sources" or is_source_type[kind] or says_yes[mark]
        for kind, mark in zip(types, marks, strict=True)
    ]
