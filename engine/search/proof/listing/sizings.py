"""Every way to choose the sizes of a few banks, and what they cost with each choice of which are switched."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from engine.powerflow.compute import Floats, Ints
from engine.search.problem import Problem
from engine.search.siting.programme import EMPTY

NO_BANK = 0  # the first of the sizes
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Sizings:
    """Pinned banks fill the first slots. The others stand in the order of their buses, and empty slots come last.

    A set of slots is a number with one bit for each.
    """

    q: Floats  # by size. Each pinned bank has a size of its own
    option: Ints  # by size: its cheaper kind
    sizes: Ints  # [sizing, slot]
    price: Floats  # [sizing, set of slots that are switched]; infinite where that may not be built
    pinned: Ints  # their buses


def count_sizings(problem: Problem) -> int:
    free = problem.most - int((problem.start != EMPTY).sum())
    return sum(len(set(problem.kvar)) ** banks for banks in range(free + 1))


def sizings_of(problem: Problem) -> Sizings:
    pins = problem.start[problem.start != EMPTY]
    is_offered = problem.sites[problem.sites[:, -1], :-1].any(axis=0)
    kinds = [is_offered & (problem.kvar == kvar) for kvar in np.unique(problem.kvar[is_offered])]
    free_sizes = range(1, len(kinds) + 1)
    kinds += [np.arange(problem.options) == option for option in problem.option(pins)]
    costs = np.where(kinds, problem.cost, np.inf)  # [size, option]
    option = np.r_[EMPTY, costs.argmin(axis=1)]
    when_fixed = np.r_[0.0, costs[:, ~problem.switched].min(axis=1, initial=np.inf)]
    when_switched = np.r_[np.inf, costs[:, problem.switched].min(axis=1, initial=np.inf)]

    pinned_sizes, free = range(len(free_sizes) + 1, len(option)), problem.most - len(pins)
    sizes = np.array(
        [
            (*pinned_sizes, *chosen, *[NO_BANK] * (free - banks))
            for banks in range(free + 1)
            for chosen in product(free_sizes, repeat=banks)
        ]
    )
    is_switched = slots_in(np.arange(2**problem.most if problem.may_switch else 1), problem.most)
    by_bank = np.where(is_switched, when_switched[sizes][:, None], when_fixed[sizes][:, None])
    price = by_bank.sum(axis=2) + problem.fixed_cost

    settings = problem.settings
    if settings.budget is not None:
        price[price > settings.budget + _ROUNDING * max(settings.budget, 1)] = np.inf
    if settings.max_kvar is not None:
        kvar = problem.of_slots(problem.kvar, option)[sizes].sum(axis=1)
        price[kvar > settings.max_kvar + _ROUNDING * max(settings.max_kvar, 1)] = np.inf
    may_be_built = np.isfinite(price).any(axis=1)
    q = problem.of_slots(problem.q, option)
    return Sizings(q, option, sizes[may_be_built], price[may_be_built], problem.nodes(pins))


def slots_in(sets: Ints, slots: int) -> Ints:
    """[set, slot]: 1 where the slot is in the set."""
    return np.asarray(sets[:, None] >> np.arange(slots) & 1)
