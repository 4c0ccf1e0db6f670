"""Which studies the proof covers. Whatever is not declared here is unproven.

Elements reach the power flow only through a `Network`, and prices and limits reach a plan's cost only through a
`Problem` and its `Settings`. So a new kind of any of them is a new field or word in one of those records. Declare it
below once the bounds allow for it, and `tests/support/random_studies.py` draws it.
"""

from collections.abc import Iterator, Set
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from engine.model.options import options_of
from engine.model.study import Settings
from engine.search.problem import Problem

# fmt: off
_SETTINGS = frozenset({
    # Prices, and the banks on offer.
    "energy_price", "peak_price", "site_cost", "switched_cost", "life_years", "discount_rate", "bank_rated_kv",
    "max_banks", "allow", "exclude", "pinned", "at", "single_phase_banks",
    # Limits.
    "vmin", "vmax", "service_vmin", "service_vmax", "secondary_drop", "no_worse", "min_pf", "min_leading_pf",
    "max_loading", "budget", "max_kvar", "min_spacing_km", "max_switchings",
    # These act through the network or the problem, which are checked in their turn.
    "retail_price", "cvr_factor", "cvr_factor_q", "max_tap_operations",
    # A problem has the existing banks in one place. Whoever may move them says that its bound is not the study's.
    "remove_cost", "move_cost",
    # These change no plan of banks alone, nor its cost.
    "currency", "load_growth", "time_limit", "set_point_step", "regulator_cost", "regulator_rating",
})
_WORDS = {
    "objective": ("losses", "source"),  # the source, where pricing it comes to pricing the losses
    "bank_model": ("constant-kvar", "impedance"),
    "network": (None, "balanced", "three-phase"),  # the last only if the problem has its balanced model alone
    "controls": ("active", "held"),
    "method": ("optimal", "two-stage"),
    "solver": ("auto", "cbc", "tree"),
}
_OF_PROBLEM = frozenset({
    "network", "settings", "weight", "peak_weight", "kvar", "cost", "switched", "pu_per_kvar", "sites", "most",
    "fixed_cost",
})
_OF_NETWORK = frozenset({
    "branches", "tree", "index", "parent", "end", "kv", "r", "x", "r_loss", "ratio", "shunt", "conductance", "existing",
    "rating", "length_km", "may_hold_bank", "source_pu", "demand", "hours", "zones", "gauges", "clock_h", "memo",
})
_OF_DEMAND = frozenset({"p", "q", "p_factor", "q_factor", "exponent", "is_load", "curves"})
_OF_GAUGES = frozenset({
    "is_judged", "customer_bus", "customer_scale", "reads_customers", "drop_per_load", "allowances",
})
# fmt: on
_IN_PLAIN_WORDS = {
    "ties": "the feeder has loops",
    "tap_changers": "regulators move with the load",
    "controlled": "existing banks switch with the load",
    "phases": "it is priced in three phases",
    "consumption": "what the source supplies is priced",
}


def obstacle(problem: Problem) -> str | None:
    """Why no bound holds for this problem, if none does."""
    return next(_obstacles(problem), None)


def uncovered_setting(settings: Settings) -> str | None:
    """The same of the settings alone."""
    names = [name for name, words in _WORDS.items() if getattr(settings, name) not in words]
    names += _in_use(settings, _SETTINGS | _WORDS.keys())
    if not names:
        return None
    label = options_of(type(settings))[names[0]].label.format(money=settings.currency)
    return f"the proof does not cover the setting “{label}”"


def _obstacles(problem: Problem) -> Iterator[str]:
    network = problem.network
    yield from _uncovered(network, _OF_NETWORK)
    if network.demand.exponent.any():
        yield "some loads depend on the voltage"
    yield from _uncovered(problem, _OF_PROBLEM)
    yield from _uncovered(network.demand, _OF_DEMAND)
    yield from _uncovered(network.gauges, _OF_GAUGES)
    if setting := uncovered_setting(problem.settings):
        yield setting
    if (network.x < 0).any():
        yield "the feeder has series capacitors"
    if (network.r < 0).any() or (network.conductance < 0).any():
        yield "a branch gives power rather than losing it"
    if (problem.weight < 0).any():
        yield "some prices are negative"


def _uncovered(record: Any, covered: Set[str]) -> Iterator[str]:
    for name in _in_use(record, covered):
        yield _IN_PLAIN_WORDS.get(name, f"the proof does not cover the study's {name.replace('_', ' ')}")


def _in_use(record: Any, covered: Set[str]) -> Iterator[str]:
    """The other fields, but for those that are left blank, off or empty. A limit of zero is not left blank."""
    for each in fields(record):
        if each.name in covered:
            continue
        value, default = getattr(record, each.name), () if each.default is MISSING else each.default
        if isinstance(value, np.ndarray) or value or value != default:
            yield each.name
