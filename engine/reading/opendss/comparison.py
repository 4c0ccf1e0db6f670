"""OpenDSS's own snapshot beside ours, at the same taps and banks. Whatever was misread or left out shows here."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.model.feeder import Feeder
from engine.model.issues import InputError, some
from engine.model.profile import PEAK_ALL_YEAR, Profile
from engine.model.wiring import PHASE_NODES, coil_kv
from engine.powerflow.calibrate import network_of
from engine.powerflow.cases import Cases
from engine.powerflow.network import KW, Network
from engine.powerflow.solve import solve
from engine.powerflow.three_phase.detail import node_voltages
from engine.reading.account import Account, note
from engine.reading.opendss.circuit import Circuit, Node
from engine.reading.opendss.coils import ROOT_3

# Ten times what a circuit that is modelled in full may differ by.
_POWER_SHARE, _LEAST_KW, _VOLTAGE_PU = 1e-3, 0.002, 1e-4
_PLAUSIBLE_PU = (0.75, 1.25)
_PLAUSIBLE_AT_A_LOAD_PU = (0.65, 1.4)  # wide, but not so wide as to hide a slip of √3
_LARGEST_FACTOR = 2.5  # of a load shape that holds multipliers
_BETWEEN_LINES = {"AB": (1, 2), "BC": (2, 3), "CA": (3, 1)}


class Figures(NamedTuple):
    loss_kw: float
    source_kw: float
    vmin_pu: float  # on the primary


@dataclass(frozen=True)
class Comparison:
    theirs: Figures
    ours: Figures
    largest_gap_pu: float  # between any of their voltages and ours

    @property
    def agrees(self) -> bool:
        powers = zip(self.theirs[:2], self.ours[:2], strict=True)
        are_near = all(math.isclose(*pair, rel_tol=_POWER_SHARE, abs_tol=_LEAST_KW) for pair in powers)
        return are_near and self.largest_gap_pu <= _VOLTAGE_PU

    def __str__(self) -> str:
        theirs, ours = self.theirs, self.ours
        return (
            f"OpenDSS's own snapshot, and varplan's: losses {theirs.loss_kw:,.3f} and {ours.loss_kw:,.3f} kW; "
            f"source {theirs.source_kw:,.1f} and {ours.source_kw:,.1f} kW; "
            f"lowest primary voltage {theirs.vmin_pu:.4f} and {ours.vmin_pu:.4f} pu."
        )


def compared(feeder: Feeder, circuit: Circuit, account: Account) -> Comparison | None:
    """None, with an error, where we find no solution. Raises InputError."""
    network, case = network_of(feeder, PEAK_ALL_YEAR, is_three_phase=True), Cases.without_banks(1)
    flows = solve(network, case, taps=network.start_positions)
    if not flows.solved[0]:
        message = "OpenDSS solves this circuit, but varplan's power flow finds no solution."
        note(account.errors, message, "Check that its voltages are believable there, and what is not modelled here.")
        return None
    kv = {bus.name: bus.kv for bus in feeder.buses}
    our_nodes = {node: complex(each[0]) for node, each in node_voltages(network, case, flows.taps).items()}
    their_nodes = {
        node: circuit.volts[node] * ROOT_3 / 1000 / kv[node[0]] for node in our_nodes if node in circuit.volts
    }
    ours, theirs = (dict(_on_primary(network, nodes)) for nodes in (our_nodes, their_nodes))
    lowest = [min(each.values(), default=math.nan) for each in (theirs, ours)]
    ours |= _at_loads(feeder, our_nodes, kv)
    theirs |= _at_loads(feeder, their_nodes, kv)
    _warn_of_odd_ratings(feeder, theirs, account)
    gap_pu, gap_at = max((abs(ours[place] - vm_pu), place) for place, vm_pu in theirs.items())
    found = Comparison(
        Figures(circuit.loss_kw, circuit.of("vsource")[0]["output"][0], lowest[0]),
        Figures(float(flows.loss[0] * KW), float(flows.source_p[0] * KW), lowest[1]),
        gap_pu,
    )
    if found.agrees:
        note(account.assumptions, str(found))
    else:
        message = f"The figures differ from OpenDSS's. {found} Voltages differ by up to {gap_pu:.5f} pu, at {gap_at}."
        note(account.warnings, message, "Look at what is not modelled or left out before you rely on a plan.")
    if not _PLAUSIBLE_PU[0] < found.theirs.vmin_pu < _PLAUSIBLE_PU[1]:
        message = f"The lowest primary voltage is {found.theirs.vmin_pu:.2f} pu, which is hard to believe."
        note(account.warnings, message, "Check the script's voltages, units of length and open conductors.")
    return found


def _warn_of_odd_ratings(feeder: Feeder, vm_pu: Mapping[str, float], account: Account) -> None:
    low_pu, high_pu = _PLAUSIBLE_AT_A_LOAD_PU
    odd = [load for load in feeder.loads if not low_pu < vm_pu[f"load {load.name}"] < high_pu]
    if odd:
        cases = some((f"{load.name} at {vm_pu[f'load {load.name}']:.2f} pu" for load in odd), 4)
        message = f"In OpenDSS too, the voltage at some loads is far from their rating, and so is their power: {cases}."
        note(account.warnings, message, "Check their kV and their nodes.", (load.origin for load in odd))


def _on_primary(network: Network, nodes: Mapping[Node, complex]) -> Iterator[tuple[str, float]]:
    """Without a neutral, only the voltages between lines mean anything."""
    is_ungrounded = network.is_ungrounded
    for index in np.flatnonzero(network.is_primary).tolist():
        bus = network.tree.buses[index]
        if is_ungrounded[index]:
            for phases, (first, second) in _BETWEEN_LINES.items():
                if (bus, first) in nodes and (bus, second) in nodes:
                    yield f"bus {bus} {phases}", abs(nodes[bus, first] - nodes[bus, second]) / ROOT_3
        else:
            for phase, node in PHASE_NODES.items():
                if (bus, node) in nodes:
                    yield f"bus {bus} {phase}", abs(nodes[bus, node])


def _at_loads(feeder: Feeder, nodes: Mapping[Node, complex], kv: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    for load in feeder.loads:
        of_rating = kv[load.bus] / ROOT_3 / coil_kv(load.rated_kv or kv[load.bus], load.connection)
        across = (nodes.get((load.bus, first), 0) - nodes.get((load.bus, last), 0) for first, last in load.coils)
        yield f"load {load.name}", min(map(abs, across)) * of_rating


def check_curve(feeder: Feeder, profile: Profile, account: Account) -> None:
    """The snapshot has been solved by now. What may still be amiss is the curve."""
    if profile.unit != "pu":
        try:
            network_of(feeder, profile, is_three_phase=True)
        except InputError as error:  # no load fits the meter
            account.errors += error.errors
    elif (peak := max(profile.load)) > _LARGEST_FACTOR:
        message = f"The load shapes multiply the load by up to {peak:,.4g}, which is hard to believe."
        note(account.warnings, message, "If they are in kW, give them UseActual=yes, or Action=Normalize.")
