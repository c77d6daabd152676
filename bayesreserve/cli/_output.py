"""Printing text, tables and JSON. Nothing printed here can act as markup or steer a terminal."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
import typer

from bayesreserve.core.files import terminal_text
from bayesreserve.core.findings import Finding
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.words import caution_lines

if TYPE_CHECKING:
    from bayesreserve.results.result import Shown
    from bayesreserve.results.sections import Sections

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
# A column has no decimals once it reaches the first, and two once it reaches the second.
_WHOLE_FROM, _TWO_PLACES_FROM = 1000, 10


def say(text: object = "") -> None:
    print(terminal_text(text))


def say_cautions(cautions: Sequence[str]) -> None:
    for line in caution_lines(cautions):
        say(line)


def warn(text: object) -> None:
    print(terminal_text(text), file=sys.stderr)


@contextmanager
def quiet_stdout(as_json: bool) -> Iterator[None]:
    """For a command's work. Under --json, whatever a library prints goes to standard error."""
    with progress_bar("Working"), redirect_stdout(sys.stderr) if as_json else nullcontext():
        yield


def _plain(value: Any) -> Any:
    if isinstance(value, Finding):
        return asdict(value)
    if isinstance(value, pd.DataFrame):
        labelled = any(name is not None for name in value.index.names)
        return _plain(value.reset_index(drop=not labelled).to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def print_json(value: Any) -> None:
    """Strict JSON: NaN and infinity become null, and a DataFrame a list of rows."""
    print(json.dumps(_plain(value), indent=2, allow_nan=False, default=str))


def _texts(column: pd.Series, spec: str | None) -> list[str]:
    if column.dtype == bool:
        return ["yes" if x else "NO" for x in column]
    if spec is None:
        sizes = [abs(x) for x in column if isinstance(x, float) and math.isfinite(x)]
        largest = max(sizes, default=0)
        places = 0 if largest >= _WHOLE_FROM else 2 if largest >= _TWO_PLACES_FROM else 3
        spec = f"z,.{places}f"
        return ["" if pd.isna(x) else f"{x:{spec if isinstance(x, float) else ''}}" for x in column]
    return ["" if pd.isna(x) else x if isinstance(x, str) else f"{x:{spec}}" for x in column]


def print_table(
    frame: pd.DataFrame, title: str | None = None, formats: str | Mapping[Any, str] | None = None
) -> None:
    """Print a table in full, with its index unless that only numbers the rows.

    `formats` is a format such as ",.0f" or ".1%", for all columns or by column. Other columns of
    floats get as many decimals as suit their size.
    """
    # Each column is its heading and cells, and whether it is set to the left.
    columns: list[tuple[list[str], bool]] = []
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        for level, name in enumerate(frame.index.names):
            columns.append(
                ([str(name or ""), *map(str, frame.index.get_level_values(level))], True)
            )
    for name, column in frame.items():
        texts = _texts(column, formats.get(name) if isinstance(formats, Mapping) else formats)
        words = any(isinstance(x, str) and any(map(str.isalpha, x)) for x in column)
        columns.append(([str(name), *texts], words))
    padded = []
    for texts, left in columns:
        texts = [terminal_text(text).replace("\n", " ").replace("\t", " ") for text in texts]
        width = max(map(len, texts))
        texts.insert(1, "-" * width)
        padded.append([text.ljust(width) if left else text.rjust(width) for text in texts])
    if title:
        say(title)
    print("\n".join("  ".join(row).rstrip() for row in zip(*padded)))


def show(sections: Sections[Shown], said: Collection[str] = ()) -> None:
    """The terminal's renderer. It leaves out the cautions and notes that have been `said`."""
    text = sections.terminal()
    say_cautions([words for words in text.cautions if words not in said])
    for passage in text.passages:
        if passage.words:
            say(passage.words)
        if passage.table is not None:
            print_table(passage.table, formats=passage.formats)
        say()
    say("\n".join(f"- {note}" for note in text.notes if note not in said))
    if text.closing:
        say("\n" + "\n".join(text.closing))


def print_facts(sections: Sections[Shown], **more: object) -> None:
    """The same under --json, with `more` keys after the result's own."""
    for words in sections.warnings():
        warn(words)
    print_json(sections.facts() | more)
