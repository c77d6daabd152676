"""Numbers of claims and payments still to come, for the methods that work from a listing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Claims, Triangle
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.development.inflation import Rates, log_growth
from bayesreserve.development.origins import by_origin

ALL_CLAIMS = note(
    "method_detail",
    "Every open claim is reserved, including those that will settle after the last age.",
)


def as_triangle(data: Claims | Triangle, factors: tuple[str, ...] = ()) -> Triangle:
    return data.triangle(rating_factors=factors) if isinstance(data, Claims) else data


def tables_of(triangle: Triangle, method: str, factors: tuple[str, ...] = ()) -> ClaimTables:
    if (tables := getattr(triangle, "claim_tables", None)) is None:
        raise InputError(
            f"{method} needs the numbers and sizes of claims, which a plain triangle lacks. Give "
            "it a listing of claims or payments: read_claims(FILE), or its triangle() at any "
            "grain, with the amounts unchanged."
        )
    return tables.by(factors)


def unseen_origins(triangle: Triangle) -> list[Finding]:
    """A note, if the valuation is later than the last origin that has any claim."""
    if triangle.latest_index[-1] == 0:
        return []
    return [
        note(
            "origin_not_reserved",
            f"No claim of an origin after {triangle.origins[-1]} is listed, so none is reserved.",
            f"after origin {triangle.origins[-1]}",
        )
    ]


def calendar_years(triangle: Triangle, columns: int) -> Array:
    """Each cell's years after the latest diagonal, on a grid that may run past the last age."""
    periods = np.arange(columns) - triangle.latest_index[:, None]
    return periods * triangle.period_months / 12


def price_index(years: Array, past: float, future: Rates) -> Array:
    """Prices as a multiple of today's."""
    ahead = log_growth(np.log1p(future), np.maximum(years, 0))
    return np.exp(np.log1p(past) * np.minimum(years, 0) + ahead)


def pooled(numbers: Array, fewest: float) -> Array:
    """A group for each period, joining them from the last back until each has `fewest` claims."""
    group, held, current = np.zeros(len(numbers), int), 0.0, 0
    for k in reversed(range(len(numbers))):
        if held >= fewest and numbers[: k + 1].sum() >= fewest:
            held, current = 0.0, current + 1
        group[k], held = current, held + numbers[k]
    return current - group


@dataclass(frozen=True, eq=False)
class Projection:
    """The chain ladder on numbers, as an over-dispersed Poisson: mean = level × share.

    Attributes:
        future: The expected numbers in the future cells.
        covariance: That of the origins' future numbers, with process and estimation error.
    """

    level: Array
    share: Array
    seen: Array
    dispersion: float
    future: Array
    covariance: Array


def project(triangle: Triangle, numbers: Array) -> Projection:
    """`numbers` are movements by origin and age."""
    usable = triangle.usable
    observed, share = numbers * usable, np.ones(usable.shape[1])
    for _ in range(2000):
        level = quotient(observed.sum(axis=1), usable @ share)
        share, before = quotient(observed.sum(axis=0), level @ usable), share
        if np.allclose(share, before, rtol=1e-11, atol=0):
            break
    level, share = level * share.sum(), quotient(share, share.sum())
    mean = np.outer(level, share)
    seen, future = usable & (mean > 0), mean * triangle.future
    freedom = seen.sum() - (level > 0).sum() - (share > 0).sum() + 1
    pearson = ((numbers - mean)[seen] ** 2 / mean[seen]).sum()
    dispersion = max(pearson / freedom, 1.0) if freedom > 0 else 1.0
    past = mean * seen
    information = np.block([[np.diag(past.sum(1)), past], [past.T, np.diag(past.sum(0))]])
    slopes = np.hstack([np.diag(future.sum(axis=1)), future])
    error = slopes @ np.linalg.pinv(information, 1e-12, hermitian=True) @ slopes.T
    covariance = dispersion * (np.diag(future.sum(axis=1)) + error)
    return Projection(level, share, seen, dispersion, future, covariance)


@dataclass(frozen=True, eq=False)
class Outstanding:
    """By segment and origin, the claims that are open and those that are not yet listed.

    Attributes:
        covariance: That of `unreported`, summed over the segments.
    """

    open: Array
    unreported: Array
    covariance: Array
    notes: tuple[Finding, ...]

    @property
    def shares(self) -> Array:
        """Each segment's share of an origin's unreported claims."""
        weights = self.unreported + 1e-12 * (self.open + 1)
        return weights / weights.sum(axis=0)


def outstanding(
    triangle: Triangle, tables: ClaimTables, method: str, unreported: object = None
) -> Outstanding:
    if not tables.settled.any():
        raise InputError(
            f"{method} needs claims that were settled at a cost, and the listing shows none. Name "
            "its column of settlement dates, or use individual_payments."
        )
    still_open = (tables.reported - tables.closed).sum(axis=2)
    numbers, notes = tables.reported, unseen_origins(triangle)
    if not still_open.any() and unreported is None:
        # A listing of closed claims alone omits recent reports, so they cannot be projected.
        numbers = tables.closed
        text = (
            "The listing has no open claim, so the ultimate numbers are the chain ladder of "
            "those settled, which mistakes faster settlement for more claims. State "
            "`unreported` if the numbers are known."
        )
        notes.append(note("claim_numbers_assumed", text))
    each = [project(triangle, x) for x in numbers]
    future = np.array([x.future.sum(axis=1) for x in each])
    result = Outstanding(still_open, future, np.sum([x.covariance for x in each], 0), tuple(notes))
    if unreported is None:
        return result
    stated = result.shares * by_origin(triangle, unreported, "unreported", least=0)
    return Outstanding(still_open, stated, 0 * result.covariance, result.notes)
