"""Experience rating (Reid, §6): each risk's relativity, and its cost on the portfolio's table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.classical.claims.experience import Risks
from bayesreserve.classical.operational_time import USUAL_SIGMA, OperationalTime
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Fit
from bayesreserve.sampling import Inputs

_USUAL_SPREAD = 0.2


def spread_prior(stated: Beliefs) -> Prior:
    return resolve(Prior("risk_spread", np.log(_USUAL_SPREAD), widths.SIGMA_LOG_SD), stated)


@dataclass(frozen=True, eq=False)
class Rating(Inputs):
    """What the risks' own claims say of their log relativities.

    Attributes:
        directions: Risk × contrast: the independent ways in which those can differ.
        contrasts: The difference that is seen in each.
        variance: Its sampling variance.
        weights: Each risk's share of the portfolio, under which the relativities average 1.
        cost: Risk × group: that of its claims, at a level of 1 in the base year's money.
        years: From the base year to the last origin.
    """

    directions: Tensor
    contrasts: Tensor
    variance: Tensor
    weights: Tensor
    cost: Tensor
    years: Tensor

    @classmethod
    def of(cls, estimate: OperationalTime, risks: Risks) -> Rating:
        from scipy.linalg import block_diag

        past = estimate.past_inflation
        large = past if estimate.large_inflation is None else estimate.large_inflation
        claim_cost = block_diag(*(segment.claim_cost(past, large) for segment in estimate.segments))
        levels = np.exp(estimate.trend.solved(USUAL_SIGMA, past)[0])
        years = float(estimate.segments[0].mapping.history.lag[-1])
        return cls(
            directions=risks.directions,
            contrasts=risks.contrasts,
            variance=1 / risks.information,
            weights=risks.weights(claim_cost @ levels),
            cost=risks.claims.sum(axis=2) @ claim_cost / (1 + past) ** years,
            years=years,
        )

    def observe(self, risk_spread: Prior, level: Tensor, past_inflation: Tensor) -> None:
        """The log relativities are normal, so each contrast has their variance and its own.

        They are then drawn from their exact posterior given the spread, so NUTS meets no funnel.
        """
        spread = risk_spread.variable()
        variance = spread**2 + self.variance
        pm.Normal(
            "risk_contrasts", 0.0, pt.sqrt(variance), observed=self.contrasts, dims="contrast"
        )
        credibility, scores = spread**2 / variance, pm.Normal("risk_scores", dims="risk")
        narrowing = (1 - pt.sqrt(self.variance / variance)) * (scores @ self.directions)
        moved = self.directions @ (credibility * self.contrasts - spread * narrowing)
        unscaled = pt.exp(spread * scores + moved)
        relativity = pm.Deterministic(
            "relativity", unscaled / (self.weights @ unscaled), dims="risk"
        )
        cost = self.cost @ level * (1 + past_inflation) ** self.years
        pm.Deterministic("rated_cost", relativity * cost, dims="risk")


def labels(risks: Risks) -> dict[str, list[str]]:
    contrasts = [str(number) for number in range(1, len(risks.contrasts) + 1)]
    return {"risk": list(risks.names), "contrast": contrasts}


def table(fit: Fit) -> pd.DataFrame:
    columns: dict[str, Array] = {}
    for name in ("relativity", "rated_cost"):
        draws = np.concatenate(fit.posterior[name].values)
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        columns |= {name: draws.mean(axis=0), f"{name} 5%": low, f"{name} 95%": high}
    return pd.DataFrame(columns, pd.Index(fit.posterior["risk"].values, name="risk"))
