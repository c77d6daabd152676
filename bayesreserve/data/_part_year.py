"""Year-end history that is followed by a valuation within the year."""

from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.periods import YEAR, last_month, month_text
from bayesreserve.data.reshaping import Layout


def months_past_year_end(valuations: Array, ages: Array, known: Array) -> int:
    """For origins of a year: how far the latest diagonal lies past such a history, or else 0."""
    at_year_end = known & (ages % YEAR == 0)
    year_ends, within = np.unique(valuations[at_year_end]), valuations[known & ~at_year_end]
    if len(year_ends) < 2 or not within.size or (np.diff(year_ends) % YEAR).any():
        return 0
    months = int(within.max() - year_ends[-1])
    # If every age is joined to the next, as for a lone origin, nothing needs interpolating.
    joined = (known[:, 1:] & known[:, :-1]).any(axis=0).all()
    return months if within.min() > year_ends[-1] and months < YEAR and not joined else 0


def redated(triangle: Layout, grids: dict[str, Array], date: Any) -> dict[str, Any]:
    """The arguments that change if the last diagonal of a yearly triangle is really at `date`."""
    early = triangle.valuation - last_month(date)
    yearly = triangle.origin_months == triangle.age_months == YEAR
    if not early:
        return {}
    if not (yearly and 0 < early < YEAR) or (triangle.ages % YEAR).any():
        raise InputError(
            "--valued-at dates the last diagonal of a triangle of whole years, within its year. "
            f"This one is read as valued at {month_text(triangle.valuation)}, with ages every "
            f"{triangle.age_months} months, so it cannot be at {date}."
        )
    latest = triangle.valuations == triangle.valuation
    rows, columns = np.nonzero(latest & np.isfinite(triangle.cumulative))
    earlier = triangle.ages[(triangle.valuations < triangle.valuation).any(axis=0)]
    ages = np.union1d(earlier, triangle.ages[columns] - early)

    def moved(grid: Array) -> Array:
        result = np.full((len(grid), len(ages)), np.nan)
        history = np.where(triangle.valuations < triangle.valuation, grid, np.nan)
        result[:, np.isin(ages, earlier)] = history[:, : len(earlier)]
        result[rows, np.searchsorted(ages, triangle.ages[columns] - early)] = grid[rows, columns]
        return result

    if triangle.booked_ultimate is not None:
        grids = {**grids, "booked_ultimate": triangle.booked_ultimate}
    reasons = [
        (origin, age - early * latest[triangle.origins.index(origin), triangle.ages == age][0], why)
        for origin, age, why in triangle._reasons
    ]
    changes = {"ages": ages, "excluded": moved(triangle.excluded_by_name) == 1, "reasons": reasons}
    return {key: moved(grid) for key, grid in grids.items()} | changes
