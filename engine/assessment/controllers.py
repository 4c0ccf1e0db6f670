"""Settings that a field controller takes, in place of the ideal schedule, and what the plan costs under them."""

from dataclasses import dataclass

import numpy as np

from engine.assessment.naming import place_of
from engine.assessment.once import once_per_plan
from engine.assessment.operation import Operation
from engine.costing.schedule import most_switchings
from engine.model.result import Outcome
from engine.powerflow.compute import Floats, Ints
from engine.powerflow.network import KW

_BAND = 1.25  # times the bank's own step in the kvar that it senses, so that it cannot hunt
_THRESHOLDS = 24


@dataclass(frozen=True)
class Controller:
    kind: str
    settings: tuple[tuple[str, str], ...]  # (bus, what to set)
    outcome: Outcome
    most_switchings: int  # of one bank in a day
    combos: tuple[int, ...]
    on_and_off: tuple[tuple[float, float], ...] = ()  # each bank's settings, in hours of the day or in kvar


@once_per_plan
def controllers(plan: Operation) -> list[Controller]:
    if not plan.switched or plan.study.profile.clock_h is None:
        return []
    return [by_clock(plan), by_kvar(plan)]


def _controller(plan: Operation, kind: str, settings: list[str], combos: Ints, on_and_off: Floats) -> Controller:
    buses = (place_of(plan.banks[slot]) for slot in plan.switched)
    outcome = plan.with_banks(plan.scheduled(combos)).outcome
    switchings = int(most_switchings(combos, len(plan.switched), plan.study.profile))
    in_words, in_numbers = tuple(zip(buses, settings, strict=True)), tuple(map(tuple, on_and_off.tolist()))
    return Controller(kind, in_words, outcome, switchings, tuple(combos.tolist()), in_numbers)


def _clock(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hour * 60), 60))


def by_clock(plan: Operation) -> Controller:
    """One closing and one opening time for each bank, the same every day."""
    times, slot_of = np.unique(np.floor(np.array(plan.study.profile.clock_h) * 4) / 4, return_inverse=True)
    merits, periods = plan.merits, np.arange(plan.network.periods)
    combos, settings = merits.argmin(axis=0), [""] * len(plan.switched)
    hours = np.zeros((len(plan.switched), 2))
    since = (np.arange(len(times)) - np.arange(len(times))[:, None]) % len(times)
    for bit in [*range(len(plan.switched))] * 3:
        extra = np.bincount(slot_of, merits[combos | 1 << bit, periods] - merits[combos & ~(1 << bit), periods])
        windows = since[:, None] < np.arange(len(times) + 1)[:, None]  # [start, length, time of day]
        start, length = np.unravel_index((windows @ extra).argmin(), windows.shape[:2])
        combos = combos & ~(1 << bit) | windows[start, length][slot_of].astype(int) << bit
        timed = f"on at {_clock(times[start])}, off at {_clock(times[(start + length) % len(times)])}"
        settings[bit] = {0: "always off", len(times): "always on"}.get(int(length), timed)
        hours[bit] = (0, 24) if length == len(times) else times[[start, (start + length) % len(times)]]
    return _controller(plan, "Time clock", settings, combos, hours)


def by_kvar(plan: Operation) -> Controller:
    """Each bank senses the line's kvar on the source's side of its own bus."""
    sensed = np.nan_to_num([flows.watched[2] * KW for flows in plan.combinations])  # [combination, bank, period]
    banks, every = len(plan.switched), np.arange(len(sensed))
    band = np.array([_BAND * (sensed[every & ~(1 << b), b] - sensed[every | 1 << b, b]).max() for b in range(banks)])
    band = np.ceil(band / 10) * 10
    closing = np.round(band * 0.55, -1)
    for bit in [*range(banks)] * 2:
        tried = np.repeat(closing[None], _THRESHOLDS + 1, axis=0)
        tried[1:, bit] = np.round(np.linspace(sensed[:, bit].min(), sensed[:, bit].max() + band[bit], _THRESHOLDS), -1)
        combos = _simulate(plan, sensed, tried, tried - band)
        merit = plan.merits[combos, np.arange(plan.network.periods)].sum(axis=1)
        limit = plan.study.settings.max_switchings
        too_busy = most_switchings(combos, banks, plan.study.profile) > (np.inf if limit is None else limit)
        closing = tried[best := np.lexsort((merit, too_busy))[0]]
    settings = [
        f"on above {on:,.0f} kvar, off below {on - gap:,.0f} kvar" for on, gap in zip(closing, band, strict=True)
    ]
    for bit, slot in enumerate(plan.switched):
        if plan.banks[slot].phases != "ABC":
            settings[bit] += ", of all the line's phases together"
    return _controller(plan, "Kvar control", settings, combos[best], np.c_[closing, closing - band])


def _simulate(plan: Operation, sensed: Floats, closing: Floats, opening: Floats) -> Ints:
    """The combination in each period, for each row of thresholds. Banks far from the source act first."""
    profile, banks = plan.study.profile, closing.shape[1]
    combos, now = np.empty((len(closing), len(profile)), dtype=np.int64), np.zeros(len(closing), dtype=np.int64)
    order = np.argsort(-plan.nodes[plan.switched]).tolist()
    # A typical day is run twice, so that it begins as it ends.
    days = profile.periods_by_day().values()
    for period in (period for day in days for period in day * (1 if profile.consecutive else 2)):
        for _ in range(banks):
            before = now
            for bit in order:
                kvar = sensed[now, bit, period]
                now = np.where(
                    kvar > closing[:, bit], now | 1 << bit, np.where(kvar < opening[:, bit], now & ~(1 << bit), now)
                )
            if (now == before).all():
                break
        combos[:, period] = now
    return combos
