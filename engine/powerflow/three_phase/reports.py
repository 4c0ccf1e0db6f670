"""Within the kernel: the losses, voltages and loadings of a solved batch."""

import numpy as np

from engine.powerflow.compute import Floats, inner
from engine.powerflow.three_phase.arrays import (
    EASED_LOWEST_AND_HIGHEST,
    FIRST_PROBE,
    ITERATIONS_AND_PRIMARY_LOSS,
    ITS_OWN_SQUARE,
    LOADING_AND_EASED,
    LOWEST_AND_HIGHEST,
    PRIMARY,
    ROWS_PER_LIMB,
    SECONDARIES,
    TRANSFORMER_AND_SECONDARY_LOSS,
    TRANSFORMERS,
    Equations,
    Meters,
    Rows,
)
from engine.powerflow.three_phase.lanes import (
    Lanes,
    Phasors,
    dot,
    greatest,
    lanes,
    least,
    less_product,
    phasors,
    read,
    root,
    write,
)


@inner
def row_sum(rows: Rows, row: int, w: Floats) -> Phasors:
    total = phasors(0.0, 0.0)
    for entry in range(np.uintp(rows.starts[row]), np.uintp(rows.starts[row + 1])):
        total = less_product(total, -rows.values[entry], read(w, rows.columns[entry]))
    return total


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
def report(equations: Equations, meters: Meters, iterations: Lanes, w: Floats, into: Floats) -> None:
    write(into, ITERATIONS_AND_PRIMARY_LOSS, phasors(iterations, _loss(equations, meters, PRIMARY, w)))
    other_losses = _loss(equations, meters, TRANSFORMERS, w), _loss(equations, meters, SECONDARIES, w)
    write(into, TRANSFORMER_AND_SECONDARY_LOSS, phasors(*other_losses))

    loading2, eased_loading = lanes(0.0), lanes(0.0)
    for row in range(len(meters.loadings.starts) - 1):
        current = row_sum(meters.loadings, row, w)
        loading2 = greatest(dot(current, current), loading2)
        if len(meters.loading_eased_by):
            eased_loading = greatest(root(dot(current, current)) - meters.loading_eased_by[row], eased_loading)
    write(into, LOADING_AND_EASED, phasors(root(loading2), eased_loading))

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
        write(into, LOWEST_AND_HIGHEST + group, phasors(root(lowest2), root(highest2)))
        write(into, EASED_LOWEST_AND_HIGHEST + group, phasors(eased_lowest, eased_highest))

    for probe in range(len(meters.probes.starts) - 1):
        write(into, FIRST_PROBE + probe, row_sum(meters.probes, probe, w))
