"""Array types, compiled kernels and the threads that run them."""

import os
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from engine.model.progress import Progress

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Task = TypeVar("_Task")
_Done = TypeVar("_Done")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_POOL = ThreadPoolExecutor(CORES, thread_name_prefix="varplan-kernel")


# Kernels allocate nothing, so Numba's reference counting is off: it would slow both them and their compiling.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}
# Numba compiles a kernel anew only when its own file changes. Kernels also take code and constants from these.
_OF_THREE_PHASES = ("lanes", "arrays", "currents", "acceleration", "reports")
_SHARED_FILES = ("compute.py", "cases.py", "relays.py", *(f"three_phase/{name}.py" for name in _OF_THREE_PHASES))
_SHARED_STAMP = zlib.crc32(b"".join((Path(__file__).parent / name).read_bytes() for name in _SHARED_FILES))


def kernel(function: _Function) -> _Function:
    """Compile once and cache. Numba's own threading is unsafe when two solves run at once, so `spread` does that."""
    function.__qualname__ += f"_{_SHARED_STAMP:08x}"  # it names the cached file
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # Numba found no folder that it may write to, so every run compiles anew
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """A part of a kernel, which Python never calls."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part that is called for every bus, where passing its arrays would take as long as its work."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def spread(work: Callable[[_Task], _Done], tasks: Iterable[_Task], progress: Progress | None) -> Iterator[_Done]:
    """Results in order. Few tasks wait at a time, so Cancel is prompt and other visitors get their turn."""
    tasks = list(tasks)
    waiting: deque[Future[_Done]] = deque()
    for task in tasks:
        if progress:
            progress.check()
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


def beyond(parent: Ints, values: Floats) -> Floats:
    """Each bus's row plus those of all the buses beyond it."""
    sums = np.array(values, dtype=np.float64, order="C")
    _accumulate(parent, sums.reshape(len(parent), -1), False, False)
    return sums


def greatest_beyond(parent: Ints, values: Floats) -> Floats:
    maxima = np.array(values, dtype=np.float64)
    _accumulate(parent, maxima.reshape(len(parent), -1), False, True)
    return maxima


def path_sums(parent: Ints, values: Floats) -> Floats:
    """Each bus's value plus those of all the buses between it and the source."""
    sums = np.array(values, dtype=np.float64)
    _accumulate(parent, sums.reshape(len(parent), -1), True, False)
    return sums


@kernel
def _accumulate(parent: Ints, table: Floats, outwards: bool, by_maximum: bool) -> None:
    for step in range(1, len(parent)):
        into, of = (step, parent[step]) if outwards else (parent[len(parent) - step], len(parent) - step)
        for c in range(table.shape[1]):
            table[into, c] = max(table[into, c], table[of, c]) if by_maximum else table[into, c] + table[of, c]
