"""One equation with its industry values put in: a Gaussian regression, given the noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesreserve._types import Array
from bayesreserve.priors.industry.equations import PARTS, Equation, State, Terms
from bayesreserve.priors.industry.values import Coefficients

# No step moves an origin by more than this many expected ultimates, which gives the reserve a mean.
_MOST_STEP = 7.0


def _combined(terms: list[Array], coefficients: Array) -> Array:
    return sum(term * coefficient for term, coefficient in zip(terms, coefficients))  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Regression:
    """`stated` marks the links at which the user's factor takes the industry pattern's place."""

    equation: Equation
    industry: Coefficients
    stated: Array

    @property
    def variable(self) -> str:
        return f"{self.equation.kind.amounts}_effects"

    @cached_property
    def labels(self) -> list[str]:
        parts = self.equation.part[self.equation.informed].tolist()
        return [f"{part} {parts[: k + 1].count(part)}" for k, part in enumerate(parts)]

    @cached_property
    def basis(self) -> Array:
        """Origin × link × effect, at the industry's sizes."""
        equation = self.equation
        sizes = np.exp(equation.size_terms @ self.industry.sizes)
        parts = equation.part[:, None] == np.array(PARTS)
        size = np.where(parts.any(axis=1), sizes @ parts.T, 1.0)
        pattern = np.isin(equation.part, ["lasting", "slope", "level", "departure"])
        return equation.basis * size * ~(self.stated[:, None] & pattern)

    def _industry(self, terms: Terms, link: Any) -> tuple[Array, Array]:
        """The mean response, and the log sd of a typical company's noise."""
        mean = self.equation.step_mean(_combined(terms.mean, self.industry.mean), link)
        return mean, _combined(terms.noise, self.industry.noise)

    def inputs(self, cells: Array) -> dict[str, Any]:
        """What the PyMC model needs of some past cells. Unseen ones hold zeros."""
        equation, link = self.equation, np.nonzero(cells)[1]
        mean, log_sd = self._industry(equation.past, slice(None))
        rows = equation.rows(self.basis)
        own = np.nan_to_num(equation.history.amount[:, :-1]) * self.stated
        return {
            "response": np.nan_to_num(equation.observed[cells]),
            "seen": equation.seen[cells].astype(float),
            "mean": (mean * ~self.stated)[cells],
            "per_factor": (own / (equation.kind.bend * np.sqrt(equation.years)))[cells],
            "link": link,
            "rows": rows[cells][:, equation.informed],
            "log_sd": log_sd[cells],
            "log_age": equation.log_age[link],
            "floor": float(equation.kind.floor),
            "noisy": equation.noisy[equation.informed].astype(float),
            "drifting": (equation.part == "drift")[equation.informed].astype(float),
            "departing": (equation.part == "departure")[equation.informed].astype(float),
        }

    def variance(self, log_sd: Array, log_age: Any, noise: Any, slope: Any) -> Array:
        return (
            noise**2 * np.exp(2 * (log_sd + slope * log_age)) + self.equation.kind.floor**2 * noise
        )

    def exact(
        self, noise: float, slope: float, drift: float, departure: float
    ) -> tuple[Array, Array]:
        """The effects' posterior mean, and a root of their covariance, by least squares."""
        x = self.inputs(self.equation.seen)
        sd = np.sqrt(self.variance(x["log_sd"], x["log_age"], noise, slope))
        prior = noise ** x["noisy"] * drift ** x["drifting"] * departure ** x["departing"]
        root = np.linalg.pinv(np.vstack([x["rows"] / sd[:, None], np.diag(1 / prior)]))
        mean = root[:, : len(sd)] @ ((x["response"] - x["mean"]) / sd)
        return mean, np.linalg.qr(root.T).R.T

    def with_future_shocks(self, effects: Array, noise: Array, rng: np.random.Generator) -> Array:
        informed = self.equation.informed
        full = np.empty((len(effects), len(informed)))
        full[:, informed] = effects
        full[:, ~informed] = noise * rng.standard_normal((len(effects), (~informed).sum()))
        return full

    def step(
        self,
        state: State,
        origins: Array,
        link: int,
        effects: Array,
        own: tuple[Array, Array, Any],
        rng: np.random.Generator,
    ) -> Array:
        """Draw × origin: the next increments, given each draw's noise, slope and stated factors."""
        equation, (noise, slope, factors) = self.equation, own
        terms = equation.terms(state, link)
        mean, log_sd = self._industry(terms, link)
        if self.stated[link]:
            mean = equation.response((factors[:, link, None] - 1) * state.amount, link)
        basis = self.basis[origins, link]
        for k, driver in enumerate(terms.drivers):
            own_effects = equation.driver == k
            mean = mean + driver * (effects[:, own_effects] @ basis[:, own_effects].T)
        sd = np.sqrt(self.variance(log_sd, equation.log_age[link], noise, slope))
        increments = equation.increments(mean + sd * rng.standard_normal(mean.shape), link)
        return np.clip(increments, -_MOST_STEP, _MOST_STEP)
