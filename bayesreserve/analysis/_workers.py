"""Running many independent jobs: here, on all cores, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from bayesreserve.errors import InputError
from bayesreserve.sampling.nuts import cores_to_use
from bayesreserve.sampling.tapes.runtime import kernels

# A worker takes seconds to start, which is more than this many fits take.
_WORTH_WORKERS = 12
_QUEUED_EACH = 4
_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.5


def _start_worker(parent: int) -> None:
    """The parent deals with Ctrl-C; a worker must also go if the parent is killed outright."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                threading.Event().wait(_WATCH_SECONDS)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[tuple[Any, int]]:
    from loky import ProcessPoolExecutor

    kernels()  # Compiled here once, not in each worker.
    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(),), env=single
    )
    try:
        yield pool, count
    except BrokenExecutor:
        raise InputError(
            "A worker was killed, perhaps for lack of memory. Run again with fewer cores."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Any, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install bayesreserve[dask].") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)


def run_all(
    function: Callable[..., Any],
    jobs: Iterable[tuple[Any, ...]],
    count: int,
    cores: int | None,
    scheduler: str | None = None,
) -> Generator[Any, None, None]:
    """`function(*job, cores)` for each of the `count` jobs, in the order that they end.

    Only a few jobs wait at a time, so memory does not grow with their number.
    """
    workers, jobs = cores_to_use(cores), iter(jobs)
    if scheduler is None and (workers == 1 or count < _WORTH_WORKERS):
        yield from (function(*job, workers) for job in jobs)
        return
    with _processes(workers) if scheduler is None else _cluster(scheduler) as (pool, workers):
        waiting: set[Any] = set()
        while True:
            room = _QUEUED_EACH * workers - len(waiting)
            waiting |= {pool.submit(function, *job, 1) for job in islice(jobs, room)}
            if not waiting:
                return
            done, waiting = wait(waiting, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
