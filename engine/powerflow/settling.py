"""Letting the controllers come to rest: in each case by itself, or period after period."""

from collections.abc import Callable

import numpy as np

from engine.powerflow.compute import Floats, Ints

# Given some cases, their controllers' positions and how often each has moved in this period: the next positions.
Step = Callable[[Ints, Floats, Floats], Floats]
_MOST_STRETCHES = 32
_LEAST_PERIODS_IN_A_STRETCH = 6


def each_from(start: Floats, step: Step) -> Floats:
    """`start` and the result are [controller, case]."""
    positions, moves, cases = start.copy(), np.zeros(start.shape), np.arange(start.shape[1])
    while len(cases):
        wanted = step(cases, positions[:, cases], moves[:, cases])
        moved = wanted != positions[:, cases]
        positions[:, cases] = wanted
        moves[:, cases] += moved
        cases = cases[moved.any(axis=0)]
    return positions


def in_sequence(start: Floats, count: int, step: Step) -> Floats:
    """Each period begins where the one before it ended, and the first at `start`.

    One case at a time would leave the kernel's lanes and the other cores idle. So stretches of periods run side by side,
    each from a guess. A stretch whose guess proves wrong runs again, until it meets its earlier path, which a
    controller's dead band lets it do within hours. The result is that of running them all in order.
    """
    stretches = int(np.clip(count // _LEAST_PERIODS_IN_A_STRETCH, 1, _MOST_STRETCHES))
    edges = np.linspace(0, count, stretches + 1).astype(np.int64)
    positions = np.full((len(start), count), np.nan)
    began, guesses = np.full((len(start), stretches), np.nan), np.repeat(start[:, None], stretches, axis=1)
    while len(wrong := np.flatnonzero((guesses != began).any(axis=0))):
        _run_stretches(edges[wrong], edges[wrong + 1], guesses[:, wrong], positions, step)
        began = guesses.copy()
        for number in range(stretches - 1):
            path = positions[:, edges[number] : edges[number + 1]]
            # One that never moved in this stretch will most likely not move from its new start either.
            stood_still = (path == began[:, [number]]).all(axis=1)
            guesses[:, number + 1] = np.where(stood_still, guesses[:, number], path[:, -1])
    return positions


def _run_stretches(periods: Ints, ends: Ints, now: Floats, positions: Floats, step: Step) -> None:
    moves = np.zeros(now.shape)
    while len(periods):
        wanted = step(periods, now, moves)
        moved = wanted != now
        rests = ~moved.any(axis=0)
        met_its_path = rests & (positions[:, periods] == wanted).all(axis=0)
        positions[:, periods[rests]] = wanted[:, rests]
        moves, periods = np.where(rests, 0, moves + moved), periods + rests
        goes_on = (periods < ends) & ~met_its_path
        periods, ends, now, moves = periods[goes_on], ends[goes_on], wanted[:, goes_on], moves[:, goes_on]
