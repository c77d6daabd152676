"""Experience rating (Reid, §6): each risk's relativity, and its cost on the portfolio's table."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.claims.experience import Risks
from bayesreserve.classical.operational_time import USUAL_SIGMA, OperationalTime
from bayesreserve.core.lazy import pm, pt
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Fit

_USUAL_SPREAD = 0.2


def spread_prior(stated: Beliefs) -> Prior:
    return resolve(Prior("risk_spread", np.log(_USUAL_SPREAD), widths.SIGMA_LOG_SD), stated)


def observe(priors: Any, x: Any, level: Any, past_inflation: Any) -> None:
    """The log relativities are normal, so each contrast is seen with their variance and its own.

    They are then drawn from their exact posterior given the spread, which leaves NUTS no funnel.
    """
    spread = priors.risk_spread.variable()
    variance = spread**2 + x.variance
    pm.Normal("risk_contrasts", 0.0, pt.sqrt(variance), observed=x.contrasts, dims="contrast")
    credibility, scores = spread**2 / variance, pm.Normal("risk_scores", dims="risk")
    narrowing = (1 - pt.sqrt(x.variance / variance)) * (scores @ x.directions)
    relativity = pt.exp(
        spread * scores + x.directions @ (credibility * x.contrasts - spread * narrowing)
    )
    relativity = pm.Deterministic("relativity", relativity / (x.weights @ relativity), dims="risk")
    cost = x.cost @ level * (1 + past_inflation) ** x.years
    pm.Deterministic("rated_cost", relativity * cost, dims="risk")


def labels(risks: Risks) -> dict[str, list[str]]:
    return {"risk": [*risks.names], "contrast": [str(k + 1) for k in range(len(risks.contrasts))]}


def inputs(estimate: OperationalTime) -> dict[str, Any]:
    """`cost` is that of each risk's claims by group, at a level of 1 in the base year's money."""
    from scipy.linalg import block_diag

    risks, past = estimate.risks, estimate.past_inflation
    assert risks is not None
    large = past if estimate.large_inflation is None else estimate.large_inflation
    claim_cost = block_diag(*(x.claim_cost(past, large) for x in estimate.segments))
    levels = np.exp(estimate.trend.solved(USUAL_SIGMA, past)[0])
    years = float(estimate.segments[0].mapping.history.lag[-1])
    return {
        "directions": risks.directions,
        "contrasts": risks.contrasts,
        "variance": 1 / risks.information,
        "weights": risks.weights(claim_cost @ levels),
        "cost": risks.claims.sum(axis=2) @ claim_cost / (1 + past) ** years,
        "years": years,
    }


def table(fit: Fit) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name in ("relativity", "rated_cost"):
        draws = np.concatenate(fit.posterior[name].values)
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        columns |= {name: draws.mean(axis=0), f"{name} 5%": low, f"{name} 95%": high}
    return pd.DataFrame(columns, pd.Index(fit.posterior["risk"].values, name="risk"))
