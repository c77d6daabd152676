"""Fisher and Lange's settlement rates and average costs, with the scatter of each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.fisher_lange import FisherLange, claim_numbers, fisher_lange
from bayesreserve.classical.regression.log_linear import require_freedom
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle

_METHOD = "fisher_lange"
_LEAST_SIGMA = 1e-5


@dataclass(frozen=True, eq=False)
class SettlementCosts:
    """Grids of origin × age: the settlement rates and average costs, NaN where there is none.

    `time` is the years from each age's mean origin, and `level` and `slope` its fitted log line.
    """

    estimate: FisherLange
    settled: Array
    rates: Array
    costs: Array
    time: Array
    level: Array
    slope: Array
    rate_sigma: float
    sigma: float


def settlement_costs(triangle: Triangle, claims: tuple[float, ...] | None) -> SettlementCosts:
    estimate = fisher_lange(triangle, claims)
    _, settled, open_before, _ = claim_numbers(triangle, claims)
    seen, mean = triangle.usable & np.isfinite(settled), estimate.settlement_rates
    counted = seen & (open_before > 0) & (mean > 0) & (mean < 1)
    rates = np.where(counted, quotient(settled, open_before), np.nan)
    freedom = require_freedom(int(counted.sum()), int(counted.any(axis=0).sum()), _METHOD)
    rate_variance = np.nansum(quotient((rates - mean) ** 2, mean * (1 - mean))) / freedom

    used = seen & (triangle.increments > 0) & (settled > 0)
    costs = np.where(used, quotient(triangle.increments, settled), np.nan)
    count, logs = used.sum(axis=0), np.nan_to_num(np.log(costs))
    time = (triangle.starts - triangle.starts[0])[:, None] / 12
    time = time - quotient((used * time).sum(axis=0), count)
    level = quotient(logs.sum(axis=0), count)
    slope = quotient((time * logs).sum(axis=0), (used * time**2).sum(axis=0)) * (count > 1)
    freedom = require_freedom(int(used.sum()), np.minimum(count, 2).sum(), _METHOD)
    variance = (used * (logs - level - slope * time) ** 2).sum() / freedom
    noise = (max(float(x) ** 0.5, _LEAST_SIGMA) for x in (rate_variance, variance))
    return SettlementCosts(estimate, settled, rates, costs, time, level, slope, *noise)
