"""A model's priors by name, which print as a table in an actuary's terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from bayesreserve.core.catalogue import is_built_in
from bayesreserve.core.types import Label
from bayesreserve.core.words import NO_PRIOR, number, number_range
from bayesreserve.data import Triangle
from bayesreserve.priors import Plan, Prior
from bayesreserve.results import notebook, vocabulary
from bayesreserve.results.protocol import Fittable
from bayesreserve.sampling.projection import Projection

_COLUMNS = ["quantity", "at", "source", "90% range", "median", "name"]


def element_labels(projection: Projection, prior: Prior) -> Sequence[Label]:
    """The origin or age of each of a prior's elements."""
    if not prior.dim:
        return [""]
    part = projection.statement.part_year
    coords = {
        **(projection.triangle if part is None else part.triangle).coords,
        **projection.observed.coords,
        **projection.future_coords,
    }
    return coords.get(prior.dim) or range(prior.centre.size)


class Priors(dict[str, Prior]):
    """A dict of priors by the name of each variable. It prints as `table()`."""

    def __init__(self, priors: Mapping[str, Prior], model: Fittable, triangle: Triangle) -> None:
        super().__init__(priors)
        self._model, self._triangle = model, triangle

    def table(self) -> pd.DataFrame:
        """Each prior's range in words. Neighbouring origins or ages that are alike share a row."""
        return self._table(self._model.projection(self._triangle))

    def _table(self, projection: Projection) -> pd.DataFrame:
        rows = []
        for name, prior in sorted(self.items(), key=lambda item: not item[1].stated.any()):
            title = vocabulary.quantity(self._model, name)
            for words, run in groupby(self._elements(projection, name), lambda item: item[1]):
                labels = [label for label, _ in run]
                if words is not None:
                    rows.append([title, vocabulary.span(prior.dim, labels), *words, name])
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _elements(
        self, projection: Projection, name: str
    ) -> Iterator[tuple[Label, tuple[str, str, str] | None]]:
        """Each element's label; and its source, range and median, unless it has no prior."""
        prior, percent = self[name], vocabulary.is_percentage(self._model, name)
        is_attached = name in projection.beliefs and prior.stated.any()
        columns = map(np.ravel, (prior.stated, prior.vague, *prior.points()))
        for label, stated, vague, low, median, high in zip(
            element_labels(projection, prior), *columns
        ):
            if is_attached and not stated and low == high:
                yield label, None
            elif vague:
                yield label, ("default", NO_PRIOR, "")
            else:
                source = "stated" if stated else "default"
                yield label, (source, number_range(low, high, percent), number(median, percent))

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        """A title, the table, and notes on what the table leaves out."""
        projection = self._model.projection(self._triangle)
        notes = []
        left_out = [
            name
            for name, prior in projection.priors.items()
            if prior.stated.any() and not (name in self and self[name].stated.any())
        ]
        if left_out:
            notes.append(
                f"What is stated of {', '.join(left_out)} acts on the futures, and is not among "
                "the model's own priors. A fit's `priors` lists it too."
            )
        if not is_built_in(type(self._model)):
            notes.append("A fit's `prior_and_posterior()` adds any that are declared in PyMC.")
        elif isinstance(self._model.stated_arguments().get("loss_ratio"), Plan) and not left_out:
            notes.append("The plan is shown as it was weighed, with any correction and its error.")
        return f"Priors of {self._model.name}", self._table(projection), notes

    def __repr__(self) -> str:
        return notebook.table_as_text(*self._shown())

    def _repr_html_(self) -> str:
        return notebook.table_as_html(*self._shown())
