"""What the limits are held against, in either model.

Voltages are read in three groups: the primary's, customers' on their own secondaries, and customers' on the primary,
who get an allowance for the secondaries that are not modelled.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Complexes, Flags, Floats, Ints

PRIMARY, ON_SECONDARIES, ON_PRIMARY = range(3)


@dataclass(frozen=True)
class Allowances:
    """By how much today's feeder breaks each limit at each meter, and so by how much a plan may too."""

    voltage_pu: Floats  # [meter, 2]: below and above
    loading: Floats
    lagging_pf: float
    leading_pf: float


@dataclass(frozen=True)
class Gauges:
    is_judged: Flags  # in the balanced model: the buses that the lowest and highest voltage are taken over
    customer_bus: Ints  # and its customers, with the nominal voltage of each one's bus over its own rating
    customer_scale: Floats
    reads_customers: bool = False  # three phases always do
    drop_per_load: float = 0.0  # pu of voltage in the missing secondaries, for each pu of all the load
    allowances: Allowances | None = None

    @property
    def is_plain(self) -> bool:
        return not self.reads_customers and self.allowances is None


class Extremes(NamedTuple):
    lowest: Floats  # [group, case]; infinite for a group without meters
    highest: Floats
    loading: Floats


def figures(
    gauges: Gauges,
    load: Floats,
    losses: tuple[Floats, Floats, Floats],
    supplied: Complexes,
    read: Extremes,
    eased: Extremes,
) -> Floats:
    """All the rows of `Flows.totals`. The losses are the whole, the transformers' and the secondaries'."""
    drop = gauges.drop_per_load * load.clip(0)

    def at_customers(extremes: Extremes) -> tuple[Floats, Floats]:
        """The nearest customer has next to no drop, so the highest gets no allowance."""
        lowest = np.minimum(extremes.lowest[ON_SECONDARIES], extremes.lowest[ON_PRIMARY] - drop)
        return lowest, np.maximum(extremes.highest[ON_SECONDARIES], extremes.highest[ON_PRIMARY])

    judged = eased if gauges.allowances else read
    lagging, leading = (gauges.allowances.lagging_pf, gauges.allowances.leading_pf) if gauges.allowances else (0.0, 0.0)
    return np.array([
        losses[0], read.lowest[PRIMARY], read.highest[PRIMARY], supplied.real, supplied.imag, read.loading,
        *at_customers(read), *losses[1:],
        judged.lowest[PRIMARY], judged.highest[PRIMARY], *at_customers(judged), judged.loading,
        np.where(supplied.imag > 0, lagging, leading),
    ])  # fmt: skip
