"""The greatest total saving that a yearly budget buys, choosing at most one of each feeder's plans."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.model.control import Control
from engine.model.faults import Fault, InputError, SolverError, some
from engine.portfolio.running import Option, Row
from engine.siting.cbc import solve_with_cbc


@dataclass(frozen=True)
class Selection:
    chosen: dict[int, Option]  # by the row's `member`

    @property
    def spent(self) -> float:
        return sum(option.outcome.bank_cost for option in self.chosen.values())

    @property
    def saving(self) -> float:
        return sum(option.saving for option in self.chosen.values())


def currency_of(rows: Sequence[Row]) -> str:
    return " or ".join(sorted({row.currency for row in rows if row.result}))


def select(rows: Sequence[Row], budget: float | None) -> Selection:
    """Exact: a multiple-choice knapsack in Pyomo, solved by CBC. Without a budget each feeder gets its best plan."""
    everything = Selection({row.member: row.options[-1] for row in rows if row.options})
    if budget is None:
        return everything
    if not 0 <= budget < np.inf:
        raise InputError(Fault(f"The budget cannot be {budget:g}.", "Give a sum of 0 or more.", choice="budget"))
    if len(currencies := {row.currency for row in rows if row.result}) > 1:
        raise InputError(
            Fault(f"The studies are in {some(sorted(currencies))}.", "One budget needs one currency.", choice="budget")
        )
    # A plan that only a limit calls for loses money, so a budget never funds it.
    paying = Selection({member: option for member, option in everything.chosen.items() if option.saving >= 0})
    if paying.spent <= budget:
        return paying
    import pyomo.environ as pyo

    options = {(row.member, n): option for row in rows for n, option in enumerate(row.options)}
    model = pyo.ConcreteModel()
    model.take = pyo.Var(list(options), within=pyo.Binary)
    model.rules = pyo.ConstraintList()
    for row in rows:
        if row.options:
            model.rules.add(sum(model.take[row.member, n] for n in range(len(row.options))) <= 1)
    model.rules.add(sum(option.outcome.bank_cost * model.take[key] for key, option in options.items()) <= budget)
    model.cost = pyo.Objective(expr=-sum(option.saving * model.take[key] for key, option in options.items()))
    values = solve_with_cbc(model, Control(), is_hard=True)
    found = Selection({key[0]: option for key, option in options.items() if values.get(id(model.take[key]), 0) > 0.5})
    if found.spent > budget + 0.01:
        raise SolverError("CBC's choice overspends the budget.")
    return found


def frontier(rows: Sequence[Row]) -> list[tuple[float, float]]:
    """(budget, saving) at the corners of the upper hull. Each corner is an exact optimum for its own budget."""
    steps = []
    for row in rows:
        spent = saved = 0.0
        while better := [o for o in row.options if o.saving > saved and o.outcome.bank_cost >= spent]:
            best = max(better, key=lambda o: (o.saving - saved) / max(o.outcome.bank_cost - spent, 1e-12))
            steps.append((best.outcome.bank_cost - spent, best.saving - saved))
            spent, saved = best.outcome.bank_cost, best.saving
    steps.sort(key=lambda step: step[0] / step[1])
    return [(spent, saved) for spent, saved in np.cumsum([(0.0, 0.0), *steps], axis=0).tolist()]
