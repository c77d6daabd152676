"""Sharing work among threads, where that is safe."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from bayesreserve.sampling.tapes.cache import BUILDING


class _ThisThread(Executor):
    def submit(self, work: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        done: Future = Future()
        done.set_result(work(*arguments, **named))
        return done


def pool_of(threads: int) -> Executor:
    """A model may fit and predict as it is built. Other threads would then wait for its lock."""
    return _ThisThread() if threads == 1 or BUILDING.held_here else ThreadPoolExecutor(threads)
