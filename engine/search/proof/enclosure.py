"""Kernels of the proof: ranges that hold every plan of a region, and the least that each branch can cost in them.

`sums` is [banks at or beyond the bus, bus, row, period]. Its rows are the least loss and minus the greatest; the
same for all of Q that is neither load nor new bank; and, for impedance banks, the same for how far their kvar strays
from the period's factor. With the greatest negated, one min-plus merge serves them all.
"""

from engine.powerflow.compute import Flags, Floats, Ints, inner, kernel

# parent, r, x, gain, shunt, conductance, the source's V²
Lines = tuple[Ints, Floats, Floats, Floats, Floats, Floats, float]
# P and Q at or beyond each bus, the banks' factor in each period, and the range of V² at the sites at or beyond it
Loads = tuple[Floats, Floats, Floats, Floats]
# The range of kvar at or beyond each bus by count of banks, its smallest and largest size, and if it may have none
Banks = tuple[Floats, Floats, Floats, Floats, Flags]
LEAST_P, MINUS_MOST_P, LEAST_Q, MINUS_MOST_Q, LEAST_STRAY, MINUS_MOST_STRAY = range(6)  # the rows of `sums`
LOW, HIGH = range(2)  # the ends of a range of V²
# The rows of `drop`: the range of a branch's drop in V², and that of the same without the new banks' own lift.
LEAST_DROP, MOST_DROP, LEAST_UNLIFTED_DROP, MOST_UNLIFTED_DROP = range(4)
_SETTLED_SHARE, _SETTLED_V = 0.02, 1e-8  # a sweep that narrows the widest range by less is the last
_HUGE = 1e30  # stands for no bound at all, without the NaN that infinity breeds


@inner
def _least(low: float, high: float) -> float:
    """Of the square, over a range."""
    nearest = max(low, -high, 0.0)
    return nearest * nearest


@inner
def _greatest(low: float, high: float) -> float:
    return max(low * low, high * high)


@inner
def _given(at: Floats, loads: Loads, j: int, c: int, least_s: float, most_s: float) -> tuple[float, float]:
    """What impedance banks of so much rated kvar give. The first form is tight in a narrow region, the second in a
    wide one."""
    _, _, bank_v_by_period, site_v = loads
    bank_v = bank_v_by_period[c]
    return (
        max(bank_v * least_s + at[LEAST_STRAY, c], site_v[LOW, j, c] * least_s),
        min(bank_v * most_s - at[MINUS_MOST_STRAY, c], site_v[HIGH, j, c] * most_s),
    )


@kernel
def enclose(
    lines: Lines, loads: Loads, banks: Banks, sweeps: int, v: Floats, sums: Floats, has: Flags, drop: Floats
) -> None:
    """Narrow `v` [2, bus, period] from outside. It only intersects, so stopping after any sweep is sound."""
    parent, _, _, gain, _, _, source_v = lines
    _, _, _, site_v = loads
    buses, lanes = v.shape[1], v.shape[2]
    for _sweep in range(sweeps):
        _start(lines, loads, banks, v, sums, has)
        for j in range(buses - 1, -1, -1):
            _cross(j, lines, loads, banks, v, sums, has, drop)
            if j:
                _merge(j, parent[j], site_v, sums, has)
        moved, width = 0.0, 0.0
        for j in range(buses):
            for c in range(lanes):
                low = gain[j] * (v[LOW, parent[j], c] if j else source_v) - drop[MOST_DROP, j, c]
                high = gain[j] * (v[HIGH, parent[j], c] if j else source_v) - drop[LEAST_DROP, j, c]
                low, high = max(v[LOW, j, c], low), max(min(v[HIGH, j, c], high), 1e-12)
                moved, width = max(moved, low - v[LOW, j, c] + v[HIGH, j, c] - high), max(width, high - low)
                v[LOW, j, c], v[HIGH, j, c] = low, high
        if moved < _SETTLED_SHARE * width + _SETTLED_V:
            break


