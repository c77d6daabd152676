"""Sharing work among threads, where that is safe."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import psutil

from bayesreserve.core.errors import InputError


class _ThisThread(Executor):
    def submit(self, work: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        done: Future = Future()
        done.set_result(work(*arguments, **named))
        return done


def pool_of(threads: int) -> Executor:
    """A model may fit and predict as it is built. Other threads would then wait for its lock."""
    return _ThisThread() if threads == 1 or BUILDING.held_here else ThreadPoolExecutor(threads)


class _Building:
    """A re-entrant lock, which can say whether this thread holds it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders: list[int] = []

    def __enter__(self) -> None:
        self._lock.acquire()
        self._holders.append(threading.get_ident())

    def __exit__(self, *raised: object) -> None:
        self._holders.pop()
        self._lock.release()

    @property
    def held_here(self) -> bool:
        """If so, this thread must not wait for another that may need to build."""
        return threading.get_ident() in self._holders


# A Dask worker fits in several threads, and neither PyMC's import nor its graphs are safe in two.
BUILDING = _Building()


def cores_to_use(asked: int | None) -> int:
    """As many as were asked for, or else all that this process may use."""
    if asked is not None:
        if not isinstance(asked, int) or asked < 1:
            raise InputError(f"cores must be a whole number of 1 or more, not {asked!r}.")
        return asked
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Chains fill the cores, and BLAS's own threads would make sums depend on their number."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
