"""A lower bound that takes a second or so, for a search that is stopped before its proof begins.

Where no μ is negative, the squares of the identity in `adjoint.py` can only add to the loss. Without them, what is left
is linear in the loads and in the banks' kvar, and lies below the loss of every plan. Being linear, it sums over a group
of periods to its value at their mean, and its cheapest plan is simply the best few banks.

That holds about any reference. The bound is highest about the one that spreads kvar along the feeder in any amounts, at
the lowest price for a kvar. So its gap is mostly the price of having only a few banks. The limits are left out.
"""

from dataclasses import replace

import numpy as np

from engine.costing.similar import similar_periods
from engine.powerflow.compute import Flags, Floats, Ints, beyond, kernel
from engine.search.adjoint import Linear, linearise
from engine.search.problem import Problem
from engine.search.proof.bounds import CEILING_PU
from engine.search.proof.certificate import Certificate
from engine.search.proof.listing.stretches import sites_of
from engine.search.proof.provable import obstacle
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY

_CELLS = 160_000  # buses × groups of periods
_FEWEST_GROUPS, _MOST_GROUPS = 4, 48
_STEPS = 6  # towards the best reference
_MOST_SWEEPS = 100  # in each step
_LEAST_CURVATURE = 1e-6  # of the greatest, so that a branch without resistance divides nothing by zero
_ROUNDING = 1e-9


def quick_bound(scorer: Scorer) -> Certificate:
    """It never checks the scorer's progress, since the search has already been stopped."""
    problem = scorer.problem
    if reason := obstacle(problem):
        return Certificate(obstacle=reason)
    if problem.network.existing and problem.settings.may_change_existing:
        return Certificate(obstacle="existing banks may be moved or removed")
    if not problem.linear_weight.any():
        return Certificate()
    means = _at_group_means(problem)
    on_tangent = _best_tangent(problem, means, scorer.ranking.best if len(scorer.ranking.plans) else problem.start)
    of_real_power = _cost_of_real_power(means)
    bound = min(max(on_tangent, of_real_power) * (1 - _ROUNDING), scorer.ranking.cutoff)
    if bound <= 0:
        return Certificate()
    assumes_ceiling = problem.is_impedance or of_real_power > on_tangent
    return Certificate(bound, frozenset({f"below {CEILING_PU} pu"} if assumes_ceiling else ()))


def _cost_of_real_power(means: Problem) -> float:
    """The loss of carrying the loads' kW alone, at the highest voltage. It is weak, but holds whatever μ's sign."""
    network = means.network
    p = beyond(network.parent, network.demand.p.T) @ network.demand.p_factor
    return float(means.fixed_cost + network.r_loss @ p.clip(0) ** 2 @ means.weight / CEILING_PU**2)


def _best_tangent(problem: Problem, means: Problem, start: Ints) -> float:
    """`start` is only where the search for a good reference begins."""
    bound = 0.0
    # One reference for all periods gives the higher bound for steady banks, unless it makes some μ negative.
    is_steady = not problem.is_impedance and not problem.may_switch
    for is_shared in (True, False) if is_steady else (False,):
        injection = np.repeat(problem.injection(start)[:, None], len(means.weight), axis=1)
        is_fed = np.repeat(sites_of(problem)[None], len(means.weight), axis=0)
        holds: Flags = np.zeros(1, dtype=bool)
        for _ in range(_STEPS):
            at = _linearised(means, injection)
            if not at.is_exact:
                break
            holds = np.asarray((at.mu >= 0).all(axis=0))
            bound = max(bound, _cheapest_on_tangent(problem, at, injection, means.weight * holds))
            injection = _better_reference(problem, at, injection, means.weight, is_shared, is_fed)
        if holds.all():
            break
    return bound


