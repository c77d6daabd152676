"""The sensitivity diagnostic of Kallioinen, Paananen, Bürkner and Vehtari (2024)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesreserve.analysis.sensitivity._densities import Source
from bayesreserve.analysis.sensitivity._reweighting import smoothed
from bayesreserve.core.types import Array

# The paper's threshold, and the powers about 1 between which it takes the slope.
THRESHOLD, _POWERS = 0.05, (0.99, 1.01)
CONFLICT = "potential prior-data conflict"
STRONG_PRIOR = "potential strong prior / weak likelihood"
NO_CONCERN, NOT_JUDGED = "no concern", "not judged"
# The name under which the data are scaled, beside the priors.
LIKELIHOOD = "likelihood"


class Diagnosis(NamedTuple):
    """The sensitivity of `quantity` to a prior and to the likelihood, and what the two imply."""

    quantity: str = ""
    prior_sensitivity: float = np.nan
    likelihood_sensitivity: float = np.nan
    diagnosis: str = NOT_JUDGED


def sensitivity(draws: Array, log_density: Array | None) -> Array:
    """For each element, on the last axis: how fast its distribution moves as the density is scaled.

    That is the cumulative Jensen-Shannon distance from the posterior, for each doubling of the
    power. An element that does not vary has none.
    """
    from arviz_stats.base import array_stats

    if log_density is None or not np.isfinite(log_density).all():
        return np.full(draws.shape[-1], np.nan)
    looser, firmer = (smoothed((power - 1) * log_density)[0] for power in _POWERS)
    return np.array(
        [
            array_stats.power_scale_sense(x, looser, firmer, *_POWERS) if np.ptp(x) else 0.0
            for x in np.moveaxis(draws, -1, 0)
        ]
    )


def diagnose(prior: Source, log_likelihood: Array | None) -> Diagnosis:
    """Of the element that is most in conflict; or, if none is, most sensitive to its prior."""
    if prior.draws is None:
        return Diagnosis()
    to_prior = sensitivity(prior.draws, prior.log_density)
    # Where no data bear on a variable, anything that the weights found would be noise.
    informed = prior.informed
    to_data = sensitivity(prior.draws, log_likelihood) if informed else np.zeros_like(to_prior)
    both = np.minimum(to_prior, to_data)
    worst = int(np.argmax(both if (both >= THRESHOLD).any() else to_prior))
    if np.isnan(both[worst]):
        verdict = NOT_JUDGED
    elif to_prior[worst] < THRESHOLD:
        verdict = NO_CONCERN
    else:
        verdict = CONFLICT if to_data[worst] >= THRESHOLD else STRONG_PRIOR
    return Diagnosis(prior.labels[worst], float(to_prior[worst]), float(to_data[worst]), verdict)
