"""What the walk looks up: for a bank anywhere in a stretch, the least loss and the most lift that it can give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.costing.limits import flow_excess, total
from engine.powerflow.cases import V_SQUARED, Cases
from engine.powerflow.compute import Floats, Ints, greatest_beyond, path_sums
from engine.powerflow.solve import solve
from engine.search.adjoint import Linear, linearise_cases
from engine.search.problem import Problem
from engine.search.proof.bounds import Bounds
from engine.search.proof.cuts import levels, voltages_after, worst_apart
from engine.search.proof.enclosure import LEAST_Q, LEAST_UNLIFTED_DROP, MINUS_MOST_P
from engine.search.proof.listing.parabola import parabola_about
from engine.search.proof.listing.sizings import Sizings, slots_in
from engine.search.proof.listing.stretches import Stretches
from engine.search.proof.region import Box

_SWEEPS = 15
_WATCHED_ENDS = 4
_ROUNDING = 1e-9


class Losses(NamedTuple):
    """`Parabola` in money a year. The last axis is the period.

    An impedance bank gives a typical share of its rating, times 1 + an unknown `stray`. The parabola lies above its
    tangent at the typical share, which is linear in each stray, and so least at one end of that stray's range.
    """

    constant: Floats
    top: Floats
    alone: Floats  # [stretch, size, end, period]: a bank's own two terms
    shared: Floats  # [bus, period]: the least term of two banks of 1 pu that part there or beyond
    stray: Floats  # [stretch, end, period]


class Output(NamedTuple):
    """The share of its rating that a bank gives: its bus's V², or 1 for constant kvar."""

    is_impedance: bool
    most: Floats  # [stretch, period], as is the next
    most_idle: Floats  # without the new banks' lift
    level: Floats  # by stretch: its greatest product of squared ratios
    lift: Floats  # by bus: of V² / level there, by 1 pu of kvar there or beyond
    most_lift: Floats  # by stretch


class Needs(NamedTuple):
    """In each period, Σ gain·kvar over the banks that are on must reach the need, or a limit is broken."""

    gain: Floats  # [condition, stretch]
    need: Floats  # [condition, period]


class Tables(NamedTuple):
    losses: Losses
    output: Output
    needs: Needs


def tables_about(reference: Ints, bounds: Bounds, stretches: Stretches, sizings: Sizings) -> Tables | None:
    """None where the power flow has no exact slopes at the reference, or no plan lies within the assumed voltages."""
    problem = bounds.problem
    everything = bounds.everything()
    everything.sites[:, -1] = True  # a pinned bank may be off
    box = bounds.box(everything, np.arange(problem.network.periods), bounds.floor, _SWEEPS)
    at, injection = in_best_states(problem, reference)
    if box.is_empty or not at.is_exact:
        return None
    idle = np.column_stack([voltages_after(problem.network, drop) for drop in box.drop[LEAST_UNLIFTED_DROP].T])
    losses = _losses(problem, at, injection, box, stretches, sizings)
    return Tables(losses, _output(problem, box, idle, stretches), _needs(problem, box, idle, stretches))


def in_best_states(problem: Problem, plan: Ints) -> tuple[Linear, Floats]:
    """In each period, the plan's banks that are best left on, as the constant kvar [bus, period] that they give."""
    network, nodes, periods = problem.network, problem.nodes(plan), np.arange(problem.network.periods)
    is_off = slots_in(np.arange(2 ** len(plan) if problem.may_switch else 1), len(plan))
    ratings = problem.of_slots(problem.q, plan) * (1 - is_off)
    cases = Cases.of_plans(np.tile(nodes, (len(ratings), 1)), ratings, len(periods), problem.is_impedance)
    flows = solve(network, cases, nodes)
    excess = total(flow_excess(problem.settings, flows), len(cases))
    loss, excess = flows.loss.reshape(-1, len(periods)), excess.reshape(-1, len(periods))
    best = np.lexsort((loss, excess), axis=0)[0] * len(periods) + periods
    chosen = cases.take(best)
    kvar = chosen.q * (flows.watched[V_SQUARED][:, best].T if problem.is_impedance else 1)
    injection = np.zeros((len(network), len(periods)))
    np.add.at(injection, nodes, kvar.T)
    as_constant = replace(chosen, q=kvar, is_impedance=np.zeros(len(plan), dtype=bool))
    return linearise_cases(network, as_constant), injection


