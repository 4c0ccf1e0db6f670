"""The paper's eq. 8 on phase nodes, V ← Y⁻¹·I(V), for many cases side by side.

Y is factored once, as L·D·Lᵀ. All that differs between cases enters as currents: the loads, the banks and the taps.
A port is a pair of nodes across which such a current flows.
"""

from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Complexes, Flags, Floats, Ints, inner, kernel
from engine.powerflow.three_phase.acceleration import ROWS_OF_HISTORY, blended, weights
from engine.powerflow.three_phase.lanes import (
    LANES,
    ROW,
    Lanes,
    Phasors,
    any_below,
    dot,
    greatest,
    if_below,
    imaginary,
    lanes,
    least,
    less_product,
    phasors,
    read,
    real,
    root,
    write,
)

MOST_ITERATIONS = 200
_DIVERGED = 0.25  # a squared change of voltage that no case with a solution makes once it is under way
_UNDER_WAY = 4  # iterations
# A load on the very edge of its band can jump in and out for ever. Once a case stalls, each stays on the side it is on.
_STALLED, _MAY_STALL = 0.8**2, 3  # the share of its last squared change that it keeps, and after how many iterations
_NEAR, _SURELY_NEAR = 0.003**2, 10  # early on, its change must also be no more than a usual jump's
_STALLS_NOW, _HAS_STALLED = 1.0, 2.0
_IS_SLOW, _SLOWNESS_SHOWS = 0.2**2, 2  # likewise, for a case that is worth accelerating
_PORTS_SAMPLED = 48
_PU_PER_TAP = 0.00625
_ONE = np.uintp(1)

# What is reported for each batch of cases. Each row holds two figures. The probes follow.
# A case without a solution takes infinitely many iterations.
ITERATIONS_AND_PRIMARY_LOSS, TRANSFORMER_AND_SECONDARY_LOSS, LOADING_AND_EASED = 0, 1, 2
LOWEST_AND_HIGHEST, EASED_LOWEST_AND_HIGHEST, FIRST_PROBE = 3, 6, 9  # the first two have a row for each group of meters
PRIMARY, TRANSFORMERS, SECONDARIES = range(3)  # kinds of loss
ITS_OWN_SQUARE = -1  # in place of the node of a row of conductances

BANK = np.dtype([("controller", np.int64), ("admittance", complex)], align=True)
LIMB = np.dtype(
    [
        ("controller", np.int64),
        ("kind", np.int64),
        ("mutual", complex),
        ("own", complex),
        ("turns", float),
        ("step", float),
    ],
    align=True,
)
METER = np.dtype([("first", np.int64), ("second", np.int64), ("per_base_v2", float)], align=True)
ROWS_PER_LIMB = 3  # what it draws at its other coil and at its tapped one, and the voltage that the taps add


class Rows(NamedTuple):
    """A sparse matrix over the work array's rows."""

    starts: Ints
    columns: Ints
    values: Complexes


class Equations(NamedTuple):
    """The work array has a row for each node, one for earth, some for each limb, and then those of `_Layout`."""

    order: Ints  # the node of each pivot
    lower: Rows  # L below its diagonal, by column
    per_pivot: Complexes
    source_nodes: Ints
    source_currents: Complexes
    first_guess: Complexes
    ports: Ints  # [port, 2]: the loads', the banks', and two for each limb
    loads: np.ndarray
    laws: np.ndarray
    banks: np.ndarray
    limbs: np.ndarray


class MidBand(NamedTuple):
    """Regulators that take any tap, whole or not, at which they read their set point. Empty where taps are given."""

    relay_volts: Rows
    relays: np.ndarray
    volts_per_step: Floats  # [relay, regulator]


class Meters(NamedTuple):
    conductance: Rows  # one triangle, a row for each node of each kind of loss in turn
    conductance_nodes: Ints
    kind_starts: Ints
    voltages: np.ndarray
    group_starts: Ints
    eased_by: Floats  # [meter, 2], below and above; empty where no limit is eased
    loadings: Rows
    loading_eased_by: Floats
    probes: Rows


