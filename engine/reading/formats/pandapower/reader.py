"""From a pandapower network to a draft. A bus is called by its index, and can also be found by its name."""

import re
from collections import Counter

from engine.reading.draft import BusFacts, Draft, Placed
from engine.reading.formats.busbars import without_false_loops
from engine.reading.formats.coordinates import are_degrees
from engine.reading.formats.export import Export
from engine.reading.formats.pandapower import branches, injections, transformers
from engine.reading.formats.pandapower.controllers import tap_controls
from engine.reading.formats.pandapower.net import Net, name_of
from engine.reading.formats.pandapower.tables import POWER_ELECTRONICS

_NUMBER = r"(-?\d{1,12}(?:\.\d{0,20})?(?:e-\d{1,3})?)"
_POINT = re.compile(rf"coordinates\W{{1,6}}\[\s*{_NUMBER}\s*,\s*{_NUMBER}\s*[],]")


def read(export: Export) -> Draft:
    net = Net(export)
    draft = Draft(buses=_bus_facts(net))
    opened = branches.open_ends(net)
    draft.sections += branches.lines(net, opened)
    draft.sections += branches.bus_switches(net)
    branches.read_impedances(net, draft)
    draft.sections += transformers.two_winding(net, opened, tap_controls(net))
    transformers.read_three_winding(net, opened, draft)
    without_false_loops(draft, export.account)
    injections.read_sources(net, draft)
    draft.loads += map(Placed, injections.loads(net))
    draft.generators += map(Placed, injections.generators(net))
    injections.read_storage(net, draft)
    injections.read_wards(net, draft)
    injections.read_shunts(net, draft)
    for table, (what, _) in POWER_ELECTRONICS.items():
        for row in net.in_service(table):
            row.not_modelled(f"It is {what}, which is not modelled.", "it left out")
            row.leave_out("not modelled")
    return draft


def _bus_facts(net: Net) -> BusFacts:
    facts = BusFacts()
    names = Counter(name_of(row) for row in net.buses.values())
    for bus, row in net.buses.items():
        if kv := net.kv(bus):
            facts.kv[bus], facts.origins[bus] = kv, row.origin
        if net.is_dead(bus):
            facts.dead.add(bus)
        if net.rows_are_unmatched:
            continue
        if (name := name_of(row)) and names[name] == 1 and name != bus:
            facts.aliases[name] = bus
        if point := _POINT.search(row["geo"]):
            facts.position[bus] = float(point[1]), float(point[2])
    # Only some buses may have coordinates, so rows without an index could be anyone's.
    if net.has_index("bus_geodata") or len(net.rows("bus_geodata")) == len(net.buses):
        for bus, row in net.rows("bus_geodata").items():
            if row.has("x") and row.has("y"):
                facts.position[bus] = row.number("x"), row.number("y")
    facts.in_degrees = are_degrees(facts.position.values())
    return facts
