"""The one door to the power flow: it picks the model, shares out the cases and lets the controllers act."""

import numpy as np

from engine.model.progress import Progress
from engine.powerflow import settling
from engine.powerflow.balanced import flow as balanced
from engine.powerflow.balanced import sweep
from engine.powerflow.cases import NO_BUSES, TOLERANCE, Cases, Flows, Solved
from engine.powerflow.compute import CORES, Floats, Ints, slices, spread
from engine.powerflow.network import Network
from engine.powerflow.three_phase import flow as three_phase
from engine.powerflow.three_phase import lanes

_WORK_PER_TASK = 400_000  # buses × cases: some milliseconds
_PHASED_WORK_PER_TASK = 4_000_000  # a task there takes longer to set up
_WORK_PER_NODE = 2
_SENSING_TOLERANCE = 1e-6  # a ten-thousandth of a volt at a relay


def effort(network: Network) -> int:
    """The work in one case, counted in buses of a plain sweep."""
    if network.phases:
        return _WORK_PER_NODE * len(network.phases.circuit.nodes) * (2 if len(network.relays) else 1)
    settles = (3 if network.tap_changers else 1) * (2 if network.controlled else 1)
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
) -> Flows:
    """Given `taps` hold all the controllers still, as in the instant after a bank switches.

    Else they act in each case from where its period has them start, or with `in_sequence` from where the case before
    left them.
    """
    model = three_phase if network.phases else balanced
    relays = network.relays
    moves_taps = taps is None and (network.phases is None or network.phases.is_smooth)
    start = (
        network.start_positions[:, cases.period]
        if taps is None
        else np.broadcast_to(taps, (network.controllers, len(cases)))
    )
    # The balanced model settles its own regulators, so only its banks have relays.
    of_relays = slice(network.controllers - len(relays), None)

    def run(rows: Ints | slice, positions: Floats, measures: bool) -> Solved:
        some = cases.take(rows)
        watched, within = (watch, tolerance) if measures else (NO_BUSES, max(tolerance, _SENSING_TOLERANCE))

        def work(part: slice) -> Solved:
            return model.run(network, some.take(part), positions[:, part], watched, within, moves_taps, measures)

        return Solved.joined(list(spread(work, _tasks(network, len(some), threads), progress)))

    def with_relays_at(rows: Ints, own: Floats) -> Floats:
        return np.vstack([start[: of_relays.start, rows], own])

    def next_positions(rows: Ints, own: Floats, moves: Floats, solved: Solved) -> Floats:
        relay_v = np.full(solved.relay_v.shape, np.nan) if moves_taps else solved.relay_v
        return relays.next_positions(own, moves, relay_v, solved.banks, network.clock_h[cases.period[rows]])

    if not len(cases):
        return Flows(np.empty((6, 0)), np.empty((4, len(watch), 0)), start)
    if taps is not None or not (relays.banks if moves_taps else len(relays)):
        return run(slice(None), start, True).measured
    if in_sequence:

        def sense(rows: Ints, own: Floats, moves: Floats) -> Floats:
            return next_positions(rows, own, moves, run(rows, with_relays_at(rows, own), False))

        positions = settling.in_sequence(start[of_relays, 0], len(cases), sense)
        return run(slice(None), with_relays_at(np.arange(len(cases)), positions), True).measured

    found: list[Flows] = []

    def measure(rows: Ints, own: Floats, moves: Floats) -> Floats:
        solved = run(rows, with_relays_at(rows, own), True)
        if found:
            found[0].put(rows, solved.measured)
        else:
            found.append(solved.measured)
        return next_positions(rows, own, moves, solved)

    settling.each_from(start[of_relays], measure)
    return found[0]


def _tasks(network: Network, count: int, threads: bool) -> list[slice]:
    width, most = (lanes.LANES, _PHASED_WORK_PER_TASK) if network.phases else (sweep.LANES, _WORK_PER_TASK)
    work = effort(network)
    size = max(width, min(most, max(50_000, count * work // CORES)) // work)
    return slices(count, -(-size // width) * width if threads else count)


def today(network: Network, progress: Progress | None = None) -> Flows:
    """All the periods in order, with no new bank. It is solved once for each network."""
    if "today" not in network.memo:
        network.memo["today"] = solve(
            network, Cases.without_banks(network.periods), progress=progress, in_sequence=True
        )
    flows: Flows = network.memo["today"]
    return flows