class Batches(NamedTuple):
    given: Floats  # [batch, row]: each controller's position, then the factors on P and Q of each curve
    controllers: int
    new_nodes: Ints  # [batch, coil, 2, lane], of the new banks
    new_q: Floats  # [batch, coil, lane]
    is_impedance: Flags  # [coil]
    tolerance: float
    may_accelerate: bool
    first_judged_port: int  # the loads' are left out where only the controllers' readings matter
    reports: Floats  # [batch, row]


class _Layout(NamedTuple):
    """The first row of each part of the work array."""

    ports: int
    sides: int  # the voltage that decides on which side of its band each load is, once a case has stalled
    scratch: int
    residuals: int
    histories: int  # of the ports, the limbs and the taps
    end: int


def layout_of(equations: Equations, controllers: int, new_coils: int) -> _Layout:
    ports, limbs = len(equations.ports), len(equations.limbs)
    sizes = (
        len(equations.per_pivot) + 1 + ROWS_PER_LIMB * limbs,
        ports,
        ports,
        max(controllers, new_coils),
        (1 + ROWS_OF_HISTORY) * (_PORTS_SAMPLED + controllers),
        ROWS_OF_HISTORY * (ports + limbs + controllers),
    )
    return _Layout(*np.cumsum(sizes).tolist())


@kernel
def solve_batches(
    equations: Equations, mid_band: MidBand, meters: Meters, batches: Batches, rows: _Layout, w: Floats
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
                    is_near = if_below(change, _NEAR if iteration < _SURELY_NEAR else np.inf, _STALLS_NOW, 0.0)
                    stalling = if_below(
                        0.0, stalling, _HAS_STALLED, if_below(_STALLED * last_change, left, is_near, 0.0)
                    )
            for number in range(len(mid_band.relays)):
                write(given, number, real(read(given, number)) + real(read(w, rows.scratch + number)))
            _read_new_banks(batches.new_nodes[batch], w, rows.scratch)
            _clear(w, 0, earth)
            _draw_loads(equations, given, batches.controllers, stalling, w, rows)
            _draw_banks_and_taps(equations, given, w, rows.ports)
            _draw_new_banks(batches.new_nodes[batch], batches.new_q[batch], batches.is_impedance, w, rows.scratch)
            _substitute(equations, w)
        _report(equations, meters, if_below(0.0, unsettled, np.inf, iteration), w, batches.reports[batch])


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
    equations: Equations, moving: int, given: Floats, first_judged: int, remembered: int, rows: _Layout, w: Floats
) -> Lanes:
    """As `_read_ports`, but all that the next iteration starts from is blended with what earlier ones gave."""
    ports, first_limb = equations.ports, len(equations.per_pivot) + 1
    sampled = min(len(ports), _PORTS_SAMPLED)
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
def _draw(w: Floats, first: int, second: int, earth: int, current: Phasors) -> None:
    write(w, first, read(w, first) - current)
    if second != earth:
        write(w, second, read(w, second) + current)


