"""Array types, compiled kernels and the threads that run them."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from engine.model.control import Control

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Task = TypeVar("_Task")
_Done = TypeVar("_Done")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_POOL = ThreadPoolExecutor(CORES, thread_name_prefix="varplan-kernel")


def kernel(function: _Function) -> _Function:
    """Compile once and cache. Numba's own threading is unsafe when two solves run at once, so `spread` does that."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})(function))


def spread(work: Callable[[_Task], _Done], tasks: Iterable[_Task], control: Control | None) -> Iterator[_Done]:
    """Results in order. Few tasks wait at a time, so Cancel is prompt and other visitors get their turn."""
    tasks = list(tasks)
    waiting: deque[Future[_Done]] = deque()
    for task in tasks:
        if control:
            control.check()
        if len(tasks) == 1:
            yield work(task)
            return
        waiting.append(_POOL.submit(work, task))
        if len(waiting) > CORES:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def slices(count: int, size: int) -> list[slice]:
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


@kernel
def subtree_sums(parent: Ints, values: Floats) -> Floats:
    """Each row plus all the rows beyond it."""
    sums = values.copy()
    for j in range(len(parent) - 1, 0, -1):
        for c in range(sums.shape[1]):
            sums[parent[j], c] += sums[j, c]
    return sums


def beyond(parent: Ints, values: Floats) -> Floats:
    columns = np.ascontiguousarray(values, dtype=np.float64).reshape(len(parent), -1)
    return subtree_sums(parent, columns).reshape(values.shape)


@kernel
def path_sums(parent: Ints, values: Floats) -> Floats:
    """Each value plus all those between it and the source."""
    sums = values.copy()
    for j in range(1, len(parent)):
        sums[j] += sums[parent[j]]
    return sums
