"""What can lie at or beyond a bus: so many banks, of so many kvar in all."""

import math
from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Floats, Ints

_MOST_STATES = 12_000
_MOST_CELLS = 25_000_000  # buses × states, and entries of the index
_MOST_PAIRS = 1_500_000_000  # merges in one pass over the tree


@dataclass(frozen=True)
class States:
    """Only sums that can occur, ordered by count and then by kvar. State 0 is no bank. Keys add as states do."""

    count: Ints
    q: Floats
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


def states_for(kvar: Floats, pu_per_kvar: float, most: int, parent: Ints) -> States:
    """Exact where that is affordable; otherwise the sizes are rounded to the finest step that is."""
    most = max(most, 1)
    junctions = len(parent) - len(np.unique(parent)) + 1
    step = math.gcd(*(round(size * 1e6) for size in kvar)) / 1e6
    while True:
        steps = np.maximum(1, np.round(kvar / step)).astype(np.int64)
        width = most * int(steps.max()) + 1
        sums = _sums(steps, most, min(_MOST_STATES, _MOST_CELLS // len(parent))) if width * most < _MOST_CELLS else None
        if sums is not None:
            sizes = np.array([len(level) for level in sums])
            if steps.max() == 1 or junctions * int(sizes @ sizes.cumsum()[::-1]) <= _MOST_PAIRS:
                break
        step = max(2 * step, 1.0) if step < 1 else 2.0 * round(step)
    count, total = np.arange(most + 1).repeat(sizes), np.concatenate(sums)
    key = count * width + total
    index = np.full((most + 1) * width, -1, dtype=np.int64)
    index[key] = np.arange(len(key))
    is_exact = np.allclose(steps * step, kvar, rtol=1e-13, atol=0)
    first = np.r_[0, sizes.cumsum()]
    return States(
        count, total * step * pu_per_kvar, key, index, first, index[width + steps], None if is_exact else step
    )


def _sums(steps: Ints, most: int, limit: int) -> list[Ints] | None:
    sums = [np.zeros(1, dtype=np.int64)]
    for _ in range(most):
        sums.append(np.unique(sums[-1][:, None] + steps))
        if sum(map(len, sums)) > limit:
            return None
    return sums
