"""Dahms (2008): payments and reported movements, both in proportion to the opening case reserve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import at_ages, at_links, note, noted
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.links import extrapolated, require_links


@dataclass(frozen=True, eq=False)
class CaseMovements:
    """Origin × link: the opening case reserve and what followed. All are 0 where the weight is."""

    opening: Array
    paid: Array
    reported: Array
    weights: Array
    latest_case: Array


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ComplementaryLossRatio(Estimate):
    """Dahms' reserve. `standard_error` comes from the payments.

    Attributes:
        paid_rate, reported_rate: By link, the movements per unit of case reserve (α and β).
        paid_variance, reported_variance, covariance: By link, per unit too (σ², τ² and γ).
        case_reserves: Origin × age, from each origin's latest age on, and 0 before.
        ibnr: The ultimate less the latest reported amount.
        reported_standard_error: The standard error that comes from the reported amounts.
        second_order_error: At most what the total standard error leaves out, which is the
            variance of the factors that carry a shock forward.
    """

    title = "Complementary loss ratio"

    standard_error: Array
    total_standard_error: float
    reported_standard_error: Array
    total_reported_standard_error: float
    paid_rate: Array
    reported_rate: Array
    paid_variance: Array
    reported_variance: Array
    covariance: Array
    case_reserves: Array
    ibnr: Array
    second_order_error: float

    def _columns(self) -> dict[str, Array]:
        error = np.append(self.reported_standard_error, self.total_reported_standard_error)
        return {**super()._columns(), "reported_standard_error": error}


def case_movements(triangle: Triangle, weights: ArrayLike | None = None) -> CaseMovements:
    require_links(triangle)
    if triangle.paid is None or triangle.reported is None:
        raise InputError(
            "complementary_loss_ratio needs both paid and reported amounts. Give both, or use mack."
        )
    case, rows = triangle.reported - triangle.paid, np.arange(triangle.shape[0])
    latest_case = np.where(triangle.latest_index >= 0, case[rows, triangle.latest_index], 0.0)
    missing = np.flatnonzero(np.isnan(latest_case))
    if missing.size:
        row = missing[0]
        raise InputError(
            "complementary_loss_ratio needs each origin's latest case reserve, and"
            f" {triangle.place(row, triangle.latest_index[row])} has no reported amount. Add it."
        )
    used = triangle.settled(together=True).usable[:, 1:] & np.isfinite(np.diff(case))
    try:
        given = np.broadcast_to(np.asarray(1 if weights is None else weights, float), used.shape)
    except (TypeError, ValueError):
        raise InputError(f"weights must be numbers by origin and link, {used.shape}.") from None
    invalid = np.argwhere(used & ~(np.isfinite(given) & (given >= 0)))
    if invalid.size:
        row, link = invalid[0]
        raise InputError(f"The weight from {triangle.place(row, link)} must be zero or more.")
    used &= given > 0
    grids = case[:, :-1], np.diff(triangle.paid), np.diff(triangle.reported), given
    opening, paid, reported, kept = (np.where(used, grid, 0.0) for grid in grids)
    return CaseMovements(opening, paid, reported, kept, latest_case)


def complementary_loss_ratio(
    triangle: Triangle, weights: ArrayLike | None = None, closing_share: float = 0.0
) -> ComplementaryLossRatio:
    """Run off the case reserves, so that paid and reported amounts reach the same ultimate.

    Only movements and case reserves are used, so the early history may be missing. A negative
    case reserve has the variance of a positive one; a movement on none is left out of the variance.

    Args:
        triangle: A triangle with both paid and reported amounts.
        weights: The confidence in each movement, as a grid of origin × link. By default all count
            alike.
        closing_share: The share paid in the end of the case reserve left at the last age. As in the
            paper, it adds nothing to the standard errors.

    Example:
        >>> import bayesreserve as br
        >>> round(br.classical.complementary_loss_ratio(br.datasets.dahms()).total)
        10728771
    """
    closing_share = number(closing_share, "closing_share", least=0)
    data = case_movements(triangle, weights)
    volume = (data.weights * data.opening).sum(axis=0)
    alpha = quotient((data.weights * data.paid).sum(axis=0), volume)
    beta = quotient((data.weights * data.reported).sum(axis=0), volume)
    estimation = quotient((data.weights**2 * np.abs(data.opening)).sum(axis=0), volume**2)
    sigma2, tau2, gamma = _variances(data, alpha, beta, triangle)

    carried = 1 - alpha + beta
    path = np.cumprod(np.where(triangle.future, np.append(1.0, carried), 1.0), axis=1)
    case = data.latest_case[:, None] * path
    case *= np.arange(triangle.shape[1]) >= triangle.latest_index[:, None]
    opening = case[:, :-1]

    def errors(rate: Array, paid: int, reported: int) -> tuple[Array, float]:
        """Estimators 4.1 and 4.3, gathered by link: a shock counts at once and through the case."""
        later = np.zeros(len(rate))
        for link in range(len(rate) - 1, 0, -1):
            later[link - 1] = rate[link] + carried[link] * later[link]
        a, b = paid - later, reported + later
        shock = np.maximum(a**2 * sigma2 + 2 * a * b * gamma + b**2 * tau2, 0)
        process = np.abs(opening) @ shock
        total = process.sum() + opening.sum(axis=0) ** 2 @ (shock * estimation)
        return np.sqrt(process + opening**2 @ (shock * estimation)), float(np.sqrt(total))

    paid_error, reported_error = errors(alpha, 1, 0), errors(beta, 0, 1)
    reserve, left = opening @ alpha + closing_share * case[:, -1], case[:, -1].sum()
    squared_cv = quotient(np.maximum(sigma2 - 2 * gamma + tau2, 0) * estimation, carried**2)
    closing = f"The reserve includes {closing_share:.0%} of the {left:,.0f} of case reserves left"
    if closing_share:
        notes = [note("tail_included", f"{closing} at the last age.")]
    else:
        notes = [note("no_tail", "No tail is added.")]
    if not closing_share and round(left):
        text = f"Case reserves of {left:,.0f} are left at the last age: see closing_share."
        notes.append(note("case_reserves_left", text, at_ages(triangle.ages[-1:])))
    if (volume == 0).any():
        ages = triangle.ages[:-1][volume == 0]
        text = f"No case reserve is seen at {listed(ages)} months, so no movement follows from it."
        notes.append(note("no_development_seen", text, at_links(ages)))
    return ComplementaryLossRatio(
        **position(triangle),
        ultimate=triangle.latest + reserve,
        standard_error=paid_error[0],
        total_standard_error=paid_error[1],
        **noted(*notes),
        reported_standard_error=reported_error[0],
        total_reported_standard_error=reported_error[1],
        paid_rate=alpha,
        reported_rate=beta,
        paid_variance=sigma2,
        reported_variance=tau2,
        covariance=gamma,
        case_reserves=case,
        ibnr=reserve - data.latest_case,
        second_order_error=float(np.sqrt(np.prod(1 + squared_cv[:-1])) - 1) * paid_error[1],
    )


def _variances(
    data: CaseMovements, alpha: Array, beta: Array, triangle: Triangle
) -> tuple[Array, Array, Array]:
    """(4.3) to (4.5). A link with under two movements follows Mack's rule, uncorrelated."""
    size, weights = np.abs(data.opening), data.weights * (data.opening != 0)
    enough = (weights > 0).sum(axis=0) > 1
    if not enough.any():
        if data.latest_case[triangle.future.any(axis=1)].any():
            raise InputError(
                "complementary_loss_ratio needs two origins with a case reserve and a movement at"
                " the same age, and this triangle has none. Add origins, or use chain_ladder."
            )
        return 0 * alpha, 0 * alpha, 0 * alpha
    lost = quotient((weights**2 * size).sum(axis=0), (weights * size).sum(axis=0))
    freedom = enough * (weights.sum(axis=0) - lost)
    paid, reported = data.paid - alpha * data.opening, data.reported - beta * data.opening
    sigma2, tau2, gamma = (
        quotient(quotient(weights * product, size).sum(axis=0), freedom, np.nan)
        for product in (paid**2, reported**2, paid * reported)
    )
    return extrapolated(sigma2), extrapolated(tau2), np.nan_to_num(gamma)
