"""Removing or moving existing banks: the network that results, and the price."""

from collections.abc import Sequence
from dataclasses import replace

from engine.model.result import Change
from engine.model.study import Study
from engine.powerflow.network import KW, Network


def changed_network(study: Study, network: Network, changes: Sequence[Change]) -> Network:
    """The loads stay as they were fitted with the banks in their present places."""
    shunt, places = network.shunt.copy(), dict(enumerate(network.existing))
    for change in changes:
        node = network.index[change.bus]
        q = study.feeder.existing[change.index].kvar_at(network.kv[node]) / KW
        shunt[node] -= q
        del places[change.index]
        if change.to_bus is not None:
            shunt[network.index[change.to_bus]] += q
            places[change.index] = network.index[change.to_bus]
    return replace(network, shunt=shunt, existing=tuple(places.values()))


def cost_of_changes(study: Study, changes: Sequence[Change]) -> float:
    settings = study.settings
    return sum((settings.remove_cost if change.to_bus is None else settings.move_cost) or 0.0 for change in changes)
