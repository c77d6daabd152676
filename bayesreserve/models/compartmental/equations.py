"""The compartments in PyMC. models/compartmental.md has the equations.

Every amount is a share of its origin's `unit`, which is its premium times a rough loss ratio.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data.book import SEGMENT, SEGMENT_ORIGIN
from bayesreserve.priors import Prior
from bayesreserve.sampling import Group

# The noise is sinh(weight × z + lean) for a normal z, which has long tails and every moment.
_TAIL_WEIGHT, _LEAN = 0.9, 0.2
_NOISE_MEAN = float(np.exp(_TAIL_WEIGHT**2 / 2) * np.sinh(_LEAN))
# Its scale goes as this power of what is at stake, between a Poisson's and a fixed share.
_POWER = 0.75
# A settled origin can still move, as if this share of it were at stake.
_DORMANT = 0.002
# Cells that never move would otherwise drive the noise to nothing, where NUTS cannot follow.
_LEAST_SIGMA = 0.02
# By each rate, the sd of its log at an age about its trend. So an oddity of the first few ages is
# not taken for a trend, and carried to all the later ones.
_DEPARTURES = {"reporting": 0.3, "payment": 0.25}
# Segments scatter as Student's t, so that one far from the rest is hardly drawn towards them.
_LONG_TAILED = 4.0
# A smooth triangle hardly tells late reports from slow payment, so its data cannot show its speed
# of reporting to be far out. Long tails would only let that wander.
_NEARLY_NORMAL = 50.0
# The loss ratio of a notional premium says nothing, so it is left all but free of the others'.
_UNPRICED_SCATTER = 1.0
_TINY = 1e-9
ULTIMATE = "ultimate_loss_ratio"


def of_segment(name: str) -> str:
    """The variable that holds each segment's own value of a book's parameter."""
    return f"segment_{name}"


def freedom_of(name: str) -> float:
    return _NEARLY_NORMAL if name == "reporting_speed" else _LONG_TAILED


def spread_of(name: str) -> str:
    return f"{name}_scatter"


def _log_trend(own: Group, kind: str, period: Group) -> Tensor:
    """Of the yearly rate of reporting or payment, which goes as a power of the age."""
    speed, ageing = own[f"{kind}_speed"], own[f"{kind}_ageing"]
    return pt.log(speed)[..., None] + ageing[..., None] * period.log_middle


class Flows(NamedTuple):
    """By age: what one unit does in that period, by the equations' closed solution.

    Attributes:
        reported: The share of the exposure that is reported.
        still_open: The share of it that is reported, and is still a case reserve at the end.
        kept: The share of the opening case reserve that is left.
    """

    reported: Tensor
    still_open: Tensor
    kept: Tensor

    @classmethod
    def of(cls, own: Group, period: Group, math: ModuleType = pt) -> Flows:
        """Ages are on the last axis. Each rate is constant within a period."""
        reporting, payment = own.reporting_rate * period.years, own.payment_rate * period.years
        unreported = math.exp(reporting - math.cumsum(reporting, axis=-1))
        # (e⁻ᵇ − e⁻ᵃ) / (a − b), in a form that holds where the two rates meet.
        gap = math.abs(reporting - payment) + _TINY
        between = -math.expm1(-gap) / gap * math.exp(-math.minimum(reporting, payment))
        reported = -unreported * math.expm1(-reporting)
        return cls(reported, unreported * reporting * between, math.exp(-payment))


class Expected(NamedTuple):
    """A period's payments and closing case reserve, and the reported amount that could change."""

    paid: Tensor
    closing: Tensor
    at_stake: Tensor

    @classmethod
    def of(cls, opening: Tensor, level: Tensor, robustness: Tensor, flow: Flows) -> Expected:
        """From the case reserve as it really stood, so that earlier noise is not counted again."""
        new = level * flow.reported
        closing = opening * flow.kept + level * flow.still_open
        return cls(robustness * (opening + new - closing), closing, abs(opening) + new)


def scale(sigma: Tensor, at_stake: Tensor, math: ModuleType = pt) -> Tensor:
    return (sigma + _LEAST_SIGMA) * math.exp(_POWER * math.log(abs(at_stake) + _DORMANT))


def normal_score(gap: Tensor, math: ModuleType = pt) -> Tensor:
    """The inverse of `_skewed`."""
    return (math.arcsinh(gap * _TAIL_WEIGHT + _NOISE_MEAN) - _LEAN) / _TAIL_WEIGHT


def _skewed(score: Tensor, math: ModuleType = pt) -> Tensor:
    return (math.sinh(_TAIL_WEIGHT * score + _LEAN) - _NOISE_MEAN) / _TAIL_WEIGHT


def _log_density(value: Tensor, mean: Tensor, width: Tensor) -> Tensor:
    gap = (value - mean) / width
    stretch = 2 * np.pi * width**2 * (1 + (gap * _TAIL_WEIGHT + _NOISE_MEAN) ** 2)
    return -(normal_score(gap) ** 2 + pt.log(stretch)) / 2


