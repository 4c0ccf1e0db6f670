"""The one door to the power flow: it picks the method, shares out the cases and lets regulators settle."""

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.balanced.successive import successive
from engine.powerflow.balanced.sweep import LANES, sweep
from engine.powerflow.cases import NO_BUSES, TOLERANCE, Cases, Flows
from engine.powerflow.compute import CORES, Floats, Ints, slices, spread
from engine.powerflow.network import Network

_WORK_PER_TASK = 400_000  # buses × cases: some milliseconds
_MOST_TAP_ROUNDS = 40


def effort(network: Network) -> int:
    """The work in one case, counted in buses of a plain sweep."""
    return len(network) * (40 if network.ties else 1) * (3 if network.tap_changers else 1)


def solve(
    network: Network,
    cases: Cases,
    watch: Ints = NO_BUSES,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
    taps: Floats | None = None,
    threads: bool = True,
) -> Flows:
    """Given `taps` hold the regulators still, as in the instant after a bank switches."""
    count = len(cases)
    moving = len(network.tap_changers)
    flows = Flows(np.empty((6, count)), np.empty((4, len(watch), count)), np.empty((moving, count)))
    flows.taps[:] = (
        np.array([changer.settings.tap for changer in network.tap_changers])[:, None] if taps is None else taps
    )

    def work(rows: slice) -> None:
        part = Flows(flows.totals[:, rows], flows.watched[:, :, rows], flows.taps[:, rows])
        _settle(network, cases.take(rows), watch, tolerance, part, may_move=taps is None)

    size = max(LANES, min(_WORK_PER_TASK, max(50_000, count * effort(network) // CORES)) // effort(network))
    list(spread(work, slices(count, -(-size // LANES) * LANES if threads else count), progress))
    return flows


def _settle(network: Network, cases: Cases, watch: Ints, tolerance: float, into: Flows, may_move: bool) -> None:
    method = successive if network.ties else sweep
    changers = network.tap_changers
    if not changers:
        into.totals[:], into.watched[:] = method(network, cases, into.taps, watch, tolerance)
        return
    watch = np.array([*(changer.node for changer in changers), *watch], dtype=np.int64)
    step_pu = np.array([[changer.settings.step_pu] for changer in changers])
    neutral = np.array([[changer.ratio] for changer in changers])
    rows = np.arange(len(cases))
    for left in reversed(range(_MOST_TAP_ROUNDS)):
        taps = into.taps[:, rows]
        ratios = neutral * (1 + taps * step_pu)
        into.totals[:, rows], watched = method(network, cases.take(rows), ratios, watch, tolerance)
        into.watched[:, :, rows] = watched[:, len(changers) :]
        wanted = _wanted_taps(network, taps, watched) if may_move and left else taps
        into.taps[:, rows] = wanted
        rows = rows[(wanted != taps).any(axis=0)]
        if not len(rows):
            return


def _wanted_taps(network: Network, taps: Floats, watched: Floats) -> Floats:
    """A regulator outside its band goes to the tap nearest its set point, once those upstream are at rest."""
    wanted = taps.copy()
    for number, changer in enumerate(network.tap_changers):
        v2, p, q, _ = watched[:, number]
        settings, control = changer.settings, changer.control
        with np.errstate(invalid="ignore"):
            error_v = control.set_v - changer.volts_per_pu * np.abs(v2 - changer.ldc * (p - 1j * q)) / np.sqrt(v2)
        moves = np.abs(error_v) > control.band_v / 2
        for above, other in enumerate(network.tap_changers[:number]):
            if changer.node < network.end[other.node]:
                moves &= wanted[above] == taps[above]
        nearest = np.round(taps[number] + error_v / (changer.volts_per_pu * settings.step_pu))
        wanted[number] = np.where(moves, nearest.clip(settings.tap_min, settings.tap_max), taps[number])
    return wanted
