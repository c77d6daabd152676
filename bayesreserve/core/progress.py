"""A line on standard error that shows long work going on, to a person at a terminal or notebook."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

# Quicker work shows nothing.
_AFTER_SECONDS, _EVERY_SECONDS = 2.0, 0.25


@dataclass
class _Task:
    title: str
    total: int
    done: int = 0

    def advance(self) -> None:
        self.done += 1

    def __str__(self) -> str:
        return f"{self.title}: {self.done:,} of {self.total:,}" if self.total else self.title


class _Line:
    """The work within work, of which the first that can be counted is shown, or else the last."""

    def __init__(self) -> None:
        self.tasks: list[_Task] = []
        self.silent, self._shown, self._lock = False, "", threading.Lock()

    def show(self, text: str, then: str = "") -> None:
        with self._lock:
            rubbed_out = f"\r{' ' * len(self._shown)}\r" if self._shown else ""
            print(rubbed_out + then + text, end="", file=sys.stderr, flush=True)
            self._shown = text

    def keep_up(self, ended: threading.Event) -> None:
        start, pause = time.monotonic(), _AFTER_SECONDS
        while not ended.wait(pause):
            if tasks := [*self.tasks]:
                task = next((x for x in tasks if x.total), tasks[-1])
                self.show(f"{task} ({time.monotonic() - start:.0f} s)")
            pause = _EVERY_SECONDS
        self.show("")


_LINE = _Line()


def silence() -> None:
    """For a worker, whose parent shows the progress."""
    _LINE.silent = True


def tell(sentence: str) -> None:
    """Print a line on standard error, clear of any progress."""
    _LINE.show("", then=f"{sentence}\n")


@contextmanager
def progress_bar(title: str, total: int = 0, wanted: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each of `total` steps ends. If unwanted, it hides its parts."""
    task, watched = _Task(title, total), sys.stderr.isatty() or "ipykernel" in sys.modules
    if _LINE.silent or not watched or threading.current_thread() is not threading.main_thread():
        yield task.advance
        return
    ended = threading.Event()
    shower = threading.Thread(target=_LINE.keep_up, args=(ended,), daemon=True)
    outermost, _LINE.silent = wanted and not _LINE.tasks, not wanted
    _LINE.tasks += [task] * wanted
    if outermost:
        shower.start()
    try:
        yield task.advance
    finally:
        _LINE.silent = False
        if wanted:
            _LINE.tasks.pop()
        if outermost:
            ended.set()
            shower.join()


@cache
def announce(sentence: str, kept: bool = False) -> None:
    """Say, once a process, why this run is slow."""
    tell(sentence + (" It is kept for later runs." if kept else ""))
