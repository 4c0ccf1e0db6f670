"""From MATPOWER's tables to a draft: the buses, their loads and shunts, the slack and the generators."""

import math
from collections import defaultdict

from engine.model.elements import CONSTANT_POWER, ExistingBank, Generator, Load, Shunt, Source, VoltageLaw
from engine.reading.draft import Draft, Placed
from engine.reading.formats.export import Export, Row
from engine.reading.formats.matpower.branches import is_in_service, read_branch
from engine.reading.formats.matpower.units import Units, spelled
from engine.reading.questions import power_factor_for
from engine.reading.tables.names import Names

_PQ, _PV, _SLACK, _ISOLATED = 1, 2, 3, 4
_TYPE_WORDS = {"pq": _PQ, "load": _PQ, "pv": _PV, "isolated": _ISOLATED}
_TYPE_WORDS |= dict.fromkeys(("ref", "slack", "swing", "source"), _SLACK)
_MOST_QUOTED = 10  # statements; the rest share one question


def read(export: Export) -> Draft:
    _ask_about_statements(export["statements"])
    draft, units = Draft(), Units(export)
    ends = [(row[spelled(row, "fbus", "f_bus")], row[spelled(row, "tbus", "t_bus")]) for row in export["branch"]]
    # A data frame may write bus 7 as 7.0 in one table only.
    names = Names(bus for pair in ends for bus in pair)
    buses = _buses(export, names)
    types = {bus: _type(row) for bus, row in buses.items()}
    _read_bus_facts(buses, types, draft)
    for row, (start, end) in zip(export["branch"], ends, strict=True):
        if not (start and end) or start == end:
            row.error("The branch does not join two buses.", "Correct its ends, or delete the row.")
            continue
        if not {start, end} <= buses.keys():
            row.warn("An end of the branch is not in the table of buses, and has no load.", "Check its number.")
        read_branch(row, start, end, units, draft)
    _read_loads_and_shunts(export, buses, names, units, draft)
    _read_generators(export, buses, types, names, units, draft)
    return draft


def _ask_about_statements(rows: list[Row]) -> None:
    for number, row in enumerate(rows):
        quoted = f"The statement '{row['unread_statement']}'" if number < _MOST_QUOTED else "The statement"
        row.not_modelled(f"{quoted} may change the data, and varplan does not run it.", "it skipped")


def _buses(export: Export, names: Names) -> dict[str, Row]:
    buses: dict[str, Row] = {}
    for row in export["bus"]:
        bus = names.find(row["bus_i"]) or row["bus_i"]
        if not bus or bus in buses:
            row.error("The bus has no number, or that of an earlier row.", "Give each bus one row.")
        else:
            buses[bus] = row
    return buses


def _type(row: Row) -> float:
    column = spelled(row, "type", "bus_type")
    # A sheet of one's own may have 0 or a blank for a load.
    number = _TYPE_WORDS.get(row[column].lower()) or row.number(column, _PQ) or _PQ
    if number not in (_PQ, _PV, _SLACK, _ISOLATED):
        row.error("The bus's type is none of 1, 2, 3 and 4.", "Write 1 for a load and 3 for the source.")
    return number


def _read_bus_facts(buses: dict[str, Row], types: dict[str, float], draft: Draft) -> None:
    facts = draft.buses
    facts.dead = {bus for bus in buses if types[bus] == _ISOLATED}
    for bus, row in buses.items():
        # Many cases leave it at 0, since per unit needs none.
        if kv := row.number(spelled(row, "baseKV", "base_kV", "base kV", "kV"), 0.0):
            facts.kv[bus], facts.origins[bus] = kv, row.origin
        if vm_pu := row.number("Vm", 0.0):
            facts.vm_pu[bus] = vm_pu
        if (name := row[spelled(row, "bus_name", "name")]) and name not in buses:
            facts.aliases.setdefault(name, bus)


