"""The check for a closed form that is a likelihood's maximum, and has no distribution."""

from __future__ import annotations

import numpy as np

from bayesreserve.classical import Estimate
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row

# The check refits with this share of the noise variance.
QUIET = 1e-4


def check(free: Fit, quiet: Fit, estimate: Estimate) -> Check:
    """`quiet` is a refit with vague priors, and QUIET times the variance of the noise.

    A posterior mean differs from the plug-in by terms in proportion to that variance, while its
    sd goes as the root. So a gap of up to three sd at full noise leaves 3 √QUIET of the quiet sd.
    """
    draws, total = quiet.reserves.by_origin.values, quiet.reserves.total.values
    figures = [("reserve", total, estimate.total)] + [
        (f"reserve of {estimate.origins[row]}", draws[..., row], estimate.reserve[row])
        for row in np.flatnonzero(draws.any(axis=(0, 1)) | (estimate.reserve != 0))
    ]
    return Check(
        "approximate",
        "The closed form is a plug-in. With vague priors and the noise cut to a hundredth, the "
        "posterior closes in on it. As fitted, the mean differs by second-order terms and by the "
        "priors.",
        [
            Row("reserve, as fitted", float(free.reserves.total.mean()), estimate.total),
            *(mean_row(name, x, value, 3 * QUIET**0.5 * x.std()) for name, x, value in figures),
        ],
    )
