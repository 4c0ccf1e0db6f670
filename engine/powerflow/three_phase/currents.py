"""Within the kernel: the currents that loads, banks and taps draw at the voltages of the last iteration."""

from engine.powerflow.compute import Flags, Floats, Ints, inner
from engine.powerflow.three_phase.arrays import ROWS_PER_LIMB, STALLS_NOW, Equations, Layout
from engine.powerflow.three_phase.lanes import (
    LANES,
    ROW,
    Lanes,
    Phasors,
    any_below,
    dot,
    if_below,
    imaginary,
    lanes,
    least,
    phasors,
    read,
    real,
    root,
    write,
)


@inner
def _draw(w: Floats, first: int, second: int, earth: int, current: Phasors) -> None:
    write(w, first, read(w, first) - current)
    if second != earth:
        write(w, second, read(w, second) + current)


@inner
def draw_loads(equations: Equations, given: Floats, first_curve: int, stalling: Lanes, w: Floats, rows: Layout) -> None:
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
            side_v2 = if_below(STALLS_NOW, stalling, real(read(w, rows.sides + port)), v2)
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
def draw_banks_and_taps(equations: Equations, given: Floats, w: Floats, first_port: int) -> None:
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
def read_new_banks(nodes: Ints, w: Floats, scratch: int) -> None:
    """Each case has its own buses, so these go lane by lane."""
    for coil in range(len(nodes)):
        for lane in range(LANES):
            first, second = nodes[coil, 0, lane] * ROW + lane, nodes[coil, 1, lane] * ROW + lane
            for part in (0, LANES):
                w[(scratch + coil) * ROW + lane + part] = w[first + part] - w[second + part]


@inner
def draw_new_banks(nodes: Ints, q: Floats, is_impedance: Flags, w: Floats, scratch: int) -> None:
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