def _shares_of_rating(problem: Problem, box: Box, stretches: Stretches) -> Floats:
    """[least or most, place, period]."""
    voltages = box.v[:, stretches.buses]
    return np.asarray(voltages if problem.is_impedance else np.ones(voltages.shape))


def _losses(
    problem: Problem, at: Linear, injection: Floats, box: Box, stretches: Stretches, sizings: Sizings
) -> Losses:
    parabola, price = parabola_about(problem, at, injection, box), problem.linear_weight
    least, most = _shares_of_rating(problem, box, stretches)
    typical = np.ones(len(price))
    if problem.is_impedance:
        at_reference = np.average(at.v, axis=0, weights=injection + _ROUNDING)
        typical = np.minimum(at_reference, 2 * least.min(axis=0))  # so that no two strays add up to less than −1
    stray = np.stack([stretches.least(least), stretches.greatest(most)], axis=1) / typical - 1

    q = sizings.q[:, None] * typical  # [size, period]
    slope, shared = parabola.slope[stretches.buses, None], parabola.shared[stretches.buses, None]
    at_typical, per_stray = slope * q + shared * q**2, slope * q + 2 * shared * q**2  # [place, size, period]
    alone = np.empty((len(stray), len(q), 2, len(price)))
    for stretch, (first, last) in enumerate(zip(stretches.first, stretches.last, strict=True)):
        places = slice(first, last + 1)
        alone[stretch] = (at_typical[places, :, None] + per_stray[places, :, None] * stray[stretch]).min(axis=0)
    alone -= problem.most * parabola.sag * (q[:, None] * np.abs(stray).max(axis=1)[:, None, None]) ** 2

    least_shared = -greatest_beyond(problem.network.parent, -parabola.shared)
    return Losses(
        constant=parabola.constant * price,
        top=parabola.top * price,
        alone=alone * price,
        shared=np.ascontiguousarray(2 * least_shared * typical**2 * price),
        stray=np.ascontiguousarray(stray),
    )


def _output(problem: Problem, box: Box, idle: Floats, stretches: Stretches) -> Output:
    network, buses, level = problem.network, stretches.buses, levels(problem.network)
    most = _shares_of_rating(problem, box, stretches)[1]
    lift = path_sums(network.parent, 2 * network.x / level)
    return Output(
        problem.is_impedance,
        most=np.ascontiguousarray(stretches.greatest(most)),
        most_idle=np.ascontiguousarray(stretches.greatest(idle[buses])),
        level=stretches.greatest(level[buses]),
        lift=lift,
        most_lift=stretches.greatest(lift[buses]),
    )


def _needs(problem: Problem, box: Box, idle: Floats, stretches: Stretches) -> Needs:
    """The limits that call for kvar. Those that forbid it are left to the power flow."""
    network, settings, level = problem.network, problem.settings, levels(problem.network)
    gains, needs = [], []
    if settings.vmin is not None and not network.gauges.allowances:
        short = settings.vmin**2 - idle - _ROUNDING
        for bus in list(worst_apart(network, -short.max(axis=1)))[:_WATCHED_ENDS]:
            lift = 2 * level[bus] * network.shared(bus, network.x / level)
            gains.append(stretches.greatest(lift[stretches.buses]))
            needs.append(short[bus])
    # The sums hold the source's own kvar, which is not metered.
    if settings.min_pf is not None and not network.gauges.allowances and not network.x[0]:
        p, q = box.load_at_source
        sums = box.sums[:, 0].min(axis=0)
        largest_p = np.maximum(np.abs(p), np.abs(p - sums[MINUS_MOST_P]))
        gains.append(np.ones(len(stretches.first)))
        needs.append(q + sums[LEAST_Q] - largest_p * np.tan(np.arccos(settings.min_pf)) - _ROUNDING)
    return Needs(np.reshape(gains, (-1, len(stretches.first))), np.reshape(needs, (-1, network.periods)))
