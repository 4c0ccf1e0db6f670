"""The business case: capital now, then a cash flow for each year of the banks' life."""

from dataclasses import dataclass

import numpy as np

from engine.assessment.operation import Operation
from engine.model.prices import size_of
from engine.model.result import Outcome
from engine.model.study import Study
from engine.powerflow.solve import solve


@dataclass(frozen=True)
class BusinessCase:
    capital: float
    is_capital_derived: bool  # in part, from prices given as yearly figures
    upkeep: float  # a year
    cash_flow: tuple[float, ...]  # year 0 is the capital
    npv: float
    payback_years: float | None
    kva_freed: float
    outgrown_in_year: int | None  # when growth leaves the power flow without a solution; the cash flow stops there


def capital_and_upkeep(study: Study, outcome: Outcome) -> tuple[float, float]:
    """Yearly prices other than upkeep count as the capital that they would repay over the banks' life."""
    upkeep = sum(size_of(bank, study).upkeep_per_year for bank in outcome.banks)
    return max(outcome.bank_cost - upkeep, 0) / study.settings.recovery_factor, upkeep


def simple_payback_years(study: Study, base: Outcome, outcome: Outcome) -> float | None:
    capital, upkeep = capital_and_upkeep(study, outcome)
    income = base.loss_cost - outcome.loss_cost - upkeep
    return capital / income if income > 0 else None


def business_case(base: Operation, plan: Operation) -> BusinessCase:
    """The first year has today's load. Schedules stay as planned while it grows."""
    study, settings = plan.study, plan.study.settings
    capital, upkeep = capital_and_upkeep(study, plan.outcome)
    growth = (1 + settings.load_growth) ** np.arange(settings.life_years)
    saved = {factor: _loss_cost(base, factor) - _loss_cost(plan, factor) for factor in set(growth.tolist())}
    income = np.array([saved[factor] for factor in growth.tolist()]) - upkeep
    outgrown = int(np.isnan(income).argmax()) if np.isnan(income).any() else None
    cash = np.r_[-capital, income[:outgrown]]
    balance, payback = cash.cumsum(), None
    if len(repaid := np.flatnonzero((balance[1:] >= 0) & (cash[1:] > 0))):
        payback = float(repaid[0] - balance[repaid[0]] / cash[repaid[0] + 1])
    sizes = [size_of(bank, study) for bank in plan.banks]
    return BusinessCase(
        capital=capital,
        is_capital_derived=capital > 1.0001 * sum(size.purchase + size.installation for size in sizes),
        upkeep=upkeep,
        cash_flow=tuple(cash.tolist()),
        npv=float(cash @ (1 + settings.discount_rate) ** -np.arange(len(cash), dtype=float)),
        payback_years=payback,
        kva_freed=base.outcome.peak_source_kva - plan.outcome.peak_source_kva,
        outgrown_in_year=None if outgrown is None else outgrown + 1,
    )


def _loss_cost(operation: Operation, load_factor: float) -> float:
    loss = solve(operation.network.scaled(load_factor, load_factor), operation.cases(operation.on)).loss
    return float(operation.prices.cost(loss))
