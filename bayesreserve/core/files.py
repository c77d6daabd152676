"""Writing files so that nothing is lost."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from bayesreserve.core.errors import InputError


@dataclass(frozen=True)
class Waiting:
    """Files for `folders` that are held in `room` until the rest of their run is written."""

    folders: set[Path]
    room: Path
    files: dict[Path, Path] = field(default_factory=dict)


WAITING: ContextVar[Waiting | None] = ContextVar("waiting", default=None)


def cannot_write(path: object, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {os.strerror(error.errno) if error.errno else error}.")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is wholly on disk.

    Within `_folders.one_run`, it does so when the run ends.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    waiting = WAITING.get()
    waiting = waiting if waiting and target.parent in waiting.folders else None
    room = waiting.room if waiting else target.parent
    scratch = room / f".{secrets.token_hex(6)}.part{target.suffix}"
    try:
        room.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if waiting:
            waiting.files[target] = scratch.rename(scratch.with_name(f"whole{scratch.name}"))
        else:
            os.replace(scratch, target)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def spreadsheet_text(label: object) -> object:
    """A label for a CSV file, marked so that a spreadsheet does not run it as a formula."""
    if isinstance(label, str) and label.lstrip(" ")[:1] in tuple("=+-@\t\r"):
        return f"'{label}"
    return label


def terminal_text(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda m: repr(m.group())[1:-1], str(text))