def _draws(
    mean: Array, width: Array, rng: np.random.Generator, size: tuple[int, ...] | None = None
) -> Array:
    return mean + width * _skewed(rng.standard_normal(size or np.shape(mean)), np)


def _observe(name: str, mean: Tensor, width: Tensor, observed: Tensor) -> None:
    pm.CustomDist(
        name, mean, width, logp=_log_density, random=_draws, observed=observed, dims="cell"
    )


def _parameters(priors: Mapping[str, Prior], spreads: Mapping[str, Prior], row: Group) -> Group:
    """By segment. In a book, `priors` are of the typical segment, about which the others lie."""
    typical = Group({name: prior.variable() for name, prior in priors.items()})
    own = Group({name: value * np.ones(row.segment[-1] + 1) for name, value in typical.items()})
    if not spreads:
        return own
    # Prices keep the ultimate loss ratios together, however strongly each segment reserves.
    ultimate = typical.reported_loss_ratio * typical.reserve_robustness
    typical[ULTIMATE] = pm.Deterministic(ULTIMATE, ultimate)
    for name, spread in spreads.items():
        is_logged = name == ULTIMATE or priors[name].floor is not None
        centre = pt.log(typical[name]) if is_logged else typical[name]
        scatter, freedom = spread.variable(), freedom_of(name)
        if name == ULTIMATE:
            scatter = scatter * row.is_priced + _UNPRICED_SCATTER * (1 - row.is_priced)
        scaled = pm.StudentT(f"{name}_scaled", nu=freedom, mu=centre, sigma=scatter, dims=SEGMENT)
        value = pt.exp(scaled) if is_logged else scaled * 1.0
        own[name] = pm.Deterministic(of_segment(name), value, dims=SEGMENT)
    reported = own[ULTIMATE] / own.reserve_robustness
    own["reported_loss_ratio"] = pm.Deterministic(
        of_segment("reported_loss_ratio"), reported, dims=SEGMENT
    )
    return own


def _opening(cell: Group) -> Tensor:
    """The closing case reserve of the cell before, where that is observed too."""
    return pt.switch(cell.follows, cell.closing[cell.before], cell.opening)


def _robustness(own: Group, row: Group, dim: str) -> Tensor:
    """Log-normal about their segment's. The noise of the payments limits how well each is known."""
    from bayesreserve.priors import standardised

    sd, noise = own.robustness_spread[row.segment], own.sigma[row.segment] + _LEAST_SIGMA
    unit = sd * noise / pt.sqrt(sd**2 + noise**2)
    shift = standardised.normal("robustness_shift", 0.0, sd, 0.0, unit, dim)
    robustness = own.reserve_robustness[row.segment] * pt.exp(shift)
    return pm.Deterministic("origin_robustness", robustness, dims=dim)


def _loss_ratios(own: Group, robustness: Tensor, flows: Flows, row: Group, dim: str) -> Tensor:
    """The reported ones. NUTS moves each about what its first cell suggests.

    It is the ultimate ones that lie about their segment's. They are log-logistic, so that an origin
    with a large claim does not loosen all the others.
    """
    from bayesreserve.priors import standardised

    still_open, settled = flows.still_open[:, 0], (flows.reported - flows.still_open)[:, 0]
    log_share = pt.log(still_open + own.reserve_robustness * settled)[row.segment]
    ultimate = (own.reported_loss_ratio * own.reserve_robustness)[row.segment]
    mean, sd = pt.log(ultimate / robustness), own.origin_spread[row.segment]
    weight = row.has_first * sd**2 / (sd**2 + (own.case_sigma[row.segment] + _LEAST_SIGMA) ** 2)
    near = mean + weight * (row.log_first - log_share - mean)
    unit = sd * pt.sqrt(1 - weight)
    logs = standardised.logistic("origin_log_ratio", mean, sd, near, unit, dim)
    return pm.Deterministic("origin_loss_ratio", pt.exp(logs), dims=dim)


def observed_cells(
    priors: Mapping[str, Prior],
    spreads: Mapping[str, Prior],
    period: Group,
    row: Group,
    cell: Group,
) -> None:
    own = _parameters(priors, spreads, row)
    by_age, by_origin = ((SEGMENT, "age"), SEGMENT_ORIGIN) if spreads else ("age", "origin")
    for kind, sd in _DEPARTURES.items():
        usual = _log_trend(own, kind, period)
        rates = pm.LogNormal(f"{kind}_rate", usual if spreads else usual[0], sd, dims=by_age)
        own[f"{kind}_rate"] = pt.atleast_2d(rates)
    flows = Flows.of(own, period)
    robustness = _robustness(own, row, by_origin)
    ratio = _loss_ratios(own, robustness, flows, row, by_origin)

    segment = row.segment[cell.origin]
    flow = Flows(*(part[segment, cell.age] for part in flows))
    level = (ratio / row.rough_ratio)[cell.origin]
    expected = Expected.of(_opening(cell), level, robustness[cell.origin], flow)
    _observe("paid", expected.paid, scale(own.sigma[segment], expected.paid), cell.paid)
    closing = expected.closing - own.offset[segment] * (cell.paid - expected.paid)
    width = scale(own.case_sigma[segment], expected.at_stake)
    _observe("case_reserve", closing, width, cell.closing)


