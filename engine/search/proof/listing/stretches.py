"""The buses that may take a bank, in one row, halved again and again into stretches of the feeder."""

from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.network import Network
from engine.search.problem import Problem

SINGLE_BUS = -1  # in `Stretches.halves`
WHOLE_FEEDER = 0


@dataclass(frozen=True)
class Stretches:
    buses: Ints  # by place in the row, where all that lies beyond a bus follows it directly
    fork: Ints  # [place, place]: the bus at which the ways to the two part
    first: Ints  # by stretch, as a place
    last: Ints
    halves: Ints  # [stretch, 2]

    def of_bus(self, bus: int) -> int:
        return int(np.flatnonzero((self.buses[self.first] == bus) & (self.first == self.last))[0])

    def least(self, by_place: Floats) -> Floats:
        """Over each stretch's places."""
        table = by_place[self.first]
        for stretch in np.flatnonzero(self.first < self.last)[::-1].tolist():
            table[stretch] = table[self.halves[stretch]].min(axis=0)
        return np.asarray(table)

    def greatest(self, by_place: Floats) -> Floats:
        return -self.least(-by_place)


def sites_of(problem: Problem) -> Flags:
    """By bus: whether any bank may stand there."""
    return np.asarray(problem.sites[:, :-1].any(axis=1))


def stretches_of(network: Network, is_site: Flags) -> Stretches:
    row = _laterals_first(network)
    places = np.flatnonzero(is_site[row])
    # Two buses part at the earliest parent of any bus after the first, up to the second.
    parents = network.parent[row[1 : places[-1] + 1]]
    fork_with_next = np.minimum.reduceat(parents, places[:-1])
    fork = np.diag(row[places])
    for place in range(len(places) - 1):
        fork[place, place + 1 :] = fork[place + 1 :, place] = np.minimum.accumulate(fork_with_next[place:])

    ranges, halves = [(0, len(places) - 1)], []
    for first, last in ranges:
        if first == last:
            halves.append((SINGLE_BUS, SINGLE_BUS))
            continue
        cut = first + _between_laterals(fork_with_next[first:last])
        halves.append((len(ranges), len(ranges) + 1))
        ranges += [(first, cut), (cut + 1, last)]
    firsts, lasts = np.array(ranges).T.copy()
    return Stretches(row[places], fork, firsts, lasts, np.array(halves))


def _laterals_first(network: Network) -> Ints:
    """At each bus the smaller branches come before the trunk, so that neighbours in the row are near each other."""
    children: list[list[int]] = [[] for _ in range(len(network))]
    size = network.end - np.arange(len(network))
    for bus in np.argsort(-size, kind="stable")[1:].tolist():
        children[network.parent[bus]].append(bus)
    row, waiting = [], [0]
    while waiting:
        row.append(bus := waiting.pop())
        waiting += children[bus]
    return np.array(row)


def _between_laterals(fork_with_next: Ints) -> int:
    """The cut nearest the middle of those that lie on the way to the last bus, and so leave every lateral whole."""
    is_on_the_way = fork_with_next == np.minimum.accumulate(fork_with_next[::-1])[::-1]
    cuts = np.flatnonzero(is_on_the_way)
    return int(cuts[np.abs(cuts - (len(fork_with_next) - 1) / 2).argmin()])
