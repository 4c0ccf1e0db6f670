"""From PyPSA's tables to a draft."""

from engine.reading.draft import Draft
from engine.reading.formats.export import Export
from engine.reading.formats.pypsa.branches import read_branches, read_shunts
from engine.reading.formats.pypsa.curves import place
from engine.reading.formats.pypsa.network import Network
from engine.reading.formats.pypsa.set_points import read_set_points
from engine.reading.formats.pypsa.sources import read_sources
from engine.reading.formats.pypsa.units import warn_of_other_units


def read(export: Export) -> Draft:
    warn_of_other_units(export)
    network = Network(export)
    draft = Draft(buses=network.bus_facts())
    read_branches(network, draft)
    read_shunts(network, draft)
    slacks = read_sources(network, draft)
    place(read_set_points(network, draft.bus_names, slacks), network, draft)
    return draft
