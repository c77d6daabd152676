"""What the exclusions, a part-year or unearned exposure could make wrong in any method."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_links, at_origins, caution
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development import earning
from bayesreserve.development.links import emptied_links
from bayesreserve.development.origins import has_claims
from bayesreserve.development.part_year import PartYear, part_year

# A line is new while its oldest claims have reached no more than this share of the last age.
_NEW = 0.5


def treatment_cautions(triangle: Triangle, part: PartYear | None = None) -> list[Finding]:
    """`part` is how a model takes a part-year, if that is not as the chain ladder does."""
    try:
        part = part or part_year(triangle)
        said, history = (part.cautions(), part.triangle) if part else ([], triangle)
    except InputError:  # The method itself says why.
        return []
    said += earning.cautions(triangle)
    if (emptied := emptied_links(history)).any():
        ages = history.ages[:-1][emptied]
        text = (
            f"The exclusions leave no link ratio from {listed(ages)} months, so the chain "
            "ladder takes a factor of 1 there, and a model has only its priors. If claims "
            "still develop at that age, exclude less, or state the factor."
        )
        said.append(caution("no_link_ratio_left", text, at_links(ages)))
    return said


def too_little(triangle: Triangle) -> list[Finding]:
    """What a single origin or a single diagonal lacks."""
    known = np.isfinite(triangle.cumulative)
    if known.any(axis=1).sum() == 1:
        return [
            caution(
                "too_little_data",
                "The data hold a single origin, which is taken as complete at its last age. A "
                "reserve is for younger origins, so add their rows.",
            )
        ]
    if known.sum(axis=1).max() == 1:
        return [
            caution(
                "too_little_data",
                "The data hold a single diagonal: each origin is valued just once, so nothing "
                "shows how claims develop. Add the amounts at earlier dates, or state a pattern.",
            )
        ]
    return []


def new_line(triangle: Triangle) -> list[Finding]:
    """The rows of the years before a line began hold zeros, which look like settled origins."""
    claims = has_claims(triangle) & (triangle.latest_index >= 0)
    if not claims.any():
        return []
    reached, last = triangle.ages[triangle.latest_index[claims].max()], triangle.ages[-1]
    if reached > _NEW * last:
        return []
    return [
        caution(
            "new_line",
            f"No origin with claims is older than {reached} months, so nothing shows how they "
            f"develop from there to {last} months. The chain ladder takes no development there, "
            "and a model has only its priors, so the reserve may be far out. State a loss "
            "ratio and a pattern from a similar line.",
            at_origins(triangle.origins, claims),
        )
    ]


def _lacking(triangle: Triangle) -> str | None:
    """What the triangle lacks for any method to learn from, if that is plain."""
    if found := too_little(triangle):
        return found[0].text
    claims = has_claims(triangle)
    if not claims.any():
        return "Every amount in the triangle is nil, so check that the right column was read."
    if triangle.latest_index[claims].max() == 0:
        return (
            "No origin with claims has passed its first age, as in a line's first year. Reserve "
            "such a line with the closed form bornhuetter_ferguson, stating loss_ratio and "
            "developed_by_origin."
        )
    return None


@contextmanager
def naming_the_cause(triangle: Triangle) -> Iterator[None]:
    """Each method refuses too little data in its own terms, so say first what is lacking."""
    try:
        yield
    except InputError as error:
        if not (cause := _lacking(triangle)):
            raise
        raise InputError(f"{cause} {error}") from None
