"""The exact solver for any cost that is a sum of terms in each branch's state and each bus's own bank.

A plan is a row of codes, `bus × options + option`, with EMPTY in unused slots.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.network import Network
from engine.search.siting.programme import EMPTY, gather, scatter, unfold
from engine.search.siting.states import States

_ROUNDING = 1e-11


class TreeSolution:
    """`branch` is [bus, state]. `site` is [bus, option], with "no bank" last. Infinity forbids."""

    def __init__(self, network: Network, states: States, branch: Floats, site: Floats) -> None:
        self.states, self.costs = states, (branch, site)
        self._shape = (network.parent, network.end)
        self._states = (states.count, states.key, states.index, states.first, states.of_option)
        self._tables = (branch, site, np.full(branch.shape, np.inf), np.empty(branch.shape))
        self._count, self._slots = states.count, states.most
        gather(network.parent, self._states, self._tables, np.empty_like(states.key))
        self._by_root_state = self._tables[2][0] + branch[0]
        self.least = float(self._by_root_state.min())
        self._scale = abs(self.least) + float(np.abs(branch[:, 0][np.isfinite(branch[:, 0])]).sum()) + 1e-9

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """The least total of a plan that uses each (bus, state), and each (bus, option)."""
        branch, site, _, _ = self._tables
        by_state, by_site = np.empty(branch.shape), np.empty(site.shape)
        scratch = (np.empty_like(self._count), np.empty(len(self._count)), np.empty(branch.shape))
        scatter(self._shape[0], self._states, self._tables, scratch, by_state, by_site)
        return by_state, by_site

    def within(self, ceiling: float, batch: int, among: Flags | bool = True) -> Iterator[tuple[Ints, Floats]]:
        """Every plan that totals no more than `ceiling`, with its total, in batches. `among` masks root states."""
        ceiling = min(ceiling + _ROUNDING * self._scale, 1e300)
        roots = np.flatnonzero((self._by_root_state <= ceiling) & among)
        room = 3 * len(self._count) + self._tables[1].shape[1] + 256
        task = np.full((room, self._slots), EMPTY, dtype=np.int64)
        state, value = np.zeros_like(task), np.zeros((room, self._slots + 1))
        height = len(roots)
        task[:height, 0] = np.where(roots > 0, 1, EMPTY)  # bus 1 is the source's first child
        state[:height, 0], value[:height, 0] = roots, self._tables[2][0, roots]
        value[:height, -1] = self._by_root_state[roots]
        while height:
            plans, totals, listed = np.empty((batch, self._slots), dtype=np.int64), np.empty(batch), 0
            while height and listed < batch:
                if height + room > len(task):
                    task, state, value = np.vstack([task, task]), np.vstack([state, state]), np.vstack([value, value])
                height, more = unfold(
                    self._shape, self._states, self._tables, ceiling, (task, state, value), height,
                    plans[listed:], totals[listed:],
                )  # fmt: skip
                listed += more
            yield plans[:listed], totals[:listed]

    def best_of_each_total(self, most: int) -> Ints:
        """The best plan for each number of banks and sum of kvar; an even sample of them if there are over `most`."""
        states, found = np.flatnonzero(np.isfinite(self._by_root_state)), []
        for state in states[:: -(-len(states) // most)].tolist():
            found.append(next(self.within(self._by_root_state[state], 1, np.arange(len(self._count)) == state))[0])
        return np.vstack(found)

    def best(self, wanted: int, count: int | None = None) -> Ints:
        """The best plan, then others near it, in order. With `count`, only plans of so many banks."""
        among = (self._count == count) | (count is None)
        least = self._by_root_state[among].min(initial=np.inf)
        found = [(np.empty((0, self._slots), dtype=np.int64), np.empty(0))]
        for margin in (0, *np.geomspace(1e-7, 4, 16)) if np.isfinite(least) else ():
            found.append(next(self.within(least + margin * self._scale, 20 * wanted, among), found[0]))
            if len(found[-1][0]) >= wanted:
                break
        plans, totals = (np.concatenate(part) for part in zip(*found[-2:], strict=True))
        plans, kept = np.unique(np.sort(plans), axis=0, return_index=True)
        return np.asarray(plans[np.argsort(totals[kept], kind="stable")[:wanted]])
