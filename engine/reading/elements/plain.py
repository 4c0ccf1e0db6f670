"""The reader for tables that no known tool claims. It adds to what such a tool's own tables gave."""

from collections import defaultdict

from engine.model.inputs import Choices
from engine.model.issues import some
from engine.reading.account import Account, note
from engine.reading.draft import Draft
from engine.reading.elements.banks import read_existing
from engine.reading.elements.buses import read_buses
from engine.reading.elements.demand import read_loads
from engine.reading.elements.devices import apply_switches, device_names
from engine.reading.elements.generators import read_generators
from engine.reading.elements.places import Places
from engine.reading.elements.regulators import apply_regulators
from engine.reading.elements.sections import read_sections
from engine.reading.elements.transformers import apply_transformers
from engine.reading.elements.wires import read_conductors, with_impedances_of_buses
from engine.reading.questions import ask_to_go_on
from engine.reading.tables.names import Names
from engine.reading.tables.table import Table

Kinds = dict[str, list[Table]]


def read_plain(tables: list[Table], draft: Draft, choices: Choices, account: Account) -> None:
    of: Kinds = defaultdict(list)
    for table in tables:
        of[table.kind].append(table)
    _read_branches(of, draft)
    if not draft.sections:
        return
    places = Places(Names(draft.bus_names), Names({section.name for section in draft.sections} - {""}))
    read_buses(of["branches"] + of["loads"] + of["sources"] + of["generators"], places.buses, draft)

    loads = read_loads(of["branches"] + of["loads"], places, choices, account)
    files = dict.fromkeys(load.element.origin.file for load in (*draft.loads[:1], *loads))
    if len(files) > 1:
        note(account.warnings, f"The loads of {some(files)} are added up.", "If one repeats another, leave it out.")
    draft.loads += loads
    for table in of["generators"]:
        generators = list(read_generators(table, places))
        draft.generators += generators
        if any(each.element.bus in draft.sources for each in generators):
            draft.hold_the_supply.add(table.name)
        held = [each.element.origin for each in generators if each.element.bus not in draft.sources]
        if held and table.has("vm"):
            note(
                account.warnings,
                "The generator's voltage control is not modelled: its kW and kvar are fixed.",
                "",
                held,
            )
    for table in of["loads"]:
        if table.by_phase("p_gen"):
            draft.generators += read_generators(table, places)
            draft.hold_the_supply.add(table.name)
        if table.has("shunt"):
            draft.banks += read_existing(table, places)
    for table in of["existing"]:
        draft.banks += read_existing(table, places)
    for table in of["storage"]:
        ask_to_go_on("Storage is not modelled.", "it idle", table.name, choices, account)
        table.leave_out(list(range(len(table))), "not modelled")


def _read_branches(of: Kinds, draft: Draft) -> None:
    conductors = read_conductors(of["conductors"])
    described = device_names(of["switches"] + of["regulators"] + of["transformers"])
    for table in of["branches"]:
        joined = with_impedances_of_buses(table, of["loads"])
        draft.sections += read_sections(joined, conductors, described)
        table.used |= {index for index in joined.used if index < len(table.columns)}
    # Transformers with their own ends come before the tables of types that they refer to.
    for table in sorted(of["transformers"], key=lambda table: not table.has("from_bus")):
        apply_transformers(table, draft.sections)
    for table in of["regulators"]:
        apply_regulators(table, draft.sections)
    for table in of["switches"]:
        apply_switches(table, draft.sections)
    codes = {section.code.casefold() for section in draft.sections}
    for table in of["conductors"]:
        listed = table.peek(table.first_of("code", "name", "id", "type"))
        table.leave_out([row for row, code in enumerate(listed) if code.casefold() not in codes], "on no branch")
