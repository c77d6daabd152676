"""How the data moved each prior."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.types import Array, Posterior
from bayesreserve.core.words import listed
from bayesreserve.priors import Prior
from bayesreserve.priors.prior import Z95
from bayesreserve.results.protocol import Fitted
from bayesreserve.sampling.streams import Stream

_LEVELS = (0.05, 0.5, 0.95)
_COLUMNS = [f"{when} {level:.0%}" for when in ("prior", "posterior") for level in _LEVELS]
_COLUMNS = ["stated", *_COLUMNS, "data_weight", "conflict"]
# A right prior is moved this many standard deviations about one time in 400.
_CONFLICT = 3.0
_LEAST_WEIGHT = 0.1
_PRIOR_DRAWS = 20_000


def _weight_and_conflict(prior: Prior, draws: Array) -> tuple[Array, Array]:
    """On the prior's normal scores, data of weight w leave a variance of 1 − w.

    If the prior is right, they move the mean by a normal amount of variance w.
    """
    with np.errstate(invalid="ignore"):
        scores = np.clip(np.nan_to_num(prior.scores(draws)[0]), -50, 50)
    weight = np.clip(1 - scores.var(axis=0), 0, 1) * (prior.spread > 0)
    distance = np.abs(scores.mean(axis=0)) / np.sqrt(np.maximum(weight, _LEAST_WEIGHT))
    return weight, (distance > _CONFLICT) & (prior.spread > 0) & prior.stated


def developed_shares(factors: Array, tail: Array | float = 1.0) -> Array:
    """Draw × age, for each age but the last."""
    return 1 / (np.cumprod(factors[:, ::-1], axis=1)[:, ::-1] * np.reshape(tail, (-1, 1)))


def _as_developed(fit: Fitted, posterior: Posterior) -> dict[tuple[str, object], list[object]]:
    """A pattern that was stated as shares developed, in those same terms."""
    rng, priors = fit.settings.rng(Stream.PRIOR_RANGES), fit.priors
    tail = priors["tail"].draw((_PRIOR_DRAWS,), rng) if "tail" in priors else 1.0
    before = developed_shares(priors["factors"].draw((_PRIOR_DRAWS,), rng), tail)
    after = developed_shares(posterior["factors"], posterior.get("tail", 1.0))
    ends = np.vstack([np.quantile(x, _LEVELS, axis=0) for x in (before, after)])
    with np.errstate(invalid="ignore", divide="ignore"):
        weight = np.nan_to_num(np.clip(1 - after.var(axis=0) / before.var(axis=0), 0, 1))
    part = fit.projection.statement.part_year
    ages = (fit.triangle if part is None else part.triangle).ages
    rows = zip(ages.tolist(), priors["factors"].stated, ends.T, weight)
    return {("developed", age): [True, *x, w, False] for age, stated, x, w in rows if stated}


def prior_and_posterior(fit: Fitted) -> pd.DataFrame:
    posterior = fit.samples.pooled()
    rows: dict[tuple[str, object], list[object]] = {}
    if "developed" in fit.model.stated_arguments() and "factors" in fit.priors:
        rows |= _as_developed(fit, posterior)
    for name, prior in fit.priors.items():
        draws, size = posterior[name], prior.centre.size
        with np.errstate(over="ignore"):
            before = [prior.at(np.full(prior.centre.shape, z)) for z in (-Z95, 0, Z95)]
        after = np.quantile(draws, _LEVELS, axis=0)
        columns = [prior.stated, *before, *after, *_weight_and_conflict(prior, draws)]
        labels = (fit.samples.coords.get(str(prior.dim)) or range(size)) if prior.dim else [""]
        for label, *row in zip(labels, *map(np.ravel, columns)):
            rows[name, label] = row
    index = pd.MultiIndex.from_tuples(list(rows), names=["quantity", "at"])
    return pd.DataFrame(list(rows.values()), index, _COLUMNS)


def conflicts(fit: Fitted) -> list[Finding]:
    said = []
    for name, prior in fit.priors.items():
        if not prior.stated.any() or name not in fit.samples.posterior:
            continue
        found = _weight_and_conflict(prior, np.concatenate(fit.samples.posterior[name]))[1]
        if found.any():
            labels = np.array(fit.samples.coords.get(str(prior.dim), [""]), object)[np.ravel(found)]
            at = f" at {listed(labels)}" if prior.dim else ""
            where = f"belief {name}"
            if prior.dim:
                where += f" at {', '.join(map(str, labels))}"
            text = (
                f"The data conflict with the belief about {name}{at}: one of them is probably "
                "wrong, and the range does not allow for that."
            )
            said.append(caution("belief_conflict", text, where))
    return said
