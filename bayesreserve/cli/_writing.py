"""Where a command's files go."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from bayesreserve.cli._output import warn
from bayesreserve.core.errors import InputError
from bayesreserve.core.folders import one_run

CapitalFlag = Annotated[bool, typer.Option("--capital", help="Add capital figures to the report.")]
SensitivityFlag = Annotated[
    bool, typer.Option("--sensitivity", help="Add which priors and cells matter to the report.")
]


@contextmanager
def writing(out: Path | None, command: str) -> Iterator[list[Path]]:
    """The files written meanwhile reach `out` together. Yields a list for the run's inputs."""
    if out is None:
        yield []
        return
    with one_run(out, command) as run:
        yield run.inputs
    for words in run.said:
        warn(words)


def protect(inputs: Iterable[Path | None], outputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output that is an input or that has nowhere to go."""
    sources = [path.expanduser() for path in inputs if path is not None]
    for output in map(Path.expanduser, outputs):
        for source in filter(os.path.isfile, sources):
            if os.path.exists(output) and os.path.samefile(source, output):
                raise InputError(f"Writing {output} would overwrite an input. Change --out.")
        if os.path.isdir(output):
            raise InputError(f"Cannot write {output}: it is a folder. Change --out.")
        holder = next(filter(os.path.exists, output.absolute().parents))
        if not (holder.is_dir() and os.access(holder, os.W_OK)):
            raise InputError(f"Cannot write {output}: {holder} is not a writable folder.")
