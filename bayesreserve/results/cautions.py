"""What could make a fit's answer wrong, and where."""

from __future__ import annotations

import numpy as np

from bayesreserve.core.findings import Finding, at_origins, caution, of_level
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.data import Triangle
from bayesreserve.development.origins import claims_to_date, first_place, has_claims, origins_where
from bayesreserve.development.outliers.cautions import data_cautions
from bayesreserve.results.booking import latest_of
from bayesreserve.results.causes import (
    case_reserves_passed_over,
    one_link_ratio,
    to_last_age,
    vast_range,
)
from bayesreserve.results.protocol import Fitted
from bayesreserve.results.reserves import ReserveDistribution
from bayesreserve.results.updating import conflicts
from bayesreserve.sampling.convergence import Convergence, sd_error

# The sd is unsteady if its Monte Carlo error is over this share of it.
_UNSTEADY_SD = 0.15
# Shares of the reserve by which a figure must be negative, in total or in any one origin. Small
# releases from the case reserves of old origins are routine.
_NEGATIVE_ORIGIN_RESERVE = 0.1
_NEGATIVE_IBNR, _NEGATIVE_ORIGIN_IBNR = 0.2, 0.3
# Origins are named if they are at least this share as negative as the worst.
_NAMED = 0.1
# A reserve counts as at least this share of the latest amounts, so that rounding is never material.
_LEAST_RESERVE = 1e-3
# A reserve is far above the chain ladder's if it passes this many times that by all the claims to
# date.
_FAR_ABOVE = 2
# Origins that show no sign of business are remarked on if they hold this share of the reserve.
_WITHOUT_BUSINESS = 0.1
_LEVELS = {"loss_ratio", "ultimate"}
# The codes of what `negative` finds.
NEGATIVE = frozenset({"negative_reserve", "negative_ibnr"})


def unconverged(verdict: Convergence) -> list[Finding]:
    return [] if verdict.converged else [caution("not_converged", str(verdict))]


def unsteady(fit: Fitted) -> list[Finding]:
    total = fit.reserves.total_draws
    if not sd_error(total) > _UNSTEADY_SD * total.std():
        return []
    takes_sigma = any(argument.name == "sigma" for argument in fit.model.argument_fields())
    firmer = ", or state a firmer belief about sigma" if takes_sigma else ""
    return [
        caution(
            "sd_unsteady",
            "A few extreme draws drive the sd, and perhaps the mean, so they will vary with the "
            f"seed. Rely on the quantiles{firmer}.",
        )
    ]


def _below_zero(
    triangle: Triangle, name: str, amounts: Array, total: float, each: float
) -> tuple[str, str] | None:
    """A sentence and its place, if `amounts` are below −`total` in all or −`each` in one origin."""
    if amounts.sum() >= -total and amounts.min() >= -each:
        return None
    named = amounts < _NAMED * amounts.min()
    like = np.abs(amounts).sum()
    part = f"{money(amounts[named].sum(), like)} for {origins_where(triangle, named)}"
    said = f"{name} is negative: {part}, and the total is {money(amounts.sum(), like)}."
    return said, at_origins(triangle.origins, named)


def negative(reserves: ReserveDistribution) -> list[Finding]:
    triangle = reserves.triangle
    reserve = reserves.origin_draws.mean(axis=(0, 1))
    least = _LEAST_RESERVE * np.abs(triangle.latest).sum()
    size = max(np.abs(reserve).sum(), least)
    if triangle.basis == "reported":
        name, cause = "The reserve, which is IBNR,", "case reserves are expected to be released"
    else:
        name, cause = "The reserve", "recoveries are expected to exceed future claims"
    if found := _below_zero(triangle, name, reserve, least, _NEGATIVE_ORIGIN_RESERVE * size):
        said, where = found
        return [caution("negative_reserve", f"{said} Book that only if {cause}.", where)]
    if triangle.paid is None or triangle.reported is None:
        return []
    ibnr = np.nan_to_num(triangle.latest + reserve - latest_of(triangle, "reported"))
    if found := _below_zero(
        triangle, "IBNR", ibnr, _NEGATIVE_IBNR * size, _NEGATIVE_ORIGIN_IBNR * size
    ):
        said, where = found
        return [
            caution(
                "negative_ibnr",
                f"{said} The ultimate is below the reported amount, so either the case reserves "
                "are too high, or the reserve is too low, as when it lacks a tail.",
                where,
            )
        ]
    return []


def _has_stated_level(fit: Fitted) -> bool:
    return any(fit.priors[name].stated.any() for name in fit.priors.keys() & _LEVELS)


