"""From any reader's draft to one feeder."""

from dataclasses import replace

from engine.model.elements import Branch, Bus, Generator, Line, Load, Regulator, Source, Switch, Transformer
from engine.model.feeder import MOST_BUSES, Feeder
from engine.model.inputs import Choices
from engine.model.issues import some
from engine.model.validate import validate
from engine.reading.account import Account, note
from engine.reading.assembly.coils import units_of, wire_centre_taps
from engine.reading.assembly.equipment import ask_about_unsized, finished, with_ratings_settled
from engine.reading.assembly.phasing import settle_phases, warn_of_imbalance
from engine.reading.assembly.placing import place_on_buses, served, with_open_ends
from engine.reading.assembly.topology import Extent, find_extent
from engine.reading.assembly.voltages import bus_voltages, is_usable_kv
from engine.reading.draft import Draft

TOO_MANY_BUSES = (f"There are more than {MOST_BUSES:,} buses.", "Export one feeder or substation at a time.")
_PRIMARY_KV = (1, 40)


def assemble(name: str, draft: Draft, choices: Choices, account: Account) -> Feeder | None:
    """Goes on after an error wherever it can, so that all are reported at once. It changes the draft."""
    if len(draft.bus_names) > MOST_BUSES:
        note(account.errors, *TOO_MANY_BUSES, draft.sections[0].element.origin.file)
        return None
    with_open_ends(draft)
    extent = find_extent(draft, choices, account) if draft.sections else None
    if extent:
        wire_centre_taps(draft, extent, account)
    kv = bus_voltages(extent, draft.buses, choices, account) if extent else None
    if not extent and choices.kv is not None:
        is_usable_kv(choices.kv, account)
    place_on_buses(draft, extent, kv or {})
    account.load_in_files_kw = sum(load.element.p_kw for load in draft.loads)
    if not extent:
        return None
    _warn_of_unserved([load.element for load in draft.loads], extent, account)
    draft.loads, draft.generators = served(draft.loads, extent, account), served(draft.generators, extent, account)
    draft.banks, draft.shunts = served(draft.banks, extent, account), served(draft.shunts, extent, account)
    settle_phases(draft, extent, account)
    loads = [load.element for load in draft.loads]
    if len(loads) > 1 and all(load.p_kw <= 0 for load in loads) and any(load.p_kw for load in loads):
        remedy = "Give loads as positive numbers, and generation in a table of its own."
        note(account.errors, "Every load is negative.", remedy, loads[0].origin.file)
    if kv is None:
        return None
    account.heads = _heads(extent, kv, draft)
    ask_about_unsized(extent, draft, kv, choices, account)
    warn_of_imbalance(draft.loads, extent, account)
    shunts = [shunt.element for shunt in draft.shunts]
    branches: list[Branch] = [
        unit
        for section in extent.sections
        for unit in units_of(finished(section, kv, shunts, choices, account), section, kv)
    ]
    feeder = Feeder(
        name=name,
        source=_source(extent, draft, choices, account),
        buses=tuple(_bus(name, kv[name], draft) for name in extent.served),
        lines=tuple(each for each in branches if isinstance(each, Line)),
        switches=tuple(each for each in branches if isinstance(each, Switch)),
        regulators=tuple(each for each in branches if isinstance(each, Regulator)),
        transformers=tuple(each for each in branches if isinstance(each, Transformer)),
        loads=tuple(loads),
        generators=tuple(_without_the_supply(draft, extent, account)),
        existing=tuple(with_ratings_settled([bank.element for bank in draft.banks], kv, choices, account)),
        shunts=tuple(shunts),
        in_degrees=draft.buses.in_degrees,
    )
    for issue in () if account.errors else validate(feeder):
        if issue.choice == "ignore_phasing" and choices.ignore_phasing:
            account.warnings.append(replace(issue, remedy="The phases are used as written.", offers=()))
        else:
            account.errors.append(issue)
    return feeder


def _bus(name: str, kv: float, draft: Draft) -> Bus:
    x, y = draft.buses.position.get(name, (None, None))
    return Bus(name, kv, x, y, is_star_point=name in draft.buses.star_points)


def _source(extent: Extent, draft: Draft, choices: Choices, account: Account) -> Source:
    bus = extent.source
    source = draft.sources.get(bus)
    if source is None:
        source = Source(bus, draft.buses.vm_pu.get(bus, 1.0))
        if choices.source_pu is None and source.vm_pu != 1:
            message = f"Bus {bus} is held at {source.vm_pu:g} pu, the voltage that the files list for it."
            note(account.assumptions, message, "", (), "source_pu")
        elif choices.source_pu is None and any(other.vm_pu != 1 for other in draft.sources.values()):
            message = f"The files give no voltage for bus {bus}, so it is held at 1 pu."
            note(account.assumptions, message, "", (), "source_pu")
    return replace(
        source,
        vm_pu=choices.source_pu or source.vm_pu,
        r1_ohm=source.r1_ohm if choices.source_r_ohm is None else choices.source_r_ohm,
        x1_ohm=source.x1_ohm if choices.source_x_ohm is None else choices.source_x_ohm,
    )


def _without_the_supply(draft: Draft, extent: Extent, account: Account) -> list[Generator]:
    kept = []
    for generator in (each.element for each in draft.generators):
        if generator.bus == extent.source and generator.origin.file in draft.hold_the_supply:
            if generator.origin not in (load.element.origin for load in draft.loads):
                account.skip([generator.origin], "the source itself")
        else:
            kept.append(generator)
    return kept


def _warn_of_unserved(loads: list[Load], extent: Extent, account: Account) -> None:
    if unserved := [load for load in loads if load.bus not in extent.served and load.bus not in extent.elsewhere]:
        message = (
            f"{sum(load.p_kw for load in unserved):,.6g} kW of load is unserved, behind an open switch, at bus "
            f"{some(dict.fromkeys(load.bus for load in unserved))}."
        )
        remedy = "The rest is solved. Close the switch if it should be fed."
        note(account.warnings, message, remedy, [load.origin for load in unserved])


def _heads(extent: Extent, kv: dict[str, float], draft: Draft) -> tuple[tuple[str, str], ...]:
    """Where a feeder begins: below the last step down to a primary voltage, past any regulator there."""
    alias, heads = {bus: name for name, bus in draft.buses.aliases.items()}, dict[str, None]()
    for bus, (above, index) in list(extent.served.items())[1:]:
        section = extent.sections[index]
        if above in heads and (section.transforms or isinstance(section.element, Regulator)) and kv[bus] == kv[above]:
            del heads[above]
            heads[bus] = None
        elif _PRIMARY_KV[0] < kv[bus] < min(kv[above], _PRIMARY_KV[1]):
            heads[bus] = None
    return tuple((f"{bus} ({alias[bus]})" if bus in alias else bus, bus) for bus in heads)
