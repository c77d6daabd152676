"""How much memory this process can still take."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, for versions 2 and 1: the files of the limit and the use, and the line of the
# statistics for the cache of files, which is given up when memory is short.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info()
        taken = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
        for kind, size in taken.items():
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - size


def _left_by_cgroups() -> Iterator[int]:
    """A container's or a job's limit may be set on its own group, or on any above it."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controller, name = line.split(":", 2)
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents) if controller in _FILES else ():
            folder, (limit, use, cache) = _CGROUPS / controller / group, _FILES[controller]
            with suppress(OSError, ValueError):  # The limit is "max" where there is none.
                left = int((folder / limit).read_text()) - int((folder / use).read_text())
                lines = (folder / "memory.stat").read_text().splitlines()
                yield left + int(dict(map(str.split, lines)).get(cache, 0))


def free_bytes() -> int:
    """The least that the machine, `ulimit` and any container leave."""
    return max(min([psutil.virtual_memory().available, *_left_by_ulimit(), *_left_by_cgroups()]), 0)
