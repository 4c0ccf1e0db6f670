"""The paper's eq. 8 on phase nodes, V ← Y⁻¹·I(V), for many cases side by side.

Y is factored once, as L·D·Lᵀ. All that differs between cases enters as currents: the loads, the banks and the taps.
A port is a pair of nodes across which such a current flows.
"""

import numpy as np

from engine.powerflow.compute import Floats, Ints, inner, kernel
from engine.powerflow.three_phase.acceleration import ROWS_OF_HISTORY, blended, weights
from engine.powerflow.three_phase.arrays import (
    HAS_STALLED,
    PORTS_SAMPLED,
    ROWS_PER_LIMB,
    STALLS_NOW,
    Batches,
    Equations,
    Layout,
    Meters,
    MidBand,
)
from engine.powerflow.three_phase.currents import draw_banks_and_taps, draw_loads, draw_new_banks, read_new_banks
from engine.powerflow.three_phase.lanes import (
    Lanes,
    any_below,
    dot,
    greatest,
    if_below,
    lanes,
    least,
    less_product,
    phasors,
    read,
    real,
    root,
    write,
)
from engine.powerflow.three_phase.reports import report, row_sum

MOST_ITERATIONS = 200
_DIVERGED = 0.25  # a squared change of voltage that no case with a solution makes once it is under way
_UNDER_WAY = 4  # iterations
# A load on the very edge of its band can jump in and out for ever. Once a case stalls, each stays on the side it is on.
_STALLED, _MAY_STALL = 0.8**2, 3  # the share of its last squared change that it keeps, and after how many iterations
_NEAR, _SURELY_NEAR = 0.003**2, 10  # early on, its change must also be no more than a usual jump's
_IS_SLOW, _SLOWNESS_SHOWS = 0.2**2, 2  # likewise, for a case that is worth accelerating
_PU_PER_TAP = 0.00625
_ONE = np.uintp(1)


@kernel
def solve_batches(
    equations: Equations, mid_band: MidBand, meters: Meters, batches: Batches, rows: Layout, w: Floats
) -> None:
    earth = len(equations.per_pivot)
    for batch in range(len(batches.given)):
        given = batches.given[batch]
        for node in range(earth):
            write(w, node, phasors(equations.first_guess[node].real, equations.first_guess[node].imag))
        _clear(w, earth, rows.ports)
        has_failed, unsettled, change, stalling = lanes(0.0), lanes(1.0), lanes(0.0), lanes(0.0)
        remembered = -1  # iterations, once acceleration has begun
        for iteration in range(MOST_ITERATIONS):
            last_change = change
            _plan_moves_to_mid_band(mid_band, given, w, rows.scratch)
            if remembered < 0:
                change = _read_ports(equations.ports, batches.first_judged_port, w, rows.ports)
            else:
                change = _read_and_blend(
                    equations, len(mid_band.relays), given, batches.first_judged_port, remembered, rows, w
                )
                remembered += 1
            if iteration:
                if iteration > _UNDER_WAY:
                    has_failed = if_below(_DIVERGED, change, 1.0, has_failed)
                unsettled = if_below(batches.tolerance**2, change, 1.0, has_failed)
                if not any_below(has_failed, unsettled):
                    break
                left = change * (unsettled - has_failed)
                if iteration == _SLOWNESS_SHOWS and batches.may_accelerate and any_below(_IS_SLOW * last_change, left):
                    remembered = 0
                if iteration > _MAY_STALL:
                    is_near = if_below(change, _NEAR if iteration < _SURELY_NEAR else np.inf, STALLS_NOW, 0.0)
                    stalling = if_below(
                        0.0, stalling, HAS_STALLED, if_below(_STALLED * last_change, left, is_near, 0.0)
                    )
            for number in range(len(mid_band.relays)):
                write(given, number, real(read(given, number)) + real(read(w, rows.scratch + number)))
            read_new_banks(batches.new_nodes[batch], w, rows.scratch)
            _clear(w, 0, earth)
            draw_loads(equations, given, batches.controllers, stalling, w, rows)
            draw_banks_and_taps(equations, given, w, rows.ports)
            draw_new_banks(batches.new_nodes[batch], batches.new_q[batch], batches.is_impedance, w, rows.scratch)
            _substitute(equations, w)
        report(equations, meters, if_below(0.0, unsettled, np.inf, iteration), w, batches.reports[batch])


