"""Wright (Claims Reserving Manual, D7): the outstanding liability as a compound distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesreserve.classical.claims import claim_numbers
from bayesreserve.classical.claims.compound import CURVES, Compound, Curve, compound
from bayesreserve.classical.claims.mean_size import regress
from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.arguments import choice, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note, noted
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Claims, Triangle
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.inflation import Rates, checked_rates

NAME = "individual_payments"
_FEWEST = 30


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class IndividualPayments(Estimate):
    """The standard errors allow for the numbers, and for chance in the sizes but not their error.

    Attributes:
        group: For each age, the group of ages that shares its sizes.
        mean_size, variation: By group, a payment's mean at today's prices, and its sd over that.
        sizes: The share of payments up to each size: by group at today's prices, in the mixture
            for future payments, and on the curve fitted to that.
        payments, payments_variance: Of the number of future payments.
    """

    title = "Wright's individual payments method"

    group: Array
    mean_size: Array
    variation: Array
    past_inflation: float
    sizes: pd.DataFrame
    curve: Curve
    payments: float
    payments_variance: float
    # The payments in each cell, and in each whose sizes are learnt from.
    numbers: Array
    sized_numbers: Array
    projection: claim_numbers.Projection

    @cached_property
    def distribution(self) -> Compound:
        """That of the total reserve, by Panjer's recursion."""
        return compound(self.curve, self.payments, self.payments_variance)

    def loading(self, index: float) -> float:
        """What the proportional-hazards transform adds to the mean. An index of 1 adds nothing."""
        return self.distribution.proportional_hazards(index) - self.distribution.mean


def _below(sizes: Array, weights: Array, points: Array) -> Array:
    order = np.argsort(sizes)
    shares = quotient(np.append(0, weights[order].cumsum()), weights.sum())
    return shares[np.searchsorted(sizes[order], points, "right")]


def individual_payments(
    claims: Claims | Triangle,
    *,
    curve: str | None = None,
    past_inflation: float | None = None,
    future_inflation: Rates | None = None,
) -> IndividualPayments:
    """The reserve from the sizes of payments at each age, and the chain ladder of their numbers.

    Args:
        claims: A listing from `read_claims`, or the triangle that its `triangle` method gives.
        curve: The distribution of a payment's size: "lognormal" or "gamma". By default, whichever
            is nearer the mixture.
        past_inflation: The yearly rate of claims inflation in the past: 0.04 is 4%. By default it
            is estimated.
        future_inflation: The yearly rate from now on, or a list of them by future year. By default
            it is the same as the past's.
    """
    triangle = claim_numbers.as_triangle(claims)
    tables = claim_numbers.tables_of(triangle, NAME)
    counts, amounts = tables.payments[0].sum(axis=-1), tables.amounts[0].sum(axis=-1)
    used = triangle.usable & (counts > 0) & (tables.paid[0] > 0)
    if counts[used].sum() < 2:
        raise InputError(f"{NAME} needs at least two payments to learn from.")
    group = claim_numbers.pooled((counts * used).sum(axis=0), _FEWEST)
    members = np.eye(group.max() + 1)[group]
    years, ages = claim_numbers.calendar_years(triangle, len(group)), np.nonzero(used)[1]
    known = past_inflation is not None
    past = number(past_inflation, "past_inflation", above=-1) if known else 0.0
    design = members[ages] if known else np.column_stack([members[ages], years[used]])
    means = tables.paid[0][used] / counts[used]
    glm = regress(design, means, counts[used], 2.0, years[used] * np.log1p(past), NAME)
    past = past if known else float(np.expm1(glm.coefficients[-1]))
    future = past if future_inflation is None else future_inflation
    index = claim_numbers.price_index(years, past, checked_rates(future))
    mean_size = np.exp(glm.coefficients[: members.shape[1]])
    number_seen, first, second = (
        (x * used / index**k).sum(axis=0) @ members
        for k, x in enumerate((counts, amounts, tables.squares[0]))
    )
    variation = np.sqrt(np.maximum(number_seen * second / first**2 - 1, 1e-6))

    projection = claim_numbers.project(triangle, counts)
    ahead, cell_mean = projection.future, mean_size[group] * index
    costs, expected = (ahead * cell_mean).sum(axis=1), ahead.sum(axis=1)
    squares = (ahead * cell_mean**2 * (1 + variation[group] ** 2)).sum(axis=1)
    mean = costs.sum() / expected.sum() if expected.any() else mean_size[-1]
    spread = np.sqrt(max(quotient(squares.sum(), expected.sum()) / mean**2 - 1, 1e-6))

    # Each band of each cell stands at its own mean size.
    weights = tables.payments[0] * used[..., None]
    deflated = quotient(tables.amounts[0], tables.payments[0]) / index[..., None]
    points, table = tables.edges, {}
    mixture = np.zeros(len(points))
    for own in members.T.astype(bool):
        sample, span = (deflated[:, own].ravel(), weights[:, own].ravel()), triangle.ages[own]
        table[f"from age {span[0]}"] = _below(*sample, points)
        shares = _below(*sample, points / index[:, own].reshape(-1, 1))
        mixture += quotient(ahead[:, own].ravel(), ahead.sum()) @ shares
    families = CURVES if curve is None else (choice(curve, "curve", CURVES),)
    curves = [Curve(family, float(mean), float(spread)) for family in families]
    best = min(curves, key=lambda x: np.abs(1 - x.survival(points) - mixture).max())
    table |= {"mixture": mixture, "curve": 1 - best.survival(points)}

    extra = projection.covariance - np.diag(expected)  # Beyond a Poisson's.
    notes = [NO_TAIL, *claim_numbers.unseen_origins(triangle)]
    if not np.allclose(amounts, tables.paid[0]):
        text = "Recoveries lower the mean size of a payment, and are not counted as payments."
        notes.append(note("recoveries_not_modelled", text))
    return IndividualPayments(
        **position(triangle),
        ultimate=triangle.latest + costs,
        standard_error=np.sqrt(squares + np.diag(extra) * quotient(costs, expected) ** 2),
        total_standard_error=float(np.sqrt(squares.sum() + extra.sum() * mean**2)),
        **noted(*notes),
        group=group,
        mean_size=mean_size,
        variation=variation,
        past_inflation=past,
        sizes=pd.DataFrame(table, pd.Index(points, name="size")),
        curve=best,
        payments=float(expected.sum()),
        payments_variance=float(projection.covariance.sum()),
        numbers=counts,
        sized_numbers=counts * used,
        projection=projection,
    )
