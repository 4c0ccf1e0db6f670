"""Giving a bus to whatever the files place on a section, once the feeder's direction is known."""

from dataclasses import replace
from typing import Any

from engine.model.elements import Switch, Terminal
from engine.model.issues import unused_name
from engine.reading.account import Account
from engine.reading.assembly.topology import Extent
from engine.reading.draft import Draft, Element, Placed, Section


def everything_placed(draft: Draft) -> list[Placed[Any]]:
    return [*draft.loads, *draft.generators, *draft.banks, *draft.shunts]


def with_open_ends(draft: Draft) -> None:
    """Nothing is closed onto a dead bus. A loaded section that is open at one end gets a bus of its own there."""
    dead, loaded = draft.buses.dead, {each.section for each in everything_placed(draft)} - {""}
    taken = draft.bus_names if loaded else set()
    for section in list(draft.sections) if dead or loaded else ():
        element = section.element
        start, end = (
            each._replace(closed=False) if each.bus in dead else each for each in (element.start, element.end)
        )
        if section.name in loaded and start.closed != end.closed and not isinstance(element, Switch):
            parted = end if start.closed else start
            own = Terminal(unused_name(f"{section.name} open end", taken), parted.phases)
            start, end = (start, own) if start.closed else (own, end)
            taken.add(own.bus)
            gap = Switch(own._replace(closed=False), parted, origin=element.origin)
            draft.sections.append(Section(gap, section.feeder))
        if (start, end) != (element.start, element.end):
            section.element = replace(element, start=start, end=end)


def place_on_buses(draft: Draft, extent: Extent | None, kv: dict[str, float]) -> None:
    placed = everything_placed(draft)
    far_end = _far_ends(draft, extent) if any(each.section for each in placed) else {}
    for each in placed:
        if each.section:
            each.element = replace(each.element, bus=far_end[each.section])
        if each.is_per_kv:
            load, its_kv = each.element, kv.get(each.element.bus, 1.0)
            each.element = replace(load, p_kw=load.p_kw * its_kv, q_kvar=load.q_kvar * its_kv)


def _far_ends(draft: Draft, extent: Extent | None) -> dict[str, str]:
    far_end = {section.name: section.element.to_bus for section in draft.sections}
    if extent:
        far_end |= {extent.sections[index].name: bus for bus, (_, index) in extent.served.items() if index >= 0}
    return far_end


def served(items: list[Placed[Element]], extent: Extent, account: Account) -> list[Placed[Element]]:
    unfed = (item.element.origin for item in items if item.element.bus not in extent.served)
    account.skip(unfed, "not fed from this source")
    return [item for item in items if item.element.bus in extent.served]
