"""A feeder made ready for the kernel, once. Nothing here depends on a plan or a period."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from engine.model.elements import ExistingBank, Shunt
from engine.model.feeder import Feeder
from engine.model.graph import Tree
from engine.model.profile import Profile
from engine.powerflow.compute import Complexes, Floats, Ints
from engine.powerflow.demand import Demand
from engine.powerflow.three_phase.admittances import of_source, shunt_coils, source_voltages
from engine.powerflow.three_phase.arrays import BANK, Equations
from engine.powerflow.three_phase.factors import factored
from engine.powerflow.three_phase.loads import Loads, loads_of
from engine.powerflow.three_phase.meters import BusVoltages, Metering, bus_voltages, metering
from engine.powerflow.three_phase.nodes import Nodes, Pair, number_nodes
from engine.powerflow.three_phase.regulators import Regulators, regulators_of
from engine.powerflow.zones import Zones

_LEAK_PU = 1e-9  # from each dead node to earth, so that it has a voltage: zero


@dataclass(frozen=True)
class Circuit:
    feeder: Feeder
    parent: Ints
    nodes: Nodes
    loads: Loads
    regulators: Regulators
    bus_voltages: BusVoltages
    metering: Metering
    equations: Equations  # with the existing banks as the files have them, and none of them moving
    source_admittance: Complexes
    memo: dict[str, Any] = field(default_factory=dict, init=False)  # what is found by solving it, once

    def source_currents(self, voltages: Complexes) -> Complexes:
        """Into the feeder, from the voltages [phase, case] at the source's bus."""
        return np.asarray(self.source_admittance @ (source_voltages(self.feeder.source)[:, None] - voltages))

    @cached_property
    def lead_far_bus(self) -> Ints:
        """By lead: the bus that its branch feeds, or where that is no section of the tree, the farther of its two."""
        far = np.zeros(len(self.feeder.branches), dtype=np.int64)
        np.maximum.at(far, self.nodes.lead_branch, self.nodes.bus[self.nodes.lead_node])
        return far[self.nodes.lead_branch]

    @cached_property
    def arriving(self) -> csr_array:
        """[node, the kernel's rows]: the current that reaches each node from the bus that feeds its own."""
        nodes = self.nodes
        bus = nodes.bus[nodes.lead_node]
        near = np.full(len(self.feeder.branches), len(self.parent))
        np.minimum.at(near, nodes.lead_branch, bus)
        feeds = (bus == self.lead_far_bus) & (near[nodes.lead_branch] == self.parent[bus])
        leads = np.flatnonzero(feeds & (nodes.number[nodes.lead_node] > 0))
        gather = coo_array((-np.ones(len(leads)), (nodes.lead_node[leads], leads)), (len(nodes) + 1, len(bus)))
        return csr_array(gather @ self.regulators.lead_currents)


def compile_circuit(
    feeder: Feeder, profile: Profile, demand: Demand, tree: Tree, index: dict[str, int], kv: Floats, zones: Zones
) -> Circuit:
    nodes = number_nodes(feeder, index, kv)
    loads = loads_of(feeder, profile, demand, nodes, zones.is_ungrounded)
    regulators = regulators_of(feeder, nodes, index)
    at_buses = bus_voltages(feeder, nodes, zones)

    source_nodes = np.array([nodes.of_bus[0, number] for number in (1, 2, 3)], dtype=np.int64)
    source_admittance = of_source(feeder.source, kv[0]) * kv[0] ** 2 / 3
    currents = np.zeros(len(nodes), dtype=complex)
    currents[source_nodes] = source_admittance @ source_voltages(feeder.source)
    at_source = coo_array(
        (source_admittance.ravel(), (source_nodes.repeat(3), np.tile(source_nodes, 3))), (len(nodes),) * 2
    )

    fixed: list[ExistingBank | Shunt] = [*(bank for bank in feeder.existing if bank.is_on), *feeder.shunts]
    shunts = [each for element in fixed for each in coils_in_pu(element, nodes)]
    across = np.array([*loads.across, *(pair for pair, _ in shunts)], dtype=np.int64).reshape(-1, 2)
    in_coils = _of_coils(across, np.r_[loads.coils["in_factors"], [y for _, y in shunts]], len(nodes))
    admittance = nodes.admittance() + at_source + in_coils + diags_array(_LEAK_PU * ~nodes.is_live)
    order, lower, per_pivot, first_guess = factored(csr_array(admittance), not tree.ties, currents)

    equations = Equations(
        order=order,
        lower=lower,
        per_pivot=per_pivot,
        source_nodes=source_nodes,
        source_currents=currents[source_nodes],
        first_guess=first_guess,
        ports=np.vstack([loads.across, regulators.ports]),
        loads=loads.coils,
        laws=loads.laws,
        banks=np.zeros(0, dtype=BANK),
        limbs=regulators.limbs,
    )
    measured = metering(feeder, nodes, zones, at_buses, loads, regulators.lead_currents)
    parent = np.array(tree.parent, dtype=np.int64)
    return Circuit(feeder, parent, nodes, loads, regulators, at_buses, measured, equations, source_admittance)


def coils_in_pu(element: ExistingBank | Shunt, nodes: Nodes) -> list[tuple[Pair, complex]]:
    """The nodes and the admittance of each, while it is on."""
    bus = nodes.index[element.bus]
    kv = float(nodes.bus_kv[bus])
    found = ((nodes.across(bus, coil), siemens * kv**2 / 3) for coil, siemens in shunt_coils(element, kv))
    return [(pair, y) for pair, y in found if pair[0] != pair[1]]


def _of_coils(across: Ints, admittance: Complexes, count: int) -> csr_array:
    coils = np.arange(len(across))
    incidence = coo_array(
        (np.tile([1.0, -1.0], len(across)), (coils.repeat(2), across.ravel())), (len(across), count + 1)
    )
    on_nodes = csr_array(incidence)[:, :count]
    return csr_array(on_nodes.T @ diags_array(admittance, shape=(len(across), len(across))) @ on_nodes)
