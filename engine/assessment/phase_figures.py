"""What only a three-phase power flow can tell: each phase's voltage and current, and the imbalance between them."""

from dataclasses import dataclass

import numpy as np

from engine.assessment.operation import Operation
from engine.powerflow.compute import Flags
from engine.powerflow.network import Network

TO_NEUTRAL, BETWEEN_LINES = ("A", "B", "C"), ("AB", "BC", "CA")


def judged_buses(network: Network) -> Flags:
    """Those over which the lowest and highest voltage are taken, in either model."""
    return network.is_primary if network.phases else network.gauges.is_judged


def phase_names(network: Network, node: int) -> tuple[str, str, str]:
    """Of a bus's three voltages."""
    return BETWEEN_LINES if network.is_ungrounded[node] else TO_NEUTRAL


def phase_titles(network: Network) -> list[str]:
    """Of the three voltages, for the primary as a whole."""
    is_ungrounded = network.is_ungrounded[network.is_primary]
    if is_ungrounded.all():
        return [f"Phases {name}" for name in BETWEEN_LINES]
    if is_ungrounded.any():
        return [f"Phase {one}, or {two}" for one, two in zip(TO_NEUTRAL, BETWEEN_LINES, strict=True)]
    return [f"Phase {name}" for name in TO_NEUTRAL]


@dataclass(frozen=True)
class PhaseRange:
    """One phase of the primary in one period. All is NaN or blank where the primary lacks that phase."""

    vmin_pu: float
    vmin_bus: str
    vmax_pu: float
    head_amps: float


def head_of(base: Operation) -> int:
    """The bus at which the primary begins. Of several, it is the one that takes the most at peak."""
    network = base.network
    is_first = network.is_primary & ((network.parent < 0) | ~network.is_primary[network.parent])
    taken = np.nan_to_num(base.snapshot(network.peak).amps) * network.kv
    return int(np.where(is_first, taken, -1).argmax())


def phase_ranges(operation: Operation, period: int, head: int) -> list[PhaseRange]:
    network, state = operation.network, operation.snapshot(period)
    assert state.vm_by_phase is not None
    assert state.amps_by_phase is not None
    found = []
    for vm_pu, head_amps in zip(state.vm_by_phase.T, state.amps_by_phase[head].tolist(), strict=True):
        vm_pu = np.where(network.is_primary, vm_pu, np.nan)
        if np.isnan(vm_pu).all():
            found.append(PhaseRange(np.nan, "", np.nan, np.nan))
        else:
            lowest = int(np.nanargmin(vm_pu))
            found.append(
                PhaseRange(float(vm_pu[lowest]), network.tree.buses[lowest], float(np.nanmax(vm_pu)), head_amps)
            )
    return found


@dataclass(frozen=True)
class Imbalance:
    share: float  # the negative sequence's voltage over the positive's
    bus: str
    period: int


def imbalance_in(operation: Operation, period: int) -> Imbalance | None:
    """The greatest on the primary. None in the balanced model, and where no primary bus has three phases."""
    by_bus, network = operation.snapshot(period).imbalance, operation.network
    if by_bus is None or np.isnan(by_bus[network.is_primary]).all():
        return None
    worst = int(np.nanargmax(np.where(network.is_primary, by_bus, np.nan)))
    return Imbalance(float(by_bus[worst]), network.tree.buses[worst], period)


def notable_periods(operation: Operation) -> list[int]:
    """Those of the greatest and least load, and of the lowest and highest voltage."""
    network, flows = operation.network, operation.flows
    return list(dict.fromkeys([network.peak, network.lightest, int(flows.vmin.argmin()), int(flows.vmax.argmax())]))


def worst_imbalance(operation: Operation) -> Imbalance | None:
    """In the notable periods."""
    found = (imbalance_in(operation, period) for period in notable_periods(operation))
    return max(filter(None, found), key=lambda each: each.share, default=None)
