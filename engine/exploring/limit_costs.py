"""Which limits, pins and bars decided a plan, and what each costs: the study is planned again without them.

A cost is the difference between two plans that were found, each priced by the AC power flow on its ideal schedule.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

from engine.assessment.operation import Operation
from engine.costing.limits import with_usual_limits
from engine.exploring.view import View
from engine.model.changes import BankMove
from engine.model.issues import InputError
from engine.model.options import options_of
from engine.model.progress import Progress, Stopped, clock
from engine.model.result import NoPlanError, Outcome, Result
from engine.model.study import Settings, Study
from engine.planner import one_of_many
from engine.planning import stopping
from engine.planning.eased_limits import Limit, limits_on_flows, limits_on_means

_OPTIONS = options_of(Settings)
_LIMITS_ON_MEANS = ("exclude", "allow", "pinned", "min_spacing_km", "max_switchings", "max_kvar", "budget")
# With no voltage limit at all, set points would run to the end of their range, and the sum would tell nothing.
_EASED_BY_PU = {"vmin": -0.01, "service_vmin": -0.01, "vmax": 0.01, "service_vmax": 0.01}
_LEAST_COST = 0.5  # money a year; less is shown as none


@dataclass(frozen=True)
class LimitCost:
    """Of one limit, or of several together."""

    limits: dict[str, Any]  # by the setting's name, as it is
    eased_to: dict[str, float]  # those that were only eased; the others were lifted
    plan: Outcome  # the best found without them
    cost: float  # a year


@dataclass(frozen=True)
class LimitCosts:
    found: tuple[LimitCost, ...] = ()  # the dearest first
    was_tried: bool = False
    is_complete: bool = True


@dataclass
class _Known:
    lock: threading.Lock = field(default_factory=threading.Lock)  # a report waits for the page's own searches
    by_plan: dict[Outcome, LimitCosts] = field(default_factory=dict)


_known: WeakKeyDictionary[View, _Known] = WeakKeyDictionary()


def limit_costs(
    view: View, result: Result, progress: Progress | None = None, on_first: Callable[[LimitCosts], None] | None = None
) -> LimitCosts:
    """All the searches share one time limit. Nothing is tried for a plan that is not the best found.

    `on_first` gets the cost of all the limits together, which is known long before the rest.
    """
    has_its_plan = result.stopped_in in (None, *stopping.AFTER_THE_SEARCH)
    if result.status in ("given", "funded") or result.plan.breaches or not has_its_plan:
        return LimitCosts()
    known, progress = _known.setdefault(view, _Known()), progress or Progress()
    with known.lock:
        found = known.by_plan.get(result.plan) or _Trials(view, result.plan, progress).limit_costs(on_first)
        if not progress.cancelled:
            known.by_plan[result.plan] = found
    return found


class _Trials:
    def __init__(self, view: View, plan: Outcome, progress: Progress) -> None:
        self._network, self._plan, self._progress = view.network, plan, progress
        settings = view.study.settings.for_remedy()
        self._sets_the_voltage = not all(isinstance(change, BankMove) for change in plan.changes)
        if self._sets_the_voltage:
            settings = with_usual_limits(settings, view.base.flows)
        self._study = replace(view.study, settings=replace(settings, solver="tree"))
        progress.allow(settings.time_limit)

    def limit_costs(self, on_first: Callable[[LimitCosts], None] | None) -> LimitCosts:
        limits = _limits_in(self._study)
        if self._network.controllers:  # a freer schedule would gain mostly by luck with their taps and thresholds
            limits = [limit for limit in limits if limit.name != "max_switchings"]
        if not limits:
            return LimitCosts()
        found: list[LimitCost] = []
        together, is_complete = None, False
        with suppress(Stopped):
            together = self._cost_of(limits)
            if together and on_first:
                on_first(LimitCosts((together,)))
            if together and len(together.limits) == 1:
                found.append(together)
            # One that the cheapest plan of all keeps may yet bind once the others hold.
            for limit in limits if together else ():
                if not any(limit.name in each.limits for each in found) and (alone := self._cost_of([limit])):
                    found.append(alone)
            self._progress.check()
            is_complete = True
        found.sort(key=lambda each: -each.cost)
        if together and (not found or together.cost > found[0].cost + _LEAST_COST):
            found.append(together)
        return LimitCosts(tuple(found), was_tried=True, is_complete=is_complete)

    def _cost_of(self, limits: Sequence[Limit]) -> LimitCost | None:
        """It names those of them that the cheaper plan breaks. None where there is no such plan."""
        eased_to = {
            limit.name: round(limit.present + _EASED_BY_PU[limit.name], 6)
            for limit in limits
            if self._sets_the_voltage and limit.name in _EASED_BY_PU
        }
        cheaper = self._best_with({limit.name: _OPTIONS[limit.name].default for limit in limits} | eased_to)
        if cheaper is None or (cost := self._plan.annual_cost - cheaper.annual_cost) < _LEAST_COST:
            return None
        under_the_limits = Operation(self._study, self._network, cheaper.banks, cheaper.changes)
        broken = {limit.name: limit.present for limit in limits if limit.need(under_the_limits) != limit.present}
        if not broken:
            return None
        return LimitCost(broken, {name: pu for name, pu in eased_to.items() if name in broken}, cheaper, cost)

    def _best_with(self, values: dict[str, Any]) -> Outcome | None:
        self._progress.check()
        seconds_left = max(self._progress.deadline - clock.now(), 0)
        study = replace(self._study, settings=replace(self._study.settings, time_limit=seconds_left, **values))
        try:
            return one_of_many(study, self._progress.within(), self._network)
        except stopping.OutOfTime:
            raise Stopped from None
        except (NoPlanError, InputError):
            return None


def _limits_in(study: Study) -> list[Limit]:
    return [*limits_on_flows(study), *(limit for limit in limits_on_means(study) if limit.name in _LIMITS_ON_MEANS)]
