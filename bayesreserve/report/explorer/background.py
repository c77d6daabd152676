"""Fits run on threads of their own, so that the notebook goes on taking changes."""

import math
import threading
import time
from collections.abc import Callable

# A fit is slow once it has run this many times as long as the quickest, and for at least so long.
_SLOW_TIMES, _SLOW_SECONDS = 1.5, 0.5
_MOST_AT_ONCE = 3


class LatestOnly:
    """Runs the latest piece of work, and drops any earlier one that has not begun.

    NUTS cannot be stopped. Work waits for a fit that should soon end, since side by side each
    would take longer, but it overtakes one that is slow.
    """

    def __init__(self) -> None:
        self._turn = threading.Condition()
        self._latest: Callable[[], None] | None = None
        self._starts: list[float] = []
        self._quickest = math.inf

    def run(self, work: Callable[[], None]) -> None:
        self._replace(work)
        threading.Thread(target=self._in_turn, args=(work,), daemon=True).start()

    def drop_waiting(self) -> None:
        self._replace(None)

    def _replace(self, work: Callable[[], None] | None) -> None:
        with self._turn:
            self._latest = work
            self._turn.notify_all()

    def _seconds_to_wait(self) -> float | None:
        """It is None if there is no room until a fit ends."""
        if not self._starts:
            return 0
        if len(self._starts) >= _MOST_AT_ONCE:
            return None
        patience = _SLOW_SECONDS
        if math.isfinite(self._quickest):
            patience = max(patience, _SLOW_TIMES * self._quickest)
        return max(self._starts[-1] + patience - time.monotonic(), 0)

    def _in_turn(self, work: Callable[[], None]) -> None:
        with self._turn:
            while work is self._latest and (seconds := self._seconds_to_wait()) != 0:
                self._turn.wait(seconds)
            if work is not self._latest:
                return
            start = time.monotonic()
            self._starts.append(start)
        try:
            work()
        finally:
            with self._turn:
                self._starts.remove(start)
                self._quickest = min(self._quickest, time.monotonic() - start)
                self._turn.notify_all()
