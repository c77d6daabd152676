"""Experience rating (Reid, §6): single risks, valued on the table and costs of their portfolio.

A risk keeps its own numbers of claims. It takes its pace, its share of nil claims and each cell's
cost from the portfolio, and differs by one factor on the size of its claims: its relativity.

    log size = the cell's own level + log relativity + noise,  log relativity ~ Normal(0, spread²)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label
from bayesreserve.data.claim_tables import ClaimTables

_LEAST_VARIANCE, _LEAST_INFORMATION = 1e-6, 1e-9
# The spreads that are tried, for the likeliest.
_SPREADS = np.linspace(0, 3, 3001)
_MOST_NOTED = 10


@dataclass(frozen=True, eq=False)
class Risks:
    """What the claims say of each risk. Arrays are by risk, segment and origin.

    Attributes:
        claims, waiting: The numbers in all, and those still to settle.
        costs, on_account: What was paid on the claims that are settled, and on the rest.
        directions: Risk × contrast: combinations of log relativities that are seen independently.
        contrasts, information: The estimate of each, and one over its sampling variance.
    """

    names: tuple[str, ...]
    claims: Array
    waiting: Array
    costs: Array
    on_account: Array
    directions: Array
    contrasts: Array
    information: Array

    def likeliest_spread(self) -> float:
        variance = _SPREADS[:, None] ** 2 + 1 / self.information
        return float(_SPREADS[(np.log(variance) + self.contrasts**2 / variance).sum(1).argmin()])

    def log_relativities(self, spread: float) -> tuple[Array, Array]:
        """Their mean and covariance given the claims, about their own average."""
        credibility = spread**2 / (spread**2 + 1 / self.information)
        shrunk = self.directions * credibility
        unseen = np.eye(len(self.names)) - 1 / len(self.names) - shrunk @ self.directions.T
        return shrunk @ self.contrasts, spread**2 * unseen

    def credibility(self, spread: float) -> Array:
        """The weight of a risk's own claims, were the other risks' relativities known."""
        weight = spread**2 * (self.directions**2 @ self.information)
        return weight / (1 + weight)

    def by_origin(self, relativity: Array, cost_to_come: Array) -> Array:
        """Each risk's part of the portfolio's `cost_to_come`, which is by segment and origin."""
        weights = self.waiting * relativity[:, None, None]
        return (quotient(weights, weights.sum(axis=0)) * cost_to_come).sum(axis=1)

    def weights(self, claim_cost: Array) -> Array:
        """Each risk's share of the portfolio's cost, were all relativities 1."""
        costs = self.claims.sum(axis=2) @ claim_cost
        return costs / costs.sum()


def risks_of(tables: ClaimTables, usable: Array, unreported: Array) -> Risks:
    """The last rating factor of `tables` names the risk. `unreported` is by segment and origin."""
    factor = tables.rating_factors[-1]
    names = sorted({key[-1] for key in tables.segments})
    segments = tables.by(tables.rating_factors[:-1]).segments
    places = [(names.index(key[-1]), segments.index(key[:-1])) for key in tables.segments]

    def split(table: Array) -> Array:
        result = np.zeros((len(names), len(segments), *table.shape[1:]))
        result[tuple(np.transpose(places))] = table
        return result

    # A claim that is not yet reported belongs to each risk as those that are reported do.
    reported = split(tables.reported.sum(axis=2))
    overall = reported.sum(axis=2, keepdims=True)
    shares = np.where(reported.any(axis=0), reported, overall)
    claims = reported + unreported * quotient(shares, shares.sum(axis=0))
    waiting = claims - split(tables.closed.sum(axis=2))

    logs = np.log(quotient(tables.costs, tables.settled, 1.0))
    number, total, square = (
        split((tables.settled * logs**power).sum(axis=-1) * usable).reshape(len(names), -1)
        for power in (0, 1, 2)
    )
    # Each cell's own level is taken out, which leaves the normal equations of the risks.
    cells, level = number.sum(axis=0), quotient(total.sum(axis=0), number.sum(axis=0))
    weights, directions = np.linalg.eigh(
        np.diag(number.sum(axis=1)) - quotient(number, cells) @ number.T
    )
    seen = weights > _LEAST_INFORMATION * cells.sum()
    weights, directions = weights[seen], directions[:, seen]
    contrasts = (total - number * level).sum(axis=1) @ directions / weights
    freedom = cells.sum() - np.count_nonzero(cells) - len(weights)
    if not seen.any() or freedom < 1:
        raise InputError(
            f"Rating {factor} on experience needs risks that settled costly claims in the same "
            f"origin and age, to compare. It has {len(names)} in all, with too few such claims."
        )
    variance = (square.sum() - cells @ level**2 - weights @ contrasts**2) / freedom
    information = weights / max(variance, _LEAST_VARIANCE)
    paid = split(tables.costs.sum(axis=(2, 3))), split(tables.on_account)
    return Risks(tuple(names), claims, waiting, *paid, directions, contrasts, information)


def rated(
    risks: Risks, spread: float, claim_cost: Array, cost_to_come: Array, index: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables by risk, and by risk and origin.

    Args:
        risks: Their claims and costs.
        spread: The sd of their log relativities.
        claim_cost: By segment, the mean cost of a claim of the last origin.
        cost_to_come: The cost of what is still to settle, before the relativities.
        index: By origin, what takes its costs to the last origin's prices.
    """
    relativity = np.exp(risks.log_relativities(spread)[0])
    relativity /= risks.weights(claim_cost) @ relativity
    to_come = risks.by_origin(relativity, cost_to_come)
    ultimate = risks.costs.sum(axis=1) + to_come
    columns = {
        "claims": risks.claims.sum(axis=1),
        "reserve": to_come - risks.on_account.sum(axis=1),
        "ultimate": ultimate,
        "burning_cost": ultimate * index.to_numpy(),
        "rated_cost": relativity[:, None] * (claim_cost @ risks.claims),
    }
    labels = pd.MultiIndex.from_product([risks.names, index.index], names=["risk", "origin"])
    by_origin = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, labels)
    by_risk = by_origin.groupby("risk", sort=False).sum()
    by_risk.insert(1, "credibility", risks.credibility(spread))
    by_risk.insert(2, "relativity", relativity)
    return by_risk, by_origin


def notes(by_risk: pd.DataFrame, origin: Label) -> list[Finding]:
    """The largest risks, a sentence each."""
    largest = by_risk.nlargest(_MOST_NOTED, "rated_cost")
    some = ""
    if len(by_risk) > len(largest):
        some = f", for the {len(largest)} largest of {len(by_risk)}"
    opening = (
        f"The closed form rates each risk on its experience{some}. Its costs are summed over the "
        f"origins, at the prices of {origin}."
    )
    said = [note("experience_rating", opening)]
    for name, risk in largest.iterrows():
        figures = (
            f"{name} has {risk.claims:,.0f} claims, a relativity of {risk.relativity:.2f} with "
            f"credibility {risk.credibility:.0%}, a reserve of {risk.reserve:,.0f}, a burning cost "
            f"of {risk.burning_cost:,.0f} and a rated cost of {risk.rated_cost:,.0f}."
        )
        said.append(note("experience_rating", figures, f"risk {name}"))
    return said
