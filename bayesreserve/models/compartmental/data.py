"""Triangles as the equations take them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.origins import has_claims, origins_where
from bayesreserve.sampling import Group

# Without premium, a notional one gives the claims to date this loss ratio.
NOTIONAL_RATIO = 0.7


@dataclass(frozen=True, eq=False)
class Amounts:
    """One triangle's payments and case reserves."""

    triangle: Triangle
    paid: Array
    case: Array

    @classmethod
    def of(cls, triangle: Triangle) -> Amounts:
        if triangle.paid is None or triangle.reported is None:
            raise InputError(
                "compartmental needs both paid and reported amounts, since it follows the case "
                "reserves. Give them both, or use default."
            )
        found = cls(triangle, triangle.increments, triangle.reported - triangle.paid)
        if (unknown := np.isnan(found._latest_case) & triangle.future.any(axis=1)).any():
            raise InputError(
                "compartmental starts from the latest case reserves, and the latest reported "
                f"amount is missing for {origins_where(triangle, unknown)}. Fill it in."
            )
        return found

    @property
    def _latest_case(self) -> Array:
        last = self.triangle.latest_index
        return np.where(last < 0, 0.0, self.case[np.arange(len(last)), last])

    @cached_property
    def _to_date(self) -> Array:
        """By origin, the size of its claims, which is rough since the young ones will grow."""
        return np.abs(self.triangle.latest) + np.abs(np.nan_to_num(self._latest_case))

    @cached_property
    def has_premium(self) -> Array:
        exposure = self.triangle.exposure
        return np.zeros(len(self.paid), bool) if exposure is None else exposure > 0

    @cached_property
    def premium(self) -> Array:
        """An origin with claims and no premium has a notional one. One with neither has none."""
        real, claims = self.has_premium, has_claims(self.triangle)
        stated = np.where(
            real, 0.0 if self.triangle.exposure is None else self.triangle.exposure, 0.0
        )
        ratio = float(quotient(self._to_date[real].sum(), stated.sum())) or NOTIONAL_RATIO
        usual = self._to_date[claims].mean() / ratio if claims.any() else 0.0
        return np.where(real, stated, usual * claims)

    @cached_property
    def rough_ratio(self) -> float:
        """Nil if it has no claims."""
        return float(quotient(self._to_date.sum(), self.premium.sum()))

    @cached_property
    def opening(self) -> Array:
        return np.pad(self.case[:, :-1], ((0, 0), (1, 0)))

    @cached_property
    def seen(self) -> Array:
        known = np.isfinite(self.case + self.opening) & (self.premium > 0)[:, None]
        return self.triangle.usable & known

    @property
    def first_ratio(self) -> Array:
        """By origin, the loss ratio that was reported at the first age, or nil if it is unseen."""
        return np.where(self.seen[:, 0], quotient((self.paid + self.case)[:, 0], self.premium), 0.0)

    def rows(self, usual_ratio: float) -> Group:
        """By origin. `usual_ratio` stands in for its own, if it has no claims yet."""
        ratio = self.rough_ratio or usual_ratio
        unit = self.premium * ratio
        case = quotient(np.nan_to_num(self._latest_case), unit)
        return Group(
            rough_ratio=np.full(len(unit), ratio), unit=unit, case=case, ages=self.paid.shape[1]
        )


def periods(ages: Array) -> Group:
    """By age: the length of the period that ends there, and the log of its middle, in years."""
    years = np.diff(ages, prepend=0) / YEAR
    return Group(years=years, log_middle=np.log(ages / YEAR - years / 2))


def stacked(book: Sequence[Amounts], usual_ratio: float) -> tuple[Group, Group]:
    """The origins of all the segments, end to end, and which have premium; and their cells."""
    rows = [own.rows(usual_ratio) for own in book]
    counts = [len(own.paid) for own in book]
    first = np.concatenate([own.first_ratio for own in book])
    row = Group(
        has_first=1.0 * (first > 0),
        log_first=np.log(np.where(first > 0, first, 1.0)),
        is_priced=np.array([own.has_premium.any() for own in book], float),
        segment=np.repeat(np.arange(len(book)), counts),
        rough_ratio=np.concatenate([own.rough_ratio for own in rows]),
    )
    places = [np.nonzero(own.seen) for own in book]
    firsts = np.cumsum(counts) - counts
    origin = np.concatenate([first + own for first, (own, _) in zip(firsts, places)])
    age = np.concatenate([own for _, own in places])
    unit = np.concatenate([own.unit for own in rows])[origin]
    amounts = {
        name: np.concatenate([getattr(own, grid)[own.seen] for own in book]) / unit
        for name, grid in (("paid", "paid"), ("opening", "opening"), ("closing", "case"))
    }
    before = np.maximum(np.arange(len(age)) - 1, 0)
    follows = (origin == origin[before]) & (age == age[before] + 1)
    return row, Group(origin=origin, age=age, before=before, follows=follows, **amounts)
