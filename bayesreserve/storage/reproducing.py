"""The spec that gives a result again, exactly."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.data import Book, Triangle
from bayesreserve.data.reading import excluding
from bayesreserve.results import CompanyFit, Fit, Selection
from bayesreserve.storage.arguments import priors_of
from bayesreserve.storage.specs import Spec, data_files, read_data


def _own(fit: Fit, exclusions: bool) -> dict[str, Any]:
    """A line's table: its model, and perhaps its exclusions."""
    table = {"model": fit.model.name, "priors": priors_of(fit.model)}
    return table | (fit.triangle.exclusion_options() if exclusions else {})


def with_lines(run: Spec, fits: Mapping[str, Fit], exclusions: bool = True) -> Spec:
    """`run`, with each line's model and exclusions stated in full."""
    lines = {}
    for name, fit in fits.items():
        given = excluding.split(run.lines.get(name, {}))[0]
        lines[name] = {k: x for k, x in given.items() if k != "options"} | _own(fit, exclusions)
    data = excluding.split(run.data)[0] if exclusions else run.data
    return replace(run, model=models.get(), data=data, lines=lines, _carried=None)


def pinned(result: Fit | CompanyFit, run: Spec) -> Spec:
    """`run`, which gave `result`, with all that it left to be chosen or carried forward."""
    if isinstance(result, CompanyFit):
        run = replace(run, seed=result.seed, sampler=result.sampler, company=result.shares)
        return with_lines(run, result.fits) if run.previous else run
    model: Any = result.model
    # A selection's model holds the settings of each of its fits.
    names = () if isinstance(result, Selection) else models.Model.sampler
    sampler = {name: getattr(result.settings, name) for name in names}
    data = dict(run.data)
    if run.previous:
        data = excluding.split(data)[0] | result.triangle.exclusion_options()
        if (line := result.triangle.line) and any(
            x.suffix.lower() != ".nc" for x in data_files(run)
        ):
            data["line"] = line
    seed = result.settings.seed
    return replace(run, model=model, data=data, seed=seed, sampler=sampler, _carried=None)


def _from_python(result: Fit | CompanyFit, data: Mapping[str, Any], exclusions: bool) -> Spec:
    """`exclusions` says whether to state them, as `data` give the triangles without."""
    if isinstance(result, CompanyFit):
        return pinned(result, with_lines(Spec(models.get(), data), result.fits, exclusions))
    stated = result.triangle.exclusion_options() if exclusions else {}
    return pinned(result, Spec(models.get(), {**data, **stated}))


def from_saved(result: Fit | CompanyFit, file: str) -> Spec:
    """A spec that takes its data from the file in which `result` is saved."""
    return _from_python(result, {"file": file}, False)


def _data_of(result: Fit | CompanyFit) -> Triangle | dict[Any, Triangle]:
    if isinstance(result, Fit):
        return result.triangle
    return {result.keys[name]: fit.triangle for name, fit in result.fits.items()}


def from_data(result: Fit | CompanyFit, data: Mapping[str, Any]) -> Spec:
    """A spec that reads `data`, or with no data if those do not give the result's triangles."""
    reading = excluding.split(dict(data))[0]
    if reading and isinstance(result, CompanyFit):
        reading.setdefault("by", list(result.by))
    spec = _from_python(result, reading, True)
    with suppress(InputError):
        read = read_data(spec)
        if (dict(read) if isinstance(read, Book) else read) == _data_of(result):
            return spec
    return _from_python(result, {}, True)
