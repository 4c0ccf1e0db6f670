"""Where on the feeder the voltage or the loading is at its worst, in one period."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.model.elements import Transformer
from engine.powerflow.cases import Cases
from engine.powerflow.compute import Floats
from engine.powerflow.gauges import PRIMARY
from engine.powerflow.network import Network, Tie
from engine.powerflow.readings import readings, voltage_meters
from engine.powerflow.solve import solve


class Place(NamedTuple):
    bus: str
    phase: str | None
    figure: float
    allowance: float  # by which its limit is eased, since today's feeder breaks it there

    @property
    def words(self) -> str:
        return f"bus {self.bus}" + (f", phase {self.phase}," if self.phase else "")


class Instant:
    """With `eased`, the worst place is the one that goes farthest beyond its own limit."""

    def __init__(self, network: Network, case: Cases, taps: Floats) -> None:
        self._network, self._case, self._taps = network, case, taps
        self._read, self._meters = readings(network, case, taps), voltage_meters(network)

    def voltage(self, lowest: bool, at_customer: bool = False, eased: bool = False) -> Place:
        network, allowances, meters = self._network, self._network.gauges.allowances, self._meters
        pu = (self._read.lowest_pu if lowest else self._read.highest_pu)[:, 0]
        allowance = allowances.voltage_pu[:, 0 if lowest else 1] if allowances and eased else np.zeros(len(pu))
        margin = (pu if lowest else -pu) + allowance
        meter = int(np.where((meters.group != PRIMARY) == at_customer, margin, np.inf).argmin())
        bus, phase = int(meters.bus[meter]), int(meters.phase[meter])
        name = network.phases.circuit.bus_voltages.name(bus, phase) if network.phases and phase >= 0 else None
        return Place(network.tree.buses[bus], name, float(pu[meter]), float(allowance[meter]))

    def most_loaded(self, highest: float, eased: bool = False) -> tuple[str, float, float]:
        """The section, transformer or tie in words, its loading and its allowance. `highest` is the flow's."""
        network, allowances, loading = self._network, self._network.gauges.allowances, self._read.loading[:, 0]
        if not len(loading):
            return "no rated section", 0.0, 0.0
        allowance = allowances.loading if allowances and eased else np.zeros(len(loading))
        meter = int((loading - allowance).argmax())
        if network.phases:
            circuit = network.phases.circuit
            lead = circuit.metering.loading_lead[meter]
            branch = circuit.feeder.branches[circuit.nodes.lead_branch[lead]]
            kind = "transformer" if isinstance(branch, Transformer) else "section"
            words = f"the {kind} to bus {network.tree.buses[circuit.lead_far_bus[lead]]}"
        elif network.ties and loading.max() < highest * (1 - 1e-7):
            return self._most_loaded_tie(), highest, 0.0
        else:
            words = f"the section to bus {network.tree.buses[meter]}"
        return words, float(loading[meter]), float(allowance[meter])

    def _most_loaded_tie(self) -> str:
        network = self._network

        def loading_of(tie: Tie) -> float:
            ties = tuple(each if each is tie else replace(each, rating=math.inf) for each in network.ties)
            return float(solve(replace(network, ties=ties), self._case, taps=self._taps).loading[0])

        tie = max((each for each in network.ties if each.rating < math.inf), key=loading_of)
        return f"the section from bus {network.tree.buses[tie.start]} to bus {network.tree.buses[tie.end]}"
