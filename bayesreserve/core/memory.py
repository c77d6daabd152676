"""How much memory this process can still take."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from bayesreserve.core.errors import InputError

_BYTES_EACH = 8
# Summaries and diagnostics copy what they work on.
_COPIES = 3
# So few bytes are not worth the time that it takes to ask what is free.
_NEVER_SHORT = 50_000_000

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


class _Names(NamedTuple):
    """What a version of Linux's control groups calls its figures for memory."""

    limit_file: str
    use_file: str
    # The line of memory.stat for the cache of files, which is given up when memory is short.
    cache_line: str


# By the controller that the membership file names, which in version 2 is blank.
_NAMES = {
    "": _Names("memory.max", "memory.current", "inactive_file"),
    "memory": _Names("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _left_by_ulimit() -> Iterator[int]:
    """The bytes left under each limit that `ulimit` has set."""
    if sys.platform == "win32":
        return
    import resource

    used = psutil.Process().memory_info()
    taken = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
    for kind, size in taken.items():
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield limit - size


def _left_in_group(folder: Path, names: _Names) -> int:
    limit = int((folder / names.limit_file).read_text())
    used = int((folder / names.use_file).read_text())
    statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    return limit - used + int(statistics.get(names.cache_line, 0))


def _left_by_cgroups() -> Iterator[int]:
    """The bytes left under each limit of a container or job, on its own group or one above it."""
    if not _MEMBERSHIP.exists():
        return
    for line in _MEMBERSHIP.read_text().splitlines():
        _, controller, name = line.split(":", 2)
        if controller not in _NAMES:
            continue
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # The limit is "max" where there is none.
                yield _left_in_group(_CGROUPS / controller / group, _NAMES[controller])


def free_bytes() -> int:
    """The least memory that the machine, `ulimit` and any container leave to this process."""
    left = [psutil.virtual_memory().available, *_left_by_ulimit(), *_left_by_cgroups()]
    return max(min(left), 0)


def require_memory(draws: int, numbers_each: int) -> None:
    """Refuse so many draws, each of so many numbers, if they would not fit."""
    needed = _BYTES_EACH * _COPIES * draws * numbers_each
    if needed <= _NEVER_SHORT:
        return
    free = free_bytes()
    if needed > free:
        raise InputError(
            f"{draws:,} draws need about {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. "
            f"Ask for at most {int(0.9 * draws * free / needed):,} in all."
        )
