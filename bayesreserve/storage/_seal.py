"""The checksum at the end of a saved fit.

HDF5 ignores what follows its data, and would read damaged numbers without complaint.
"""

import hashlib
import os
from pathlib import Path

from bayesreserve.core.errors import InputError

_SIGNATURE, _SEAL = b"\x89HDF", b"\nbayesreserve sha256 "
_SEAL_BYTES = len(_SEAL) + 64
# Where an HDF5 file states its own length, by the version of its superblock in byte 8.
_VERSION_AT, _LENGTH_AT = 8, {0: 40, 1: 44, 2: 28, 3: 28}


def seal_for(content: bytes | memoryview) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def _stated_length(content: bytes) -> int | None:
    at = _LENGTH_AT.get(int.from_bytes(content[_VERSION_AT : _VERSION_AT + 1]))
    return None if at is None else int.from_bytes(content[at : at + 8], "little")


def unsealed(path: str | os.PathLike[str]) -> tuple[bytes, bool]:
    """A file's content, and whether it was sealed. Another tool that rewrites it drops the seal."""
    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    end = content.rfind(_SEAL)
    if end >= 0 and content.startswith(seal_for(memoryview(content)[:end]), end):
        return content[:end], True
    if end < 0 and not content.startswith(_SIGNATURE):
        raise InputError(f"{path} is not a saved fit. `bayesreserve fit --out DIR` writes one.")
    if end < 0 and (length := _stated_length(content)) is not None and length <= len(content):
        # Some tools pad a file with zeros. Anything else past its data is what is left of a seal.
        rest = content[length:]
        if not any(rest) and len(rest) != _SEAL_BYTES:
            return content, False
    raise InputError(f"{path} is damaged: it has changed since it was saved. Restore a copy.")
