"""The one door to the power flow: it picks the model, shares out the cases and lets the controllers act."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numba.core import event

from engine.model.progress import Progress, check_overtime, clock
from engine.powerflow import settling
from engine.powerflow.balanced import flow as balanced
from engine.powerflow.balanced import sweep
from engine.powerflow.cases import NO_BUSES, TOLERANCE, Cases, Flows, Solved
from engine.powerflow.compute import CORES, Floats, Ints, slices, spread
from engine.powerflow.network import Network
from engine.powerflow.three_phase import flow as three_phase
from engine.powerflow.three_phase import lanes

_WORK_PER_TASK = 400_000  # buses × cases: some milliseconds
_WORK_PER_LONG_TASK = 4_000_000  # three phases take longer to set up, and regulators in series take many rounds
_WORK_PER_NODE = 2
_SENSING_TOLERANCE = 1e-5  # a thousandth of a volt at a relay, and the error left is less
_WORK_FOR_EXACT_READINGS = 250_000_000  # under a second
_WORK_ALWAYS_FINISHED = 2_000_000  # some hundredths of a second


class _Compiling(event.Listener):  # type: ignore[misc]
    def on_start(self, _: event.Event) -> None:
        clock.pause()

    def on_end(self, _: event.Event) -> None:
        clock.resume()


event.register("numba:compile", _Compiling())


def effort(network: Network) -> int:
    """The work in one case, counted in buses of a plain sweep."""
    if network.phases:
        return _WORK_PER_NODE * len(network.phases.circuit.nodes) * (2 if len(network.relays) else 1)
    settles = (1 if not network.tap_changers else 5 if network.is_smooth else 3) * (2 if network.controlled else 1)
    return len(network) * (40 if network.ties else 1) * settles * (1 if network.gauges.is_plain else 4)


def solve(
    network: Network,
    cases: Cases,
    watch: Ints = NO_BUSES,
    progress: Progress | None = None,
    tolerance: float = TOLERANCE,
    taps: Floats | None = None,
    threads: bool = True,
    in_sequence: bool = False,
    relay_slots: Sequence[int] = (),
) -> Flows:
    """Given `taps` hold all the controllers still, as in the instant after a bank switches.

    Else they act in each case from where its period has them start, or with `in_sequence` from where the case before
    left them. The new banks in `relay_slots` are switched by the last of the network's relays, one each.
    """
    run_model = three_phase.run if network.phases else balanced.run
    relays = network.relays
    moves_taps = taps is None and (network.phases is None or network.phases.is_smooth)
    start = (
        network.start_positions[:, cases.period]
        if taps is None
        else np.broadcast_to(taps, (network.controllers, len(cases)))
    )
    # The balanced model settles its own regulators, so only its banks have relays.
    of_relays = slice(network.controllers - len(relays), None)

    is_long = effort(network) * len(cases) > _WORK_ALWAYS_FINISHED

    def run(rows: Ints | slice, positions: Floats, measures: bool) -> Solved:
        some = cases.take(rows)
        if relay_slots:
            some = replace(some, q=some.q.copy())
            some.q[:, relay_slots] *= positions[-len(relay_slots) :].T
        watched, within = (watch, tolerance) if measures else (NO_BUSES, max(tolerance, _SENSING_TOLERANCE))

        def work(part: slice) -> Solved:
            return run_model(network, some.take(part), positions[:, part], watched, within, moves_taps, measures)

        parts = []
        for part in spread(work, _tasks(network, len(some), threads), progress):
            parts.append(part)
            if is_long:
                check_overtime()
        return Solved.joined(parts)

    def readings(rows: Ints, own: Floats, measures: bool) -> tuple[Solved, Floats]:
        solved = run(rows, np.vstack([start[: of_relays.start, rows], own.T]), measures)
        relay_v = np.broadcast_to(relays.taps["set_v"][:, None], solved.relay_v.shape) if moves_taps else solved.relay_v
        return solved, relays.readings(relay_v, solved.banks)

    if not len(cases):
        return Flows(np.empty((6, 0)), np.empty((4, len(watch), 0)), start)
    if taps is not None or not (relays.banks if moves_taps else len(relays)):
        return run(slice(None), start, True).measured
    clock_h = network.clock_h[cases.period]
    if in_sequence:
        affordable = _WORK_FOR_EXACT_READINGS // effort(network)
        rests = settling.in_sequence(
            relays, start[of_relays, 0].copy(), clock_h, lambda rows, own: readings(rows, own, False)[1], affordable
        )
        return readings(np.arange(len(cases)), rests, True)[0].measured

    found: list[Flows] = []

    def measure(rows: Ints, own: Floats) -> Floats:
        solved, read = readings(rows, own, True)
        if found:
            found[0].put(rows, solved.measured)
        else:
            found.append(solved.measured)
        return read

    settling.each_from(relays, start[of_relays].T, clock_h, measure)
    return found[0]


def _tasks(network: Network, count: int, threads: bool) -> list[slice]:
    width = lanes.LANES if network.phases else sweep.LANES
    most = _WORK_PER_LONG_TASK if network.phases or len(network.tap_changers) > 1 else _WORK_PER_TASK
    work = effort(network)
    size = max(width, min(most, max(50_000, count * work // CORES)) // work)
    return slices(count, -(-size // width) * width if threads else count)


def today(network: Network, progress: Progress | None = None) -> Flows:
    """All the periods in order, with no new bank. It is solved once for each network."""
    if "today" not in network.memo:
        started = clock.now()
        network.memo["today"] = solve(
            network, Cases.without_banks(network.periods), progress=progress, in_sequence=True
        )
        network.memo["seconds per run"] = clock.now() - started
    flows: Flows = network.memo["today"]
    return flows


def seconds_per_run(network: Network) -> float | None:
    """Through all the periods, as the base case took. None until that is solved."""
    seconds: float | None = network.memo.get("seconds per run")
    return seconds
