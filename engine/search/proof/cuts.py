"""Limits as linear conditions on the banks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums
from engine.powerflow.network import Network
from engine.powerflow.solve import solve
from engine.search.problem import Problem
from engine.search.proof.enclosure import (
    HIGH,
    LEAST_Q,
    LEAST_UNLIFTED_DROP,
    LOW,
    MINUS_MOST_P,
    MINUS_MOST_Q,
    MOST_UNLIFTED_DROP,
)
from engine.search.proof.region import Box, Region

ROUNDING = 1e-9  # every condition is eased by this, so that no plan is lost to rounding
_WATCHED_ENDS = 6
_MENDED_ALIKE = 0.85  # the share of its reactance from the source that a bus has in common with another


@dataclass(frozen=True)
class Cut:
    """Σ gain[bus]·amount[option] over a plan's banks must reach `need`."""

    gain: Floats
    amount: Floats
    need: float

    def shortfall(self, problem: Problem, plans: Ints) -> Floats:
        given = (self.gain[problem.nodes(plans)] * problem.of_slots(self.amount, plans)).sum(axis=1)
        return np.asarray(self.need - given)

    def is_out_of_reach(self, problem: Problem) -> bool:
        best = (np.outer(self.gain, self.amount) * problem.sites[:, :-1]).max(axis=1).clip(0)
        return bool(np.sort(best)[::-1][: problem.most].sum() < self.need - ROUNDING)


def _totals(problem: Problem) -> Iterator[Cut]:
    settings, each = problem.settings, -np.ones(len(problem.network))
    if settings.budget is not None:
        yield Cut(each, problem.cost, problem.fixed_cost - settings.budget)
    if settings.max_kvar is not None:
        yield Cut(each, problem.kvar, -settings.max_kvar)


def _lift(network: Network, node: int) -> Floats:
    """How far 1 pu of kvar at each bus raises V² at `node`, without losses."""
    level = levels(network)
    return np.asarray(2 * level[node] * network.shared(node, network.x / level))


def levels(network: Network) -> Floats:
    """The product of the squared ratios on the way to each bus."""
    return np.exp(path_sums(network.parent, 2 * np.log(network.ratio)))


def voltages_after(network: Network, drop: Floats) -> Floats:
    """V² at each bus, given its drop along each branch."""
    level = levels(network)
    return np.asarray(level * (network.source_pu**2 - path_sums(network.parent, drop / level)))


def worst_apart(network: Network, margin: Floats) -> Iterator[int]:
    """Buses that break a limit, worst first, no two of which one bank would mend alike."""
    margin = np.where(network.gauges.is_judged, margin, np.inf)
    reactance = path_sums(network.parent, np.abs(network.x))
    for _ in range(_WATCHED_ENDS):
        if margin[node := int(margin.argmin())] >= 0:
            return
        yield node
        margin[network.shared(node, np.abs(network.x)) >= _MENDED_ALIKE * reactance] = np.inf


def necessary_cuts(problem: Problem) -> list[Cut]:
    """Conditions that every plan within the limits meets. Losses only lower the voltage, so they are left out."""
    network, settings, cuts = problem.network, problem.settings, list(_totals(problem))
    follows_v = problem.is_impedance or (network.shunt > 0).any()
    has_ceiling = settings.vmax is not None and network.gauges.is_judged[network.shunt > 0].all()
    if settings.vmin is None or (follows_v and not has_ceiling) or network.gauges.allowances:
        return cuts
    top = (settings.vmax or 1) ** 2
    demand = network.demand
    p = beyond(network.parent, demand.p_factor[:, network.peak] @ demand.p)
    q = beyond(network.parent, demand.q_factor[:, network.peak] @ demand.q - network.shunt.clip(0) * top)
    v = voltages_after(network, 2 * (network.r * p + network.x * q))
    amount = problem.q * (top if problem.is_impedance else 1)
    margin = v - settings.vmin**2 + ROUNDING
    return cuts + [Cut(_lift(network, node), amount, -margin[node]) for node in worst_apart(network, margin)]


