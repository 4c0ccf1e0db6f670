"""What can lie at or beyond a bus: so many banks, of so many kvar in all."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Floats, Ints

_MOST_STATES = 12_000
_MOST_CELLS = 25_000_000  # buses × states, and entries of the index
_MOST_PAIRS = 1_500_000_000  # merges in one pass over the tree
_MOST_UNCOUNTED = 500  # steps of a fifth of a percent of the feeder's kvar


@dataclass(frozen=True)
class States:
    """Only sums that can occur, ordered by count and then by kvar. State 0 is no bank. Keys add as states do.

    Where sizes are rounded, `q` is the sum of the rounded sizes. The true sum lies from `least_q` to `most_q`, and
    among the states of one count neither of those ever falls.
    """

    count: Ints
    q: Floats
    least_q: Floats
    most_q: Floats
    key: Ints
    index: Ints  # by key; -1 where there is no such state
    first: Ints  # states of k banks are first[k] to first[k + 1] - 1
    of_option: Ints
    rounded_to_kvar: float | None

    def __len__(self) -> int:
        return len(self.key)

    @property
    def most(self) -> int:
        return len(self.first) - 2

    @property
    def q_range(self) -> tuple[Floats, Floats]:
        return self.least_q, self.most_q


@dataclass(frozen=True)
class _Sums:
    """Of some number of banks: each sum of their rounded sizes in steps, and the range of their true kvar."""

    steps: Ints
    least_kvar: Floats
    most_kvar: Floats


def states_for(kvar: Floats, pu_per_kvar: float, most: int, parent: Ints) -> States:
    """For every plan. Exact where that is affordable; otherwise the sizes are rounded to the finest step that is."""
    junctions = len(parent) - len(np.unique(parent)) + 1
    for states in _ever_coarser(kvar, pu_per_kvar, most, len(parent), np.inf):
        by_count = np.diff(states.first)
        if junctions * int(by_count @ by_count.cumsum()[::-1]) <= _MOST_PAIRS:
            break
    return states


def states_up_to(most_kvar: float, kvar: Floats, pu_per_kvar: float, most: int, buses: int) -> States:
    """For the plans of no more than so many kvar in all. They have fewer sums, and so afford a finer step."""
    return next(_ever_coarser(kvar, pu_per_kvar, most, buses, max(most_kvar, kvar.max())))


def uncounted_states(most_kvar: float, kvar: Floats, pu_per_kvar: float, buses: int) -> States:
    """Sums of kvar alone, for finding plans and never for a proof: no range is kept, and every count reads 0.

    The last state lies above `most_kvar`, and takes the sizes that are larger still. The caller must forbid it.
    """
    divisor = _common_divisor(kvar)
    step = divisor * math.ceil(most_kvar / divisor / min(_MOST_UNCOUNTED, _MOST_CELLS // buses))
    key = np.arange(int(most_kvar / step) + 2)
    q, size = key * step * pu_per_kvar, len(key)
    of_option = np.round(kvar / step).astype(np.int64).clip(1, size - 1)
    index, first = np.r_[key, np.full(size, -1)], np.r_[0, np.full(size + 1, size)]  # room for a bank in each step
    return States(np.zeros_like(key), q, q, q, key, index, first, of_option, None if step == divisor else step)


def _common_divisor(kvar: Floats) -> float:
    return math.gcd(*(round(size * 1e6) for size in kvar)) / 1e6


def _ever_coarser(kvar: Floats, pu_per_kvar: float, most: int, buses: int, most_kvar: float) -> Iterator[States]:
    """Those that fit in memory. In the last, every size is one step, whether that fits or not."""
    most = max(most, 1)
    step = _common_divisor(kvar)
    while True:
        steps = np.maximum(1, np.round(kvar / step)).astype(np.int64)
        is_last = steps.max() == 1
        limit = most + 1 if is_last else min(_MOST_STATES, _MOST_CELLS // buses)
        if (is_last or most**2 * int(steps.max()) < _MOST_CELLS) and (
            sums := _sums(kvar, steps, most, most_kvar, limit)
        ):
            is_exact = np.allclose(steps * step, kvar, rtol=1e-13, atol=0)
            yield _states(sums, steps, step, is_exact, pu_per_kvar)
        if is_last:
            return
        step = max(2 * step, 1.0) if step < 1 else 2.0 * round(step)


def _sums(kvar: Floats, steps: Ints, most: int, most_kvar: float, limit: int) -> list[_Sums] | None:
    """By count, those that can stay within `most_kvar`. None if there are over `limit` in all."""
    sums = [_Sums(np.zeros(1, dtype=np.int64), np.zeros(1), np.zeros(1))]
    for _ in range(most):
        low, high = sums[-1].least_kvar[:, None] + kvar, sums[-1].most_kvar[:, None] + kvar
        fits = low <= most_kvar * (1 + 1e-9)
        totals, which = np.unique((sums[-1].steps[:, None] + steps)[fits], return_inverse=True)
        least, greatest = np.full(len(totals), np.inf), np.zeros(len(totals))
        np.minimum.at(least, which, low[fits])
        np.maximum.at(greatest, which, high[fits])
        sums.append(_Sums(totals, least, greatest))
        if sum(len(each.steps) for each in sums) > limit:
            return None
    return sums


def _states(sums: list[_Sums], steps: Ints, step_kvar: float, is_exact: bool, pu_per_kvar: float) -> States:
    by_count = np.array([len(each.steps) for each in sums])
    count, total = np.arange(len(sums)).repeat(by_count), np.concatenate([each.steps for each in sums])
    width = (len(sums) - 1) * int(steps.max()) + 1
    key = count * width + total
    index = np.full(len(sums) * width, -1, dtype=np.int64)
    index[key] = np.arange(len(key))
    q = least_q = most_q = total * step_kvar * pu_per_kvar
    if not is_exact:
        least_q = pu_per_kvar * np.concatenate([np.minimum.accumulate(each.least_kvar[::-1])[::-1] for each in sums])
        most_q = pu_per_kvar * np.concatenate([np.maximum.accumulate(each.most_kvar) for each in sums])
    first = np.r_[0, by_count.cumsum()]
    return States(count, q, least_q, most_q, key, index, first, index[width + steps], None if is_exact else step_kvar)
