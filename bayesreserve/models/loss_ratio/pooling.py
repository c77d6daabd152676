"""Log loss ratios that lie about a line, and are the more alike the nearer their origins.

The line's level has a flat prior and is integrated out, so only contrasts between origins are left.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.priors import Prior, widths
from bayesreserve.sampling import Inputs, by_name

# The correlation of two origins a year apart. A loss ratio follows the cycle of rates.
_LIKENESS = 0.85
# The sd of a log loss ratio about the line: 90% lies between 0.09 and 0.67.
_SPREAD = Prior("loss_ratio_sd", np.log(widths.BENCHMARK_LOG_SD), 0.6)
# The line's slope, a year. Without it, loss ratios that rise are taken for development that slows.
_TREND = Prior("loss_ratio_trend", 0.0, 0.05, floor=None)
PRIORS = by_name([_SPREAD, _TREND])


@dataclass(frozen=True, eq=False)
class Pool(Inputs):
    """The prior that ties the origins' levels together.

    Attributes:
        years: From the first origin to each.
        rows: They turn the gaps from the line into independent normals, whose sd is `sd`.
    """

    sd: Prior
    trend: Prior
    years: Tensor
    rows: Tensor

    @classmethod
    def of(cls, triangle: Triangle) -> Pool:
        years = (triangle.starts - triangle.starts[0]) / YEAR
        correlation = _LIKENESS ** np.abs(years[:, None] - years)
        contrasts = np.linalg.svd(np.ones((1, len(years))))[2][1:]
        root = np.linalg.cholesky(contrasts @ correlation @ contrasts.T)
        return cls(_SPREAD, _TREND, years, np.linalg.solve(root, contrasts))

    def declare(self, logs: Tensor) -> tuple[Tensor, Tensor]:
        """Add the prior's density at `logs`. It gives its precision, and its gradient there."""
        sd = self.sd.variable()
        rows = self.rows / sd
        scores = rows @ (logs - self.trend.variable() * self.years)
        pm.Potential("pooling", -(0.5 * scores**2 + pt.log(sd)).sum())
        return rows.T @ rows, -scores @ rows


def draw(
    triangle: Triangle,
    posterior: Posterior,
    estimates: Array,
    precision: Array,
    rng: np.random.Generator,
) -> Array:
    """Draw × origin: the log loss ratios, given each draw's line, spread and estimates of them."""
    pool = Pool.of(triangle)
    spread = posterior[_SPREAD.name]
    line = np.outer(posterior[_TREND.name], pool.years)
    # With noise added to both sources of information, the weighted mean is a posterior draw.
    shift = precision * (estimates - line) + np.sqrt(precision) * rng.standard_normal(line.shape)
    shift += rng.standard_normal((len(spread), len(pool.rows))) @ pool.rows / spread[:, None]
    own_precision = np.eye(triangle.shape[0]) * precision[:, None, :]
    whole_precision = own_precision + pool.rows.T @ pool.rows / spread[:, None, None] ** 2
    return line + np.linalg.solve(whole_precision, shift[..., None])[..., 0]
