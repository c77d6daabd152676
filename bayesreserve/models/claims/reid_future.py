"""The future cells of Reid's model: the numbers of costly and large claims, and their sizes."""

from typing import Any

import numpy as np

from bayesreserve.classical.claims.reid_segment import Segment
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.models.claims import base as shared
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import widths
from bayesreserve.sampling.distributions import pareto_sum

# The least squared CV of a claim's size.
_LEAST_VARIATION = 1e-12
# A chance is kept this far from 0 and 1, and the sd of its probit is at most so much.
_LEAST_CHANCE, _WIDEST_PROBIT = 1e-9, 2.0


def costly_chance(nil_error: Any, x: Any) -> Any:
    """By origin, the chance that a claim still to settle has a cost."""
    if nil_error is None:
        return x.costly_share
    return (1 + pt.erf((x.costly_probit + x.costly_loadings @ nil_error[x.own]) / np.sqrt(2))) / 2


def segment_costs(costly: Any, prices: Any, pareto_index: Any, further: Any, x: Any) -> Any:
    """Origin × age: a segment's costs, at these prices by slice of operational time.

    `further` is what large claims' own inflation has added to that of the rest.
    """
    numbers = shared.settling(costly, [x.settling[:, age] for age in range(x.ages)])
    large = shared.some_of(numbers, x.large_share)
    mean, square, large_price = (
        (weights @ prices**power).reshape(numbers.shape)
        for weights, power in ((x.size, 1), (x.square, 2), (x.large_slices, 1))
    )
    dispersion = pt.maximum(
        cells.ratio(square - mean**2, mean), _LEAST_VARIATION * mean + widths.NIL
    )
    usual = poisson.future((numbers - large) * mean, dispersion)
    return usual + further * large_price * x.large_from * pareto_sum(
        large, pareto_index, x.large_range
    )


def future_cells(
    level: Any,
    table_error: Any,
    pareto_index: Any,
    sigma: Any,
    unreported: Any,
    past_inflation: Any,
    segments: tuple[Any, ...],
    on_account: Any,
    future_inflation: Any = None,
    large_inflation: Any = None,
    nil_error: Any = None,
) -> Any:
    total = 0.0
    for k, x in enumerate(segments):
        prices = (level * table_error)[x.groups]
        prices *= pt.exp(x.rise - pt.log1p(past_inflation) * x.settled_at)
        waiting = shared.whole(x.open + x.unreported_share * unreported)
        index = shared.price_index(x.past_years, x.future_years, past_inflation, future_inflation)
        further = 1.0
        if large_inflation is not None:
            further = ((1 + large_inflation) / (1 + past_inflation)) ** x.large_years
        costly = shared.some_of(waiting, costly_chance(nil_error, x))
        costs = segment_costs(costly, prices, pareto_index[k], further, x)
        total += costs * pm.LogNormal.dist(pt.log(index), sigma)
    return shared.net_of_account(total, on_account)


def _probit_inputs(chance: Any, covariance: Any) -> dict[str, Any]:
    """Φ(probit + loadings @ standard normals) has exactly this mean, and nearly this covariance."""
    from scipy.special import ndtri

    chance = np.clip(chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    centre, (sizes, directions) = ndtri(chance), np.linalg.eigh(covariance)
    root = directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T
    # The delta method, held back where it would put nearly all the weight on 0 and 1.
    loadings = root * (np.sqrt(2 * np.pi) * np.exp(centre**2 / 2))[:, None]
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) / _WIDEST_PROBIT, 1)
    probit = centre * np.sqrt(1 + (loadings**2).sum(axis=1))
    return {"costly_probit": probit, "costly_loadings": loadings}


def segment_inputs(segment: Segment, place: int) -> dict[str, Any]:
    """`size` and `square` give each cell's moments from the prices of the slices in it."""
    ahead, share, mapping = segment.ahead, segment.large_share[:, None], segment.mapping
    chances, timing, origins = ahead.sum(axis=-1), mapping.timing, len(ahead)
    left = 1 - np.cumsum(chances, axis=1) + chances
    own_years = ahead * share * segment.large.years[:, None]

    def mean_weights(values: Any, among: Any) -> Any:
        weights = quotient(ahead * values, (ahead * among).sum(axis=-1, keepdims=True))
        return weights.reshape(-1, ahead.shape[-1])

    return {
        **_probit_inputs(timing.costly_left, timing.covariance),
        "own": slice(place * origins, (place + 1) * origins),
        "costly_share": timing.costly_left,
        "ages": ahead.shape[1] - 1,
        "groups": segment.groups,
        "settling": np.clip(quotient(chances, left), 0, 1),
        "size": mean_weights(segment.moment(1)[:, None], among=1 - share),
        "square": mean_weights(segment.moment(2)[:, None], among=1 - share),
        "large_share": np.clip(quotient((ahead * share).sum(axis=-1), chances), 0, 1),
        "large_slices": mean_weights(share, among=share),
        "large_from": segment.large.threshold,
        "large_range": segment.large.limit / segment.large.threshold,
        "large_years": quotient(own_years.sum(axis=-1), (ahead * share).sum(axis=-1)),
        "rise": mapping.base.rise,
        "settled_at": mapping.base.when * mapping.history.period_years,
        "past_years": segment.past_years,
        "future_years": segment.future_years,
    }