@inner
def _draw_loads(
    equations: Equations, given: Floats, first_curve: int, stalling: Lanes, w: Floats, rows: _Layout
) -> None:
    any_has_stalled = any_below(0.0, stalling)
    earth, ports, first_port = len(equations.per_pivot), equations.ports, rows.ports
    for port in range(len(equations.loads)):
        load = equations.loads[port]
        law = equations.laws[load.law]
        across = read(w, first_port + port)
        v2 = dot(across, across) * load.per_rated_v2
        p, q = lanes(0.0), lanes(0.0)
        if law.terms:
            off_middle = v2 - law.middle_v2
            for term in range(law.terms - 1, -1, -1):
                p, q = p * off_middle + law.p.terms[term], q * off_middle + law.q.terms[term]
        if law.has_shares:
            per_v2 = 1.0 / v2
            p, q = p + law.p.impedance + law.p.power * per_v2, q + law.q.impedance + law.q.power * per_v2
            if law.has_current:
                per_v = root(per_v2)
                p, q = p + law.p.current * per_v, q + law.q.current * per_v
        side_v2 = v2
        if law.terms and any_has_stalled:
            side_v2 = if_below(_STALLS_NOW, stalling, real(read(w, rows.sides + port)), v2)
            write(w, rows.sides + port, side_v2)
        if any_below(law.high_v2, side_v2):
            p, q = if_below(law.high_v2, side_v2, law.p.above, p), if_below(law.high_v2, side_v2, law.q.above, q)
        if any_below(side_v2, law.low_v2):
            of_collapse = least(law.collapse_v / root(v2), 1.0)
            p = if_below(side_v2, law.low_v2, law.p.slope + of_collapse * (1 - law.p.slope), p)
            q = if_below(side_v2, law.low_v2, law.q.slope + of_collapse * (1 - law.q.slope), q)
        factors = read(given, first_curve + load.curve)
        admittance = phasors(p * real(factors) * load.g, q * imaginary(factors) * load.b) - load.in_factors
        _draw(w, ports[port, 0], ports[port, 1], earth, admittance * across)


@inner
def _draw_banks_and_taps(equations: Equations, given: Floats, w: Floats, first_port: int) -> None:
    earth, ports, port = len(equations.per_pivot), equations.ports, len(equations.loads)
    for bank in equations.banks:
        is_on = real(read(given, bank.controller)) if bank.controller >= 0 else lanes(1.0)
        current = is_on * bank.admittance * read(w, first_port + port)
        _draw(w, ports[port, 0], ports[port, 1], earth, current)
        port += 1
    # The factors hold a limb at the files' tap. At another, its tapped coil acts as if `added` were in series with it.
    # Taking the current through it from the last iteration keeps its huge admittance out of the error.
    row = earth + 1
    for limb in equations.limbs:
        other, tapped = read(w, first_port + port), read(w, first_port + port + 1)
        through = other * limb.mutual + (tapped + read(w, row + 2)) * limb.own
        more = limb.turns / (1.0 + real(read(given, limb.controller)) * limb.step) - 1.0
        added = more * tapped
        write(w, row, added * limb.mutual)
        write(w, row + 1, added * limb.own + more * through)
        write(w, row + 2, added)
        for side in range(2):
            _draw(w, ports[port + side, 0], ports[port + side, 1], earth, read(w, row + side))
        port, row = port + 2, row + ROWS_PER_LIMB


@inner
def _read_new_banks(nodes: Ints, w: Floats, scratch: int) -> None:
    """Each case has its own buses, so these go lane by lane."""
    for coil in range(len(nodes)):
        for lane in range(LANES):
            first, second = nodes[coil, 0, lane] * ROW + lane, nodes[coil, 1, lane] * ROW + lane
            for part in (0, LANES):
                w[(scratch + coil) * ROW + lane + part] = w[first + part] - w[second + part]


@inner
def _draw_new_banks(nodes: Ints, q: Floats, is_impedance: Flags, w: Floats, scratch: int) -> None:
    for coil in range(len(nodes)):
        for lane in range(LANES):
            if q[coil, lane]:
                first, second = nodes[coil, 0, lane] * ROW + lane, nodes[coil, 1, lane] * ROW + lane
                x, y = w[(scratch + coil) * ROW + lane], w[(scratch + coil) * ROW + lane + LANES]
                susceptance = q[coil, lane] if is_impedance[coil] else q[coil, lane] / (x * x + y * y)
                w[first] += susceptance * y
                w[first + LANES] -= susceptance * x
                w[second] -= susceptance * y
                w[second + LANES] += susceptance * x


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
def _row_sum(rows: Rows, row: int, w: Floats) -> Phasors:
    total = phasors(0.0, 0.0)
    for entry in range(np.uintp(rows.starts[row]), np.uintp(rows.starts[row + 1])):
        total = less_product(total, -rows.values[entry], read(w, rows.columns[entry]))
    return total


