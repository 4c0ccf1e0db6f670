"""What a power flow is asked, and what it answers."""

from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Flags, Floats, Ints

TOLERANCE = 1e-10
MOST_ITERATIONS = 300
COLLAPSED = 0.01  # a squared voltage from which no iteration returns
NO_BUSES: Ints = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Cases:
    """One row for each (plan, period). A slot with no bank has `q` 0."""

    period: Ints
    node: Ints  # [case, slot]
    q: Floats  # [case, slot], at 1 pu
    is_impedance: Flags  # [slot]

    @staticmethod
    def of_plans(node: Ints, q: Floats, periods: int, is_impedance: Flags | bool) -> "Cases":
        """Every plan in every period, a plan's periods side by side."""
        flags = np.zeros(node.shape[1], dtype=bool) | is_impedance
        return Cases(np.tile(np.arange(periods), len(node)), node.repeat(periods, 0), q.repeat(periods, 0), flags)

    @staticmethod
    def without_banks(periods: int) -> "Cases":
        return Cases.of_plans(np.zeros((1, 0), dtype=np.int64), np.zeros((1, 0)), periods, False)

    def __len__(self) -> int:
        return len(self.period)

    def take(self, rows: slice | Ints) -> "Cases":
        return Cases(self.period[rows], self.node[rows], self.q[rows], self.is_impedance)


@dataclass(frozen=True)
class Flows:
    """Per unit, the last axis over the cases. A case with no solution is NaN throughout."""

    totals: Floats  # [6, case]: loss, lowest and highest voltage, source P and Q, highest loading
    watched: Floats  # [4, watched bus, case]: V², and the P, Q and I² that arrive through its branch
    taps: Floats  # [tap changer, case]

    @property
    def loss(self) -> Floats:
        return np.asarray(self.totals[0])

    @property
    def vmin(self) -> Floats:
        return np.asarray(self.totals[1])

    @property
    def vmax(self) -> Floats:
        return np.asarray(self.totals[2])

    @property
    def source_p(self) -> Floats:
        return np.asarray(self.totals[3])

    @property
    def source_q(self) -> Floats:
        return np.asarray(self.totals[4])

    @property
    def loading(self) -> Floats:
        return np.asarray(self.totals[5])

    @property
    def solved(self) -> Flags:
        return np.asarray(np.isfinite(self.totals[0]))
