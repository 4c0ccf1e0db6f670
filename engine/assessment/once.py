"""Keeping a plan's assessment quick: a year in three phases takes seconds, and a page asks again at every click."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from engine.assessment.operation import Operation
from engine.powerflow.network import Network
from engine.powerflow.solve import effort

_Found = TypeVar("_Found")
_SLOW_WORK = 10_000_000  # buses × periods: some tenths of a second


def is_slow(network: Network) -> bool:
    """Whether all its periods are too much to solve many times over."""
    return effort(network) * network.periods > _SLOW_WORK


def once_per_plan(assess: Callable[[Operation], _Found]) -> Callable[[Operation], _Found]:
    """What it finds is kept for as long as the plan is."""
    known: WeakKeyDictionary[Operation, _Found] = WeakKeyDictionary()

    @wraps(assess)
    def remembering(plan: Operation) -> _Found:
        if plan not in known:
            known[plan] = assess(plan)
        return known[plan]

    return remembering
