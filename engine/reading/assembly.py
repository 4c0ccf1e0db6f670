"""Putting the tables together as one feeder."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from engine.model.faults import counted, some
from engine.model.feeder import MOST_BUSES, Bus, ExistingBank, Feeder, Generator, Load, Origin
from engine.model.inputs import Choices
from engine.reading import demand, devices
from engine.reading.account import Account, note
from engine.reading.banks import read_existing, with_ratings_settled
from engine.reading.buses import BusFacts, Names, dead_buses, read_bus_facts
from engine.reading.sections import Section, finished, origins, read_conductors, read_sections
from engine.reading.table import Table
from engine.reading.topology import Extent, find_extent
from engine.reading.vocabulary import KINDS
from engine.reading.voltages import bus_voltages, is_usable_kv

_Placed = TypeVar("_Placed", Load, Generator, ExistingBank)
_IMBALANCE = 0.2
_TOO_MANY = (f"There are more than {MOST_BUSES:,} buses.", "Export one feeder or substation at a time.")


def assemble(name: str, tables: list[Table], choices: Choices, account: Account) -> Feeder | None:
    """Goes on after a fault wherever it can, so that all are reported at once."""
    of: dict[str, list[Table]] = defaultdict(list)
    for table in tables:
        of[table.kind].append(table)
    if not of["branches"]:
        if not account.faults:
            remedy = "Add one with from_bus, to_bus, r_ohm and x_ohm, or say in the mapping which table it is."
            message = f"No table of branches was found.{_others(tables)}"
            note(account.faults, message, remedy, some(table.name for table in tables) or ())
        return None
    if sum(map(len, of["branches"])) > 1.5 * MOST_BUSES:
        of["branches"][0].fault(*_TOO_MANY)
        return None
    sections = _sections(of)
    names = Names(bus for section in sections for bus in (section.branch.from_bus, section.branch.to_bus))
    if len(names.exact) > MOST_BUSES:
        of["branches"][0].fault(*_TOO_MANY)
        return None
    dead = dead_buses(of["loads"], names)
    for section in (each for each in sections if each.branch.from_bus in dead or each.branch.to_bus in dead):
        section.branch = replace(section.branch, closed=False)
    facts = read_bus_facts(of["branches"] + of["loads"] + of["sources"] + of["generators"], names)
    with_loads = of["branches"] + of["loads"]
    extent = (
        find_extent(sections, facts, demand.loaded_names(with_loads, names), choices, account) if sections else None
    )
    kv = bus_voltages(extent, facts, choices, account) if extent else None
    if not extent and choices.kv is not None:
        is_usable_kv(choices.kv, account)
    if not sections:
        return None

    places = demand.Places(names, _far_ends(sections, extent), kv or {})
    loads = demand.read_loads(with_loads, places, facts, choices, account)
    generators = [each for table in of["generators"] for each in demand.read_generators(table, places)]
    for table in (table for table in of["loads"] if table.by_phase("p_gen")):
        # At the source, such a column holds what the substation supplies.
        generators += [each for each in demand.read_generators(table, places) if extent and each.bus != extent.source]
    with_banks = of["existing"] + [table for table in of["loads"] if table.has("shunt")]
    banks = [each for table in with_banks for each in read_existing(table, places)]
    account.load_in_files_kw = sum(load.p_kw for load in loads)
    if not extent:
        return None
    _warn_of_unserved(loads, extent, account)
    loads, generators, banks = (
        _served(loads, extent, account),
        _served(generators, extent, account),
        _served(banks, extent, account),
    )
    controlled = {table.name for table in of["generators"] if table.has("vm")}
    if held := [each.origin for each in generators if each.bus != extent.source and each.origin.file in controlled]:
        note(account.warnings, "The generator's voltage control is not modelled: its kW and kvar are fixed.", "", held)
    if at_source := [each.origin for each in generators if each.bus == extent.source and each.bus in facts.sources]:
        account.skip(at_source, "the source itself")
        generators = [each for each in generators if each.origin not in at_source]
    if not loads and not account.faults:
        remedy = "Add a table with bus, p_kw and q_kvar, or check the source and the open switches."
        message = f"No load is served.{_others(tables)}"
        note(account.faults, message, remedy, some(table.name for table in with_loads))
    if len(loads) > 1 and all(load.p_kw <= 0 for load in loads) and any(load.p_kw for load in loads):
        remedy = "Give loads as positive numbers, and generation in a table of its own."
        note(account.faults, "Every load is negative.", remedy, loads[0].origin.file)
    if kv is None:
        return None
    account.heads = _heads(extent, kv, facts)
    _ask_about_unsized(extent, facts, kv, {"bank": banks, "generator": generators}, choices, account)
    _warn_of_imbalance(loads, account)
    source_ohm = facts.source_ohm.get(extent.source, 0j)
    return Feeder(
        name=name,
        source=extent.source,
        buses=tuple(Bus(bus, kv[bus], *facts.position.get(bus, (None, None))) for bus in extent.served),
        branches=tuple(finished(s, *_end_voltages(s, kv)) for s in extent.sections),
        loads=tuple(loads),
        generators=tuple(generators),
        existing=tuple(with_ratings_settled(banks, kv, choices, account)),
        source_pu=choices.source_pu or facts.sources.get(extent.source) or _upstream_pu(extent, facts, account),
        source_r_ohm=source_ohm.real if choices.source_r_ohm is None else choices.source_r_ohm,
        source_x_ohm=source_ohm.imag if choices.source_x_ohm is None else choices.source_x_ohm,
        in_degrees=facts.in_degrees,
    )


def _others(tables: list[Table]) -> str:
    """What the tables were taken for, since the missing one is often among them."""
    taken = [f"{table.name} ({KINDS[table.kind].label.lower()})" for table in tables]
    return f" The tables are taken as: {some(taken, 10)}." if taken else ""


def _sections(of: dict[str, list[Table]]) -> list[Section]:
    conductors = read_conductors(of["conductors"])
    described = devices.device_names(of["switches"] + of["regulators"] + of["transformers"])
    sections = [section for table in of["branches"] for section in read_sections(table, conductors, described)]
    # Transformers with their own ends come before the tables of types that they refer to.
    for table in sorted(of["transformers"], key=lambda table: not table.has("from_bus")):
        devices.apply_transformers(table, sections)
    for table in of["regulators"]:
        devices.apply_regulators(table, sections)
    for table in of["switches"]:
        devices.apply_switches(table, sections)
    return sections


def _end_voltages(section: Section, kv: dict[str, float]) -> tuple[float, float]:
    start, end = kv.get(section.branch.from_bus), kv.get(section.branch.to_bus)
    return start or end or 1.0, end or start or 1.0


def _far_ends(sections: list[Section], extent: Extent | None) -> dict[str, str]:
    far = {section.branch.name: section.branch.to_bus for section in sections if section.branch.name}
    if extent and far:
        far |= {extent.sections[index].branch.name: bus for bus, (_, index) in extent.served.items() if index >= 0}
    return far


def _served(items: list[_Placed], extent: Extent, account: Account) -> list[_Placed]:
    left = [item for item in items if item.bus not in extent.served]
    account.skip((item.origin for item in left), "not fed from this source")
    return [item for item in items if item.bus in extent.served]


def _warn_of_unserved(loads: list[Load], extent: Extent, account: Account) -> None:
    if unserved := [load for load in loads if load.bus not in extent.served and load.bus not in extent.elsewhere]:
        message = (
            f"{sum(load.p_kw for load in unserved):,.6g} kW of load is unserved, behind an open switch, at bus "
            f"{some(dict.fromkeys(load.bus for load in unserved))}."
        )
        note(
            account.warnings,
            message,
            "The rest is solved. Close the switch if it should be fed.",
            [x.origin for x in unserved],
        )


def _upstream_pu(extent: Extent, facts: BusFacts, account: Account) -> float:
    if any(pu not in (None, 1.0) for pu in facts.sources.values()):
        message = f"The files give no voltage for bus {extent.source}, so it is held at 1 pu."
        note(account.assumptions, message, "", (), "source_pu")
    return 1.0


def _heads(extent: Extent, kv: dict[str, float], facts: BusFacts) -> tuple[tuple[str, str], ...]:
    """Where a feeder begins: below the last step down to a primary voltage, past any regulator there."""
    alias, heads = {bus: name for name, bus in facts.aliases.items()}, dict[str, None]()
    for bus, (above, index) in list(extent.served.items())[1:]:
        if (
            above in heads
            and extent.sections[index].branch.kind in ("transformer", "regulator")
            and kv[bus] == kv[above]
        ):
            del heads[above]
            heads[bus] = None
        elif 1 < kv[bus] < min(kv[above], 40):
            heads[bus] = None
    return tuple((f"{bus} ({alias[bus]})" if bus in alias else bus, bus) for bus in heads)


def _ask_about_unsized(
    extent: Extent,
    facts: BusFacts,
    kv: dict[str, float],
    sized: dict[str, Sequence[ExistingBank | Generator]],
    choices: Choices,
    account: Account,
) -> None:
    notes = account.warnings if choices.ignore_unsized else account.faults
    offers = () if choices.ignore_unsized else (("Go on without them", True),)

    def ask(what: str, where: list[str], table: str, effect: str, at: list[Origin]) -> None:
        message = (
            f"The files name {counted(where, what)} without "
            f"{'settings' if what == 'regulator' else 'a size'}: {some(where)}."
        )
        remedy = (
            f"They are {effect}." if choices.ignore_unsized else f"Add a table of {table}, or go on with them {effect}."
        )
        note(notes, message, remedy, at, "ignore_unsized", offers)

    for what, named in facts.unsized.items():
        known = {item.bus for item in sized[what]}
        if buses := [bus for bus in named if bus in extent.served and bus not in known]:
            ask(
                what,
                buses,
                "existing banks" if what == "bank" else "generators",
                "left out",
                [named[bus] for bus in buses],
            )
    live = [section for section in extent.sections if section.branch.closed]
    for section in live:
        # A transformer between equal voltages is there to regulate.
        branch, (start, end) = section.branch, _end_voltages(section, kv)
        is_level = start == end and branch.from_bus in facts.kv and branch.to_bus in facts.kv
        if branch.kind == "transformer" and is_level and branch.ratio == 1 and not section.rated_kv:
            section.branch, section.is_sized = (
                replace(branch, kind="regulator"),
                bool(branch.regulator and section.is_sized),
            )
    for what, effect in (("regulator", "held at the neutral tap"), ("transformer", "taken as ideal")):
        if unsized := [
            s for s in live if not s.is_sized and (s.branch.kind == "transformer") == (what == "transformer")
        ]:
            ask(
                what,
                [f"{s.branch.from_bus} to {s.branch.to_bus}" for s in unsized],
                f"{what}s",
                effect,
                origins(unsized),
            )


def _warn_of_imbalance(loads: list[Load], account: Account) -> None:
    by_phase = dict.fromkeys("ABC", 0.0)
    for load in loads:
        for phase in load.phases:
            by_phase[phase] += load.p_kw / len(load.phases)
    mean = sum(by_phase.values()) / 3
    if mean > 0 and max(abs(kw - mean) for kw in by_phase.values()) > _IMBALANCE * mean:
        shares = ", ".join(f"{phase} {kw:,.0f} kW" for phase, kw in by_phase.items())
        remedy = "Imbalance on three-phase lines is not modelled, so true losses and drops are somewhat higher."
        note(account.warnings, f"The phases are unevenly loaded: {shares}.", remedy)
