"""Many banks without counting them: each is charged a price, which is raised until few enough are worth buying.

A state is then only a sum of kvar. So its step stays fine however many banks are allowed, where the states that count
them must be rounded ever more coarsely.
"""

from dataclasses import dataclass

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import Network
from engine.search.siting.programme import EMPTY
from engine.search.siting.states import States
from engine.search.siting.tree import TreeSolution


@dataclass(frozen=True)
class _Plan:
    codes: Ints
    cost: float  # without the charge

    @property
    def banks(self) -> int:
        return len(self.codes)


def best_at_a_price(
    network: Network, states: States, branch: Floats, site: Floats, most: int, progress: Progress
) -> Ints | None:
    """The codes of a plan of up to `most` banks, which no plan of as few banks beats. None if there is no plan.

    It may have fewer banks than would pay, since some counts are the best at no price.
    """
    is_pinned = np.isinf(site[:, -1])

    def best(price: float) -> _Plan | None:
        progress.check()
        charged = site.copy()
        charged[~is_pinned, :-1] += price
        tree = TreeSolution(network, states, branch, charged)
        if tree.least == np.inf:
            return None
        codes = tree.best(1)[0]
        codes = codes[codes != EMPTY]
        bought = len(codes) - int(is_pinned.sum())
        return _Plan(codes, tree.least - (price * bought if bought else 0.0))

    many = best(0.0)
    few = best(np.inf) if many and many.banks > most else many
    if many is None or few is None or few.banks > most:
        return None
    while few.banks < most < many.banks:
        between = best((few.cost - many.cost) / (many.banks - few.banks))  # at this price the two cost the same
        if between is None or not few.banks < between.banks < many.banks:
            break
        few, many = (few, between) if between.banks > most else (between, many)
    return few.codes
