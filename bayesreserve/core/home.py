"""Somewhere to keep caches when the home folder cannot be written to.

ArviZ and PyTensor write there as they are imported, and fail if they cannot.
"""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path


def _is_writable(folder: Path) -> bool:
    """Whether a file can be made in the folder, or in the nearest above it that exists."""
    with suppress(OSError):
        holder = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=holder).close()
        return True
    return False


def _private_folder() -> Path:
    """A temporary folder that only this user can write to.

    It is the same one each time, unless another user could have put compiled code in it.
    """
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"bayesreserve-{os.getuid()}"
        with suppress(OSError):
            folder.mkdir(stat.S_IRWXU, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | stat.S_IRWXU:
                return folder
    return Path(tempfile.mkdtemp(prefix="bayesreserve-"))


def redirect_caches() -> None:
    """Point each library that has nowhere to write at a temporary folder."""
    with suppress(OSError):  # With no temporary folder either, each must do what it can.
        if not _is_writable(user_cache_path("arviz")):
            os.environ["XDG_CACHE_HOME"] = str(_private_folder())
            os.environ.setdefault("MPLCONFIGDIR", str(_private_folder() / "matplotlib"))
        flags = os.environ.get("PYTENSOR_FLAGS", "")
        if "compiledir" not in flags and not _is_writable(Path(os.path.expanduser("~/.pytensor"))):
            own = f"base_compiledir={_private_folder() / 'pytensor'}"
            os.environ["PYTENSOR_FLAGS"] = f"{flags},{own}" if flags else own
