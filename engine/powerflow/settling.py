"""Letting the controllers come to rest: in each case by itself, or period after period."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Floats, Ints, inner, kernel
from engine.powerflow.relays import AMPS, KVAR, KW, Relays, act

# For some cases, with the controllers at some positions [case, controller]: what they read, by power flow.
Sense = Callable[[Ints, Floats], Floats]
_STEPS_PER_BANK = 20.0  # a bank's switching is as hard to estimate as so many steps of a tap
_MOST_PASSES_FOR_THE_FAR = 6
_MOST_PASSES = 200
_STATES_PER_PERIOD, _MOST_STATES_IN_ONE = 6, 50  # that one pass may ask for; any more wait for the next
_PERIODS_SAMPLED = 7


def each_from(relays: Relays, start: Floats, clock_h: Floats, sense: Sense) -> None:
    """The last call of `sense` for each case has its controllers at rest."""
    positions, moves, cases = np.array(start, order="C"), np.zeros(start.shape), np.arange(len(start))
    while len(cases):
        before = positions.copy()
        relays.act(positions, moves, sense(cases, before), clock_h[cases])
        has_moved = (positions != before).any(axis=1)
        positions, moves, cases = positions[has_moved], moves[has_moved], cases[has_moved]


class _Known(NamedTuple):
    """The power flows so far. Those of one period are chained, from its latest back."""

    latest: Ints  # by period; -1 ends a chain
    earlier: Ints
    positions: Floats
    readings: Floats


class _Walk(NamedTuple):
    rests: Floats  # [period, controller]
    wanted_periods: Ints  # the states that it passed through on estimates alone
    wanted_positions: Floats
    far_steps: float  # a state is wanted if it is at least so far from any that is solved
    wants_rests: bool  # and so is every state of rest


def in_sequence(relays: Relays, start: Floats, clock_h: Floats, sense: Sense, affordable: int) -> Floats:
    """Where the controllers rest [period, controller], each period beginning where the last ended.

    One power flow after another would leave the kernel's lanes and the other cores idle. So the controllers walk
    through all the periods on estimates, each from the nearest state of that period that has been solved. The states
    that they pass through are then solved together, and they walk again, until every reading is a power flow's. The
    result is then exactly that of solving them in order. Where that would take more than `affordable` power flows,
    the readings stay estimates, from states a few steps of a tap away.
    """
    periods, controllers = np.arange(len(clock_h)), len(start)
    known = _Known(
        np.full(len(periods), -1), periods[:0], np.zeros((0, controllers)), np.zeros((0, controllers, KVAR + 1))
    )
    rests = np.tile(start, (len(periods), 1))
    per_step = _readings_per_step(relays, rests, 1, sense)

    def walked(far_steps: float, wants_rests: bool) -> _Walk:
        room = _STATES_PER_PERIOD * len(periods) + _MOST_STATES_IN_ONE
        walk = _Walk(
            np.empty(rests.shape), np.empty(room, dtype=np.int64), np.empty((room, controllers)), far_steps, wants_rests
        )
        scratch = np.array([start, start]), np.empty(per_step.shape[1:])
        count = _walk(relays.taps, relays.bank_relays, clock_h, per_step, known, walk, *scratch)
        return walk._replace(wanted_periods=walk.wanted_periods[:count], wanted_positions=walk.wanted_positions[:count])

    def solve_wanted(walk: _Walk) -> _Known:
        return _with_more(
            known, walk.wanted_periods, walk.wanted_positions, sense(walk.wanted_periods, walk.wanted_positions)
        )

    known = solve_wanted(_Walk(rests, periods, rests, 0.0, True))
    if len((walk := walked(np.inf, wants_rests=True)).wanted_periods):
        # The files' positions may be far from any that these periods see, so the steps are measured again.
        per_step, known = _readings_per_step(relays, walk.rests, _PERIODS_SAMPLED, sense), solve_wanted(walk)
    for _ in range(_MOST_PASSES):
        walk = walked(0.0, wants_rests=True)
        if not 0 < len(walk.wanted_periods) <= affordable:
            break
        known, affordable = solve_wanted(walk), affordable - len(walk.wanted_periods)
    for _ in range(_MOST_PASSES_FOR_THE_FAR if len(walk.wanted_periods) else 0):
        walk = walked(_STEPS_PER_BANK, wants_rests=False)
        if not len(walk.wanted_periods):
            break
        known = solve_wanted(walk)
    return walk.rests


def _readings_per_step(relays: Relays, rests: Floats, sampled: int, sense: Sense) -> Floats:
    """[the controller that moves, the one that reads, quantity]: the median over a few periods."""
    count = len(relays)
    periods = np.unique(((np.arange(sampled) + 0.5) / sampled * len(rests)).astype(np.int64))
    steps = np.where((np.arange(count) >= len(relays.taps)) & (rests[periods] > 0), -1.0, 1.0)
    positions = rests[periods, None] + steps[:, None] * np.eye(count + 1, count)
    readings = sense(periods.repeat(count + 1), positions.reshape(-1, count)).reshape(
        len(periods), count + 1, count, -1
    )
    return np.asarray(np.median(np.nan_to_num((readings[:, :-1] - readings[:, -1:]) / steps[:, :, None, None]), axis=0))


def _with_more(known: _Known, periods: Ints, positions: Floats, readings: Floats) -> _Known:
    """`periods` are in order."""
    numbers = len(known.earlier) + np.arange(len(periods))
    follows_its_like = np.r_[False, periods[1:] == periods[:-1]]
    earlier, latest = np.where(follows_its_like, numbers - 1, known.latest[periods]), known.latest.copy()
    np.maximum.at(latest, periods, numbers)
    return _Known(
        latest, np.r_[known.earlier, earlier], np.r_[known.positions, positions], np.r_[known.readings, readings]
    )


@kernel
def _walk(
    taps: np.ndarray,
    banks: np.ndarray,
    clock_h: Floats,
    per_step: Floats,
    known: _Known,
    walk: _Walk,
    state: Floats,
    readings: Floats,
) -> int:
    """Gives the number of states wanted."""
    positions, moves, count = state[0], state[1], 0
    for period in range(len(clock_h)):
        for number in range(len(moves)):
            moves[number] = 0
        has_moved = True
        while has_moved:
            steps_away = _estimate(known, period, len(taps), positions, per_step, readings)
            has_room = count < len(walk.wanted_periods)
            for number in range(len(positions)):
                walk.rests[period, number] = positions[number]
                if has_room:
                    walk.wanted_positions[count, number] = positions[number]
            has_moved = act(taps, banks, positions, moves, readings, clock_h[period])
            is_wanted = steps_away >= walk.far_steps or (walk.wants_rests and not has_moved)
            if has_room and steps_away > 0 and is_wanted:
                walk.wanted_periods[count] = period
                count += 1
    return count


@inner
def _estimate(
    known: _Known, period: int, regulators: int, positions: Floats, per_step: Floats, readings: Floats
) -> float:
    """Gives the steps from the nearest state that has been solved."""
    nearest = candidate = known.latest[period]
    fewest_steps = np.inf
    while candidate >= 0:
        steps = 0.0
        for number in range(len(positions)):
            steps += abs(positions[number] - known.positions[candidate, number]) * (
                1.0 if number < regulators else _STEPS_PER_BANK
            )
        has_solution = not math.isnan(known.readings[candidate, 0, 0])
        if steps < fewest_steps and (has_solution or steps == 0):
            nearest, fewest_steps = candidate, steps
        candidate = known.earlier[candidate]
    solved = known.readings[nearest]
    for reader in range(len(readings)):
        for quantity in range(readings.shape[1]):
            readings[reader, quantity] = solved[reader, quantity]
            for number in range(len(positions)):
                readings[reader, quantity] += (positions[number] - known.positions[nearest, number]) * per_step[
                    number, reader, quantity
                ]
        solved_kva = math.hypot(solved[reader, KW], solved[reader, KVAR])
        if solved_kva > 0:  # amps are far from linear in kvar
            readings[reader, AMPS] = (
                solved[reader, AMPS] * math.hypot(readings[reader, KW], readings[reader, KVAR]) / solved_kva
            )
    return fewest_steps
