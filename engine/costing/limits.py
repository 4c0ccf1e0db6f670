"""By how much each limit is broken. Zero or less means that it holds."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from engine.costing.objective import prices_consumption
from engine.model.elements import tap_changer_of
from engine.model.study import Settings, Study
from engine.powerflow.cases import (
    EASED_LOADING,
    EASED_SERVICE_VMAX,
    EASED_SERVICE_VMIN,
    EASED_VMAX,
    EASED_VMIN,
    PF_ALLOWANCE,
    Flows,
)
from engine.powerflow.compute import Flags, Floats, Ints, path_sums
from engine.powerflow.network import Network

USUAL_LIMITS_PU = (0.95, 1.05)  # ANSI C84.1's range A
_USUAL_LEADING_PF = 0.95
LIMIT_ROUNDING = 1e-12  # a figure that is on its limit keeps it


def with_usual_limits(settings: Settings, today: Flows) -> Settings:
    """What set points and new regulators keep to where no limit is set: the usual range, or today's where wider."""
    if settings.vmin is None and settings.service_vmin is None:
        settings = replace(settings, vmin=min(USUAL_LIMITS_PU[0], math.floor(today.vmin.min() * 1e4) / 1e4))
    if settings.vmax is None and settings.service_vmax is None:
        settings = replace(settings, vmax=max(USUAL_LIMITS_PU[1], math.ceil(today.vmax.max() * 1e4) / 1e4))
    return settings


def rewards_reverse_kvar(study: Study) -> bool:
    """Kvar sent back through a regulator's line-drop compensation makes it tap down, and so lowers the consumption."""
    changers = (tap_changer_of(branch) for branch in study.feeder.branches if branch.closed)
    controls = (control for changer in changers if changer and changer.is_automatic for control in changer.controls)
    return study.settings.controls == "active" and any(each.ldc_x_v for each in controls) and prices_consumption(study)


def with_usual_leading_pf(settings: Settings, today: Flows) -> Settings:
    """Where no limit is set: the usual one, or today's power factor where that is lower."""
    lowest_today = power_factor(today)[today.source_q < 0].min(initial=1)
    if settings.min_leading_pf is not None:
        return settings
    return replace(settings, min_leading_pf=min(_USUAL_LEADING_PF, math.floor(lowest_today * 1e3) / 1e3))


def power_factor(flows: Flows) -> Floats:
    return np.asarray(np.abs(flows.source_p) / np.maximum(np.hypot(flows.source_p, flows.source_q), 1e-300))


def _eased_power_factor(flows: Flows) -> Floats:
    return power_factor(flows) + flows.row(PF_ALLOWANCE, 0.0)


def flow_excess(settings: Settings, flows: Flows) -> dict[str, Floats]:
    """For each case."""
    excess = {}
    if settings.vmin is not None:
        excess["vmin"] = settings.vmin - flows.row(EASED_VMIN, flows.vmin) - LIMIT_ROUNDING
    if settings.vmax is not None:
        excess["vmax"] = flows.row(EASED_VMAX, flows.vmax) - settings.vmax - LIMIT_ROUNDING
    if settings.service_vmin is not None:
        excess["service_vmin"] = settings.service_vmin - flows.row(EASED_SERVICE_VMIN) - LIMIT_ROUNDING
    if settings.service_vmax is not None:
        excess["service_vmax"] = flows.row(EASED_SERVICE_VMAX) - settings.service_vmax - LIMIT_ROUNDING
    if settings.min_pf is not None:
        excess["min_pf"] = np.where(flows.source_q > 0, settings.min_pf - _eased_power_factor(flows), 0)
    if settings.min_leading_pf is not None:
        excess["min_leading_pf"] = np.where(flows.source_q < 0, settings.min_leading_pf - _eased_power_factor(flows), 0)
    if settings.max_loading is not None:
        excess["max_loading"] = flows.row(EASED_LOADING, flows.loading) - settings.max_loading
    return excess


def plan_excess(settings: Settings, network: Network, nodes: Ints, kvar: Floats, cost: Floats) -> dict[str, Floats]:
    """For each plan, as a share of the limit. `nodes` and `kvar` are [plan, slot]."""
    excess = {}
    if settings.budget is not None:
        excess["budget"] = (cost - settings.budget) / max(settings.budget, 1) - LIMIT_ROUNDING
    if settings.max_kvar is not None:
        excess["max_kvar"] = (kvar.sum(axis=1) - settings.max_kvar) / max(settings.max_kvar, 1) - LIMIT_ROUNDING
    if settings.min_spacing_km:
        excess["min_spacing_km"] = 1 - closest_km(network, nodes, kvar > 0) / settings.min_spacing_km - LIMIT_ROUNDING
    return excess


def total(excess: dict[str, Floats], count: int) -> Floats:
    return sum((np.maximum(part, 0) for part in excess.values()), np.zeros(count))


def closest_km(network: Network, nodes: Ints, used: Flags) -> Floats:
    """The least distance along the feeder from a bank of each plan to another, new or existing."""
    from_source = path_sums(network.parent, network.length_km)
    # In tree order, two buses part at the nearest parent of any bus between them: a range minimum.
    minima = [from_source[network.parent]]
    while 2 ** len(minima) <= len(network):
        minima.append(np.minimum(minima[-1], np.roll(minima[-1], -(2 ** (len(minima) - 1)))))
    table = np.array(minima)
    closest: Floats = np.where(used, network.km_to_existing[nodes], np.inf).min(axis=1, initial=np.inf)
    for a, b in combinations(range(nodes.shape[1]), 2):
        low, high = np.minimum(nodes[:, a], nodes[:, b]), np.maximum(nodes[:, a], nodes[:, b])
        level = np.log2(np.maximum(high - low, 1)).astype(int)
        fork = np.minimum(table[level, np.minimum(low + 1, high)], table[level, high - 2**level + 1])
        apart = np.where(low == high, 0, from_source[low] + from_source[high] - 2 * fork)
        closest = np.where(used[:, a] & used[:, b], np.minimum(closest, apart), closest)
    return closest
