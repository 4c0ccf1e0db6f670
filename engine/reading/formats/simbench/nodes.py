"""Nodes. The auxiliary one between a switch and its branch stays a bus, so that an open line still charges."""

from engine.model.elements import Terminal
from engine.reading.draft import BusFacts
from engine.reading.formats.coordinates import are_degrees
from engine.reading.formats.export import Export, Row


def node(export: Export, row: Row, column: str = "node") -> str:
    if not row[column]:
        row.error(f"Column '{column}' has no value.", "Fill it in, or export the model again.")
    elif export.by("Node", "id"):
        export.find("Node", "id", row[column], row)
    return str(row[column])


def terminal(export: Export, row: Row, column: str, closed: bool = True) -> Terminal:
    return Terminal(node(export, row, column), closed=closed)


def bus_facts(export: Export) -> BusFacts:
    facts, places = BusFacts(), export.by("Coordinates", "id")
    for row in export["Node"]:
        bus, kv = str(row["id"]), row.positive("vmR")
        if facts.kv.setdefault(bus, kv) != kv:
            row.error("An earlier row gives the same node another voltage.", "Give each node one row.")
        facts.origins[bus] = row.origin
        if set_pu := row.optional("vmSetp"):
            facts.vm_pu[bus] = set_pu
        place = places.get(row["coordID"])
        if place and place.has("x") and place.has("y"):
            facts.position[bus] = place.number("x"), place.number("y")
    _share_set_points(export, facts.vm_pu)
    facts.in_degrees = are_degrees(facts.position.values())
    return facts


def _share_set_points(export: Export, set_pu: dict[str, float]) -> None:
    nodes = export.by("Node", "id")
    for row in export["Switch"]:
        for own, busbar in ((row["nodeA"], row["nodeB"]), (row["nodeB"], row["nodeA"])):
            if busbar in set_pu and own in nodes and nodes[own]["type"] == "auxiliary":
                set_pu.setdefault(own, set_pu[busbar])
