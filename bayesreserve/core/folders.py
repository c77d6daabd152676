"""A folder of results that holds one whole run, whatever happens to the next.

A run's files wait in a hidden folder until all are written, and then take the place of the last
run's. A record there says which files this package wrote, so that no other is ever deleted.
"""

import hashlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from bayesreserve.core.errors import InputError
from bayesreserve.core.files import WAITING, Waiting, cannot_write, write_text

_HIDDEN, _EARLIER = ".bayesreserve", "earlier"
_LOCK, _RECORD, _NEW = "lock", "files.json", "new"
_MARK = b"bayesreserve"
# A new fit outdates what these commands made of the old one. In a folder with no record, their
# files are known by their names.
_OUTDATED_BY_A_FIT = ("capital", "sensitivity", "report")
_OF_A_FIT = ("fit.nc", "fits/*.nc", "capital.xlsx", "capital.html", "sensitivity.html")


@dataclass
class Run:
    """One command's files in one folder.

    Attributes:
        inputs: Files that the run reads, which stay where they are.
        said: What was done with files that somebody else wrote or changed.
    """

    folder: Path
    command: str
    inputs: list[Path] = field(default_factory=list)
    said: list[str] = field(default_factory=list)

    def _record(self) -> dict[str, dict[str, str]]:
        """By name, and then by each digest that the file may have, the command that wrote it."""
        with suppress(OSError, ValueError, TypeError, AttributeError):
            found = json.loads((self.folder / _HIDDEN / _RECORD).read_text("utf-8"))
            inside = (x for x in found if not Path(x).is_absolute() and ".." not in Path(x).parts)
            return {name: dict(found[name]) for name in inside}
        return {}

    def _keep(self, record: dict[str, dict[str, str]]) -> None:
        write_text(self.folder / _HIDDEN / _RECORD, json.dumps(record, indent=1))

    def _set_aside(self, name: str) -> None:
        places = (self.folder / f"{_EARLIER}{f'-{n}' * (n > 1)}" / name for n in count(1))
        place = next(x for x in places if not (x.exists() or x.parent.is_file()))
        place.parent.mkdir(parents=True, exist_ok=True)
        os.replace(self.folder / name, place)
        self.said.append(
            f"{self.folder / name} was not as a recorded run left it, so it is kept as {place}."
        )

    def _replace(self, waiting: dict[Path, Path]) -> None:
        """At every moment, the files in place are all of the old run or all of the new."""
        record, new = self._record(), {self._name(target): x for target, x in waiting.items()}
        digests = {name: {_digest(scratch): self.command} for name, scratch in new.items()}
        fitting = self.command == "fit"
        commands = {self.command, *(_OUTDATED_BY_A_FIT if fitting else ())}
        # The pages of a company's lines are written one at a time.
        old = {x for x, made in record.items() if commands & {*made.values()}}
        old = old & new.keys() if self.command == "report" else old
        found = {self._name(x) for name in _OF_A_FIT if fitting for x in self.folder.glob(name)}
        unrecorded = {x for x in found - record.keys() if _is_marked(self.folder / x)}
        ours, others = [], []
        for name in sorted(old | unrecorded | new.keys()):
            path = self.folder / name
            if not path.is_file() or any(x.exists() and path.samefile(x) for x in self.inputs):
                continue
            if _digest(path) in record.get(name, {}):
                ours.append(name)
            elif name in new or name in unrecorded:
                others.append(name)
            else:
                self.said.append(f"{path} is of an earlier run, and is left since it was changed.")
        self._keep(record | {name: record.get(name, {}) | x for name, x in digests.items()})
        for name in others:
            self._set_aside(name)
        # The first new file, which is the fit, takes its old one's place in a single step.
        for name in (x for x in ours if x != next(iter(new))):
            (self.folder / name).unlink()
        for name, scratch in new.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            os.replace(scratch, self.folder / name)
        self._keep({name: made for name, made in record.items() if name not in old} | digests)
        _remove_if_empty((self.folder / name).parent for name in ours)

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_marked(path: Path) -> bool:
    """Whether a file names this package, as those do that a release with no record wrote."""
    with suppress(OSError, zipfile.BadZipFile, KeyError):
        if path.suffix != ".xlsx":
            return _MARK in path.read_bytes()
        with zipfile.ZipFile(path) as workbook:
            return _MARK in workbook.read("xl/sharedStrings.xml")
    return False


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def one_run(folder: str | os.PathLike[str], command: str) -> Iterator[Run]:
    """Hold a folder against other runs, and put the files written meanwhile in place together."""
    from filelock import FileLock, Timeout

    run = Run(Path(os.path.realpath(Path(folder).expanduser())), command)
    hidden = run.folder / _HIDDEN
    absent = [x for x in (hidden, run.folder, *run.folder.parents) if not x.exists()]
    with ExitStack() as stack:
        try:
            hidden.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(hidden / _LOCK, timeout=0))
            shutil.rmtree(hidden / _NEW, ignore_errors=True)
        except Timeout:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it to end, or change --out."
            ) from None
        except OSError as error:
            raise InputError(f"{folder} is not a writable folder: {error.strerror}.") from error
        within = {run.folder / Path(name).parent for name in _OF_A_FIT}
        waiting = Waiting(within, hidden / _NEW)
        token = WAITING.set(waiting)
        try:
            yield run
            try:
                if waiting.files:
                    run._replace(waiting.files)
            except OSError as error:
                raise cannot_write(error.filename2 or error.filename or folder, error) from error
        finally:
            WAITING.reset(token)
            shutil.rmtree(hidden / _NEW, ignore_errors=True)
            if absent and not (hidden / _RECORD).exists():
                shutil.rmtree(hidden, ignore_errors=True)
                _remove_if_empty(absent)
