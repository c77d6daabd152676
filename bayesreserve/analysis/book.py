"""Fitting every triangle of a book."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve import __version__, models
from bayesreserve.analysis._workers import run_all
from bayesreserve.core.digests import digest, fingerprint, package_digest, versions
from bayesreserve.core.errors import InputError, unwarned
from bayesreserve.core.files import replacing, write_text
from bayesreserve.core.findings import (
    Finding,
    as_records,
    caution,
    from_records,
    note,
    of_level,
    sentences,
)
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.data import Book, Triangle
from bayesreserve.data.book import Key, as_key, key_text, keyed
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.models import Model
from bayesreserve.results import Fit, booking
from bayesreserve.results.reserves import LEVELS
from bayesreserve.results.result import Record, Result, ResultSections, Summaries
from bayesreserve.results.sections import ADDITIVE, Outline, Passage, Text, Topic
from bayesreserve.sampling.backends import backend_name
from bayesreserve.sampling.nuts import SEED_BITS, Settings, fresh_seed
from bayesreserve.storage import load, save
from bayesreserve.storage.arguments import arguments_of

# Where a command keeps each triangle's result as it ends, within its folder.
PARTS = "parts"
_COLUMNS = ["basis", "latest", "ultimate", "reserve", "sd"]
_COLUMNS += [f"{100 * level:g}%" for level in LEVELS]
_COLUMNS += ["chain_ladder", "converged", "r_hat", "ess", "divergences"]
_PRINTED = ["basis", "latest", "reserve", "sd", "5%", "95%", "chain_ladder", "converged"]
_PRINTED += ["cautions"]
_MOST_PRINTED = 50
_BASIS = note("reserve_basis", "Each reserve is the ultimate less the latest amount of its basis.")
_WITH_TAIL = note("tail_included", "Each includes a tail past the last age.")
_INDEPENDENT = note(
    "triangles_independent",
    "The total's sd takes the triangles to be independent, which understates it if they move "
    "together.",
)


class _Part(NamedTuple):
    """What is kept of one triangle: its figures, its draws and perhaps its fit; or an error."""

    row: dict[str, Any]
    draws: Array
    error: str | None = None
    fit: Fit | None = None


@dataclass(frozen=True, repr=False, eq=False)
class BookFit(Result):
    """The reserve distribution of each triangle of a book. The triangles are independent.

    Attributes:
        model: The model that was fitted; or the first triangle's, if they differ.
        by: What each label of a key is, such as ("line", "company").
        seed: The seed from which each triangle's own is derived. See `seed_of`.
        draws: By key, draws of that triangle's total reserve.
        failures: By key, why a triangle could not be read or fitted.
        fits: By key, the whole fit, if they were kept.
    """

    model: Model
    by: tuple[str, ...]
    seed: int
    draws: Mapping[Key, Array]
    failures: Mapping[Key, str]
    _rows: Mapping[Key, dict[str, Any]]
    fits: Mapping[Key, Fit] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """A row for each triangle that was fitted. `cautions` is how many it has."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(list(self._rows), names=self.by)
        table = pd.DataFrame(list(self._rows.values()), index, _COLUMNS)
        table["cautions"] = [len(self.cautions_of(key)) for key in self._rows]
        booked = pd.DataFrame([self.by_origin(key).iloc[-1] for key in self._rows], index)
        added = [name for name in booking.COLUMNS if name in booked and name not in table]
        return table.join(booked[added])

    def by_origin(self, key: Key) -> pd.DataFrame:
        """That triangle's summary, as its fit gives it.

        Args:
            key: The triangle's labels in the book, as a tuple, or its one label.
        """
        table = self._rows[as_key(key)]["origins"]
        return pd.DataFrame(**table).rename_axis("origin")

    def cautions_of(self, key: Key) -> list[str]:
        """What could make that triangle's answer wrong.

        Args:
            key: The triangle's labels in the book, as a tuple, or its one label.
        """
        return sentences(self.findings_of(key))

    def findings_of(self, key: Key) -> tuple[Finding, ...]:
        """That triangle's cautions, each with its code and its place.

        Args:
            key: The triangle's labels in the book, as a tuple, or its one label.
        """
        return tuple(from_records(self._rows[as_key(key)]["cautions"]))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Every triangle's cautions under its labels, and then the book's notes.

        The triangles with most cautions come first, and then the largest.
        """
        said = []
        if self.failures:
            text = f"The total leaves out {len(self.failures):,} that could not be read or fitted."
            said.append(
                caution("triangles_left_out", text, "; ".join(map(key_text, self.failures)))
            )
        largest = sorted(self._rows, key=lambda key: -abs(self._rows[key]["reserve"]))
        said += keyed({key: self.findings_of(key) for key in largest})
        on_tail = NO_TAIL if self.model.tail is None else _WITH_TAIL
        return (*said, _BASIS, on_tail, _INDEPENDENT)

    def seed_of(self, key: Key) -> int:
        """The seed with which `model.fit` gives that triangle's fit again, in full.

        Args:
            key: The triangle's labels in the book, as a tuple, or its one label.
        """
        return seed_for(self.seed, key)

    @property
    def parts(self) -> Mapping[Key, Fit]:
        """Its `fits`, if they were kept."""
        return self.fits

    @property
    def sections(self) -> BookSections:
        """What each output shows of it."""
        return BookSections(self)

    @property
    def record(self) -> Record:
        """How it was made."""
        return Record(seed=self.seed, sampler=None, by=self.by)


class BookSections(ResultSections[BookFit]):
    def reserve(self) -> dict[str, float]:
        """The total's mean, and its sd if the triangles are independent."""
        table = self.result.summary()
        return {"mean": float(table["reserve"].sum()), "sd": float(np.linalg.norm(table["sd"]))}

    def _unconverged(self) -> int:
        return sum(not row["converged"] for row in self.result._rows.values())

    def verdict(self) -> str:
        count = len(self.result.draws)
        if unconverged := self._unconverged():
            return (
                f"Do not rely on {unconverged:,} of the {count:,} fits yet: they did not converge. "
                "Try more draws (--draws), --target-accept 0.99, or firmer beliefs."
            )
        return f"The sampler converged on all {count:,} triangles fitted."

    def _left_out(self) -> list[str]:
        return [f"Left out: {key_text(key)}. {why}" for key, why in self.result.failures.items()]

    def notebook(self) -> Text:
        book = self.result
        headline = (
            f"{book.model.name} on {len(book.draws):,} triangles: {self._unconverged():,} not "
            f"converged, and {len(book.failures):,} more failed"
        )
        return Text(book.cautions, [Passage(headline, book.summary())], abridged=True)

    def terminal(self) -> Text:
        book, total = self.result, self.reserve()
        table, title = book.summary()[_PRINTED], ""
        headline = (
            f"{book.model.name} on {len(table):,} triangles, seed {book.seed}\n"
            f"Reserve {money(total['mean'])}, sd {money(total['sd'], total['mean'])}."
        )
        if len(table) > _MOST_PRINTED:
            table, title = table.nlargest(_MOST_PRINTED, "reserve"), f"The {_MOST_PRINTED} largest"
        passages = [Passage(headline), Passage(title, table)]
        return Text(book.cautions, passages, book.notes, [self.verdict(), *self._left_out()])

    def facts(self) -> dict[str, object]:
        book = self.result
        table = book.summary()
        triangles = [
            {
                "key": dict(zip(book.by, key)),
                **row,
                "cautions": book.cautions_of(key),
                "findings": book.findings_of(key),
                "origins": book.by_origin(key).iloc[:-1],
            }
            for key, row in zip(table.index, table.to_dict("records"))
        ]
        return {
            "cautions": book.cautions,
            "model": book.model.name,
            "seed": book.seed,
            "by": book.by,
            "reserve": self.reserve(),
            "converged": not self._unconverged(),
            "divergences": int(table["divergences"].sum()),
            "triangles": triangles,
            "failures": [
                {"key": dict(zip(book.by, key)), "error": reason}
                for key, reason in book.failures.items()
            ],
            "notes": book.notes,
            "findings": book.findings,
        }

    def warnings(self) -> list[str]:
        return [self.verdict(), *self._left_out()] if self._unconverged() else self._left_out()

    def page(self) -> Outline:
        subtitle = f"Model: {self.result.model.name} · by {', '.join(self.result.by)}"
        topics = [Topic.INDEPENDENT_TOTAL, Topic.REVIEW, Topic.BY_TRIANGLE, Topic.REPRODUCE]
        return Outline("Claims reserves of a book", subtitle, topics)

    def workbook(self) -> Summaries:
        book = self.result
        table = book.summary()
        table = table.set_axis(pd.Index([*map(key_text, table.index)]))
        # The triangles are independent, so only the amounts have a total.
        total = table[[name for name in ADDITIVE if name in table]].sum(skipna=False)
        table = pd.concat([table, total.to_frame("total").T]).rename_axis("triangle")
        each = {key_text(key): book.by_origin(key) for key in book.draws}
        return Summaries({"All triangles": table, **each}, notes=())

    def totals(self) -> Mapping[Key, Array]:
        return self.result.draws


