"""The first year of the load's growth in which a plan breaks a limit.

Regulators and existing banks follow their controllers. New switched banks switch as the limits need, as they would
under controllers that are kept in tune. Generation does not grow.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from engine.assessment.critical import critical_periods, flow_breaches, resting, resting_at
from engine.assessment.operation import Operation, when_words
from engine.costing.limits import flow_excess, total
from engine.model.result import Breach
from engine.powerflow.cases import I_SQUARED, Flows
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import Network
from engine.powerflow.solve import effort, solve

NO_SOLUTION = "load_growth"  # in place of a limit's name
_MOST_BANKS_IN_EVERY_COMBINATION = 4
_WORK_AT_ONCE = 550_000  # buses × cases
_OF_THE_EQUIPMENT = ("budget", "max_kvar", "min_spacing_km")  # limits that the load has no part in


class Failure(NamedTuple):
    year: int  # the first has today's load
    breach: Breach


def first_failure(plan: Operation) -> Failure | None:
    settings = plan.study.settings
    if not settings.load_growth:
        return None
    if broken := [breach for breach in plan.outcome.breaches if breach.limit not in _OF_THE_EQUIPMENT]:
        return Failure(1, broken[0])
    critical = critical_periods(plan, settings)
    is_whole = len(critical) == plan.network.periods
    years = _years_in_full(plan) if is_whole and len(plan.network.relays) else _years_in_few_periods(plan, critical)
    for year, flows in enumerate(years, start=2):
        if len(failing := np.flatnonzero(_excess(plan, flows) > 0)):
            network = resting_at(plan.network, critical, np.nan_to_num(flows.taps))
            if breach := _breach_however_switched(plan, network, critical[failing], _load_in(year, plan)):
                return Failure(year, breach)
    return None


def _load_in(year: int, plan: Operation) -> float:
    return (1 + plan.study.settings.load_growth) ** (year - 1)


def _years_in_full(plan: Operation) -> Iterator[Flows]:
    """From the second year on. The controllers run through the periods in order, as in a study at that load."""
    watch = np.array(plan.network.new_regulators, dtype=np.int64)
    for year in range(2, plan.study.settings.life_years + 1):
        grown = plan.network.scaled(_load_in(year, plan), _load_in(year, plan))
        yield solve(grown, plan.cases(plan.on), watch, in_sequence=grown.periods > 1)


def _years_in_few_periods(plan: Operation, critical: Ints) -> Iterator[Flows]:
    """From the second year on, several years at once. The controllers start from where the years before left them."""
    network, count, last = resting(plan), len(critical), plan.study.settings.life_years
    at_once = max(_WORK_AT_ONCE // (effort(network) * count), 1)
    for first in range(2, last + 1, at_once):
        load_by = np.array([_load_in(year, plan) for year in range(first, min(first + at_once, last + 1))])
        periods = np.tile(critical, len(load_by))
        flows = _flows(plan, network, periods, load_by.repeat(count), plan.on[periods])
        yield from map(flows.take, np.arange(len(periods)).reshape(-1, count))
        if flows.solved.all():
            network = resting_at(network, critical, flows.taps[:, -count:])


def _flows(plan: Operation, network: Network, periods: Ints, load_by: Floats | float, on: Floats) -> Flows:
    """One case for each of `periods`. `on` is [case, bank]."""
    cases = plan.cases(np.ones(len(plan.banks))).take(periods)
    cases = replace(cases, period=np.arange(len(periods)), q=cases.q * on)
    watch = np.array(network.new_regulators, dtype=np.int64)
    return solve(network.during(periods).scaled(load_by, load_by), cases, watch)


def _regulator_amps(plan: Operation, flows: Flows) -> Floats:
    """[new regulator, case]. The phases are taken to share the current as they do at today's greatest."""
    rows = [plan.network.new_regulators.index(plan.network.index[new.to_bus]) for new in plan.regulator_amps]
    if not rows:
        return np.zeros((0, len(flows.loss)))
    greatest = np.maximum(plan.flows.watched[I_SQUARED, rows].max(axis=1, keepdims=True), 1e-300)
    return np.asarray(np.c_[list(plan.regulator_amps.values())] * np.sqrt(flows.watched[I_SQUARED, rows] / greatest))


def _excess(plan: Operation, flows: Flows) -> Floats:
    """By case, over all the limits. Infinite where there is no solution."""
    settings = plan.study.settings
    overload = _regulator_amps(plan, flows).max(axis=0, initial=0) / settings.regulator_rating - 1
    excess = total(flow_excess(settings, flows) | {"regulator_rating": overload}, len(flows.loss))
    return np.where(flows.solved, excess, np.inf)


def _ways_to_switch(plan: Operation) -> Floats:
    """[way, bank]. Of many banks, the first so many are on, or the last so many."""
    count = len(plan.switched)
    if count <= _MOST_BANKS_IN_EVERY_COMBINATION:
        states = np.array(list(product((1.0, 0.0), repeat=count)))
    else:
        first_on = np.tri(count + 1, count, -1)
        states = np.vstack([first_on, 1 - first_on])
    on = np.ones((len(states), len(plan.banks)))
    on[:, plan.switched] = states
    return on


def _breach_however_switched(plan: Operation, network: Network, periods: Ints, load_by: float) -> Breach | None:
    """In the worst of those periods, with the banks switched the best way for it."""
    ways = _ways_to_switch(plan)
    on = np.vstack([np.vstack([plan.on[period], ways]) for period in periods])
    each = len(ways) + 1
    flows = _flows(plan, network, periods.repeat(each), load_by, on)
    excess = _excess(plan, flows).reshape(len(periods), each)
    worst = int(excess.min(axis=1).argmax())
    if excess[worst].min() <= 0:
        return None
    period, case = int(periods[worst]), worst * each + int(excess[worst].argmin())
    if not flows.solved[case]:
        return Breach(NO_SOLUTION, f"the power flow has no solution {when_words(plan.study.profile.labels[period])}.")
    rating = plan.study.settings.regulator_rating
    for new, amps in zip(plan.regulator_amps, _regulator_amps(plan, flows)[:, case], strict=True):
        if amps > rating:
            where = f"the new regulator from bus {new.from_bus} to bus {new.to_bus}"
            return Breach("regulator_rating", f"{where} carries {amps:,.0f} A, above {rating:,g}.")
    # From where the controllers came to rest, so that the words are of this very state.
    then = replace(network.during(np.array([period])).scaled(load_by, load_by), starts=flows.taps[:, [case]])
    return next(iter(flow_breaches(plan, plan.study.settings, then, period, on[case])), None)
