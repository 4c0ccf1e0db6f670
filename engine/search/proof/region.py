"""Sets of plans that the proof works on."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from engine.powerflow.compute import Flags, Floats, Ints
from engine.search.proof.enclosure import HIGH, LOW, Loads
from engine.search.siting.states import States

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Region:
    """The plans that use only these states [bus, state] and choices [bus, option]."""

    states: States
    alive: Flags
    sites: Flags

    @cached_property
    def spans(self) -> Ints:
        """[bus, k]: the first live state of k banks and the one after the last; both 0 where there is none."""
        spans = np.zeros((len(self.alive), self.states.most + 1, 2), dtype=np.int64)
        for k, (first, stop) in enumerate(pairwise(self.states.first)):
            if first == stop:
                continue
            live = self.alive[:, first:stop]
            ends = np.c_[first + live.argmax(axis=1), stop - live[:, ::-1].argmax(axis=1)]
            spans[:, k] = ends * live.any(axis=1, keepdims=True)
        return spans

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.alive))

    @cached_property
    def kvar_ranges(self) -> tuple[Floats, Floats]:
        """[bus, k]: the least and the most kvar beyond it with k banks; reversed where there is none."""
        first, stop = self.spans[..., 0], self.spans[..., 1]
        least, most = self.states.least_q[first], self.states.most_q[stop - 1]
        return np.where(stop > 0, least, np.inf), np.where(stop > 0, most, -np.inf)

    def in_states(self, states: States) -> "Region":
        """It holds every plan of this region that those states can hold."""
        least, most = self.kvar_ranges
        alive = states.most_q >= (least * (1 - _ROUNDING))[:, states.count]
        alive &= states.least_q <= (most * (1 + _ROUNDING))[:, states.count]
        return Region(states, alive, self.sites)


@dataclass(frozen=True)
class Box:
    """Ranges that hold every plan of a region in some periods. `enclosure.py` describes the arrays."""

    loads: Loads
    v: Floats
    u: Floats
    sums: Floats
    drop: Floats

    @property
    def load_at_source(self) -> tuple[Floats, Floats]:
        """All the feeder's P and Q, by period."""
        p, q, _, _ = self.loads
        return p[0], q[0]

    @property
    def is_empty(self) -> bool:
        return bool((self.v[LOW] > self.v[HIGH] + _ROUNDING).any())