def seed_for(seed: int, key: Key) -> int:
    """From the key, so that no result depends on the order, the workers or the other triangles."""
    text = repr((int(seed), [str(label) for label in key]))
    # Released seeds keep their meaning, so this must not follow any digest that a cache uses.
    return int(hashlib.sha256(text.encode()).hexdigest()[:24], 16) % 2**SEED_BITS


def reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def checked_sampler(sampler: dict[str, Any], seed: int) -> dict[str, Any]:
    """The settings given, refused now if they are wrong, rather than once for each triangle."""
    sampler = {name: value for name, value in sampler.items() if value is not None}
    for name in sampler:
        if name not in Model.sampler:
            raise InputError(f"{name} is not a setting of the sampler. Give beliefs to the model.")
    Settings(**{**Model.sampler, **sampler, "seed": seed})
    return sampler


def _fit_one(
    key: Key, triangle: Triangle, model: Model, sampler: dict[str, Any], keep: bool, cores: int
) -> tuple[Key, _Part]:
    try:
        with unwarned():
            fit = model.fit(triangle, cores=cores, **sampler)
        total, verdict = fit.reserves.total_draws.ravel(), fit.convergence
        latest, mean = float(triangle.latest.sum()), float(total.mean())
        figures = [latest, latest + mean, mean, total.std(ddof=1), *np.quantile(total, LEVELS)]
        row = [triangle.basis, *map(float, figures), float(fit.chain_ladder.sum())]
        row += [verdict.converged, verdict.r_hat, verdict.ess, verdict.divergences]
        cautions = as_records(of_level(fit.findings, "caution"))
        more = {"cautions": cautions, "origins": fit.summary().to_dict("split")}
        return key, _Part(dict(zip(_COLUMNS, row), **more), total, None, fit if keep else None)
    except Exception as error:  # Whatever one triangle does, the rest must go on.
        return key, _Part({}, np.zeros(0), reason_for(error))