def cuts_within(problem: Problem, region: Region, box: Box, plan: Ints) -> list[Cut]:
    """Tighter conditions, for fixed banks within one region, where the losses and the banks' voltages are enclosed."""
    network, settings, cuts = problem.network, problem.settings, list(_totals(problem))
    if network.gauges.allowances:  # the limits differ from bus to bus
        return cuts
    at_source = box.sums[region.spans[0, :, 1] > 0, 0].min(axis=0)
    p, q = box.load_at_source
    largest_p = np.maximum(np.abs(p), np.abs(p - at_source[MINUS_MOST_P]))

    def given(end: int, period: np.intp) -> Floats:
        """The least or the greatest share of its rating that a bank gives at each bus."""
        return np.asarray(box.v[end, :, period] if problem.is_impedance else np.ones(len(network)))

    def unlifted_v(row: int) -> Floats:
        """[period, bus]: V² without the new banks' own lift."""
        return np.array([voltages_after(network, drop) for drop in box.drop[row].T])

    if settings.vmin is not None:
        idle = unlifted_v(LEAST_UNLIFTED_DROP) - settings.vmin**2 + ROUNDING
        when = idle.min(axis=1).argmin()
        for node in worst_apart(network, idle[when]):
            cuts.append(Cut(_lift(network, node) * given(HIGH, when), problem.q, -idle[when, node]))
    if settings.vmax is not None:
        idle = settings.vmax**2 + ROUNDING - unlifted_v(MOST_UNLIFTED_DROP)
        lifted = path_sums(network.parent, 2 * network.x * beyond(network.parent, problem.injection(plan)))
        when = (idle - lifted).min(axis=1).argmin()
        for node in worst_apart(network, idle[when] - lifted):
            cuts.append(Cut(-_lift(network, node) * given(LOW, when), problem.q, -idle[when, node]))
    if settings.min_leading_pf is not None:
        room = q - at_source[MINUS_MOST_Q] + largest_p * np.tan(np.arccos(settings.min_leading_pf)) + ROUNDING
        cuts.append(Cut(-given(LOW, room.argmin()), problem.q, -room.min()))
    if settings.min_pf is not None and not network.x[0]:  # the sums hold the source's own kvar, which is not metered
        short = q + at_source[LEAST_Q] - largest_p * np.tan(np.arccos(settings.min_pf)) - ROUNDING
        cuts.append(Cut(given(HIGH, short.argmax()), problem.q, short.max()))
    return cuts


def likely_cuts(problem: Problem, plan: Ints, progress: Progress) -> list[Cut]:
    """The limits linearised at a plan's AC solution. Switching can meet those of light load, so they are left to it."""
    network, settings, cuts = problem.network, problem.settings, list(_totals(problem))
    cases, each = problem.cases(plan[None]), np.ones(len(network))
    flows = solve(network, cases, progress=progress)
    if not flows.solved.all():
        return cuts

    def cut(gain: Floats, margin: float) -> Cut:
        return Cut(gain, problem.q, float(gain @ problem.injection(plan) - margin))

    def state(period: np.intp) -> Floats:
        return np.asarray(solve(network, cases.take(np.array([period])), np.arange(len(network))).watched[:, :, 0])

    def kvar_allowed(pf: float) -> Floats:
        return np.asarray(np.abs(flows.source_p) * np.tan(np.arccos(pf)))

    if settings.vmin is not None:
        margin = state(flows.vmin.argmin())[0] - settings.vmin**2
        cuts += [cut(_lift(network, node), margin[node]) for node in worst_apart(network, margin - 0.03)]
    if settings.vmax is not None and not problem.may_switch:
        margin = settings.vmax**2 - state(flows.vmax.argmax())[0]
        cuts += [cut(-_lift(network, node), margin[node]) for node in worst_apart(network, margin - 0.01)]
    if settings.min_pf is not None:
        cuts.append(cut(each, (kvar_allowed(settings.min_pf) - flows.source_q).min()))
    if settings.min_leading_pf is not None and not problem.may_switch:
        cuts.append(cut(-each, (kvar_allowed(settings.min_leading_pf) + flows.source_q).min()))
    if settings.max_loading is not None:
        v, p, q, i2 = state(flows.loading.argmax())
        j = int((i2 / network.rating**2).argmax())
        room = np.sqrt(max((network.rating[j] * settings.max_loading) ** 2 * v[j] - p[j] ** 2, 0))
        inside: Flags = (np.arange(len(network)) >= j) & (np.arange(len(network)) < network.end[j])
        cuts += [cut(np.sign(q[j]) * inside, room - abs(q[j]))] if np.isfinite(room) else []
    return cuts