@inner
def _start(lines: Lines, loads: Loads, banks: Banks, v: Floats, sums: Floats, has: Flags) -> None:
    """Each bus alone: its shunt, and how far its own bank strays from the period's factor."""
    _, _, _, _, shunt, conductance, _ = lines
    _, _, bank_v, site_v = loads
    _, _, smallest, largest, may_be_empty = banks
    for j in range(len(shunt)):
        for k in range(has.shape[1]):
            has[j, k] = may_be_empty[j] if k == 0 else k == 1 and largest[j] > 0
            if has[j, k]:
                for c in range(v.shape[2]):
                    low, high = v[LOW, j, c], v[HIGH, j, c]
                    sums[k, j, LEAST_P, c] = min(conductance[j] * low, conductance[j] * high)
                    sums[k, j, MINUS_MOST_P, c] = -max(conductance[j] * low, conductance[j] * high)
                    sums[k, j, LEAST_Q, c] = -max(shunt[j] * low, shunt[j] * high)
                    sums[k, j, MINUS_MOST_Q, c] = min(shunt[j] * low, shunt[j] * high)
        for c in range(site_v.shape[2]):
            sums[0, j, LEAST_STRAY, c], sums[0, j, MINUS_MOST_STRAY, c], site_v[LOW, j, c], site_v[HIGH, j, c] = (
                0.0,
                0.0,
                _HUGE,
                0.0,
            )
            if has[j, 1]:
                under, over = v[LOW, j, c] - bank_v[c], v[HIGH, j, c] - bank_v[c]
                sums[1, j, LEAST_STRAY, c] = min(smallest[j] * under, largest[j] * under)
                sums[1, j, MINUS_MOST_STRAY, c] = -max(smallest[j] * over, largest[j] * over)
                site_v[LOW, j, c], site_v[HIGH, j, c] = v[LOW, j, c], v[HIGH, j, c]


@inner
def _cross(j: int, lines: Lines, loads: Loads, banks: Banks, v: Floats, sums: Floats, has: Flags, drop: Floats) -> None:
    """From the receiving end of branch j to its sending end."""
    _, r_by_branch, x_by_branch, _, _, _, _ = lines
    r, x = r_by_branch[j], x_by_branch[j]
    p, q, _, site_v = loads
    least_beyond, most_beyond, _, _, _ = banks
    z2, lanes, is_impedance = r * r + x * x, v.shape[2], site_v.size > 0
    for c in range(lanes):
        drop[LEAST_DROP, j, c] = drop[LEAST_UNLIFTED_DROP, j, c] = _HUGE
        drop[MOST_DROP, j, c] = drop[MOST_UNLIFTED_DROP, j, c] = -_HUGE
    for k in range(has.shape[1]):
        least_s, most_s = least_beyond[j, k], most_beyond[j, k]
        has[j, k] = has[j, k] and least_s <= most_s
        if has[j, k]:
            at = sums[k, j]
            for c in range(lanes):
                p_low, p_high = p[j, c] + at[LEAST_P, c], p[j, c] - at[MINUS_MOST_P, c]
                least, most = _given(at, loads, j, c, least_s, most_s) if is_impedance else (least_s, most_s)
                q_low, q_high = q[j, c] + at[LEAST_Q, c] - most, q[j, c] - at[MINUS_MOST_Q, c] - least
                low = min((_least(p_low, p_high) + _least(q_low, q_high)) / v[HIGH, j, c], _HUGE)
                high = min((_greatest(p_low, p_high) + _greatest(q_low, q_high)) / v[LOW, j, c], _HUGE)
                small, large = 2 * (r * p_low + x * q_low) + z2 * low, 2 * (r * p_high + x * q_high) + z2 * high
                drop[LEAST_DROP, j, c] = min(drop[LEAST_DROP, j, c], small)
                drop[MOST_DROP, j, c] = max(drop[MOST_DROP, j, c], large)
                drop[LEAST_UNLIFTED_DROP, j, c] = min(drop[LEAST_UNLIFTED_DROP, j, c], small + 2 * x * most)
                drop[MOST_UNLIFTED_DROP, j, c] = max(drop[MOST_UNLIFTED_DROP, j, c], large + 2 * x * least)
                at[LEAST_P, c] += r * low
                at[MINUS_MOST_P, c] -= r * high
                at[LEAST_Q, c] += x * low
                at[MINUS_MOST_Q, c] -= x * high


