"""Where on the feeder the voltage or the loading is at its worst, in one period."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.model.elements import Transformer
from engine.model.wiring import nodes_of, phases_of
from engine.powerflow.cases import NO_BUSES, TOLERANCE, V_SQUARED, Cases
from engine.powerflow.compute import Floats
from engine.powerflow.gauges import PRIMARY
from engine.powerflow.network import Network, Tie
from engine.powerflow.readings import readings, voltage_meters
from engine.powerflow.relays import RELAY_BASE_V
from engine.powerflow.solve import solve
from engine.powerflow.three_phase import flow as three_phase


class Place(NamedTuple):
    bus: str
    phase: str | None
    figure: float
    allowance: float  # by which its limit is eased, since today's feeder breaks it there
    is_output: bool = False  # of a new regulator that stands there

    @property
    def words(self) -> str:
        where = f"the new regulator's output at bus {self.bus}" if self.is_output else f"bus {self.bus}"
        return where + (f", phase {self.phase}," if self.phase else "")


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
        place = Place(network.tree.buses[bus], name, float(pu[meter]), float(allowance[meter]))
        outputs = [] if at_customer else [*self._regulator_outputs(), place]
        return min(outputs, key=lambda each: (each.figure if lowest else -each.figure) + each.allowance, default=place)

    def _regulator_outputs(self) -> Iterator[Place]:
        """A new regulator's output has no bus of its own, so it goes by the one where the regulator stands."""
        network = self._network
        if not network.new_regulators:
            return
        if network.phases:
            circuit, taps = network.phases.circuit, self._taps
            volts = three_phase.run(network, self._case, taps, NO_BUSES, TOLERANCE, False, False).relay_v[:, 0]
            for number in np.unique(circuit.regulators.branch[circuit.regulators.is_new]):
                line = circuit.feeder.branches[number]
                for node, own_v in zip(nodes_of(line.start), volts[circuit.regulators.branch == number], strict=True):
                    yield Place(line.from_bus, phases_of((node,)), float(own_v / RELAY_BASE_V), 0.0, is_output=True)
            return
        for changer, tap in zip(network.tap_changers, self._taps[:, 0].tolist(), strict=False):
            if changer.node in network.new_regulators:
                before = network.parent[[changer.node]]
                input_pu = math.sqrt(solve(network, self._case, before, taps=self._taps).watched[V_SQUARED, 0, 0])
                yield Place(network.tree.buses[before[0]], None, input_pu * changer.settings.gain(tap), 0.0, True)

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