def plain_cells(
    priors: Mapping[str, Prior],
    spreads: Mapping[str, Prior],
    period: Group,
    row: Group,
    cell: Group,
) -> None:
    """Constant rates, like origins and normal noise of one size: the model of least squares."""
    own, segment = _parameters(priors, spreads, row), row.segment[cell.origin]
    flow = Flows(*(part[segment, cell.age] for part in Flows.of(with_constant_rates(own), period)))
    level = own.reported_loss_ratio[segment] / row.rough_ratio[cell.origin]
    expected = Expected.of(_opening(cell), level, own.reserve_robustness[segment], flow)
    width = own.sigma[segment] / row.rough_ratio[cell.origin]
    pm.Normal("paid", expected.paid, width, observed=cell.paid, dims="cell")
    pm.Normal("case_reserve", expected.closing, width, observed=cell.closing, dims="cell")


def with_constant_rates(own: Group) -> Group:
    return Group(own, **{f"{kind}_rate": own[f"{kind}_speed"][..., None] for kind in _DEPARTURES})


def _run_off(
    level: Tensor,
    robustness: Tensor,
    flows: Flows,
    surprises: Callable[[Expected, int], tuple[Tensor, Tensor]],
    row: Group,
    ahead: Array,
) -> tuple[Tensor, Tensor]:
    """In money: the paid increments, and the reported up to the triangle's own last age.

    `surprises` gives the noise in an age's payments, and in its closing case reserves.
    """
    paid, case = [], [row.case]
    for age in range(ahead.shape[1]):
        expected = Expected.of(case[-1], level, robustness, Flows(*(x[age] for x in flows)))
        in_paid, in_case = surprises(expected, age)
        paid.append(pt.switch(ahead[:, age], expected.paid + in_paid, 0.0))
        case.append(pt.switch(ahead[:, age], expected.closing + in_case, case[-1]))
    payments, reserves = pt.stack(paid, axis=1), pt.stack(case, axis=1)
    reported = (payments + reserves[:, 1:] - reserves[:, :-1])[:, : row.ages]
    return payments * row.unit[:, None], reported * row.unit[:, None]


def future_cells(
    reporting_speed: Tensor,
    reporting_ageing: Tensor,
    payment_speed: Tensor,
    payment_ageing: Tensor,
    reporting_rate: Tensor,
    payment_rate: Tensor,
    origin_loss_ratio: Tensor,
    origin_robustness: Tensor,
    sigma: Tensor,
    case_sigma: Tensor,
    offset: Tensor,
    period: Group,
    row: Group,
    ahead: Array,
    seen: int,
) -> tuple[Tensor, Tensor]:
    """The model has rates for `seen` ages, which may be fewer or more than lie `ahead`."""
    count, ages = ahead.shape
    own = Group(
        reporting_speed=reporting_speed,
        reporting_ageing=reporting_ageing,
        reporting_rate=reporting_rate[:ages],
        payment_speed=payment_speed,
        payment_ageing=payment_ageing,
        payment_rate=payment_rate[:ages],
    )
    if ages > seen:
        for kind, sd in _DEPARTURES.items():
            later = pm.LogNormal.dist(_log_trend(own, kind, period)[seen:], sd)
            own[f"{kind}_rate"] = pt.concatenate([own[f"{kind}_rate"], later])
    flows, level = Flows.of(own, period), origin_loss_ratio / row.rough_ratio
    noise = _skewed(pm.Normal.dist(size=(2, ages, count)))

    def surprises(expected: Expected, age: int) -> tuple[Tensor, Tensor]:
        in_paid = scale(sigma, expected.paid) * noise[0, age]
        return in_paid, scale(case_sigma, expected.at_stake) * noise[1, age] - offset * in_paid

    return _run_off(level, origin_robustness, flows, surprises, row, ahead)


def plain_future(
    reported_loss_ratio: Tensor,
    reserve_robustness: Tensor,
    reporting_speed: Tensor,
    payment_speed: Tensor,
    sigma: Tensor,
    period: Group,
    row: Group,
    ahead: Array,
) -> tuple[Tensor, Tensor]:
    count, ages = ahead.shape
    own = Group(reporting_speed=reporting_speed, payment_speed=payment_speed)
    flows, level = Flows.of(with_constant_rates(own), period), reported_loss_ratio / row.rough_ratio
    noise = pm.Normal.dist(size=(2, ages, count)) * sigma / row.rough_ratio

    def surprises(expected: Expected, age: int) -> tuple[Tensor, Tensor]:
        return noise[0, age], noise[1, age]

    return _run_off(level, reserve_robustness, flows, surprises, row, ahead)
