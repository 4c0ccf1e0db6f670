"""The settings that can stand in the way of a plan: how far each may be eased, and how far a given plan needs it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.assessment.naming import bank_words
from engine.assessment.operation import Operation
from engine.costing.limits import closest_km, power_factor
from engine.costing.schedule import most_switchings
from engine.model.changes import BankMove, NewRegulator, of_kind
from engine.model.graph import natural
from engine.model.issues import some
from engine.model.options import options_of
from engine.model.prices import priced_sizes, sizes_on_offer
from engine.model.study import MOST_BANKS, Settings, Study

_OPTIONS = options_of(Settings)
_MOST_BANKS_ADDED = 4  # searches with many more are slow, and seldom what a planner would build
_SWITCHING_PLACEHOLDER = 700.0  # money a year, as in Utility practice
_ROUNDING = 1e-13  # as a share of a figure; the limits themselves forgive a little more


@dataclass(frozen=True)
class Limit(ABC):
    name: str  # of the setting
    title: str
    present: Any
    loosest: Any

    @abstractmethod
    def need(self, plan: Operation) -> Any:
        """The least eased value that the plan keeps."""

    @abstractmethod
    def is_within(self, value: Any, other: Any) -> bool:
        """Whether `other` allows every plan that `value` does."""

    @abstractmethod
    def steps_back(self, value: Any) -> list[Any]:
        """The values that are eased one step less."""

    @abstractmethod
    def words(self, value: Any) -> str: ...

    def halfway(self, failed: Any, value: Any) -> Any:
        """None where no value lies between them."""
        return None


@dataclass(frozen=True)
class Switch(Limit):
    """It is eased wholly or not at all. It changes what a plan costs or how one is found, so plans are run with it."""

    action: str

    def need(self, plan: Operation) -> Any:
        return getattr(plan.study.settings, self.name)

    def is_within(self, value: Any, other: Any) -> bool:
        return value in (self.present, other)

    def steps_back(self, value: Any) -> list[Any]:
        return [self.present]

    def words(self, value: Any) -> str:
        return self.action


@dataclass(frozen=True)
class Number(Limit):
    read: Callable[[Operation], float | None]  # None where the plan keeps the present value
    digits: int = 0  # after the point: it is eased in steps of the last
    unit: str = ""

    @property
    def _sign(self) -> int:
        return 1 if self.loosest > self.present else -1

    def _steps(self, value: float) -> int:
        """From zero, rounded towards ease, and counted in that direction."""
        steps = self._sign * value * 10.0**self.digits
        return math.ceil(steps - abs(steps) * _ROUNDING)

    def _value(self, steps: int) -> float:
        return self._sign * steps if _OPTIONS[self.name].kind == "whole" else self._sign * steps / 10.0**self.digits

    def need(self, plan: Operation) -> Any:
        figure = self.read(plan)
        if figure is None or self.is_within(figure, self.present):
            return self.present
        return self._value(self._steps(figure))

    def is_within(self, value: Any, other: Any) -> bool:
        return bool(self._sign * (other - value) >= 0)

    def steps_back(self, value: Any) -> list[Any]:
        tighter = self._value(self._steps(value) - 1)
        return [self.present if self.is_within(tighter, self.present) else tighter]

    def halfway(self, failed: Any, value: Any) -> Any:
        middle = self._value((self._steps(failed) + self._steps(value)) // 2)
        return None if self.is_within(middle, failed) or self.is_within(value, middle) else middle

    def words(self, value: Any) -> str:
        scale = 100 if _OPTIONS[self.name].in_percent else 1
        old, new = (f"{each * scale:,.10g}" for each in (self.present, value))
        return f"{'raise' if self._sign > 0 else 'lower'} {self.title} from {old} to {new}{self.unit}"


class _Lifted(Limit):
    """A list of which some entries are taken off."""

    def is_within(self, value: Any, other: Any) -> bool:
        return set(other) <= set(value)

    def steps_back(self, value: Any) -> list[Any]:
        return [tuple(each for each in self.present if each in (*value, back)) for back in self._lifted(value)]

    def _lifted(self, value: Any) -> list[Any]:
        kept = set(value)
        return list(dict.fromkeys(each for each in self.present if each not in kept))


class _Bars(_Lifted):
    def need(self, plan: Operation) -> Any:
        used = _buses_used(plan)
        return tuple(bus for bus in self.present if bus not in used)

    def words(self, value: Any) -> str:
        return f"lift the bar at bus {some(self._lifted(value), MOST_BANKS)}"


class _Pins(_Lifted):
    def need(self, plan: Operation) -> Any:
        built = {replace(bank, schedule=None) for bank in plan.banks}
        return tuple(pin for pin in self.present if replace(pin, schedule=None) in built)

    def words(self, value: Any) -> str:
        return f"unpin {some(map(bank_words, self._lifted(value)), MOST_BANKS)}"


class _Allowed(Limit):
    """An empty list allows every bus."""

    def need(self, plan: Operation) -> Any:
        return (*self.present, *sorted(_buses_used(plan) - set(self.present), key=natural))

    def is_within(self, value: Any, other: Any) -> bool:
        return not other or (bool(value) and set(value) <= set(other))

    def steps_back(self, value: Any) -> list[Any]:
        return [tuple(bus for bus in value if bus != added) for added in value[len(self.present) :]]

    def words(self, value: Any) -> str:
        return f"also allow a bank at bus {some(value[len(self.present) :], MOST_BANKS)}"


def limits_on_flows(study: Study) -> list[Limit]:
    """What a plan must achieve. Only those that are set."""
    readings: dict[str, tuple[str, Callable[[Operation], float], int, str]] = {
        "vmin": ("the lowest voltage", lambda plan: plan.flows.vmin.min(), 3, " pu"),
        "vmax": ("the highest voltage", lambda plan: plan.flows.vmax.max(), 3, " pu"),
        "service_vmin": ("the lowest voltage at a customer", lambda plan: plan.flows.service_vmin.min(), 3, " pu"),
        "service_vmax": ("the highest voltage at a customer", lambda plan: plan.flows.service_vmax.max(), 3, " pu"),
        "min_pf": ("the lowest lagging power factor", lambda plan: _lowest_pf(plan, lagging=True), 3, ""),
        "min_leading_pf": ("the lowest leading power factor", lambda plan: _lowest_pf(plan, lagging=False), 3, ""),
        "max_loading": ("the highest loading", lambda plan: plan.flows.loading.max(), 3, "%"),
        "max_tap_operations": ("the most tap operations", _most_tap_operations, 0, " a year"),
    }
    return [limit for name, how in readings.items() for limit in _if_set(study.settings, name, *how)]


def limits_on_means(study: Study) -> list[Limit]:
    """What a plan may use. Where several are eased together, the earlier ones are eased the least."""
    settings = study.settings
    return [
        *_places(settings),
        *_if_set(settings, "min_spacing_km", "the least distance between banks", _closest_km, 2, " km"),
        *_kinds_of_bank(study),
        *_of_regulators(settings),
        *_number_of_banks(settings),
        *_if_set(settings, "max_kvar", "the most new kvar", lambda plan: sum(bank.kvar for bank in plan.banks), 0, ""),
        *_if_set(settings, "budget", "the budget", lambda plan: plan.bank_cost, 0, f" {settings.currency} a year"),
    ]


def _if_set(
    settings: Settings, name: str, title: str, read: Callable[[Operation], float], digits: int, unit: str
) -> Iterator[Limit]:
    """For a limit whose breach a plan's outcome reports."""

    def if_broken(plan: Operation) -> float | None:
        return float(read(plan)) if any(breach.limit == name for breach in plan.outcome.breaches) else None

    present, within = getattr(settings, name), _OPTIONS[name].within
    assert within
    loosest = float(within[0] if "min" in name else within[1])
    if present not in (None, loosest):
        yield Number(name, title, present, loosest, if_broken, digits, unit)


