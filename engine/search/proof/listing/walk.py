"""Kernels of the listing. A row is a sizing, then a stretch for each bank, and stands for every plan within them.

`costs` [set of banks that are off, period] are lower bounds on the cost of the loss, infinite where a limit is broken.
"""

from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Flags, Floats, Ints, inner, kernel
from engine.search.proof.listing.sizings import NO_BANK
from engine.search.proof.listing.tables import Tables

SIZING, FIRST_SLOT = 0, 1  # the columns of a row
_VOLTAGE_ROUNDS = 2


class Layout(NamedTuple):
    """From `Sizings` and `Stretches`."""

    q: Floats
    sizes: Ints
    price: Floats
    pins: int
    fork: Ints
    first: Ints
    last: Ints
    halves: Ints
    length: Floats  # by stretch: the impedance from its start to its furthest bus


class Scratch(NamedTuple):
    costs: Floats  # [set, period], as is the next
    cheapest: Floats
    output: Floats  # [slot, period]
    pairs: Floats  # [slot, slot, period]
    sums: Floats  # [period]


def scratch_for(layout: Layout, periods: int) -> Scratch:
    sets, slots = layout.price.shape[1], layout.sizes.shape[1]
    shapes = ((sets, periods), (sets, periods), (slots, periods), (slots, slots, periods), (periods,))
    return Scratch(*map(np.empty, shapes))


@kernel
def walk(
    layout: Layout, tables: Tables, stack: Ints, height: int, up_to: float, steps: int, listed: Ints, scratch: Scratch
) -> tuple[int, int, int]:
    """Halve the stack's rows down to single plans, and list those whose bound is within `up_to`.

    It pauses after so many steps, or when the list is full, and returns the stack's height, the plans listed and the
    steps taken.
    """
    count = taken = 0
    while height and count < len(listed) and taken < steps:
        height, taken = height - 1, taken + 1
        row = stack[height]
        if not _is_in_order(layout, row):
            continue
        _bound_losses(layout, tables, row, scratch.costs, scratch)
        if _cheapest_kinds(layout.price[row[SIZING]], scratch.costs, scratch)[0] > up_to:
            continue
        slot = _least_certain(layout, row)
        if slot < 0:
            _copy(row, listed[count])
            count += 1
        else:
            halves = layout.halves[row[FIRST_SLOT + slot]]
            _copy(row, stack[height + 1])
            stack[height, FIRST_SLOT + slot], stack[height + 1, FIRST_SLOT + slot] = halves[0], halves[1]
            height += 2
    return height, count, taken


@kernel
def bound_losses(layout: Layout, tables: Tables, rows: Ints, costs: Floats, scratch: Scratch) -> None:
    for number in range(len(rows)):
        _bound_losses(layout, tables, rows[number], costs[number], scratch)


@kernel
def next_to_solve(
    price: Floats,
    costs: Floats,
    is_solved: Flags,
    plans: Ints,
    order: Ints,
    bounds: Floats,
    cases: Ints,
    scratch: Scratch,
) -> None:
    """For each of `plans`: its bound, and the first states of its cheapest schedule that rest on no power flow yet.

    `cases` [plan, case] gets each as set × periods + period, and keeps its old values where there are fewer.
    """
    for number in range(len(plans)):
        plan = plans[number]
        bounds[number], switched = _cheapest_kinds(price[plan], costs[plan], scratch)
        count = 0
        for period in order:
            best = 0
            for off in range(1, switched + 1):
                if off | switched == switched and costs[plan, off, period] < costs[plan, best, period]:
                    best = off
            if not is_solved[plan, best, period]:
                cases[number, count] = best * len(order) + period
                count += 1
                if count == cases.shape[1]:
                    break


@inner
def _copy(row: Ints, into: Ints) -> None:
    for column in range(len(row)):
        into[column] = row[column]


@inner
def _is_in_order(layout: Layout, row: Ints) -> bool:
    """Whether the banks that are not pinned can stand at different buses, each after the one before."""
    earliest = 0
    for slot in range(layout.pins, len(row) - FIRST_SLOT):
        if layout.sizes[row[SIZING], slot] != NO_BANK:
            place = max(earliest, layout.first[row[FIRST_SLOT + slot]])
            if place > layout.last[row[FIRST_SLOT + slot]]:
                return False
            earliest = place + 1
    return True


@inner
def _least_certain(layout: Layout, row: Ints) -> int:
    """The slot whose stretch to halve, or −1 for a single plan."""
    chosen, widest = -1, -1.0
    for slot in range(len(row) - FIRST_SLOT):
        stretch, size = row[FIRST_SLOT + slot], layout.sizes[row[SIZING], slot]
        width = layout.q[size] * layout.length[stretch]
        if size != NO_BANK and layout.first[stretch] < layout.last[stretch] and width > widest:
            chosen, widest = slot, width
    return chosen