def _read_loads_and_shunts(export: Export, buses: dict[str, Row], names: Names, units: Units, draft: Draft) -> None:
    laws = {
        names.find(row["bus_i"]): VoltageLaw(row.number("constant_current", 0.0), row.number("constant_impedance", 0.0))
        for row in export["bus_extra"]
    }
    lack_kvar = [row.origin for row in buses.values() if not row.has("Qd") and row.number("Pd", 0.0)]
    kvar_per_kw = math.tan(math.acos(power_factor_for(lack_kvar, export.choices, export.account))) if lack_kvar else 0.0
    for bus, row in buses.items():
        p_kw, q_kvar, shunt_kw, shunt_kvar = (units.kw(row, column) for column in ("Pd", "Qd", "Gs", "Bs"))
        if bus not in names.exact and bus not in draft.buses.dead:
            if p_kw or q_kvar:
                row.error("The bus has load, but no branch leads to it.", "Add the branch, or give the bus type 4.")
            row.leave_out("on no branch")
            continue
        if p_kw or q_kvar:
            q_kvar, law = q_kvar if row.has("Qd") else p_kw * kvar_per_kw, laws.get(bus, CONSTANT_POWER)
            load = Load(bus, p_kw, q_kvar, curve=row["class"], p_law=law, q_law=law, origin=row.origin)
            draft.loads.append(Placed(load))
        if export.choices.negative_banks == "capacitor":
            shunt_kvar = abs(shunt_kvar)
        if shunt_kvar > 0:
            draft.banks.append(Placed(ExistingBank(bus, shunt_kvar, origin=row.origin)))
        if shunt_kw or shunt_kvar < 0:
            draft.shunts.append(Placed(Shunt(bus, shunt_kw, max(-shunt_kvar, 0.0), origin=row.origin)))


def _read_generators(
    export: Export, buses: dict[str, Row], types: dict[str, float], names: Names, units: Units, draft: Draft
) -> None:
    running: dict[str, list[Row]] = defaultdict(list)
    for row in export["gen"]:
        written = row[spelled(row, "gen_bus", "bus")]
        bus = names.find(written) or written
        if not is_in_service(row, spelled(row, "status", "gen_status")) or bus in draft.buses.dead:
            row.leave_out("out of service")
        elif bus not in buses and bus not in names.exact:
            row.error("The generator's bus is not in the table of buses.", "Check its number.")
        else:
            running[bus].append(row)
    for bus, row in buses.items():
        if row.number("Pg", 0.0) or row.number("Qg", 0.0):  # a sheet of one's own has them beside the loads
            running[bus].append(row)
    asked = names.find(export.choices.source or "") or draft.buses.aliases.get(export.choices.source or "")
    slacks = _slack_buses(buses, types, running)
    for bus in slacks:
        origin = buses[bus].origin
        draft.sources[bus] = Source(bus, _set_point_pu(running[bus]) or draft.buses.vm_pu.get(bus, 1.0), origin=origin)
    for bus, rows in running.items():
        holds_voltage = types.get(bus) == _PV
        is_source = bus in slacks or (bus == asked and (holds_voltage or not slacks))
        if is_source and rows:
            if vm_pu := _set_point_pu(rows):
                draft.buses.vm_pu[bus] = vm_pu
            if rows[0] is not buses.get(bus):
                rows[0].leave_out("the source itself")
        for row in rows[is_source:]:
            if holds_voltage and not is_source:
                row.not_modelled("The generator holds its bus's voltage, which is not modelled.", "its Pg and Qg fixed")
            generator = Generator(bus, units.kw(row, "Pg"), units.kw(row, "Qg"), name=row["name"], origin=row.origin)
            draft.generators.append(Placed(generator))


def _slack_buses(buses: dict[str, Row], types: dict[str, float], running: dict[str, list[Row]]) -> list[str]:
    """One with a generator in service comes first. Where none is marked, MATPOWER takes the first PV bus."""
    marked = [bus for bus in buses if types[bus] == _SLACK]
    if supplied := [bus for bus in marked if bus in running]:
        return supplied
    first = next((bus for bus in buses if types[bus] == _PV and bus in running), None)
    if marked or first is None:
        return marked
    buses[first].warn(f"No bus is of type 3, so bus {first} is the source, as in MATPOWER.", "", "source")
    return [first]


def _set_point_pu(generators: list[Row]) -> float | None:
    """Where they differ, MATPOWER takes the last."""
    stated = [row for row in generators if row.sheet.declared.name == "gen" and row.has("Vg")]
    voltages = [row.positive("Vg") for row in stated]
    if len(set(voltages)) > 1:
        stated[-1].warn("The source's generators differ in Vg, and the last one's is used.", "", "source_pu")
    return voltages[-1] if voltages else None
