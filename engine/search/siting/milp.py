"""Stage 1 in Pyomo, in an exact linear form, since CBC takes no quadratic objective.

`s[j]` is the bank kvar at or beyond bus j and `t[j]` stands for its square.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.compute import Flags, Floats, Ints, beyond
from engine.powerflow.network import Network
from engine.search.siting.cbc import solve_with_cbc
from engine.search.siting.programme import EMPTY
from engine.search.siting.quadratic import Quadratic
from engine.search.siting.states import States
from engine.search.siting.tree import TreeSolution

_MARGIN = 0.01
_MOST_CHOICES = 150


def worth_keeping(tree: TreeSolution) -> tuple[Flags, Flags]:
    """The states and choices of plans near the best. The tree's totals show that no optimum uses any other."""
    by_state, by_site = tree.totals
    ranked = np.sort(by_site[:, :-1], axis=None)
    ceiling = min(tree.least + _MARGIN * abs(tree.least), ranked[min(_MOST_CHOICES, len(ranked) - 1)])
    ceiling = max(ceiling, tree.least) + 1e-9 * abs(tree.least)
    return by_state <= ceiling, by_site <= ceiling


def solve_milp(
    network: Network, states: States, costs: Quadratic, kept: tuple[Flags, Flags], progress: Progress
) -> tuple[Ints, float]:
    """The best plan and its objective."""
    import pyomo.environ as pyo  # takes a second, so only when it is needed

    kept_states, kept_sites = kept
    size = states.q[states.of_option]
    choices = {int(j): np.flatnonzero(kept_sites[j, :-1]).tolist() for j in np.flatnonzero(kept_sites[:, :-1].any(1))}
    branches = np.flatnonzero(beyond(network.parent, kept_sites[:, :-1].any(1).astype(float))).tolist()
    children: dict[int, list[int]] = {j: [] for j in branches}
    for j in branches[1:]:
        children[int(network.parent[j])].append(j)

    model = pyo.ConcreteModel()
    model.x = pyo.Var([(j, c) for j, options in choices.items() for c in options], within=pyo.Binary)
    model.s = pyo.Var(branches, within=pyo.NonNegativeReals)
    model.t = pyo.Var(branches, within=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    plan = np.full(states.most, EMPTY, dtype=np.int64)
    if choices:
        _count_banks(model, choices, kept_sites[:, -1], states.most)
        _balance_kvar(model, choices, children, size)
        _bound_squares(model, {j: np.unique(states.q[kept_states[j]]) for j in branches})
        model.cost = pyo.Objective(expr=_annual_cost(model, costs))
        values = solve_with_cbc(model, progress)
        codes = [j * len(size) + c for (j, c), variable in model.x.items() if values.get(id(variable), 0) > 0.5]
        plan[: len(codes)] = codes
    return plan, _objective(network, costs, size, plan[plan != EMPTY])


def _count_banks(model: Any, choices: dict[int, list[int]], may_be_empty: Flags, most: int) -> None:
    """Eqs. 4 and 5: one bank at a bus, and so many in all."""
    for j, options in choices.items():
        model.rules.add((0 if may_be_empty[j] else 1, sum(model.x[j, c] for c in options), 1))
    model.rules.add(sum(model.x.values()) <= most)


def _balance_kvar(model: Any, choices: dict[int, list[int]], children: dict[int, list[int]], size: Floats) -> None:
    """Eq. 3, and a cut that tightens the relaxation: the square of a sum is at least the sum of the squares."""
    for j, below in children.items():
        own = [(float(size[c]), model.x[j, c]) for c in choices.get(j, ())]
        model.rules.add(model.s[j] == sum(q * x for q, x in own) + sum(model.s[k] for k in below))
        model.rules.add(model.t[j] >= sum(q * q * x for q, x in own) + sum(model.t[k] for k in below))


def _bound_squares(model: Any, values: dict[int, Floats]) -> None:
    """Secants: exact at each kept value of s, and above the parabola between them."""
    for j, kept in values.items():
        model.s[j].bounds = (float(kept[0]) - 1e-9, float(kept[-1]) + 1e-9)
        for low, high in pairwise([kept[0], *kept]):
            model.rules.add(model.t[j] >= float(low + high) * model.s[j] - float(low * high))


def _annual_cost(model: Any, costs: Quadratic) -> Any:
    """Eq. 1, less its constant."""
    losses = sum(float(costs.curvature[j]) * (model.t[j] - 2 * float(costs.target[j]) * model.s[j]) for j in model.s)
    return losses + sum(float(costs.site[j, c]) * x for (j, c), x in model.x.items())


def _objective(network: Network, costs: Quadratic, size: Floats, codes: Ints) -> float:
    node, option = np.divmod(codes, len(size))
    s = beyond(network.parent, np.bincount(node, size[option], len(network)).astype(float))
    return float(costs.constant + costs.curvature @ (s - costs.target) ** 2 + costs.site[node, option].sum())
