"""Whether a prior matters, and the diagnostic of Kallioinen, Paananen, Bürkner and Vehtari."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.sensitivity._densities import Source
from bayesreserve.analysis.sensitivity._materiality import Share
from bayesreserve.analysis.sensitivity._reweighting import smoothed
from bayesreserve.core.types import Array

# The paper's threshold, and the powers about 1 between which it takes the slope.
THRESHOLD, _POWERS = 0.05, (0.99, 1.01)
CONFLICT = "potential prior-data conflict"
STRONG_PRIOR = "potential strong prior / weak likelihood"
MATERIAL = "material"
NO_CONCERN, NOT_JUDGED = "no concern", "not judged"
_GRAVEST_FIRST = (CONFLICT, STRONG_PRIOR, MATERIAL, NOT_JUDGED, NO_CONCERN)
# A prior is material if it moves the mean reserve or the 99.5% point by this share. It is the
# change that `break_even` looks for by default, and several times a usual fit's Monte Carlo error
# in the mean.
MATERIALITY = 0.05
# A change of less than this many Monte Carlo errors may be noise.
_ERRORS = 2
# A belief rules a quantity where the data have less than this weight.
_RULED_BELOW = 0.5
# The name under which the data are scaled, beside the priors.
LIKELIHOOD = "likelihood"
# The quantity that its rows judge.
TOTAL_RESERVE = "total reserve"


class Diagnosis(NamedTuple):
    """The sensitivity of `quantity` to a prior and to the likelihood, and the paper's verdict."""

    quantity: str = ""
    prior_sensitivity: float = np.nan
    likelihood_sensitivity: float = np.nan
    paper_diagnosis: str = NOT_JUDGED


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


class Verdict(NamedTuple):
    """What a prior means for the reserve, and the largest share by which it moves it."""

    diagnosis: str
    materiality: float

    @property
    def rank(self) -> tuple[int, float]:
        """It sorts the gravest first, and among equals the most material."""
        return _GRAVEST_FIRST.index(self.diagnosis), -float(np.nan_to_num(self.materiality))


def judge(
    paper: Diagnosis, updating: pd.DataFrame, doubled: Share, removed: Share | None, reliable: bool
) -> Verdict:
    """Whether a prior is material; and if it is, whether the data contradict it or yield to it.

    Args:
        paper: The paper's diagnosis of it.
        updating: Its rows of `Fit.prior_and_posterior`.
        doubled: What a doubling of its weight does to the reserve.
        removed: What doing without it does, if that is known.
        reliable: Whether the weights behind `doubled` can be trusted.
    """
    shares = [doubled] if removed is None else [doubled, removed]
    changes = np.concatenate([share.changes for share in shares])
    errors = np.concatenate([share.errors for share in shares])
    is_large = changes >= MATERIALITY
    is_material = (is_large & (changes > _ERRORS * errors)).any()

    ranged = updating[updating["stated"] & (updating["posterior 5%"] < updating["posterior 95%"])]
    is_contradicted = updating["conflict"].any()
    rules = (ranged["data_weight"] < _RULED_BELOW).any()
    # Only a refit could show what the reserve owes to such a belief, so it is never passed over.
    may_be_material = removed is None and (is_contradicted or rules)

    if not (is_material or may_be_material):
        diagnosis = NO_CONCERN if reliable and not is_large.any() else NOT_JUDGED
    elif is_contradicted:
        diagnosis = CONFLICT
    elif rules or paper.paper_diagnosis == STRONG_PRIOR:
        diagnosis = STRONG_PRIOR
    else:
        diagnosis = MATERIAL
    is_unknown = may_be_material and not is_material
    return Verdict(diagnosis, np.nan if is_unknown else float(changes.max()))
