"""The periods in which a plan is nearest to its limits, and what it breaks in one of them under other conditions."""

from dataclasses import replace

import numpy as np

from engine.assessment.operation import Operation
from engine.costing.limits import flow_excess
from engine.model.result import Breach
from engine.model.study import Bank, Settings
from engine.powerflow.cases import I_SQUARED
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import Network
from engine.powerflow.solve import effort

_WORK_FOR_EVERY_PERIOD = 30_000  # buses × periods, which are then solved for each year of growth
_NEAREST_TO_EACH_LIMIT = 3


def critical_periods(plan: Operation, settings: Settings) -> Ints:
    """Those of the most and the least load, and the nearest to each limit. All of them, where that is quick."""
    network, flows = plan.network, plan.flows
    if effort(network) * network.periods <= _WORK_FOR_EVERY_PERIOD:
        return np.arange(network.periods)
    extremes = [network.peak, network.lightest, network.demand.load_p.argmax(), flows.vmin.argmin()]
    busiest = flows.watched[I_SQUARED].argmax(axis=1)  # of each new regulator
    excesses = flow_excess(settings, flows).values()
    # A limit on power factor reads exactly zero while the flow is of the other sign.
    nearest = [np.argsort(np.where(excess == 0, -np.inf, excess))[-_NEAREST_TO_EACH_LIMIT:] for excess in excesses]
    return np.unique(np.concatenate([extremes, busiest, *nearest]).astype(np.int64))


def resting(plan: Operation) -> Network:
    """Its network, with the controllers that remember starting each period from where they rest under the plan."""
    return resting_at(plan.network, np.arange(plan.network.periods), plan.flows.taps)


def resting_at(network: Network, periods: Ints, positions: Floats) -> Network:
    """The balanced model's regulators remember nothing, and always start from the files' taps."""
    if not (count := len(network.relays)):
        return network
    starts = network.start_positions.copy()
    starts[-count:, periods] = positions[-count:]
    return replace(network, starts=starts)


def flow_breaches(plan: Operation, settings: Settings, network: Network, period: int, on: Floats) -> list[Breach]:
    """`network` is the plan's in that one period, under other conditions, and has a solution. `on` is by bank."""
    study = plan.study
    profile = replace(study.profile, labels=(study.profile.labels[period],), price=None, clock_h=None)
    settings = replace(settings, objective="losses", max_tap_operations=None)
    banks = [
        Bank(bank.bus, bank.kvar, bank.switched, f"{is_on:.0f}" if bank.switched else None, bank.phases)
        for bank, is_on in zip(plan.banks, on, strict=True)
    ]
    then = Operation(replace(study, profile=profile, settings=settings), network, banks)
    return [breach for breach in then.outcome.breaches if breach.limit in flow_excess(settings, then.flows)]
