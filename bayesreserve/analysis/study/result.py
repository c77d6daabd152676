"""The run-off error of each method: its reserve, less what was in fact paid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.analysis.study.worlds import World
from bayesreserve.core.arguments import choice
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array


@dataclass(frozen=True, eq=False)
class Trial:
    """One method on every square.

    Attributes:
        reserves: Square × origin. NaN where the method failed.
        percentiles: For a Bayesian model, the share of draws at or below each square's outcome.
        unconverged: How many of its fits drew a warning. They are scored like the rest.
        failure: The first reason for which the method refused a square.
    """

    reserves: Array
    percentiles: Array | None = None
    unconverged: int = 0
    failure: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The `trials` of several methods in one world, and the `outcomes` as square × origin.

    Attributes:
        world: The world in which the squares were simulated.
        outcomes: Square × origin: what was in fact paid after the latest diagonal.
        trials: By method, its reserves for every square.
    """

    world: World
    outcomes: Array
    trials: dict[str, Trial]

    def summary(self) -> pd.DataFrame:
        """A row for each method, on the total reserve. `failed` counts the squares not scored.

        A Bayesian model also gets the share of outcomes inside its central 90% range.
        """
        rows = {}
        for name, trial in self.trials.items():
            row = _statistics(trial.reserves.sum(axis=1), self.outcomes.sum(axis=1))
            row["failed"] = int(np.isnan(trial.reserves).any(axis=1).sum())
            if trial.percentiles is not None:
                scored = pd.Series(trial.percentiles).dropna()
                row["coverage"] = scored.between(0.05, 0.95).mean()
                row["unconverged"] = trial.unconverged
            rows[name] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    def by_origin(self, statistic: str = "bias") -> pd.DataFrame:
        """One statistic of the summary for each open origin and the total, a column a method.

        Args:
            statistic: "bias", "bias_standard_error", "root_mean_square", "relative_error",
                "correlation" or "error_sd".
        """
        choice(statistic, "statistic", _STATISTICS)

        def open_and_total(reserves: Array) -> Array:
            return np.vstack([reserves.T[1:], reserves.sum(axis=1)])

        columns = {
            name: [
                _statistics(*pair)[statistic]
                for pair in zip(open_and_total(trial.reserves), open_and_total(self.outcomes))
            ]
            for name, trial in self.trials.items()
        }
        origins = [*range(2, self.outcomes.shape[1] + 1), "total"]
        return pd.DataFrame(columns, pd.Index(origins, name="origin"))

    def __repr__(self) -> str:
        total = self.outcomes.sum(axis=1)
        return (
            f"{len(total):,} squares of {self.world.name}: the reserve needed has mean"
            f" {total.mean():,.0f} and sd {total.std():,.0f}\n{self.summary().round(3).to_string()}"
        )


_STATISTICS = (
    "bias",
    "bias_standard_error",
    "root_mean_square",
    "relative_error",
    "correlation",
    "error_sd",
)


def _statistics(reserves: Array, outcomes: Array) -> dict[str, float]:
    scored = np.isfinite(reserves)
    pairs = pd.DataFrame({"reserve": reserves[scored], "outcome": outcomes[scored]})
    error = pairs["reserve"] - pairs["outcome"]
    relative = pd.Series(quotient(error.to_numpy(), outcomes[scored], np.nan))
    correlation = pairs.corr().to_numpy()[0, 1]
    values = error.mean(), error.sem(), (error**2).mean() ** 0.5, relative.mean(), correlation
    return dict(zip(_STATISTICS, (*values, error.std())))