@inner
def _cheapest_kinds(price: Floats, costs: Floats, scratch: Scratch) -> tuple[float, int]:
    """The least annual cost, and the set of banks that are switched for it. Only those may be off."""
    cheapest, (sets, periods) = scratch.cheapest, costs.shape
    least, chosen = np.inf, 0
    for switched in range(sets):
        for t in range(periods):
            cheapest[switched, t] = costs[switched, t]
        bit = 1
        while bit <= switched:
            if switched & bit:
                fewer = cheapest[switched - bit]
                for t in range(periods):
                    cheapest[switched, t] = fewer[t] if fewer[t] < cheapest[switched, t] else cheapest[switched, t]
            bit *= 2
        cost = price[switched]
        for t in range(periods):
            cost += cheapest[switched, t]
        if cost < least:
            least, chosen = cost, switched
    return least, chosen


@inner
def _bound_losses(layout: Layout, tables: Tables, row: Ints, costs: Floats, scratch: Scratch) -> None:
    _bound_pairs(layout, tables, row, scratch.pairs)
    _bound_output(layout, tables, row, scratch)
    losses, needs, sums, pairs = tables.losses, tables.needs, scratch.sums, scratch.pairs
    sizes, (sets, periods) = layout.sizes[row[SIZING]], costs.shape
    for off in range(sets):
        cost = costs[off]
        for t in range(periods):
            cost[t] = losses.constant[t]
        for slot in range(len(sizes)):
            if off >> slot & 1:
                continue
            for t in range(periods):
                sums[t] = 0.0
            for other in range(len(sizes)):
                if other != slot and not off >> other & 1:
                    _add(sums, 1.0, pairs[slot, other])
            alone, stray = losses.alone[row[FIRST_SLOT + slot], sizes[slot]], losses.stray[row[FIRST_SLOT + slot]]
            for t in range(periods):
                low, high = alone[0, t] + sums[t] * stray[0, t], alone[1, t] + sums[t] * stray[1, t]
                cost[t] += sums[t] / 2 + (low if low < high else high)
        for t in range(periods):
            below_top = cost[t] if cost[t] < losses.top[t] else losses.top[t]
            cost[t] = below_top if below_top > 0 else 0.0
        for condition in range(len(needs.need)):
            for t in range(periods):
                sums[t] = needs.need[condition, t]
            for slot in range(len(sizes)):
                if not off >> slot & 1:
                    gain = needs.gain[condition, row[FIRST_SLOT + slot]]
                    _add(sums, -gain * layout.q[sizes[slot]], scratch.output[slot])
            for t in range(periods):
                cost[t] = np.inf if sums[t] > 0 else cost[t]


@inner
def _add(into: Floats, factor: float, values: Floats) -> None:
    for t in range(len(into)):
        into[t] += factor * values[t]


@inner
def _bound_pairs(layout: Layout, tables: Tables, row: Ints, pairs: Floats) -> None:
    """Two banks share at least the way to the fork of both their stretches."""
    sizes = layout.sizes[row[SIZING]]
    for slot in range(len(sizes)):
        for other in range(slot):
            a, b = row[FIRST_SLOT + slot], row[FIRST_SLOT + other]
            fork = layout.fork[min(layout.first[a], layout.first[b]), max(layout.last[a], layout.last[b])]
            shared, ratings = tables.losses.shared[fork], layout.q[sizes[slot]] * layout.q[sizes[other]]
            for t in range(len(shared)):
                pairs[slot, other, t] = pairs[other, slot, t] = shared[t] * ratings


@inner
def _bound_output(layout: Layout, tables: Tables, row: Ints, scratch: Scratch) -> None:
    """The most of its rating that each bank gives. An impedance bank's voltage is highest with all of them on."""
    sizes, output, most, lifted = layout.sizes[row[SIZING]], tables.output, scratch.output, scratch.sums
    for slot in range(len(sizes)):
        for t in range(len(lifted)):
            most[slot, t] = output.most[row[FIRST_SLOT + slot], t]
    for _ in range(_VOLTAGE_ROUNDS if output.is_impedance and len(tables.needs.need) else 0):
        for slot in range(len(sizes)):
            a = row[FIRST_SLOT + slot]
            for t in range(len(lifted)):
                lifted[t] = output.most_idle[a, t]
            for other in range(len(sizes)):
                b = row[FIRST_SLOT + other]
                lift = min(output.most_lift[a], output.most_lift[b])
                earlier_end, later_start = min(layout.last[a], layout.last[b]), max(layout.first[a], layout.first[b])
                if earlier_end <= later_start:  # they share the most where they come nearest
                    lift = output.lift[layout.fork[earlier_end, later_start]]
                _add(lifted, output.level[a] * lift * layout.q[sizes[other]], most[other])
            for t in range(len(lifted)):
                most[slot, t] = lifted[t] if lifted[t] < most[slot, t] else most[slot, t]