@inner
def _merge(j: int, above: int, site_v: Floats, sums: Floats, has: Flags) -> None:
    """Counts are kept apart; otherwise every lateral would seem to hold all the banks at once."""
    for c in range(site_v.shape[2]):
        site_v[LOW, above, c] = min(site_v[LOW, above, c], site_v[LOW, j, c])
        site_v[HIGH, above, c] = max(site_v[HIGH, above, c], site_v[HIGH, j, c])
    for k in range(has.shape[1] - 1, -1, -1):
        found = False
        for here in range(k + 1):
            if has[j, here] and has[above, k - here]:
                for row in range(sums.shape[2]):
                    merged, mine, theirs = sums[k, above, row], sums[here, j, row], sums[k - here, above, row]
                    if here:
                        for c in range(len(merged)):
                            merged[c] = min(merged[c], mine[c] + theirs[c]) if found else mine[c] + theirs[c]
                    else:
                        for c in range(len(merged)):
                            merged[c] += mine[c]
                found = True
        has[above, k] = found


@kernel
def add_least_squares(
    spans: Ints,
    s: tuple[Floats, Floats],
    loads: Loads,
    sums: Floats,
    slopes: Floats,
    u: Floats,
    weight: Floats,
    costs: Floats,
) -> None:
    """Add to `costs` [bus, state] the least of Σ weight·[(P − a·u)² + (Q − b·u)²] / u over the ranges.

    `slopes` holds a and b. `spans` [bus, k, 2] are the first live state of k banks and the one after the last.
    `s` is each state's least and most kvar. A negative weight takes the greatest square and the lowest voltage.
    """
    p, q, bank_v, site_v = loads
    for j in range(len(spans)):
        for k in range(spans.shape[1]):
            first, stop = spans[j, k, 0], spans[j, k, 1]
            if first >= stop:
                continue
            at, row, common = sums[k, j], costs[j, first:stop], 0.0
            least_s, most_s = s[0][first:stop], s[1][first:stop]
            for c in range(len(bank_v)):
                u_low, u_high, a, b, w = u[0, j, c], u[1, j, c], slopes[0, j, c], slopes[1, j, c], weight[j, c]
                p_low = p[j, c] + at[LEAST_P, c] - max(a * u_low, a * u_high)
                p_high = p[j, c] - at[MINUS_MOST_P, c] - min(a * u_low, a * u_high)
                q_low = q[j, c] + at[LEAST_Q, c] - max(b * u_low, b * u_high)
                q_high = q[j, c] - at[MINUS_MOST_Q, c] - min(b * u_low, b * u_high)
                is_least, w = w >= 0, w / (u_high if w >= 0 else u_low)
                common += w * (_least(p_low, p_high) if is_least else _greatest(p_low, p_high))
                if is_least and not site_v.size:  # the usual case, in a loop of its own so that it is vectorised
                    for i in range(len(row)):
                        row[i] += w * _least(q_low - most_s[i], q_high - least_s[i])
                    continue
                for i in range(len(row)):
                    least, most = least_s[i], most_s[i]
                    if site_v.size:
                        least, most = _given(at, loads, j, c, least, most)
                    low, high = q_low - most, q_high - least
                    row[i] += w * (_least(low, high) if is_least else _greatest(low, high))
            for i in range(len(row)):
                row[i] += common
