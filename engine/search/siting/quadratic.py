"""Costs that are quadratic in the bank kvar beyond each branch: the paper's stage 1, and each step of refining."""

from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Floats, Ints, beyond
from engine.powerflow.network import Network
from engine.search.siting.programme import EMPTY
from engine.search.siting.states import States
from engine.search.siting.tree import TreeSolution


@dataclass(frozen=True)
class Quadratic:
    """constant + Σ curvature·(S − target)² over the branches + Σ site over the buses."""

    constant: float
    curvature: Floats
    target: Floats
    site: Floats  # [bus, option], with "no bank" last

    def branch_costs(self, states: States) -> Floats:
        costs = states.q - self.target[:, None]
        costs *= costs
        costs *= self.curvature[:, None]
        costs[0] += self.constant
        return costs

    def total(self, network: Network, plan: Ints, q: Floats) -> float:
        """Of one plan, with no size rounded. `q` is by option."""
        nodes, options = np.divmod(plan[plan != EMPTY], len(q))
        injection = np.zeros(len(network))
        np.add.at(injection, nodes, q[options])
        s = beyond(network.parent, injection)
        return float(self.constant + self.curvature @ (s - self.target) ** 2 + self.site[nodes, options].sum())

    def on_tree(self, network: Network, states: States) -> TreeSolution:
        return TreeSolution(network, states, self.branch_costs(states), self.site)


def lossless_model(network: Network, weight: Floats, site: Floats) -> Quadratic:
    """Eqs. 1 to 5: flows without losses, at 1 pu. Periods enter only through weighted means."""
    demand, total = network.demand, weight.sum()
    p = beyond(network.parent, demand.p.T)
    q = beyond(network.parent, np.c_[demand.q.T, -network.shunt])
    q_factor = np.vstack([demand.q_factor, np.ones(network.periods)])
    squares = ((p @ (demand.p_factor * weight @ demand.p_factor.T)) * p).sum(axis=1)
    squares += ((q @ (q_factor * weight @ q_factor.T)) * q).sum(axis=1)
    mean_q = q @ (q_factor @ weight) / (total or 1)
    return Quadratic(float(network.r_loss @ (squares - total * mean_q**2)), network.r_loss * total, mean_q, site)
