"""What a fit says of its beliefs about the levels and the pattern: their weight, and any doubt."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress

import numpy as np

from bayesreserve.core.findings import Finding, at_links, at_origins, caution, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.origins import origins_where
from bayesreserve.priors.prior import Prior

# A right belief lies this many standard deviations from the data about one time in 400.
CONFLICT = 3.0
# An origin is mature once this share of its ultimate has emerged.
MATURE = 0.7
# A gap is not worth a caution below this share of the reserve, or of an origin's level.
_MATERIAL = 0.005
# A range is far too narrow if its log-sd is under this share of the origins' own scatter.
_NARROW = 0.5
_LEAST_SCATTER = 0.02
# An answer is well outside its two sources if it is so by this many standard deviations.
_OVERSHOOT = 0.25
# A scatter is measured on at least so many origins.
_FEWEST_ORIGINS = 3
# So many weights are listed at the most. `prior_and_posterior` has them all.
_MOST_LISTED = 10


def loss_ratio_scatter(triangle: Triangle, ultimate: Array) -> float | None:
    """The sd of the log loss ratio across the origins, if there are enough of them to show it."""
    if triangle.exposure is None:
        return None
    known = (ultimate > 0) & (triangle.exposure > 0)
    if known.sum() < _FEWEST_ORIGINS:
        return None
    logs = np.log(ultimate[known] / triangle.exposure[known])
    return max(float(logs.std(ddof=1)), _LEAST_SCATTER)


# Conflicts. Each gives, by element, whether the data contradict the belief.


def far_apart(squared_gap: Array, variance: Array, amount: Array, reserves: Array) -> Array:
    """For factors, where the gap comes to `amount` of money."""
    material = np.abs(amount) > _MATERIAL * np.abs(reserves).sum()
    return (squared_gap > CONFLICT**2 * variance) & material


def outcomes_conflict(prior: Prior, outcomes: Array) -> Array:
    """Given draw × origin of levels: whether a draw of the belief is nearly always to one side."""
    from scipy.special import ndtr

    with np.errstate(invalid="ignore", divide="ignore"):
        below = ndtr(np.nan_to_num(prior.scores(outcomes)[0], nan=-np.inf))
    middle = prior.at(0.0)
    chance = np.where(prior.spread > 0, below, outcomes > middle).mean(axis=0)
    material = np.abs(outcomes.mean(axis=0) - middle) > _MATERIAL * middle
    return (np.minimum(chance, 1 - chance) < ndtr(-CONFLICT)) & material


def expectations_conflict(
    triangle: Triangle, prior: Prior, volume: Array, ultimate: Array
) -> Array:
    """For expected levels, which any one origin may miss: whether they all miss on one side.

    The misses are judged by their own scatter, and each counts as far as its origin has developed.
    """
    from scipy.special import ndtr, stdtr

    known = (ultimate > 0) & (volume > 0) & (triangle.latest > 0)
    judged = prior.stated & known
    if not judged.any():
        return judged
    developed = np.minimum(triangle.latest[judged] / ultimate[judged], 1)
    misses = np.log(ultimate[judged] / (volume * prior.mean)[judged])
    miss = developed @ misses / developed.sum()
    if judged.sum() >= _FEWEST_ORIGINS:
        freedom = judged.sum() - 1
        variance = developed @ (misses - miss) ** 2 / freedom
    else:
        freedom = known.sum() - 1
        variance = (loss_ratio_scatter(triangle, ultimate) or np.inf) ** 2
    error = np.sqrt(variance / developed.sum() + (prior.spread[judged] ** 2).mean())
    unlikely = stdtr(max(freedom, 1), -abs(miss) / max(error, _MATERIAL)) < ndtr(-CONFLICT)
    return judged & unlikely


# Cautions.


def too_narrow(triangle: Triangle, prior: Prior, ultimate: Array) -> list[Finding]:
    """For loss ratios that are taken as outcomes, on origins that have far to go."""
    scatter = loss_ratio_scatter(triangle, ultimate)
    if prior.name != "loss_ratio" or scatter is None:
        return []
    young = triangle.future.any(axis=1) & (triangle.latest < MATURE * ultimate)
    narrow = prior.stated & young & (prior.spread < _NARROW * scatter)
    if not narrow.any():
        return []
    text = (
        f"The loss ratio for {origins_where(triangle, narrow)} is stated as the outcome, to within "
        f"{prior.spread[narrow].max():.0%}, but this book's origins scatter by {scatter:.0%}. If "
        "it is a plan, give it as plan(...), or the reserve's range will be too narrow."
    )
    return [caution("belief_too_narrow", text, at_origins(triangle.origins, narrow))]


def overshoots(
    triangle: Triangle, prior: Prior, shift: Array, gap: Array, sd: Array
) -> list[Finding]:
    """Where correlated beliefs move an origin further than its own `gap`, or the other way."""
    outside = np.abs(shift - np.clip(shift, np.minimum(gap, 0), np.maximum(gap, 0)))
    carried = prior.stated & (outside > _OVERSHOOT * sd)
    if not (prior.correlation and carried.any()):
        return []
    where = origins_where(triangle, carried)
    text = (
        f"Through the correlation, the other origins' misses take {where} beyond both the model's "
        "answer and the belief. If distant origins should say less of each other, state or lower "
        "correlation_decay."
    )
    return [caution("belief_overshoots", text, at_origins(triangle.origins, carried))]


def unused_levels(triangle: Triangle, name: str, named: Array, volume: Array) -> list[Finding]:
    """`named` marks the origins that were given a belief which nothing else can use."""
    empty = triangle.latest_index < 0
    closed = ~empty & ~triangle.future.any(axis=1)
    reasons = {
        "there are no cells to project from. Add one, even of zero": empty,
        "there is no premium. Add it, or state the ultimate": ~empty & ~closed & (volume <= 0),
        "the last age is reached, so the outcome is known": closed,
    }
    found = []
    for reason, rows in reasons.items():
        if (named & rows).any():
            where = origins_where(triangle, named & rows)
            text = f"The belief about {name} for {where} changes nothing: {reason}."
            found.append(caution("belief_unused", text, at_origins(triangle.origins, named & rows)))
    return found


def unused(name: str, reason: str, where: str = "") -> Finding:
    text = f"The belief about {name} changes nothing: {reason}."
    return caution("belief_unused", text, where or f"belief {name}")


# Notes.


def _weights(labels: Iterable[object], weights: Array, form: str) -> str:
    figures = [f"{weight:.0%}" for weight in weights]
    if len(set(figures)) == 1 and len(figures) > 3:
        return f"{figures[0]} throughout"
    each = [f"{figure} {form.format(label)}" for label, figure in zip(labels, figures)]
    if len(each) > _MOST_LISTED:
        return f"from {each[0]} to {each[-1]}"
    return ", ".join(each)


def pattern_weights(ages: Array, weights: Array) -> list[Finding]:
    if not ages.size:
        return []
    each = _weights(ages, weights, "from {} months")
    text = f"Against the model's own factors, the stated pattern has a weight of {each}."
    return [note("belief_weight", text, at_links(ages))]


def level_weights(triangle: Triangle, what: str, chosen: Array, weights: Array) -> list[Finding]:
    if not chosen.any():
        return []
    shown = chosen & (weights >= _MATERIAL) if (weights[chosen] >= _MATERIAL).any() else chosen
    each = _weights(compress(triangle.origins, shown), weights[shown], "in {}")
    if (shown != chosen).any():
        each += ", and none elsewhere"
    text = f"Against the model's own ultimates, {what} has a weight of {each}."
    return [note("belief_weight", text, at_origins(triangle.origins, chosen))]


def taken_as_outcome(name: str) -> Finding:
    text = f"The stated {name} is taken as the outcome at the last age, and not as a plan."
    return note("level_as_outcome", text, f"belief {name}")


def taken_as_plan(error: float) -> Finding:
    known = "known" if error == 0 else f"right to within {error:.0%}"
    text = (
        "The loss ratio is taken as a plan, and not as the outcome. Its expected level, tail "
        f"included, is taken as {known}, whatever its record."
    )
    return note("level_as_plan", text, "belief loss_ratio")


def taken_as_expected(name: str) -> Finding:
    text = (
        f"The stated {name} is taken as a plan: the level that was expected at the last age, "
        "before any tail. The outcome may differ from it. For a level to ultimate, use plan(...)."
    )
    return note("level_as_plan", text, f"belief {name}")


def replaces_prior(name: str, method: str) -> Finding:
    text = (
        f"The stated {name} replaces the model's own prior, as in {method}. So this is another "
        "model than the one without that belief."
    )
    return note("prior_replaced", text, f"belief {name}")


def achieved(prior: Prior, draws: Array) -> Array:
    """The weight that a prior got in NUTS, which is its share of the posterior's precision."""
    return np.clip(quotient(draws.var(axis=0), prior.variance, 1.0), 0, 1)
