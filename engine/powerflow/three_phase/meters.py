"""What is measured on a solved circuit: losses, the voltages that limits apply to, and loadings."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, tril, vstack

from engine.model.elements import Transformer
from engine.model.feeder import Feeder
from engine.model.wiring import PHASE_NODES, coil_pairs, is_between_phases
from engine.powerflow.balanced.reduction import KW
from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.three_phase.admittances import winding_kv
from engine.powerflow.three_phase.arrays import ITS_OWN_SQUARE, METER, PRIMARY, SECONDARIES, TRANSFORMERS, Meters
from engine.powerflow.three_phase.factors import NO_ROWS, rows_of
from engine.powerflow.three_phase.loads import Loads
from engine.powerflow.three_phase.nodes import Nodes
from engine.powerflow.zones import LOW_VOLTAGE_KV, Zones

_NEUTRAL = 4
_STIFF_PU = 1e6  # the loss in a greater conductance would drown in the rounding of the plain sum
_ROUNDING = 1e-13
_TO_NEUTRAL, _BETWEEN_LINES = ("A", "B", "C"), ("AB", "BC", "CA")


@dataclass(frozen=True)
class BusVoltages:
    """How each bus's three voltages are read: to neutral, or between lines where the system is ungrounded."""

    across: Ints  # [bus, phase, 2]
    exists: Flags  # [bus, phase]
    is_between_lines: Flags  # [bus]

    @property
    def per_base_v2(self) -> Floats:
        return np.where(self.is_between_lines, 1 / 3, 1.0)

    def name(self, bus: int, phase: int) -> str:
        return (_BETWEEN_LINES if self.is_between_lines[bus] else _TO_NEUTRAL)[phase]


@dataclass(frozen=True)
class Metering:
    meters: Meters
    voltage_bus: Ints  # of each voltage meter
    voltage_phase: Ints  # -1 at a customer
    loading_lead: Ints
    loadings: csr_array


def bus_voltages(feeder: Feeder, nodes: Nodes, zones: Zones) -> BusVoltages:
    table = nodes.phase_table(len(zones.is_primary))
    is_between_lines = zones.is_ungrounded & ((table != nodes.earth).sum(axis=1) > 1)
    neutral = np.full(len(table), nodes.earth)
    wired = nodes.lead_node[(nodes.lead_branch < len(feeder.lines)) & (nodes.number[nodes.lead_node] == _NEUTRAL)]
    neutral[nodes.bus[wired]] = wired
    other = np.where(is_between_lines[:, None], np.roll(table, -1, axis=1), neutral[:, None])
    exists = (table != nodes.earth) & ((other != nodes.earth) | ~is_between_lines[:, None])
    return BusVoltages(
        np.where(exists[:, :, None], np.stack([table, other], axis=2), nodes.earth), exists, is_between_lines
    )


def metering(
    feeder: Feeder, nodes: Nodes, zones: Zones, at: BusVoltages, loads: Loads, currents: csr_array
) -> Metering:
    """The voltages stand in the three groups of `gauges`."""
    bus, phase = np.nonzero(at.exists & zones.is_primary[:, None])
    load_node = loads.across.min(axis=1)
    is_on_primary = nodes.kv[load_node] * math.sqrt(3) > LOW_VOLTAGE_KV
    groups = [np.flatnonzero(loads.is_customer & (is_on_primary == wanted)) for wanted in (False, True)]
    customers = np.concatenate(groups)
    voltages = np.zeros(len(bus) + len(customers), dtype=METER)
    voltages["first"], voltages["second"] = np.vstack([at.across[bus, phase], loads.across[customers]]).T
    voltages["per_base_v2"] = np.r_[at.per_base_v2[bus], loads.coils["per_rated_v2"][customers]]

    rated_pu = _rated_currents(feeder, nodes)
    rated = np.flatnonzero(rated_pu)
    loadings = csr_array(diags_array(1 / rated_pu[rated], shape=(len(rated), len(rated))) @ currents[rated])
    conductance, conductance_nodes, kind_starts = _conductances(feeder, nodes, zones)
    meters = Meters(
        conductance=rows_of(conductance),
        conductance_nodes=conductance_nodes,
        kind_starts=kind_starts,
        voltages=voltages,
        group_starts=np.cumsum([0, len(bus), *map(len, groups)], dtype=np.int64),
        eased_by=np.zeros((0, 2)),
        loadings=rows_of(loadings),
        loading_eased_by=np.zeros(0),
        probes=NO_ROWS,
    )
    voltage_bus = np.r_[bus, nodes.bus[load_node[customers]]]
    return Metering(meters, voltage_bus, np.r_[phase, np.full(len(customers), -1)], rated, loadings)


