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
from pathlib import Path

from bayesreserve.core.errors import InputError
from bayesreserve.core.files import WAITING, Waiting, cannot_write, write_text

_HIDDEN = ".bayesreserve"
# Within the hidden folder.
_LOCK = "lock"
_RECORD = "files.json"
_NEW = "new"
# A file that would be overwritten, and that no recorded run wrote, is moved to this folder.
_EARLIER = "earlier"
_MARK = b"bayesreserve"
# A new fit outdates what these commands made of the old one. In a folder with no record, their
# files are known by their names.
_OUTDATED_BY_A_FIT = ("capital", "sensitivity", "report")
_OF_A_FIT = ("fit.nc", "fits/*.nc", "capital.xlsx", "capital.html", "sensitivity.html")

# By a file's name, and then by each digest that it may have, the command that wrote it.
_Record = dict[str, dict[str, str]]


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

    def _read_record(self) -> _Record:
        """The folder's record, which is empty if it is absent or damaged."""
        with suppress(OSError, ValueError, TypeError, AttributeError):
            found = json.loads((self.folder / _HIDDEN / _RECORD).read_text("utf-8"))
            return {name: dict(found[name]) for name in found if _stays_inside(name)}
        return {}

    def _write_record(self, record: _Record) -> None:
        write_text(self.folder / _HIDDEN / _RECORD, json.dumps(record, indent=1))

    def _outdated(self, record: _Record, new: dict[str, Path]) -> set[str]:
        """The recorded files that this run replaces or makes stale."""
        commands = {self.command}
        if self.command == "fit":
            commands.update(_OUTDATED_BY_A_FIT)
        outdated = {name for name, writers in record.items() if commands & set(writers.values())}
        if self.command == "report":  # The pages of a company's lines are written one at a time.
            return outdated & new.keys()
        return outdated

    def _unrecorded(self, record: _Record) -> set[str]:
        """The files that a new fit makes stale, from a release that kept no record."""
        if self.command != "fit":
            return set()
        found = {self._name(path) for pattern in _OF_A_FIT for path in self.folder.glob(pattern)}
        return {name for name in found - record.keys() if _is_marked(self.folder / name)}

    def _is_input(self, path: Path) -> bool:
        return any(source.exists() and path.samefile(source) for source in self.inputs)

    def _sort_out(
        self, record: _Record, outdated: set[str], new: dict[str, Path]
    ) -> tuple[list[str], list[str]]:
        """The files to delete, which are as a run left them, and those to set aside."""
        in_the_way = self._unrecorded(record) | new.keys()
        to_delete, to_set_aside = [], []
        for name in sorted(outdated | in_the_way):
            path = self.folder / name
            if not path.is_file() or self._is_input(path):
                continue
            if _digest(path) in record.get(name, {}):
                to_delete.append(name)
            elif name in in_the_way:
                to_set_aside.append(name)
            else:
                self.said.append(f"{path} is of an earlier run, and is left since it was changed.")
        return to_delete, to_set_aside

    def _set_aside(self, name: str) -> None:
        """Move a file to the first of earlier/, earlier-2/ and so on that has room for it."""
        place = self.folder / _EARLIER / name
        attempt = 1
        while place.exists() or place.parent.is_file():
            attempt += 1
            place = self.folder / f"{_EARLIER}-{attempt}" / name
        place.parent.mkdir(parents=True, exist_ok=True)
        os.replace(self.folder / name, place)
        self.said.append(
            f"{self.folder / name} was not as a recorded run left it, so it is kept as {place}."
        )

    def _replace(self, waiting: dict[Path, Path]) -> None:
        """Put the waiting files in place, so that no moment has files of both runs there."""
        record = self._read_record()
        new = {self._name(target): scratch for target, scratch in waiting.items()}
        written = {name: {_digest(scratch): self.command} for name, scratch in new.items()}
        outdated = self._outdated(record, new)
        to_delete, to_set_aside = self._sort_out(record, outdated, new)
        # If the change is cut short, the next run must know the files of either run as its own.
        either = {name: record.get(name, {}) | writer for name, writer in written.items()}
        self._write_record(record | either)
        for name in to_set_aside:
            self._set_aside(name)
        # The first new file, which is the fit, takes its old one's place in a single step.
        first = next(iter(new))
        for name in to_delete:
            if name != first:
                (self.folder / name).unlink()
        for name, scratch in new.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            os.replace(scratch, self.folder / name)
        current = {name: writers for name, writers in record.items() if name not in outdated}
        self._write_record(current | written)
        _remove_if_empty((self.folder / name).parent for name in to_delete)

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()


def _stays_inside(name: str) -> bool:
    """Whether a recorded name is within the folder, so that a bad record deletes nothing else."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts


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
def _locked(hidden: Path, given: str | os.PathLike[str]) -> Iterator[None]:
    """Hold the hidden folder against other runs. An error names the folder as it was `given`."""
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        try:
            hidden.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(hidden / _LOCK, timeout=0))
        except Timeout:
            raise InputError(
                f"Another run is writing to {given}. Wait for it to end, or change --out."
            ) from None
        except OSError as error:
            raise InputError(f"{given} is not a writable folder: {error.strerror}.") from error
        yield


@contextmanager
def one_run(folder: str | os.PathLike[str], command: str) -> Iterator[Run]:
    """Hold a folder against other runs, and put the files written meanwhile in place together."""
    run = Run(Path(os.path.realpath(Path(folder).expanduser())), command)
    hidden = run.folder / _HIDDEN
    absent = [path for path in (hidden, run.folder, *run.folder.parents) if not path.exists()]
    with _locked(hidden, folder):
        # A run that was killed may have left files waiting.
        shutil.rmtree(hidden / _NEW, ignore_errors=True)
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
            # A run that wrote nothing leaves no folders behind.
            if absent and not (hidden / _RECORD).exists():
                shutil.rmtree(hidden, ignore_errors=True)
                _remove_if_empty(absent)
