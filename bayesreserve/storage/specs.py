"""An analysis as a TOML file: data, model, priors and seed. docs/priors.md describes it."""

from __future__ import annotations

import inspect
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayesreserve import data
from bayesreserve._files import write_text
from bayesreserve.data import Book, Triangle, datasets
from bayesreserve.data.claims.options import read_listing
from bayesreserve.errors import InputError
from bayesreserve.models import Model
from bayesreserve.results import Fit
from bayesreserve.storage._arguments import arguments_of, model_from

FORMAT = 1
_KEYS = ("format_version", "model", "seed", "data", "options", "priors", "sampler")
_SAMPLER = ("draws", "chains", "tune", "target_accept")
# Reading options that may name a file.
_FILES = ("paid", "reported", "exposure")


@dataclass(frozen=True)
class Spec:
    """A saved analysis.

    Attributes:
        data: `file` and any options of `read_triangle`; or `example`, a name in `datasets`.
        sampler: Any of draws, chains, tune and target_accept.
        folder: What the paths in `data` are relative to.
    """

    model: Model
    data: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    sampler: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    def _files(self) -> list[Path]:
        """The files of data, first those named under `file`."""
        named = self.data.get("file", [])
        return [self.folder / str(name) for name in (named if isinstance(named, list) else [named])]

    def _options(self) -> dict[str, Any]:
        options = {key: value for key, value in self.data.items() if key not in ("file", "example")}
        for key in options.keys() & set(_FILES):
            if isinstance(options[key], str) and (self.folder / options[key]).is_file():
                options[key] = str(self.folder / options[key])
        return options

    def read(self) -> Triangle | Book:
        """The data: a book if `by` is among its options."""
        if ("example" in self.data) == ("file" in self.data):
            raise InputError("A spec's [data] names either a file or an example.")
        options = self._options()
        if self.model.needs_claims and "file" in self.data:
            return read_listing(self._files(), options, getattr(self.model, "rating_factors", ()))
        if "file" in self.data:
            reader = data.read_book if "by" in options else data.read_triangle
            return _call(reader, [str(path) for path in self._files()], **options)
        return example(self.data["example"], **options)

    def fit(self) -> Fit:
        """Run the analysis."""
        return self.model.fit(self.read(), seed=self.seed, **self.sampler)  # type: ignore[arg-type]


def example(name: Any, /, **options: Any) -> Triangle:
    known = [
        key
        for key, value in vars(datasets).items()
        if inspect.isfunction(value) and value.__module__ == datasets.__name__ and key[0] != "_"
    ]
    if name not in known:
        raise InputError(f"There is no example named {name!r}. They are {', '.join(known)}.")
    return _call(getattr(datasets, name), **options)


def _call(function: Any, /, *arguments: Any, **options: Any) -> Any:
    try:
        return function(*arguments, **options)
    except TypeError as error:
        raise InputError(f"A spec's [data] cannot take these options: {error}") from None


def _spec(table: dict[str, Any], folder: Path) -> Spec:
    if not isinstance(version := table.get("format_version", FORMAT), int) or version > FORMAT:
        raise InputError(
            f"its format version is {version!r}, and this bayesreserve reads up to {FORMAT}. "
            "Upgrade to a newer one."
        )
    for key in table.keys() - set(_KEYS):
        raise InputError(f"{key} is not part of a spec, which holds {', '.join(_KEYS)}.")
    parts = {key: table.get(key, {}) for key in _KEYS[3:]}
    for key, part in parts.items():
        if not isinstance(part, dict):
            raise InputError(f"{key} must be a table, headed [{key}].")
    for key in parts["sampler"].keys() - set(_SAMPLER):
        raise InputError(f"[sampler] takes {', '.join(_SAMPLER)}, not {key}.")
    for key in parts["options"].keys() & parts["priors"].keys():
        raise InputError(f"{key} is given in both [options] and [priors].")
    arguments = parts["options"] | parts["priors"]
    if isinstance(industry := arguments.get("industry"), str):
        arguments["industry"] = folder / Path(industry).expanduser()
    if isinstance(premium := arguments.get("premium"), str):
        premium = {"file": premium}
    if isinstance(premium, dict) and isinstance(premium.get("file"), str):
        arguments["premium"] = premium | {"file": folder / Path(premium["file"]).expanduser()}
    model = model_from(table.get("model"), arguments)
    return Spec(model, parts["data"], table.get("seed"), parts["sampler"], folder)


def load_spec(path: str | os.PathLike[str]) -> Spec:
    path = Path(path).expanduser()
    try:
        return _spec(tomllib.loads(path.read_text(encoding="utf-8-sig")), path.parent)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a TOML spec: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def spec_text(spec: Spec) -> str:
    import tomli_w

    stated = spec.model._stated()
    priors = {k: v for k, v in arguments_of(spec.model).items() if k in stated and v is not None}
    parts = {"seed": spec.seed, "data": spec.data, "priors": priors, "sampler": spec.sampler}
    given = {key: part for key, part in parts.items() if part is not None and part != {}}
    return tomli_w.dumps({"format_version": FORMAT, "model": spec.model.name, **given})


def save_spec(spec: Spec, path: str | os.PathLike[str]) -> None:
    """Write a spec. Its files are named relative to `path`, so the two can be moved together."""
    here, named = Path(path).expanduser().resolve().parent, dict(spec.data)
    if "file" in named:
        files = [os.path.relpath(file, here) for file in spec._files()]
        named["file"] = files[0] if len(files) == 1 else files
    for key, value in spec._options().items():
        if key in _FILES and isinstance(value, str) and Path(value).is_file():
            named[key] = os.path.relpath(value, here)
    write_text(path, spec_text(Spec(spec.model, named, spec.seed, spec.sampler)))