def _conductances(feeder: Feeder, nodes: Nodes, zones: Zones) -> tuple[csr_array, Ints, Ints]:
    is_transformer = nodes.lead_branch >= len(feeder.branches) - len(feeder.transformers)
    kind = np.where(
        is_transformer, TRANSFORMERS, np.where(zones.is_secondary[nodes.bus[nodes.lead_node]], SECONDARIES, PRIMARY)
    )
    largest = abs(nodes.lead_currents.real).max(axis=1).toarray().ravel()
    is_stiff = np.isin(nodes.lead_branch, nodes.lead_branch[largest > _STIFF_PU])
    parts, their_nodes = [], []
    for each in (PRIMARY, TRANSFORMERS, SECONDARIES):
        whole = nodes.admittance((kind == each) & ~is_stiff).real
        triangle = csr_array(tril(whole) + tril(whole, -1))  # each term off the diagonal stands for two
        triangle.eliminate_zeros()
        used, squares = np.flatnonzero(np.diff(triangle.indptr)), _as_squares(nodes, (kind == each) & is_stiff)
        parts += [triangle[used], squares]
        their_nodes.append(np.r_[used, np.full(squares.shape[0], ITS_OWN_SQUARE)])
    starts = np.cumsum([0, *map(len, their_nodes)], dtype=np.int64)
    return csr_array(vstack(parts)), np.concatenate(their_nodes).astype(np.int64), starts


def _as_squares(nodes: Nodes, leads: Flags) -> csr_array:
    """Rows whose squares add up to these branches' loss. Each takes the small drop across its branch first."""
    rows, columns, values, count = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)], 0
    for branch in np.unique(nodes.lead_branch[leads]):
        own = slice(*np.searchsorted(nodes.lead_branch, [branch, branch + 1]))
        at = nodes.lead_node[own]
        conductances, modes = np.linalg.eigh(nodes.lead_currents[own][:, at].toarray().real)
        for mode in np.flatnonzero(conductances > _ROUNDING * conductances.max()):
            rows.append(np.full(len(at), count))
            columns.append(at)
            values.append(np.sqrt(conductances[mode]) * modes[:, mode])
            count += 1
    return csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (count, len(nodes)))


def _rated_currents(feeder: Feeder, nodes: Nodes) -> Floats:
    """By lead, for the phases at one end of each rated branch. Zero elsewhere."""
    amps, at_bus = np.zeros(len(feeder.branches)), np.zeros(len(feeder.branches), dtype=np.int64)
    for number, branch in enumerate(feeder.branches):
        if not branch.closed or branch.to_bus not in nodes.index:
            continue
        at_bus[number] = nodes.index[branch.to_bus]
        if not isinstance(branch, Transformer):
            amps[number] = branch.rating_a or 0.0
        elif branch.rating_kva:
            pairs = coil_pairs(branch)
            if branch.second_half:  # only its start carries the whole load
                winding, terminal, coil = branch.start_winding, branch.start, pairs[0].start
            else:
                winding, terminal, coil = branch.end_winding, branch.end, pairs[0].end
            in_a_closed_delta = math.sqrt(3) if len(pairs) == 3 and is_between_phases(coil) else 1.0
            amps[number] = branch.rating_kva / len(pairs) / winding_kv(winding, terminal) * in_a_closed_delta
            at_bus[number] = nodes.index[terminal.bus]
    node = nodes.lead_node
    is_metered = (nodes.bus[node] == at_bus[nodes.lead_branch]) & np.isin(
        nodes.number[node], list(PHASE_NODES.values())
    )
    return np.asarray(amps[nodes.lead_branch] * is_metered * nodes.kv[node] / KW)