def _unreserved(fit: Fitted) -> list[Finding]:
    """The newest origin, if it has business on the books and the model can only develop claims."""
    triangle = fit.triangle
    has_premium = triangle.exposure is not None and triangle.exposure[-1] > 0
    has_reported = triangle.reported is not None and (triangle.reported[-1] > 0).any()
    written = _has_stated_level(fit) or has_premium or has_reported
    idle = triangle.latest[-1] == 0 and triangle.future[-1].any()
    if not (written and idle) or fit.reserves.origin_draws[..., -1].any():
        return []
    return [
        caution(
            "origin_not_reserved",
            f"With nothing to date, origin {triangle.origins[-1]} gets no reserve from "
            f"{fit.model.name}, so the total is too low. Use default or prior_loss_ratio.",
            at_origins(triangle.origins[-1:]),
        )
    ]


def _business_unknown(fit: Fitted) -> list[Finding]:
    """With no claims and no premium, only the actuary knows whether an origin was written."""
    triangle, exposure = fit.triangle, fit.triangle.exposure
    claims = has_claims(triangle)
    if _has_stated_level(fit) or not claims.any():
        return []
    empty = ~claims & triangle.future.any(axis=1)
    if exposure is not None:
        empty &= ~(exposure > 0)
    reserve = fit.reserves.origin_draws.mean(axis=(0, 1))
    size = max(np.abs(reserve).sum(), _LEAST_RESERVE * np.abs(triangle.latest).sum())
    if np.abs(reserve[empty]).sum() > _WITHOUT_BUSINESS * size:
        named = empty & (reserve != 0)
        text = (
            f"With no claims and no premium to go by, {fit.model.name} assumes that business was "
            f"written in {origins_where(triangle, named)}, and reserves "
            f"{money(reserve[named].sum(), size)} for it, of {money(reserve.sum(), size)} in all. "
            "If the book is in run-off, leave out the origins after it closed."
        )
        return [caution("business_assumed", text, at_origins(triangle.origins, named))]
    newest = empty & (np.arange(len(claims)) > np.flatnonzero(claims)[-1])
    if exposure is not None or not newest.any():
        return []
    text = (
        f"With no claims and no premium to go by, {fit.model.name} gives little or no reserve to "
        f"{origins_where(triangle, newest)}, as for a book in run-off. If business was written "
        "then, the total is too low, so give the premium."
    )
    return [caution("run_off_assumed", text, at_origins(triangle.origins, newest))]


def _far_above_chain_ladder(fit: Fitted) -> list[Finding]:
    """A stated level may rightly be far above what little has emerged, so it is left alone."""
    if _has_stated_level(fit):
        return []
    triangle = fit.triangle
    reserve, to_date = to_last_age(fit.reserves), claims_to_date(triangle)
    ladder = fit.chain_ladder.sum()
    # A ratio from a sum near zero can be anything, so the chain ladder is then no yardstick.
    place = first_place(triangle, (triangle.cumulative[:, :-1] < 0) & triangle.usable[:, 1:])
    if place and reserve > _FAR_ABOVE * to_date:
        return [
            caution(
                "reserve_from_negative_amount",
                f"The reserve to the last age, {money(reserve, reserve)}, is far above the "
                f"claims to date, and may rest on a negative amount, as at {place}. Exclude "
                "the movements from such amounts, and compare.",
                place,
            )
        ]
    if not reserve > _FAR_ABOVE * max(ladder, 0) + to_date > 0:
        return []
    return [
        caution(
            "far_above_chain_ladder",
            f"The reserve to the last age, {money(reserve, reserve)}, is far above the chain "
            f"ladder's {money(ladder, reserve)}. Check the exposure and the newest origins, and do "
            "not book it unless another model agrees.",
        )
    ]


def cautions(fit: Fitted) -> list[Finding]:
    """Those of the sampler, the data, the answer, the beliefs and the model, in that order."""
    return [
        *unconverged(fit.convergence),
        *data_cautions(fit.triangle),
        *negative(fit.reserves),
        *_unreserved(fit),
        *_business_unknown(fit),
        *_far_above_chain_ladder(fit),
        *([] if _has_stated_level(fit) else [*one_link_ratio(fit), *vast_range(fit.reserves)]),
        *case_reserves_passed_over(fit),
        *conflicts(fit),
        *of_level(fit.projection.findings, "caution"),
        *unsteady(fit),
        *fit.projection.statement.found_cautions(fit.samples.pooled()),
    ]
