"""All the branches' admittances on one numbering of the nodes, in per unit.

A node's voltage is on its bus's kV over √3, and power is on 1 MVA at each node, so that powers simply add. Nodes
farthest from the source come first: eliminated in that order, a radial feeder fills nothing in.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from engine.model.elements import EARTH, Coil
from engine.model.feeder import Feeder
from engine.model.wiring import PHASE_NODES, coils_of
from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.three_phase.admittances import Across, Admittance, Node, TappedLimb, of_branch

Pair = tuple[int, int]  # two nodes by number


class Limb(NamedTuple):
    """A limb with taps."""

    branch: int  # in Feeder.branches
    number: int  # among its branch's
    other: Pair
    tapped: Pair
    regulated: Pair
    stated: TappedLimb


@dataclass(frozen=True)
class Nodes:
    """Earth is the node after the last. A lead is where one branch meets one node."""

    index: dict[str, int]  # each bus's place in tree order
    bus_kv: Floats
    of_bus: dict[tuple[int, int], int]  # by the bus's place in tree order, and its own number for the node
    bus: Ints  # by node, as are the next three
    number: Ints  # zero for a node within an element
    kv: Floats  # its base
    is_live: Flags
    lead_branch: Ints
    lead_node: Ints
    lead_currents: csr_array  # [lead, node]: what flows into the branch, with the taps as the files have them
    limbs: list[Limb]

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def earth(self) -> int:
        return len(self.bus)

    def across(self, bus: int, coil: Coil) -> Pair:
        return self.of_bus.get((bus, coil[0]), self.earth), self.of_bus.get((bus, coil[1]), self.earth)

    def lead(self, branch: int, node: int) -> int:
        return int(np.flatnonzero((self.lead_branch == branch) & (self.lead_node == node))[0])

    def phase_table(self, buses: int) -> Ints:
        """[bus, phase]: the node, or earth where that phase does not reach the bus."""
        table = np.full((buses, 3), self.earth)
        phase_nodes = np.flatnonzero(self.is_live & (self.number >= 1) & (self.number <= 3))
        table[self.bus[phase_nodes], self.number[phase_nodes] - 1] = phase_nodes
        return table

    def admittance(self, leads: Flags | None = None) -> csr_array:
        """Of all the branches, or of those that these leads belong to."""
        chosen = np.arange(len(self.lead_node)) if leads is None else np.flatnonzero(leads)
        gather = coo_array((np.ones(len(chosen)), (self.lead_node[chosen], chosen)), (len(self), len(self.lead_node)))
        return csr_array(gather @ self.lead_currents)


class _Numbering:
    """Nodes as they are met. Earth is -1 until the count is known."""

    def __init__(self) -> None:
        self.known: dict[tuple[Node, int], int] = {}

    def of(self, node: Node, branch: int = -1) -> int:
        if node.number == EARTH:
            return -1
        return self.known.setdefault((node, branch if node.inside else -1), len(self.known))


def number_nodes(feeder: Feeder, index: dict[str, int], bus_kv: Floats) -> Nodes:
    kv_of = dict(zip(index, bus_kv.tolist(), strict=True))
    admittances = [of_branch(branch, kv_of) for branch in feeder.branches]
    numbering = _Numbering()
    at_source = [numbering.of(Node(feeder.source.bus, number)) for number in PHASE_NODES.values()]
    branch, row, column, siemens = _entries(admittances, numbering)
    is_live = _live(admittances, numbering, feeder, at_source)

    met = [node for node, _ in numbering.known]
    bus = np.array([index[node.bus] for node in met])
    number = np.array([0 if node.inside else node.number for node in met])
    order = np.lexsort((number, -bus))
    final = np.empty(len(met) + 1, dtype=np.int64)  # its last serves -1, which is earth
    final[order], final[-1] = np.arange(len(met)), len(met)
    bus, number, kv = bus[order], number[order], bus_kv[bus[order]] / np.sqrt(3)

    is_kept = (row >= 0) & (column >= 0)
    branch, row, column = branch[is_kept], final[row[is_kept]], final[column[is_kept]]
    leads, lead = np.unique(branch * len(met) + row, return_inverse=True)
    per_unit = siemens[is_kept] * kv[row] * kv[column]

    def pair(across: Across, owner: int) -> Pair:
        return int(final[numbering.of(across[0], owner)]), int(final[numbering.of(across[1], owner)])

    return Nodes(
        index=index,
        bus_kv=bus_kv,
        of_bus={(j, own): node for node, (j, own) in enumerate(zip(bus.tolist(), number.tolist(), strict=True)) if own},
        bus=bus,
        number=number,
        kv=kv,
        is_live=is_live[order],
        lead_branch=leads // len(met),
        lead_node=leads % len(met),
        lead_currents=csr_array(coo_array((per_unit, (lead, column)), (len(leads), len(met)))),
        limbs=[
            Limb(owner, n, pair(limb.other, owner), pair(limb.tapped, owner), pair(each.regulated[n], owner), limb)
            for owner, each in enumerate(admittances)
            for n, limb in enumerate(each.limbs)
        ],
    )


def _entries(admittances: list[Admittance], numbering: _Numbering) -> tuple[Ints, Ints, Ints, np.ndarray]:
    """The branch, row, column and siemens of every term of every block."""
    by_size: dict[int, tuple[list[int], list[list[int]], list[np.ndarray]]] = {}
    for owner, admittance in enumerate(admittances):
        for nodes, block in admittance.blocks:
            owners, numbers, blocks = by_size.setdefault(len(nodes), ([], [], []))
            owners.append(owner)
            numbers.append([numbering.of(node, owner) for node in nodes])
            blocks.append(block)
    parts = [
        (np.repeat(owners, size**2), np.repeat(numbers, size), np.tile(numbers, size).ravel(), np.ravel(blocks))
        for size, (owners, numbers, blocks) in by_size.items()
    ]
    branch, row, column, siemens = (np.concatenate(each) for each in zip(*parts, strict=True))
    return branch, row, column, siemens.astype(complex)


def _live(admittances: list[Admittance], numbering: _Numbering, feeder: Feeder, at_source: list[int]) -> Flags:
    """It also numbers the nodes that only a load or a bank touches."""
    links = [(at_source[0], node) for node in at_source]
    for owner, admittance in enumerate(admittances):
        for nodes in admittance.joins:
            joined = [numbering.of(node, owner) for node in nodes if node.number != EARTH]
            links += [(joined[0], other) for other in joined[1:]]
    for element in feeder.shunt_elements:
        for coil in coils_of(element):
            for number in coil:
                numbering.of(Node(element.bus, max(number, EARTH)))
    count = len(numbering.known)
    graph = coo_array((np.ones(len(links)), tuple(np.transpose(links))), (count, count))
    _, island = connected_components(graph, directed=False)
    return np.asarray(island == island[at_source[0]])
