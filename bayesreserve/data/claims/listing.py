"""A listing of claims and their payments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesreserve.core.arguments import either
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, as_findings, of_level
from bayesreserve.core.types import Array
from bayesreserve.core.words import caution_lines
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.data.claims._summing import Levels, months, tabulate
from bayesreserve.data.periods import When, grain_months, last_month, month_text, period_label
from bayesreserve.data.triangle import Triangle


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Claims:
    """Claims with their dates, rating factors and payments. `read_claims` makes one.

    Attributes:
        name: What reports call the listing. For one that is read from a file, it is the file's
            name.
        notes: The decisions taken in reading the data.
        cautions: What may have been misread. Its triangles, and so their fits, repeat them.
    """

    _origin: Array
    _report: Array
    _settlement: Array
    _rating_factors: Levels
    # For each payment: its claim's position, its date and its amount.
    _claim: Array
    _payment: Array
    _amount: Array
    _valuation: int
    name: str | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # The codes and places of those sentences that have any.
    _findings: tuple[Finding, ...] = ()

    def __len__(self) -> int:
        return len(self._origin)

    def __repr__(self) -> str:
        names = self.rating_factors
        rated = f" Rating factors: {', '.join(names)}." if names else ""
        heading = (
            f"{self.name or 'Claims'} at {month_text(self._valuation)}: {len(self):,} claims, "
            f"{np.isnat(self._settlement).sum():,} of them open, and {len(self._amount):,} "
            f"payments of {self._amount.sum():,.0f} in all.{rated}"
        )
        return "\n".join([*caution_lines(self.cautions), heading, *self.notes])

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then the `notes`, each with its code and its place."""
        return (
            *as_findings(self.cautions, "caution", self._findings),
            *as_findings(self.notes, "note", self._findings),
        )

    @property
    def rating_factors(self) -> dict[str, tuple[str, ...]]:
        """The levels of each rating factor."""
        return {name: levels for name, (_, levels) in self._rating_factors.items()}

    @property
    def factors(self) -> dict[str, tuple[str, ...]]:
        """The old name of `rating_factors`."""
        return self.rating_factors

    def cut(self, date: When) -> Claims:
        """The listing as known at a date, such as 2019, "2019Q2" or "2019-06-30".

        Args:
            date: The valuation date, which cannot be after the listing's own. Later claims,
                payments and settlements are left out.
        """
        month = last_month(date)
        if month > self._valuation:
            raise InputError(
                f"The listing ends at {month_text(self._valuation)}, so it cannot be cut at "
                f"{month_text(month)}. If it is complete to then, read it with that as_at."
            )
        known, made = months(self._report) <= month, months(self._payment) <= month
        if not known.any():
            raise InputError(
                f"Nothing was known by {month_text(month)}: the first claim was reported on "
                f"{self._report.min()}."
            )
        settlement = self._settlement[known]
        settlement[months(settlement) > month] = np.datetime64("NaT", "D")
        return replace(
            self,
            _origin=self._origin[known],
            _report=self._report[known],
            _settlement=settlement,
            _rating_factors={
                name: (x[known], levels) for name, (x, levels) in self._rating_factors.items()
            },
            _claim=(known.cumsum() - 1)[self._claim[made]],
            _payment=self._payment[made],
            _amount=self._amount[made],
            _valuation=month,
        )

    def triangle(
        self,
        grain: str = "year",
        *,
        factors: str | Sequence[str] = (),
        rating_factors: str | Sequence[str] = (),
    ) -> Triangle:
        """The paid triangle, with the numbers settled as its counts. Any model can be fitted to it.

        It carries the numbers and sizes that the models of claims need, split by `rating_factors`.

        Args:
            grain: The length of each origin and development period: "year", "half", "quarter" or
                "month".
            factors: The old name of `rating_factors`.
            rating_factors: The name of a rating factor to split by, or a list of them. By default
                there is no split.
        """
        by = either("rating_factors", rating_factors, "factors", factors, ())
        step = grain_months(grain)
        tables = self._tables(step, (by,) if isinstance(by, str) else by)
        paid, counts = (self._cumulative(tables, x) for x in (tables.paid, tables.closed))
        return self._triangle(tables, step, paid=paid, counts=counts, claim_tables=tables)

    def counts(self, of: str = "reported", grain: str = "year") -> Triangle:
        """A triangle of the cumulative numbers of claims, or of payments.

        Args:
            of: What to count: claims "reported", claims "settled", claims settled at "nil", or
                "payments".
            grain: The length of each origin and development period: "year", "half", "quarter" or
                "month".
        """
        step = grain_months(grain)
        tables = self._tables(step)
        kinds = {"reported": tables.reported, "settled": tables.closed, "nil": tables.nil}
        kinds["payments"] = tables.payments.sum(axis=-1)
        if of not in kinds:
            raise InputError(f"The counts are of {', '.join(kinds)}, not {of!r}.")
        return self._triangle(tables, step, values=self._cumulative(tables, kinds[of]))

    def size_bands(self, edges: Sequence[float], grain: str = "year") -> dict[float, Triangle]:
        """Cumulative numbers settled at a cost above each edge, and no more than the next.

        Args:
            edges: The lower edge of each band, in money, rising from 0 or more. The last band has
                no upper edge.
            grain: The length of each origin and development period: "year", "half", "quarter" or
                "month".
        """
        step, lows = grain_months(grain), np.array(edges, float)
        if lows.ndim != 1 or not lows.size or not (lows[0] >= 0 and (np.diff(lows) > 0).all()):
            raise InputError("The edges of the size bands must rise from 0 or more.")
        tables = self._tables(step, edges=np.append(0.0, lows))
        bands = (self._cumulative(tables, x) for x in np.moveaxis(tables.settled, -1, 0)[1:])
        return {x: self._triangle(tables, step, values=y) for x, y in zip(lows.tolist(), bands)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each payment, and for each claim with none. Claims are numbered from 1."""
        unpaid = np.flatnonzero(np.bincount(self._claim, minlength=len(self)) == 0)
        claim = np.append(self._claim, unpaid)
        columns = {
            "claim": claim + 1,
            "origin_date": self._origin[claim],
            "report_date": self._report[claim],
            "payment_date": np.append(self._payment, np.full(len(unpaid), "NaT", "M8[D]")),
            "settlement_date": self._settlement[claim],
            "amount": np.append(self._amount, np.zeros(len(unpaid))),
            **{
                k: pd.Categorical.from_codes(x[claim], y)
                for k, (x, y) in self._rating_factors.items()
            },
        }
        return pd.DataFrame(columns).sort_values(["claim", "payment_date"], ignore_index=True)

    def _tables(self, step: int, by: Sequence[str] = (), edges: Array | None = None) -> ClaimTables:
        return tabulate(
            origin=months(self._origin),
            report=months(self._report),
            settlement=months(self._settlement),
            levels=self._rating_factors,
            payer=self._claim,
            paid_in=months(self._payment),
            amount=self._amount,
            valuation=self._valuation,
            step=step,
            by=by,
            edges=edges,
        )

    def _cumulative(self, tables: ClaimTables, movements: Array) -> Array:
        past = tables.starts[:, None] + tables.ages - 1 <= self._valuation
        return np.where(past, movements.sum(axis=0).cumsum(axis=1), np.nan)

    def _triangle(self, tables: ClaimTables, step: int, **contents: object) -> Triangle:
        return Triangle(
            **contents,  # type: ignore[arg-type]
            origins=[period_label(start, step) for start in tables.starts],
            ages=tables.ages,
            starts=tables.starts,
            origin_months=step,
            name=self.name,
            notes=of_level(self.findings, "note"),
            cautions=of_level(self.findings, "caution"),
        )
