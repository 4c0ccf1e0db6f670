"""Kernels of the dynamic programme on the tree. `tree.py` says what they are for.

A bus starts with its own choice of bank and takes in its children one at a time, last child first.
`inside[j]` is its table once all are in, and `before[j]` is the parent's table just before j joined.
"""

import numpy as np
from numba import uintp

from engine.powerflow.compute import Floats, Ints, kernel

_States = tuple[Ints, Ints, Ints, Ints, Ints]  # count, key, index, first, of_option
_Tables = tuple[Floats, Floats, Floats, Floats]  # branch, site, inside, before
EMPTY = -1


@kernel
def gather(parent: Ints, states: _States, tables: _Tables, live: Ints) -> None:
    """From the ends to the source: the least cost at and beyond each bus, for each state."""
    count, key, index, first, of_option = states
    branch, site, inside, before = tables
    size, most = len(key), len(first) - 2
    for j in range(len(parent)):
        inside[j, 0] = site[j, len(of_option)]
        for option in range(len(of_option)):
            inside[j, of_option[option]] = min(inside[j, of_option[option]], site[j, option])
    for j in range(len(parent) - 1, 0, -1):
        above, lives = inside[parent[j]], 0
        for a in range(size):
            before[j, a], above[a] = above[a], np.inf
            if before[j, a] < np.inf:
                live[lives] = a
                lives += 1
        for b in range(size):
            cost = inside[j, b] + branch[j, b]
            if cost < np.inf:
                stop, key_b = uintp(first[most - count[b] + 1]), key[b]
                for i in range(lives):
                    a = uintp(live[i])
                    if a >= stop:
                        break
                    both = index[uintp(key[a] + key_b)]
                    if both >= 0:
                        above[uintp(both)] = min(above[uintp(both)], before[j, a] + cost)


@kernel
def scatter(
    parent: Ints,
    states: _States,
    tables: _Tables,
    scratch: tuple[Ints, Floats, Floats],
    by_state: Floats,
    by_site: Floats,
) -> None:
    """From the source to the ends: the least total of any plan that uses each state, and each choice at each bus."""
    count, key, index, first, of_option = states
    branch, site, inside, before = tables
    size, most = len(key), len(first) - 2
    live, rest, outside = scratch
    for s in range(size):
        outside[0, s] = branch[0, s]
        by_state[0, s] = branch[0, s] + inside[0, s]
    for j in range(1, len(parent)):
        above, lives = outside[parent[j]], 0
        for a in range(size):
            rest[a], above[a] = above[a], np.inf
            if before[j, a] < np.inf:
                live[lives] = a
                lives += 1
        for b in range(size):
            cost, least = inside[j, b] + branch[j, b], np.inf
            if cost < np.inf:
                stop, key_b = uintp(first[most - count[b] + 1]), key[b]
                for i in range(lives):
                    a = uintp(live[i])
                    if a >= stop:
                        break
                    both = index[uintp(key[a] + key_b)]
                    if both >= 0:
                        others = rest[uintp(both)]
                        least = min(least, others + before[j, a])
                        above[a] = min(above[a], others + cost)
            outside[j, b], by_state[j, b] = least + branch[j, b], least + cost
    for j in range(len(parent)):
        by_site[j, len(of_option)] = outside[j, 0] + site[j, len(of_option)]
        for option in range(len(of_option)):
            by_site[j, option] = outside[j, of_option[option]] + site[j, option]


@kernel
def unfold(
    shape: tuple[Ints, Ints],
    states: _States,
    tables: _Tables,
    ceiling: float,
    stack: tuple[Ints, Ints, Floats],
    height: int,
    plans: Ints,
    totals: Floats,
) -> tuple[int, int]:
    """List plans whose total is within `ceiling`, depth first, until `plans` or the stack is full.

    A stack entry is a part-made plan. Each slot holds a task: j, to split a state between bus j and its later
    siblings; buses + j, to choose bus j's own bank; or a finished bank, coded below EMPTY. `value` holds each
    task's least cost, and last the least total of the entry. Returns the stack's height and the plans listed.
    """
    parent, end = shape
    count, key, index, first, of_option = states
    branch, site, inside, before = tables
    task, state, value = stack
    buses, slots, options, listed = len(parent), task.shape[1], len(of_option), 0
    spare = len(task) - 1  # holds the entry being unfolded
    while height > 0 and listed < len(plans) and height + len(key) + options < spare:
        height -= 1
        open_slot, free_slot, total = -1, -1, value[height, slots]
        for slot in range(slots):
            task[spare, slot], state[spare, slot] = task[height, slot], state[height, slot]
            value[spare, slot] = value[height, slot]
            if task[spare, slot] == EMPTY:
                free_slot = slot
            elif task[spare, slot] >= 0 and open_slot < 0:
                open_slot = slot
        if open_slot < 0:
            for slot in range(slots):
                plans[listed, slot] = -2 - task[spare, slot]
            totals[listed] = total
            listed += 1
            continue
        j, s, total = task[spare, open_slot], state[spare, open_slot], total - value[spare, open_slot]
        for b in range(options if j >= buses else first[count[s] + 1]):
            a = 0
            if j >= buses:
                new_total = total + site[j - buses, b] if of_option[b] == s else np.inf
            else:
                a = index[key[s] - key[b]] if key[s] >= key[b] else -1
                fits = a >= 0 and count[a] + count[b] == count[s]
                new_total = total + before[j, a] + inside[j, b] + branch[j, b] if fits else np.inf
            if new_total > ceiling:
                continue
            for slot in range(slots):
                task[height, slot], state[height, slot] = task[spare, slot], state[spare, slot]
                value[height, slot] = value[spare, slot]
            value[height, slots], slot = new_total, open_slot
            if j >= buses:
                task[height, slot] = -2 - ((j - buses) * options + b)
            if j < buses and a > 0:
                task[height, slot] = end[j] if end[j] < end[parent[j]] else buses + parent[j]
                state[height, slot], value[height, slot] = a, before[j, a]
                slot = free_slot
            if j < buses and b > 0:
                task[height, slot] = j + 1 if end[j] > j + 1 else buses + j
                state[height, slot], value[height, slot] = b, inside[j, b]
            height += 1
    return height, listed
