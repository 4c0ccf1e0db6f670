"""All that can be said of a solved circuit, bus by bus and meter by meter. It is for a few cases at a time."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from engine.model.wiring import PHASE_NODES
from engine.powerflow.balanced.reduction import KW
from engine.powerflow.cases import TOLERANCE, Cases
from engine.powerflow.compute import Complexes, Floats
from engine.powerflow.network import Network
from engine.powerflow.three_phase.flow import phases_of, probed

_TURN = np.exp(2j * np.pi / 3)


class BusFigures(NamedTuple):
    """Flows are those of the branches that feed each bus. NaN stands for a phase that is absent."""

    vm_pu: Floats  # [bus, phase], as is the next
    amps: Floats
    imbalance: Floats  # the negative-sequence voltage over the positive
    arriving_kva: Complexes
    loss_kw: Floats
    loading: Floats


def state(network: Network, cases: Cases, taps: Floats) -> Complexes:
    """[row, case]: the voltage of each node and of earth, and then what the taps draw."""
    rows = phases_of(network).circuit.regulators.lead_currents.shape[1]
    return probed(network, cases, taps, csr_array(eye_array(rows)), TOLERANCE)


def _times(matrix: csr_array, rows: Complexes) -> Complexes:
    return np.asarray(matrix @ rows)


def node_voltages(network: Network, cases: Cases, taps: Floats) -> dict[tuple[str, int], Complexes]:
    """By bus and node, over the cases."""
    voltages, buses = state(network, cases, taps), network.tree.buses
    return {(buses[bus], own): voltages[node] for (bus, own), node in phases_of(network).circuit.nodes.of_bus.items()}


def meter_readings(network: Network, cases: Cases, taps: Floats) -> tuple[Floats, Floats]:
    """[meter, case] of the voltages, and of the loadings."""
    metering, rows = phases_of(network).circuit.metering, state(network, cases, taps)
    meters = metering.meters.voltages
    voltages = np.abs(rows[meters["first"]] - rows[meters["second"]]) * np.sqrt(meters["per_base_v2"])[:, None]
    return voltages, np.abs(_times(metering.loadings, rows))


def bus_figures(network: Network, case: Cases, taps: Floats) -> BusFigures:
    circuit, rows, buses = phases_of(network).circuit, state(network, case, taps)[:, 0], len(network)
    nodes, at, source_nodes = circuit.nodes, circuit.bus_voltages, circuit.equations.source_nodes
    across = np.where(at.exists, rows[at.across[..., 0]] - rows[at.across[..., 1]], np.nan)
    positive, negative = (np.abs(across @ _TURN ** (turn * np.arange(len(PHASE_NODES)))) for turn in (1, 2))

    arriving = _times(circuit.arriving, rows)
    arriving[source_nodes] = circuit.source_currents(rows[source_nodes, None])[:, 0]
    table = nodes.phase_table(buses)
    amps = np.where(table == nodes.earth, np.nan, np.abs(arriving[table])) * (KW * np.sqrt(3) / network.kv)[:, None]
    power = rows[: nodes.earth] * arriving[: nodes.earth].conj() * KW
    into_leads = rows[nodes.lead_node] * _times(circuit.regulators.lead_currents, rows).conj() * KW
    loading = np.zeros(buses)
    np.maximum.at(
        loading, circuit.lead_far_bus[circuit.metering.loading_lead], np.abs(_times(circuit.metering.loadings, rows))
    )
    return BusFigures(
        vm_pu=np.abs(across) * np.sqrt(at.per_base_v2)[:, None],
        amps=amps,
        imbalance=np.minimum(negative, positive) / np.maximum(negative, positive),  # whichever way the phases turn
        arriving_kva=np.bincount(nodes.bus, power.real, buses) + 1j * np.bincount(nodes.bus, power.imag, buses),
        loss_kw=np.bincount(circuit.lead_far_bus, into_leads.real, buses).astype(float),
        loading=loading,
    )