def _code(kind: type[Model]) -> str:
    """Changes with this package, its libraries, and whatever a user's own model refers to."""
    own_code = fingerprint(kind, into_package=False)
    return digest(__version__, package_digest(), versions(), backend_name(), own_code)


def _fingerprint(triangle: Triangle, model: Model, sampler: dict[str, Any], code: str) -> str:
    held = {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in triangle.arguments().items()
        if name not in ("notes", "name")
    }
    return digest(code, held, model.name, arguments_of(model), sorted(sampler.items()))


def _read_part(path: Path, keep: bool) -> _Part | None:
    # An absent or damaged part is fitted again.
    with suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
        fit = load(path.with_suffix(".nc")) if keep else None
        return _Part(json.loads(str(saved["row"])), saved["draws"], None, fit)
    return None


def remove_parts(folder: Path) -> None:
    """Those of a book whose folder now holds another result."""
    with suppress(OSError):
        parts = [x for x in folder.iterdir() if re.fullmatch(r"[0-9a-f]{24}\.(npz|nc)", x.name)]
        for path in [*parts, folder / "seed"] if parts else ():
            path.unlink(missing_ok=True)
        if parts:
            folder.rmdir()


def _lasting_seed(folder: Path | None) -> int:
    """A fresh seed, or the one that an earlier run in `folder` chose."""
    if folder is not None:
        with suppress(OSError, ValueError):
            return int((folder / "seed").read_text())
    seed = fresh_seed()
    if folder is not None:
        write_text(folder / "seed", str(seed))
    return seed


