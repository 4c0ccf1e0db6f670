"""Replacing a listed plan's bounds by power flows, a few periods at a time, until it is seen to lose."""

from dataclasses import dataclass

import numpy as np

from engine.costing.limits import flow_excess, total
from engine.powerflow.cases import Cases
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.solve import solve
from engine.search.problem import Problem
from engine.search.proof.listing.sizings import slots_in
from engine.search.proof.listing.tables import Tables
from engine.search.proof.listing.walk import FIRST_SLOT, SIZING, Layout, bound_losses, next_to_solve, scratch_for

_PERIODS_BY_ROUND = (1, 1, 2, 2, 3, 4, 6)  # and then all. Most plans lose after the first few
_NO_CASE = -1
# These power flows stop early. So a plan has the benefit of a doubt far above their error, and the scorer decides.
_TOLERANCE, _DOUBT = 1e-7, 2e-5


@dataclass(frozen=True)
class Settler:
    problem: Problem
    layout: Layout
    tables: Tables
    buses: Ints  # by stretch: its first

    def settle(self, rows: Ints, up_to: float) -> tuple[Floats, int]:
        """Each plan's bound, and the cases solved. A bound within `up_to` is its cost with unlimited switchings."""
        periods, price = self.problem.network.periods, self.layout.price[rows[:, SIZING]]
        scratch, order = scratch_for(self.layout, periods), self._periods_that_tell_most()
        costs = np.empty((len(rows), price.shape[1], periods))
        bound_losses(self.layout, self.tables, rows, costs, scratch)
        is_solved, bounds = np.zeros(costs.shape, dtype=bool), np.empty(len(rows))
        plans, rounds = np.arange(len(rows)), iter(_PERIODS_BY_ROUND)
        while len(plans):
            raised, cases = np.empty(len(plans)), np.full((len(plans), next(rounds, periods)), _NO_CASE)
            next_to_solve(price, costs, is_solved, plans, order, raised, cases, scratch)
            bounds[plans] = raised
            cases[raised > up_to] = _NO_CASE
            is_wanted = cases != _NO_CASE
            of_plan, (off, period) = plans[is_wanted.nonzero()[0]], np.divmod(cases[is_wanted], periods)
            if len(of_plan):
                costs[of_plan, off, period] = self._costs(rows[of_plan], off, period)
                is_solved[of_plan, off, period] = True
            plans = plans[is_wanted[:, 0]]
        return bounds, int(is_solved.sum())

    def _periods_that_tell_most(self) -> Ints:
        """The peak, where limits break, and then those whose losses cost the most."""
        order, peak = np.argsort(-self.tables.losses.top, kind="stable"), self.problem.network.peak
        return np.asarray(np.r_[peak, order[order != peak]])

    def _costs(self, rows: Ints, off: Ints, period: Ints) -> Floats:
        problem, slots = self.problem, self.problem.most
        ratings = self.layout.q[self.layout.sizes[rows[:, SIZING]]] * (1 - slots_in(off, slots))
        cases = Cases(period, self.buses[rows[:, FIRST_SLOT:]], ratings, np.full(slots, problem.is_impedance))
        flows = solve(problem.network, cases, tolerance=_TOLERANCE, threads=False)
        holds = np.isfinite(flows.loss) & (total(flow_excess(problem.settings, flows), len(cases)) <= _DOUBT)
        return np.where(holds, (1 - _DOUBT) * flows.loss * problem.linear_weight[period], np.inf)