def _at_group_means(problem: Problem) -> Problem:
    """Each group of similar periods as one period, at its mean load. Periods whose losses are free are left out."""
    network, weight = problem.network, problem.linear_weight
    groups = int(np.clip(_CELLS // len(network), _FEWEST_GROUPS, _MOST_GROUPS))
    group = similar_periods(network, groups)[1] if network.periods > groups else np.arange(network.periods)
    shares = weight[:, None] * (group[:, None] == np.unique(group[weight > 0]))  # [period, group]
    totals = shares.sum(axis=0)
    shares /= totals
    demand = replace(
        network.demand, p_factor=network.demand.p_factor @ shares, q_factor=network.demand.q_factor @ shares
    )
    network = replace(network.during(shares.argmax(axis=0)), demand=demand)
    return replace(problem, network=network, weight=totals, peak_weight=0.0)


def _linearised(means: Problem, injection: Floats) -> Linear:
    """`injection` is [bus, group]. It need be no plan, so each group's enters as a generator of that period alone."""
    demand, groups = means.network.demand, len(means.weight)
    demand = replace(
        demand,
        p=np.vstack([demand.p, np.zeros(injection.T.shape)]),
        q=np.vstack([demand.q, -injection.T]),
        p_factor=np.vstack([demand.p_factor, np.eye(groups)]),
        q_factor=np.vstack([demand.q_factor, np.eye(groups)]),
        exponent=np.r_[demand.exponent, np.zeros(groups, dtype=np.int64)],
        is_load=np.r_[demand.is_load, np.zeros(groups, dtype=bool)],
    )
    fed = replace(means, network=replace(means.network, demand=demand))
    return linearise(fed, np.array([EMPTY]), np.arange(groups))


def _most_per_rating(problem: Problem) -> float:
    """Of the kvar that a bank gives."""
    return CEILING_PU**2 if problem.is_impedance else 1.0


def _cheapest_on_tangent(problem: Problem, at: Linear, injection: Floats, weight: Floats) -> float:
    loss_without_banks = (at.loss + (at.marginal * injection).sum(axis=0)) @ weight
    steady = at.marginal @ weight
    at_best = at.marginal.clip(0) @ weight * _most_per_rating(problem)  # giving its most when it helps, else nothing
    saving = np.where(problem.switched | problem.is_impedance, at_best[:, None], steady[:, None]) * problem.q
    net_cost = np.where(problem.sites[:, :-1], problem.cost - saving, np.inf).min(axis=1)
    is_pinned = ~problem.sites[:, -1]
    best_few = np.sort(net_cost[~is_pinned].clip(max=0))[: max(problem.most - is_pinned.sum(), 0)]
    return float(problem.fixed_cost + loss_without_banks + net_cost[is_pinned].sum() + best_few.sum())


def _better_reference(
    problem: Problem, at: Linear, injection: Floats, weight: Floats, is_shared: bool, is_fed: Flags
) -> Floats:
    """A Newton step towards kvar whose last unit saves just its price. `is_fed` [group, bus] is kept between steps."""
    parent = problem.network.parent
    price = (problem.cost / problem.q).min() / _most_per_rating(problem) / weight.sum()
    marginal, curvature = at.marginal, 2 * at.mu / at.u
    is_open, pinned = sites_of(problem), np.zeros(len(parent))
    if is_shared:
        marginal, curvature = (np.average(each, 1, weight, keepdims=True) for each in (marginal, curvature))
        is_open, pinned = is_open & problem.sites[:, -1], problem.injection(problem.start)
    curvature = curvature.clip(_LEAST_CURVATURE * curvature.max() + 1e-30)
    better = np.empty((marginal.shape[1], len(parent)))
    for group, row in enumerate(better):
        rise = marginal[:, group] - np.r_[0.0, marginal[parent[1:], group]]
        rise += curvature[:, group] * beyond(parent, injection[:, group] - pinned)
        model = (rise, curvature[:, group].copy(), float(price))
        _spread_kvar(parent, model, is_open, is_fed[group], np.empty((4, len(parent))), row)
    return np.asarray(np.broadcast_to((better + pinned).T, injection.shape))


@kernel
def _spread_kvar(
    parent: Ints, model: tuple[Floats, Floats, float], is_open: Flags, is_fed: Flags, scratch: Floats, injection: Floats
) -> None:
    """Along branch j the saving of one more kvar grows by `rise − curvature·S`. At a bus that is fed it is the price.

    A bus stops being fed when its kvar would be negative, and starts when a kvar there would save more than its price.
    """
    rise, curvature, price = model
    # S is `base + slope × the saving at the bus above`. The sums are the same of all a bus's children.
    base, slope, base_sum, slope_sum = scratch[0], scratch[1], scratch[2], scratch[3]
    for _ in range(_MOST_SWEEPS):
        for j in range(len(parent)):
            base_sum[j], slope_sum[j], is_fed[j] = 0.0, 0.0, is_fed[j] and is_open[j]
        for j in range(len(parent) - 1, -1, -1):
            if is_fed[j]:
                base[j], slope[j] = (rise[j] - price) / curvature[j], 1 / curvature[j]
            else:
                divisor = 1 + slope_sum[j] * curvature[j]
                base[j], slope[j] = (base_sum[j] + slope_sum[j] * rise[j]) / divisor, slope_sum[j] / divisor
            if j:
                base_sum[parent[j]] += base[j]
                slope_sum[parent[j]] += slope[j]
        changes, saving = 0, base  # each bus's base is last read just before its saving is written
        for j in range(len(parent)):
            above = saving[parent[j]] if j else 0.0
            s = base[j] + slope[j] * above
            saving[j] = above + rise[j] - curvature[j] * s
            injection[j] = s - base_sum[j] - slope_sum[j] * saving[j] if is_fed[j] else 0.0
            feeds = injection[j] >= 0 if is_fed[j] else is_open[j] and saving[j] > price * (1 + _ROUNDING)
            changes += feeds != is_fed[j]
            is_fed[j] = feeds
        if not changes:
            break
