"""The slack of each part of the network, chosen as PyPSA chooses it."""

import numpy as np

from engine.model.elements import Source
from engine.model.graph import links_of, reach
from engine.reading.draft import Draft
from engine.reading.formats.export import Row
from engine.reading.formats.pypsa.network import Network, name_of


def read_sources(network: Network, draft: Draft) -> set[str]:
    """Gives the names of the slack generators, whose power is the supply."""
    asked, on_branches = _asked_bus(network, draft), draft.bus_names
    generators = [row for row in network.export["generators"] if row["bus"] in on_branches]
    generators.sort(key=lambda row: not network.is_active(row))
    declared = [row for row in generators if row["control"] == "Slack"]
    # Where no generator is the slack, what lies behind an open line is unserved, and no feeder of its own.
    part_of = _parts(draft, with_open=not declared)
    slack_buses: dict[str, str] = {}
    for row in sorted(declared, key=lambda row: row["bus"] != asked):
        slack_buses.setdefault(part_of[row["bus"]], row["bus"])
    if not declared:
        buses = [bus for bus in network.buses if bus in on_branches]
        marked = [bus for bus in buses if network.buses[bus]["control"] == "Slack"]
        for bus in [*marked, *([asked] if asked else [])]:
            slack_buses.setdefault(part_of[bus], bus)
        for bus, row, what in (
            *((row["bus"], row, "the first generator's") for row in generators),
            *((bus, network.buses[bus], "the first") for bus in buses),
        ):
            if part_of[bus] not in slack_buses:
                slack_buses[part_of[bus]] = bus
                message = f"No generator is the slack, so {what} bus, {bus}, is the source, as in PyPSA."
                row.warn(message, "Name the source if it is another.", "source")
    slacks: dict[str, Row] = {}
    fed = set(slack_buses.values())
    for row in declared or generators:
        if row["bus"] in fed:
            slacks.setdefault(row["bus"], row)
    for bus in network.buses:
        if bus in fed or bus == asked:
            draft.buses.vm_pu[bus] = _set_point_pu(bus, network)
        if bus in fed:
            row = slacks.get(bus, network.buses[bus])
            draft.sources[bus] = Source(bus, draft.buses.vm_pu[bus], name=name_of(row), origin=row.origin)
    _ask_about_voltage_control(generators, network, fed | {asked}, asked, part_of)
    return set(map(name_of, slacks.values()))


def _asked_bus(network: Network, draft: Draft) -> str:
    choices = network.export.choices
    asked = choices.source or choices.feeder or ""
    return asked if asked in draft.bus_names else ""


def _parts(draft: Draft, with_open: bool) -> dict[str, str]:
    """For each bus, one that stands for all those joined to it."""
    links = links_of([section.element for section in draft.sections], with_open=with_open)
    part_of: dict[str, str] = {}
    for bus in sorted(draft.bus_names):
        if bus not in part_of:
            part_of |= dict.fromkeys(reach(links, [bus]), bus)
    return part_of


def _set_point_pu(bus: str, network: Network) -> float:
    row = network.buses[bus]
    vm_pu = network.snapshots.value("buses", "v_mag_pu_set", bus, row.number("v_mag_pu_set", 1.0))
    mean_pu = float(np.mean(vm_pu))
    if np.ndim(vm_pu) and network.export.choices.source_pu is None:
        message = f"The voltage of source bus {bus} moves from {np.min(vm_pu):g} to {np.max(vm_pu):g} pu"
        row.not_modelled(f"{message}, which is not modelled.", f"it held at its mean, {mean_pu:.4g} pu")
    return mean_pu


def _ask_about_voltage_control(
    generators: list[Row], network: Network, held: set[str], asked: str, part_of: dict[str, str]
) -> None:
    """A second slack in one part holds its voltage too."""
    for row in generators:
        if row["control"] not in ("", "PQ", "PV", "Slack"):
            row.error("The control is none of PQ, PV and Slack.", "Correct it.")
        is_studied = not asked or part_of[row["bus"]] == part_of[asked]
        if row["control"] in ("PV", "Slack") and row["bus"] not in held and is_studied and network.is_active(row):
            row.not_modelled("The generator holds its bus's voltage, which is not modelled.", "its p_set and q_set")
