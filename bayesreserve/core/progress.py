"""A line on standard error that shows long work going on, to a person at a terminal or notebook."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

# Quicker work shows nothing.
_AFTER_SECONDS = 2.0
_EVERY_SECONDS = 0.25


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
    """The one line that shows progress. `tasks` are those under way, from the outermost in."""

    def __init__(self) -> None:
        self.tasks: list[_Task] = []
        self.silent = False
        self._shown = ""
        self._lock = threading.Lock()

    def show(self, text: str, above: str = "") -> None:
        """Put `text` in place of what is shown, after printing `above` to stay."""
        with self._lock:
            rubbed_out = f"\r{' ' * len(self._shown)}\r" if self._shown else ""
            print(rubbed_out + above + text, end="", file=sys.stderr, flush=True)
            self._shown = text

    def _task_to_show(self) -> _Task | None:
        """The outermost task whose steps can be counted, or else the innermost."""
        tasks = self.tasks.copy()  # The main thread may change them meanwhile.
        counted = [task for task in tasks if task.total]
        if counted:
            return counted[0]
        return tasks[-1] if tasks else None

    def keep_up(self, ended: threading.Event) -> None:
        """Redraw the line until `ended` is set, and then rub it out."""
        start = time.monotonic()
        pause = _AFTER_SECONDS
        while not ended.wait(pause):
            task = self._task_to_show()
            if task is not None:
                self.show(f"{task} ({time.monotonic() - start:.0f} s)")
            pause = _EVERY_SECONDS
        self.show("")


_LINE = _Line()


def silence() -> None:
    """Show no progress from this process. A worker calls it, since its parent shows the line."""
    _LINE.silent = True


def tell(sentence: str) -> None:
    """Print a line on standard error, clear of any progress."""
    _LINE.show("", above=f"{sentence}\n")


def _can_show() -> bool:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return watched and not _LINE.silent and threading.current_thread() is threading.main_thread()


@contextmanager
def _hidden() -> Iterator[None]:
    _LINE.silent = True
    try:
        yield
    finally:
        _LINE.silent = False


@contextmanager
def _showing(task: _Task) -> Iterator[None]:
    """Add a task to the line. The outermost one starts the thread that draws it."""
    ended = threading.Event()
    drawer = threading.Thread(target=_LINE.keep_up, args=(ended,), daemon=True)
    outermost = not _LINE.tasks
    _LINE.tasks.append(task)
    if outermost:
        drawer.start()
    try:
        yield
    finally:
        _LINE.tasks.pop()
        if outermost:
            ended.set()
            drawer.join()


@contextmanager
def progress_bar(title: str, total: int = 0, wanted: bool = True) -> Iterator[Callable[[], None]]:
    """Show that some work is going on, and yield a function to call as each of `total` steps ends.

    If it is not `wanted`, then neither it nor any work within it is shown.
    """
    task = _Task(title, total)
    if not _can_show():
        yield task.advance
        return
    with _showing(task) if wanted else _hidden():
        yield task.advance


@cache
def announce(sentence: str, kept: bool = False) -> None:
    """Say, once a process, why this run is slow."""
    tell(sentence + (" It is kept for later runs." if kept else ""))