@inner
def _clear(w: Floats, first: int, end: int) -> None:
    for row in range(first, end):
        write(w, row, phasors(0.0, 0.0))


@inner
def _read_ports(ports: Ints, first_judged: int, w: Floats, first_port: int) -> Lanes:
    """Gives the greatest change, squared. Nodes would not do: those of an ungrounded system wander together."""
    change = lanes(0.0)
    for port in range(len(ports)):
        across = read(w, ports[port, 0]) - read(w, ports[port, 1])
        if port >= first_judged:
            step = across - read(w, first_port + port)
            change = greatest(dot(step, step), change)
        write(w, first_port + port, across)
    return change


@inner
def _read_and_blend(
    equations: Equations, moving: int, given: Floats, first_judged: int, remembered: int, rows: Layout, w: Floats
) -> Lanes:
    """As `_read_ports`, but all that the next iteration starts from is blended with what earlier ones gave."""
    ports, first_limb = equations.ports, len(equations.per_pivot) + 1
    sampled = min(len(ports), PORTS_SAMPLED)
    for number in range(sampled):
        port = number * len(ports) // sampled
        across = read(w, ports[port, 0]) - read(w, ports[port, 1])
        write(w, rows.residuals + number, across - read(w, rows.ports + port))
    for number in range(moving):
        write(w, rows.residuals + sampled + number, phasors(real(read(w, rows.scratch + number)) * _PU_PER_TAP, 0.0))
    blend = weights(w, rows.residuals, sampled + moving, remembered)

    change, history = lanes(0.0), rows.histories
    for port in range(len(ports)):
        across = read(w, ports[port, 0]) - read(w, ports[port, 1])
        if port >= first_judged:
            step = across - read(w, rows.ports + port)
            change = greatest(dot(step, step), change)
        write(w, rows.ports + port, blended(across, w, history, blend, remembered))
        history += ROWS_OF_HISTORY
    for limb in range(len(equations.limbs)):
        added = first_limb + ROWS_PER_LIMB * limb + 2
        write(w, added, blended(read(w, added), w, history, blend, remembered))
        history += ROWS_OF_HISTORY
    for number in range(moving):
        tap, move = real(read(given, number)), real(read(w, rows.scratch + number))
        change = greatest(move * move * _PU_PER_TAP**2, change)
        write(w, rows.scratch + number, real(blended(phasors(tap + move, 0.0), w, history, blend, remembered)) - tap)
        history += ROWS_OF_HISTORY
    return change


@inner
def _substitute(equations: Equations, w: Floats) -> None:
    """From the currents into the nodes to their voltages, in place."""
    starts, columns, values = equations.lower
    earth = len(equations.per_pivot)
    for phase in range(len(equations.source_nodes)):
        node = equations.source_nodes[phase]
        write(w, node, read(w, node) + equations.source_currents[phase])
    # Unsigned counts spare a test for a negative index at every step.
    for pivot in range(np.uintp(earth)):
        current = read(w, equations.order[pivot])
        for entry in range(np.uintp(starts[pivot]), np.uintp(starts[pivot + _ONE])):
            write(w, columns[entry], less_product(read(w, columns[entry]), values[entry], current))
    for from_last in range(np.uintp(earth)):
        back = np.uintp(earth) - _ONE - from_last
        voltage = read(w, equations.order[back]) * equations.per_pivot[back]
        for entry in range(np.uintp(starts[back]), np.uintp(starts[back + _ONE])):
            voltage = less_product(voltage, values[entry], read(w, columns[entry]))
        write(w, equations.order[back], voltage)
    _clear(w, earth, earth + 1)


@inner
def _plan_moves_to_mid_band(mid_band: MidBand, given: Floats, w: Floats, scratch: int) -> None:
    """From the source outwards, each allowing for the moves of those before it."""
    for number in range(len(mid_band.relays)):
        relay, reading = mid_band.relays[number], row_sum(mid_band.relay_volts, number, w)
        error_v = relay.set_v - root(dot(reading, reading))
        for before in range(number):
            error_v = error_v - real(read(w, scratch + before)) * mid_band.volts_per_step[number, before]
        tap = real(read(given, number))
        wanted = least(greatest(tap + error_v / mid_band.volts_per_step[number, number], relay.tap_min), relay.tap_max)
        write(w, scratch + number, wanted - tap)
