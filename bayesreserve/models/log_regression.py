"""Christofides: log increments regressed on levels by origin and a curve by age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.classical.log_regression import regression_design
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models._options import freeze
from bayesreserve.models._stated_effects import with_priors
from bayesreserve.models.base import belief
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import scalar
from bayesreserve.results import Check, Fit

_OPTIONS = ("levels", "development", "free_ages", "terms", "per_exposure", "index", "last_age")


@dataclass(frozen=True, kw_only=True, repr=False)
class LogRegression(LogLinearModel):
    """Levels by origin, alone or in groups, and a development curve that can run past the data.

    The options are those of `classical.log_regression`. With an `index`, the projection is in
    today's money until `future_inflation` is stated.

    Args:
        decay: The ratio of a year's payments to those of the year before, along the curve.
    """

    name = "log_regression"
    source = "Christofides (Claims Reserving Manual, D5)"

    levels: Any = "each"
    development: str = "decay"
    free_ages: int = 1
    terms: Any = None
    per_exposure: bool = False
    index: Any = None
    last_age: int | None = None
    decay: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "levels", "terms", "index")
        if self.decay is not None and self.development not in ("decay", "hoerl"):
            raise InputError('A belief about decay needs development="decay" or "hoerl".')

    @property
    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTIONS}

    def design(self, triangle: Triangle) -> Design:
        plain = regression_design(triangle, future_inflation=0.0, **self._options)
        stated = [] if self.decay is None else [(["decay"], scalar("decay", self.decay))]
        return with_priors(Design(plain.matrix, plain.names, plain.offset), stated)

    def closed_form(self, triangle: Triangle) -> Any:
        rates = {name: prior.centre for name, prior in self._outlook(triangle).items()}
        growth = rates.get("future_inflation", 0.0) - rates.get("past_inflation", 0.0)
        threshold = float(self._threshold(triangle).at(0.0))
        return classical.log_regression(
            triangle, future_inflation=np.expm1(growth), threshold=threshold, **self._options
        )

    def check(self, fit: Fit) -> Check:
        held: Any = self._held(fit, threshold=self._held_threshold(fit), decay=None)
        return Check(
            "exact",
            "With no belief about the decay, and no future inflation, the effects are Student's t "
            "about least squares. Christofides' reserve takes that t as normal.",
            held.model._exact_rows(held, held.model.closed_form(fit.triangle)),
        )