@inner
def _plan_moves_to_mid_band(mid_band: MidBand, given: Floats, w: Floats, scratch: int) -> None:
    """From the source outwards, each allowing for the moves of those before it."""
    for number in range(len(mid_band.relays)):
        relay, reading = mid_band.relays[number], _row_sum(mid_band.relay_volts, number, w)
        error_v = relay.set_v - root(dot(reading, reading))
        for before in range(number):
            error_v = error_v - real(read(w, scratch + before)) * mid_band.volts_per_step[number, before]
        tap = real(read(given, number))
        wanted = least(greatest(tap + error_v / mid_band.volts_per_step[number, number], relay.tap_min), relay.tap_max)
        write(w, scratch + number, wanted - tap)


@inner
def _loss(equations: Equations, meters: Meters, kind: int, w: Floats) -> Lanes:
    """Re(Vᴴ·Y·V) over the branches of one kind, and what their taps draw besides."""
    starts, columns, values = meters.conductance
    loss = lanes(0.0)
    for row in range(meters.kind_starts[kind], meters.kind_starts[kind + 1]):
        current = phasors(0.0, 0.0)
        for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
            current = current + read(w, columns[entry]) * values[entry].real
        node = meters.conductance_nodes[row]
        loss = loss + dot(current, current if node == ITS_OWN_SQUARE else read(w, node))
    earth, port = len(equations.per_pivot), len(equations.loads) + len(equations.banks)
    for number in range(len(equations.limbs) if len(meters.conductance_nodes) else 0):
        for side in range(2 if equations.limbs[number].kind == kind else 0):
            first, second = equations.ports[port + 2 * number + side, 0], equations.ports[port + 2 * number + side, 1]
            loss = loss + dot(read(w, first) - read(w, second), read(w, earth + 1 + ROWS_PER_LIMB * number + side))
    return loss


@inner
def _report(equations: Equations, meters: Meters, iterations: Lanes, w: Floats, report: Floats) -> None:
    write(report, ITERATIONS_AND_PRIMARY_LOSS, phasors(iterations, _loss(equations, meters, PRIMARY, w)))
    other_losses = _loss(equations, meters, TRANSFORMERS, w), _loss(equations, meters, SECONDARIES, w)
    write(report, TRANSFORMER_AND_SECONDARY_LOSS, phasors(*other_losses))

    loading2, eased_loading = lanes(0.0), lanes(0.0)
    for row in range(len(meters.loadings.starts) - 1):
        current = _row_sum(meters.loadings, row, w)
        loading2 = greatest(dot(current, current), loading2)
        if len(meters.loading_eased_by):
            eased_loading = greatest(root(dot(current, current)) - meters.loading_eased_by[row], eased_loading)
    write(report, LOADING_AND_EASED, phasors(root(loading2), eased_loading))

    for group in range(len(meters.group_starts) - 1):
        lowest2, highest2, eased_lowest, eased_highest = lanes(np.inf), lanes(0.0), lanes(np.inf), lanes(0.0)
        for number in range(meters.group_starts[group], meters.group_starts[group + 1]):
            meter = meters.voltages[number]
            across = read(w, meter.first) - read(w, meter.second)
            v2 = dot(across, across) * meter.per_base_v2
            lowest2, highest2 = least(v2, lowest2), greatest(v2, highest2)
            if len(meters.eased_by):
                eased_lowest = least(root(v2) + meters.eased_by[number, 0], eased_lowest)
                eased_highest = greatest(root(v2) - meters.eased_by[number, 1], eased_highest)
        write(report, LOWEST_AND_HIGHEST + group, phasors(root(lowest2), root(highest2)))
        write(report, EASED_LOWEST_AND_HIGHEST + group, phasors(eased_lowest, eased_highest))

    for probe in range(len(meters.probes.starts) - 1):
        write(report, FIRST_PROBE + probe, _row_sum(meters.probes, probe, w))
