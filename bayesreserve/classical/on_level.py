"""Premium restated at one level of rates, by an index or by the parallelogram method."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.core import arguments
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note
from bayesreserve.core.types import Array
from bayesreserve.data.periods import EARLIEST_DATE
from bayesreserve.data.triangle import Triangle
from bayesreserve.development import origins

# By each option of a spec or a command that puts the premium on level: its argument here.
ON_LEVEL = {"rate_index": "index", "rate_changes": "rate_changes", "policy_months": "policy_months"}


def _month(when: Any) -> float:
    """The start of a day, in months as `Triangle.starts` counts them."""
    text = str(when).strip()
    text += "-01" if re.fullmatch(r"\d{4}-\d\d", text) else ""
    try:
        day = datetime.date.fromisoformat(text[:10])
    except ValueError:
        raise InputError(
            f"rate_changes names {when!r}, which is not a date. Write it as 2019-07-01."
        ) from None
    days = calendar.monthrange(day.year, day.month)[1]
    return 12 * day.year + day.month - 1 + (day.day - 1) / days


def _earned_since(months: Array, term: float) -> Array:
    """The months' worth of premium earned at new rates, so many months after they came in."""
    months = np.maximum(months, 0)
    phasing = np.minimum(months, term)
    return months - phasing + (phasing**2 / (2 * term) if term else 0)


def _parallelogram(triangle: Triangle, changes: Any, term: float) -> Array:
    """The rate level after every change, over the mean level that each origin earned."""
    if not isinstance(changes, Mapping | pd.Series) or not len(changes):
        raise InputError('rate_changes gives each change by its date, as {"2019-07-01": 0.05}.')
    if triangle.starts[0] < EARLIEST_DATE:
        raise InputError("rate_changes needs origins that are dates. Give an index by origin.")
    dated = sorted(
        (_month(when), arguments.number(change, f"The rate change of {when}", above=-1))
        for when, change in changes.items()
    )
    months, sizes = np.transpose(dated)
    levels, length = np.cumprod(1 + sizes), triangle.origin_months
    since = triangle.starts[:, None] - months
    shares = (_earned_since(since + length, term) - _earned_since(since, term)) / length
    return levels[-1] / (1 + shares @ np.diff(levels, prepend=1.0))


def on_level(
    triangle: Triangle, index: Any = None, *, rate_changes: Any = None, policy_months: float = 12
) -> Triangle:
    """The triangle with its premium put on level, and a note that says so.

    Args:
        triangle: A triangle with premium as its exposure.
        index: The level of rates in each origin's premium, as a list or a dict by origin. Premium
            is multiplied by the last origin's level over its own.
        rate_changes: Instead of an index, each change by its date, as {"2019-07-01": 0.05}. Earned
            premium is put at the level that follows the last change.
        policy_months: The term of a policy, over which a change is earned. Give 0 for written
            premium or underwriting years, or if a change applies at once to policies in force.

    Example:
        >>> import bayesreserve as br
        >>> triangle = br.Triangle([[5, 8], [6, float("nan")]], exposure=[100, 120])
        >>> br.classical.on_level(triangle, [1.0, 1.25]).exposure.tolist()
        [125.0, 120.0]
    """
    if (index is None) == (rate_changes is None):
        raise InputError("on_level takes either an index by origin or rate_changes by date.")
    origins.exposure(triangle, "on_level", np.zeros(triangle.shape[0], bool))
    if index is None:
        term = arguments.number(policy_months, "policy_months", least=0)
        factors = _parallelogram(triangle, rate_changes, term)
        how = f"after the last rate change, with each change earned over {term:g} months"
    else:
        name = "The rate index"
        if isinstance(index, Mapping | pd.Series):
            for origin, _ in index.items():
                arguments.place_of(origin, triangle.origins, name)
        elif np.ndim(index) == 0:
            raise InputError(f"{name} needs a level for each origin, in a list or a dict.")
        levels = origins.by_origin(triangle, index, name, above=0)
        factors, how = levels[-1] / levels, f"of origin {triangle.origins[-1]}, by a rate index"
    said = note(
        "premium_on_level",
        f"Premium is put on level, at the rates {how}. It is multiplied by {factors[0]:.3f} for "
        f"origin {triangle.origins[0]} and by {factors[-1]:.3f} for {triangle.origins[-1]}, and "
        "loss ratios are to that premium.",
    )
    return triangle.replace(
        exposure=factors * triangle.exposure,
        premium_basis=triangle.premium_basis,
        notes=(*triangle.notes, said),
    )