def fit_book(
    book: Book | Mapping[Any, Triangle],
    model: str | Model | Callable[[Key], Model] | None = None,
    *,
    seed: int | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = True,
    keep: bool = False,
    **sampler: Any,
) -> BookFit:
    """Fit each triangle. One that fails is recorded, and the rest go on.

    Args:
        book: The triangles, as a `Book` from `read_book` or a dict by name.
        model: One model or name for all triangles, or a function that gives the model for a key. By
            default, the model named "default".
        seed: A whole number that makes the result repeatable. By default it is that of an earlier
            run in `folder`, or else a fresh one.
        cores: How many processor cores to use. By default, all that are available.
        scheduler: The address of a Dask scheduler, to use in place of this machine's cores.
        folder: Where each triangle's result is kept as it ends. A later run fits only those whose
            data, model, settings, seed or software have no result there.
        progress: Whether to show a progress bar in a terminal or a notebook.
        keep: Keep each whole fit, in the result's `fits`. Each takes a few megabytes.
        **sampler: Any of `draws`, `chains`, `tune` and `target_accept`, as in `Model.fit`.

    Example:
        >>> import bayesreserve as br
        >>> book = {"liability": br.datasets.raa(), "motor": br.datasets.taylor_ashe()}
        >>> result = br.fit_book(book, "mack", seed=1)
        >>> result.summary()["basis"].tolist()
        ['reported', 'paid']
    """
    if not isinstance(book, Mapping):
        raise InputError(f"fit_book takes a Book, not a {type(book).__name__}. See read_book.")
    book = book if isinstance(book, Book) else Book(book)
    chosen = {key: model(key) if callable(model) else models.get(model) for key in book}
    place = None if folder is None else Path(folder).expanduser()
    seed = _lasting_seed(place) if seed is None else seed
    sampler, seed = checked_sampler(sampler, seed), int(seed)
    jobs = {key: (book[key], chosen[key], {**sampler, "seed": seed_for(seed, key)}) for key in book}

    paths = {}
    if place:
        code = {kind: _code(kind) for kind in {type(model) for model in chosen.values()}}
        for key, job in jobs.items():
            paths[key] = place / f"{_fingerprint(*job, code[type(chosen[key])])}.npz"
    parts = {key: part for key, path in paths.items() if (part := _read_part(path, keep))}
    left = [(key, *job, keep) for key, job in jobs.items() if key not in parts]
    with (
        progress_bar("Fitting triangles", len(left), progress) as advance,
        closing(run_all(_fit_one, left, len(left), cores, scheduler)) as results,
    ):
        for key, part in results:
            parts[key] = part
            if place and part.fit is not None:
                save(part.fit, paths[key].with_suffix(".nc"))
            if place and part.error is None:
                with replacing(paths[key]) as scratch:
                    np.savez(scratch, row=json.dumps(part.row), draws=part.draws)
            advance()

    fitted = {key: parts[key] for key in book if parts[key].error is None}
    failures = {key: str(parts[key].error) for key in book if key not in fitted}
    return BookFit(
        next(iter(chosen.values()), models.get()),
        book.by,
        seed,
        {key: part.draws for key, part in fitted.items()},
        {**book.failures, **failures},
        {key: part.row for key, part in fitted.items()},
        {key: part.fit for key, part in fitted.items() if part.fit is not None},
    )
