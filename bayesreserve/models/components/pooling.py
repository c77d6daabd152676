"""Log loss ratios that lie about a line, and are the more alike the nearer their origins.

The line's level has a flat prior and is integrated out, so only contrasts between origins are left.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import Prior, widths

# The correlation of two origins a year apart. A loss ratio follows the cycle of rates.
_LIKENESS = 0.85
# The sd of a log loss ratio about the line: 90% lies between 0.09 and 0.67.
SPREAD = Prior("loss_ratio_sd", np.log(widths.BENCHMARK_LOG_SD), 0.6)
# The line's slope, a year. Without it, loss ratios that rise are taken for development that slows.
TREND = Prior("loss_ratio_trend", 0.0, 0.05, floor=None)


def years(triangle: Triangle) -> Array:
    return (triangle.starts - triangle.starts[0]) / 12


def contrasts(triangle: Triangle) -> Array:
    """Rows that turn the gaps from the line into independent normals, whose sd is the spread."""
    time = years(triangle)
    correlation = _LIKENESS ** np.abs(time[:, None] - time)
    basis = np.linalg.svd(np.ones((1, len(time))))[2][1:]
    return np.linalg.solve(np.linalg.cholesky(basis @ correlation @ basis.T), basis)


def inputs(triangle: Triangle) -> dict[str, Any]:
    return {"sd": SPREAD, "trend": TREND, "years": years(triangle), "rows": contrasts(triangle)}


def declare(logs: Any, pool: Any) -> tuple[Any, Any]:
    """Add the prior's density at `logs`. Gives its precision, and its gradient there."""
    sd = pool.sd.variable()
    rows = pool.rows / sd
    scores = rows @ (logs - pool.trend.variable() * pool.years)
    pm.Potential("pooling", -(0.5 * scores**2 + pt.log(sd)).sum())
    return rows.T @ rows, -scores @ rows


def draw(
    triangle: Triangle,
    posterior: Mapping[str, Array],
    estimates: Array,
    precision: Array,
    rng: np.random.Generator,
) -> Array:
    """Draw × origin: the log loss ratios, given each draw's line, spread and estimates of them."""
    spread, line = posterior[SPREAD.name], np.outer(posterior[TREND.name], years(triangle))
    rows, own = contrasts(triangle), np.eye(triangle.shape[0]) * precision[:, None, :]
    # With noise added to both sources of information, the weighted mean is a posterior draw.
    shift = precision * (estimates - line) + np.sqrt(precision) * rng.standard_normal(line.shape)
    shift += rng.standard_normal((len(spread), len(rows))) @ rows / spread[:, None]
    whole = own + rows.T @ rows / spread[:, None, None] ** 2
    return line + np.linalg.solve(whole, shift[..., None])[..., 0]
