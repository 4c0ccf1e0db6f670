"""When switched banks are on. A combination is a number whose bit b says that bank b is on."""

import numpy as np

from engine.model.profile import Profile
from engine.powerflow.compute import Floats, Ints, kernel

MOST_SWITCHED = 5  # each one doubles the power flows of a plan
_MOST_STATES = 200_000


def period_merit(cost: Floats, excess: Floats, scale: float) -> Floats:
    """Limits come before money. `scale` is a sum that no saving can reach."""
    merit = cost + np.where(excess > 0, scale * (1 + 1e3 * excess), 0)
    return np.where(np.isfinite(merit), merit, 1e9 * scale)


def most_switchings(combos: Ints, banks: int, profile: Profile) -> Ints:
    """The most changes that any one bank makes in a day. `combos` is [..., period]."""
    most = np.zeros(combos.shape[:-1], dtype=np.int64)
    for day in profile.periods_by_day().values():
        previous = [max(day[0] - 1, 0) if profile.consecutive else day[-1], *day[:-1]]
        changed = combos[..., day] ^ combos[..., previous]
        for bank in range(banks):
            most = np.maximum(most, (changed >> bank & 1).sum(axis=-1))
    return most


def is_exact(banks: int, limit: int | None, profile: Profile) -> bool:
    """Whether `best_schedule` is sure to find the cheapest."""
    return limit is None or (not profile.consecutive and _affordable(limit, banks) == limit)


def best_schedule(merit: Floats, limit: int | None, profile: Profile) -> Ints:
    """The combination for each period, given the merit [combination, period] of each.

    A typical day must end as it began. Consecutive days are settled one after another.
    """
    combos, banks = merit.argmin(axis=0), len(merit).bit_length() - 1
    if limit is None or most_switchings(combos, banks, profile) <= limit:
        return np.asarray(combos)
    limit = _affordable(limit, banks)
    if not limit:
        return np.full(merit.shape[1], merit.sum(axis=1).argmin())
    for day in profile.periods_by_day().values():
        of_day = np.ascontiguousarray(merit[:, day])
        starts = [int(combos[day[0] - 1])] if profile.consecutive and day[0] else range(len(merit))
        paths = (_cheapest_day(of_day, banks, limit, start, not profile.consecutive) for start in starts)
        combos[day] = min(paths, key=lambda found: found[0])[1]
    return np.asarray(combos)


def _affordable(limit: int, banks: int) -> int:
    return min(limit, int(_MOST_STATES ** (1 / max(banks, 1))) - 1)


@kernel
def _cheapest_day(merit: Floats, banks: int, limit: int, start: int, must_return: bool) -> tuple[float, Ints]:
    """A state counts each bank's changes so far, as digits; odd digits differ from `start`."""
    periods, base = merit.shape[1], limit + 1
    size = base**banks
    combo, cost = np.empty(size, dtype=np.int64), np.empty(size)
    came_from = np.empty((periods, size), dtype=np.int64)
    for state in range(size):
        combo[state], cost[state] = start, np.inf if state else 0.0
        for bank in range(banks):
            combo[state] ^= (state // base**bank % base & 1) << bank
    for period in range(periods):
        for state in range(size):
            came_from[period, state] = state
        for bank in range(banks):
            stride = base**bank
            for state in range(size - 1, -1, -1):
                if state // stride % base and cost[state - stride] < cost[state]:
                    cost[state], came_from[period, state] = cost[state - stride], came_from[period, state - stride]
        for state in range(size):
            cost[state] += merit[combo[state], period]
    last = 0
    for state in range(size):
        if cost[state] < cost[last] and (combo[state] == start or not must_return):
            last = state
    least, path = cost[last], np.empty(periods, dtype=np.int64)
    for period in range(periods - 1, -1, -1):
        path[period], last = combo[last], came_from[period, last]
    return least, path
