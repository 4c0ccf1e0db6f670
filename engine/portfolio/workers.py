"""Where a portfolio's feeders are planned: on this computer's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

from engine.model.issues import InputError, Issue
from engine.powerflow.compute import CORES

WAIT_FOR_DASK_S = 10.0
_NO_WORKERS = "Start one with 'dask worker' and the scheduler's address, then run this again."


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Future[Any]]
    count: int
    check: Callable[[], None] = lambda: None  # raises InputError once none is left to do the work


def _serve_only(parent_pid: int) -> None:
    """Runs in each new worker. Ctrl-C is the parent's to answer, and a worker ends with it, however it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # Windows does not report a change of parent
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker inherits this, so that Ctrl-C cannot end it in a traceback while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # first, since starting it lets interrupts through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def local_workers() -> Iterator[Workers]:
    # Unlike the standard pool, loky's workers do not run the dashboard's script again as they start.
    from loky import ProcessPoolExecutor

    def new_pool() -> Any:
        return ProcessPoolExecutor(CORES, initializer=_serve_only, initargs=(os.getpid(),))

    pools = [new_pool()]

    def submit(work: Callable[..., Any], *arguments: object) -> Future[Any]:
        with _interrupts_held():
            try:
                future: Future[Any] = pools[-1].submit(work, *arguments)
            except BrokenExecutor:
                pools.append(new_pool())
                future = pools[-1].submit(work, *arguments)
        return future

    try:
        yield Workers(submit, CORES)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client

        client = Client(address, timeout=WAIT_FOR_DASK_S, set_as_default=False)
    except ImportError:
        remedy = "Install varplan with its extra 'dask'."
        raise InputError(Issue("Dask is not installed.", remedy, choice="scheduler")) from None
    except (OSError, ValueError) as error:
        remedy = "Start one with 'dask scheduler', and give the address that it prints."
        message = f"No Dask scheduler answers at {address} ({error})."
        raise InputError(Issue(message, remedy, choice="scheduler")) from None

    def check() -> None:
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_DASK_S)
        except TimeoutError:
            message = f"The Dask scheduler at {address} has had no workers for {WAIT_FOR_DASK_S:g} s."
            raise InputError(Issue(message, _NO_WORKERS, choice="scheduler")) from None

    with client:
        check()
        yield Workers(client.get_executor(pure=False).submit, max(2, sum(client.nthreads().values())), check)
