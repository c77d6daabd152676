"""The risk measures of a fit, a company or anything made from them."""

from __future__ import annotations

import warnings

from bayesreserve.analysis.capital._measures import (
    FewDrawsWarning,
    Measure,
    hazards_measure,
    percentile_measure,
    quantile_measure,
    tail_measure,
)
from bayesreserve.analysis.capital._sources import Source, scenarios


def _warned(measure: Measure) -> Measure:
    if measure.caution:
        warnings.warn(measure.caution, FewDrawsWarning, stacklevel=3)
    return measure


def value_at_risk(source: Source, level: float = 0.995) -> Measure:
    """The quantile of the total at `level`. That of a reserve includes its mean.

    Args:
        source: A fit or a company, from which up to 100,000 futures are drawn; futures from
            `fit.predict`; or the result of `cash_flows`, `one_year` or `join`.
        level: The confidence level, between 0 and 1: 0.995 is 99.5%.
    """
    return _warned(quantile_measure(scenarios(source), level))


def tail_value_at_risk(source: Source, level: float = 0.99) -> Measure:
    """The mean of the totals beyond the quantile at `level`.

    Args:
        source: A fit or a company, from which up to 100,000 futures are drawn; futures from
            `fit.predict`; or the result of `cash_flows`, `one_year` or `join`.
        level: The confidence level, between 0 and 1: 0.99 averages the worst 1% of futures.
    """
    return _warned(tail_measure(scenarios(source), level))


def proportional_hazards(source: Source, aversion: float = 1.5) -> Measure:
    """Wang's (1995) loading: the mean under the survival function S^(1/ρ), less the plain mean.

    Args:
        source: A fit or a company, from which up to 100,000 futures are drawn; futures from
            `fit.predict`; or the result of `cash_flows`, `one_year` or `join`.
        aversion: The index ρ, which is 1 or more. At 1 there is no loading.
    """
    return _warned(hazards_measure(scenarios(source), aversion))


def percentile(source: Source, booked: float) -> Measure:
    """The probability, from 0 to 1, that a booked reserve is enough.

    Args:
        source: A fit or a company, from which up to 100,000 futures are drawn; futures from
            `fit.predict`; or the result of `cash_flows`, `one_year` or `join`.
        booked: The total reserve that is held, in the triangle's money.
    """
    return _warned(percentile_measure(scenarios(source), booked))
