"""Log loss ratios that lie about a common level, and are the more alike the nearer their origins.

The level has a flat prior and is integrated out, so only contrasts between origins are left.
"""

from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import Prior, widths

# The correlation of two origins a year apart. A loss ratio follows the cycle of rates.
_LIKENESS = 0.85
# The sd of a log loss ratio about the level: 90% lies between 0.09 and 0.67.
SPREAD = Prior("loss_ratio_sd", np.log(widths.BENCHMARK_LOG_SD), 0.6)


def contrasts(triangle: Triangle) -> Array:
    """Rows that turn the log loss ratios into independent normals, whose sd is the spread."""
    years = triangle.starts / 12
    correlation = _LIKENESS ** np.abs(years[:, None] - years)
    basis = np.linalg.svd(np.ones((1, len(years))))[2][1:]
    return np.linalg.solve(np.linalg.cholesky(basis @ correlation @ basis.T), basis)


def declare(logs: Any, spread: Any, rows: Any) -> None:
    scores = rows @ logs / spread
    pm.Potential("pooling", -(0.5 * scores**2 + pt.log(spread)).sum())


def draw(
    triangle: Triangle, spread: Array, estimates: Array, precision: Array, rng: np.random.Generator
) -> Array:
    """Draw × origin: the log loss ratios, given each draw's spread and estimates of them."""
    rows, own = contrasts(triangle), np.eye(triangle.shape[0]) * precision[:, None, :]
    # With noise added to both sources of information, the weighted mean is a posterior draw.
    shift = precision * estimates + np.sqrt(precision) * rng.standard_normal(estimates.shape)
    shift += rng.standard_normal((len(spread), len(rows))) @ rows / spread[:, None]
    whole = own + rows.T @ rows / spread[:, None, None] ** 2
    return np.linalg.solve(whole, shift[..., None])[..., 0]