def _places(settings: Settings) -> Iterator[Limit]:
    if settings.exclude:
        yield _Bars("exclude", "the bars", settings.exclude, ())
    if settings.allow:
        yield _Allowed("allow", "the buses allowed", settings.allow, ())
    if settings.pinned:
        yield _Pins("pinned", "the pins", settings.pinned, ())
    if settings.at:
        yield Switch("at", "the buses for sizing", settings.at, (), "let the search choose the buses")
    if settings.method == "two-stage":
        yield Switch("method", "the method", settings.method, "optimal", "search with all three stages")


def _kinds_of_bank(study: Study) -> Iterator[Limit]:
    settings, on_offer = study.settings, sizes_on_offer(study)
    has_single_phase = study.is_three_phase and any(size.phases == 1 for size in priced_sizes(study))
    if has_single_phase and not settings.single_phase_banks:
        yield Switch("single_phase_banks", "the ban on single-phase banks", False, True, "allow single-phase banks")
    longest_day = max(map(len, study.profile.periods_by_day().values()))
    if len(study.profile) == 1:
        return
    if not any(size.switched for size in on_offer):
        price = f"{_SWITCHING_PLACEHOLDER:g} {settings.currency} a year more each (a placeholder)"
        action = f"allow switched banks, at {price}"
        yield Switch("switched_cost", "the ban on switched banks", None, _SWITCHING_PLACEHOLDER, action)
    if settings.max_switchings is not None and settings.max_switchings < longest_day:
        yield Number(
            "max_switchings", "the most switchings", settings.max_switchings, longest_day, _switchings, 0, " a day"
        )


def _of_regulators(settings: Settings) -> Iterator[Limit]:
    most = _OPTIONS["max_regulators"].within
    assert most
    if not settings.max_regulators:
        return
    if settings.max_regulators < most[1]:
        count, title = settings.max_regulators, "the most new regulators"
        yield Number("max_regulators", title, count, count + 1, lambda plan: len(of_kind(NewRegulator, plan.changes)))
    title = "the rating of a regulator"
    yield from _if_set(settings, "regulator_rating", title, lambda plan: max(plan.regulator_amps.values()), 0, " A")


def _number_of_banks(settings: Settings) -> Iterator[Limit]:
    if settings.max_banks < MOST_BANKS:
        most = min(settings.max_banks + _MOST_BANKS_ADDED, MOST_BANKS)
        yield Number("max_banks", "the most new banks", settings.max_banks, most, lambda plan: len(plan.banks))


def _buses_used(plan: Operation) -> set[str]:
    moved_to = (move.to_bus for move in of_kind(BankMove, plan.changes) if move.to_bus)
    return {*(bank.bus for bank in plan.banks), *moved_to}


def _lowest_pf(plan: Operation, lagging: bool) -> float:
    flows = plan.flows
    return float(power_factor(flows)[flows.source_q > 0 if lagging else flows.source_q < 0].min())


def _most_tap_operations(plan: Operation) -> float:
    return max(duty.operations_per_year or 0 for duty in plan.outcome.regulators)


def _closest_km(plan: Operation) -> float:
    return max(float(closest_km(plan.network, plan.nodes[None], np.ones((1, len(plan.nodes)), dtype=bool))[0]), 0.0)


def _switchings(plan: Operation) -> float:
    combos = plan.on[:, plan.switched].astype(np.int64) @ 2 ** np.arange(len(plan.switched))
    return float(most_switchings(combos, len(plan.switched), plan.study.profile))
