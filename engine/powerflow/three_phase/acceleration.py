"""Anderson's acceleration, for feeders on which eq. 8 converges slowly.

The next iteration starts from the blend of the last three results whose residuals come nearest to cancelling. Slow
errors are spread over the whole feeder, so a sample of the residuals is enough to choose the blend.
"""

from engine.powerflow.compute import Floats, inner
from engine.powerflow.three_phase.lanes import Lanes, Phasors, dot, greatest, lanes, least, read, write

ROWS_OF_HISTORY = 2  # for each value: the last result, and the one before
_MOST_WEIGHT = 3.0
_DAMPING = 1 + 1e-6  # keeps the blend bounded where the two differences point the same way
_TINY = 1e-60


@inner
def weights(w: Floats, residuals: int, count: int, remembered: int) -> tuple[Lanes, Lanes]:
    """The residuals stand in `count` rows, and their history after them. It moves that history on."""
    a11, a12, a22, b1, b2 = lanes(_TINY), lanes(0.0), lanes(_TINY), lanes(0.0), lanes(0.0)
    for number in range(count):
        now, history = read(w, residuals + number), residuals + count + ROWS_OF_HISTORY * number
        last = read(w, history) if remembered else now
        first, second = now - last, last - (read(w, history + 1) if remembered > 1 else last)
        a11, a12, a22 = a11 + dot(first, first), a12 + dot(first, second), a22 + dot(second, second)
        b1, b2 = b1 + dot(first, now), b2 + dot(second, now)
        write(w, history, now)
        write(w, history + 1, last)
    a11, a22 = a11 * _DAMPING, a22 * _DAMPING
    determinant = a11 * a22 - a12 * a12
    return _bounded((b1 * a22 - b2 * a12) / determinant), _bounded((b2 * a11 - b1 * a12) / determinant)


@inner
def _bounded(weight: Lanes) -> Lanes:
    return least(greatest(weight, -_MOST_WEIGHT), _MOST_WEIGHT)


@inner
def blended(now: Phasors, w: Floats, history: int, blend: tuple[Lanes, Lanes], remembered: int) -> Phasors:
    last = read(w, history) if remembered else now
    before = read(w, history + 1) if remembered > 1 else last
    write(w, history, now)
    write(w, history + 1, last)
    return now - (now - last) * blend[0] - (last - before) * blend[1]
