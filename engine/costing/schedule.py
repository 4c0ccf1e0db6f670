"""When switched banks are on. A combination is a number whose bit b says that bank b is on."""

from functools import cache

import numpy as np

from engine.model.profile import Profile
from engine.powerflow.compute import Floats, Ints, kernel

MOST_SWITCHED = 5  # each one doubles the power flows of a plan
_MOST_CELLS = 5_000_000  # states × periods
_LEAST_STATES = 4000


def most_switchings(combos: Ints, banks: int, profile: Profile) -> Ints:
    """The most changes that any one bank makes in a day. `combos` is [..., period]."""
    return np.asarray(
        np.max([_switchings(combos, banks, day, profile) for day in profile.periods_by_day().values()], 0)
    )


def _switchings(combos: Ints, banks: int, day: list[int], profile: Profile) -> Ints:
    previous = [max(day[0] - 1, 0) if profile.consecutive else day[-1], *day[:-1]]
    changed = combos[..., day] ^ combos[..., previous]
    return np.asarray((changed[..., None] >> np.arange(banks) & 1).sum(axis=-2).max(axis=-1, initial=0))


def is_exact(banks: int, limit: int | None, profile: Profile) -> bool:
    """Whether `best_schedule` is sure to find the cheapest."""
    return limit is None or (not profile.consecutive and _affordable(limit, banks, len(profile)) == limit)


def best_schedule(merit: Floats, limit: int | None, profile: Profile) -> Ints:
    """The combination for each period, given the merit [combination, period] of each.

    A typical day must end as it began. Consecutive days are settled one after another.
    """
    combos, banks = merit.argmin(axis=0), len(merit).bit_length() - 1
    if limit is None or most_switchings(combos, banks, profile) <= limit:
        return np.asarray(combos)
    if not limit:
        return _steady(merit, profile)
    changed, earlier = _changes(banks, _affordable(limit, banks, len(profile)))
    for day in profile.periods_by_day().values():
        if _switchings(combos, banks, day, profile) <= limit:
            continue
        of_day = np.ascontiguousarray(merit[:, day])
        starts = [int(combos[day[0] - 1])] if profile.consecutive and day[0] else range(len(merit))
        scratch = (np.empty(len(changed)), np.empty((len(day), len(changed)), dtype=np.int64))
        paths = np.empty((len(starts), len(day)), dtype=np.int64)
        costs = [
            _cheapest_day(of_day, changed ^ start, earlier, not profile.consecutive, scratch, path)
            for start, path in zip(starts, paths, strict=True)
        ]
        combos[day] = paths[np.argmin(costs)]
    return np.asarray(combos)


def _steady(merit: Floats, profile: Profile) -> Ints:
    """No bank switches within a day. One may still be on in one typical day and off in another, as by season."""
    combos = np.full(merit.shape[1], merit.sum(axis=1).argmin())
    for day in () if profile.consecutive else profile.periods_by_day().values():
        combos[day] = merit[:, day].sum(axis=1).argmin()
    return combos


def _affordable(limit: int, banks: int, periods: int) -> int:
    """A day that is too busy is planned with fewer switchings than allowed, where all would take too long."""
    return min(limit, int(max(_MOST_CELLS / periods, _LEAST_STATES) ** (1 / max(banks, 1))) - 1)


@cache
def _changes(banks: int, limit: int) -> tuple[Ints, Ints]:
    """A state counts each bank's changes so far. Gives the banks that stand changed in each state, and for each bank
    the state with one change fewer, or -1."""
    strides, states = (limit + 1) ** np.arange(banks)[:, None], np.arange((limit + 1) ** banks)
    counts = states // strides % (limit + 1)
    return 2 ** np.arange(banks) @ (counts & 1), np.where(counts > 0, states - strides, -1)


@kernel
def _cheapest_day(
    merit: Floats, combo: Ints, earlier: Ints, must_return: bool, scratch: tuple[Floats, Ints], path: Ints
) -> float:
    """The day begins in state 0."""
    periods, size = merit.shape[1], len(combo)
    cost, came_from = scratch
    for state in range(size):
        cost[state] = np.inf if state else 0.0
    for period in range(periods):
        for state in range(size):
            came_from[period, state] = state
        for bank in range(len(earlier)):
            for state in range(size - 1, -1, -1):
                before = earlier[bank, state]
                if before >= 0 and cost[before] < cost[state]:
                    cost[state], came_from[period, state] = cost[before], came_from[period, before]
        for state in range(size):
            cost[state] += merit[combo[state], period]
    last = 0
    for state in range(size):
        if cost[state] < cost[last] and (combo[state] == combo[0] or not must_return):
            last = state
    least = cost[last]
    for period in range(periods - 1, -1, -1):
        path[period], last = combo[last], came_from[period, last]
    return float(least)
