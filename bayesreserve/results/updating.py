"""How the data moved each prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.types import Array, Posterior
from bayesreserve.core.words import listed
from bayesreserve.priors import Prior, remarks
from bayesreserve.results.labelling import labelled
from bayesreserve.results.notebook import RangeTable
from bayesreserve.results.prior_table import element_labels
from bayesreserve.results.protocol import Fitted
from bayesreserve.sampling.streams import Stream

_LEVELS = (0.05, 0.5, 0.95)
_RANGES = [f"{when} {level:.0%}" for when in ("prior", "posterior") for level in _LEVELS]
_COLUMNS = ["stated", *_RANGES, "data_weight", "conflict", "vague"]
# A right prior is moved this many standard deviations about one time in 400.
_CONFLICT = 3.0
# Data of less weight than this move the mean mostly by the noise of the draws.
_LEAST_WEIGHT = 0.1
# A normal score is cut off here, so that a draw beyond a prior's bound has a finite one.
_LARGEST_SCORE = 50
_PRIOR_DRAWS = 20_000
# A prior this many times as wide as its posterior has ends that would only distract.
_VAGUE = 100


def _weight_and_conflict(prior: Prior, draws: Array) -> tuple[Array, Array]:
    """On the prior's normal scores, data of weight w leave a variance of 1 − w.

    If the prior is right, they move the mean by a normal amount of variance w.
    """
    with np.errstate(invalid="ignore"):
        scores = np.clip(np.nan_to_num(prior.scores(draws)[0]), -_LARGEST_SCORE, _LARGEST_SCORE)
    uncertain = prior.spread > 0
    weight = np.where(uncertain, np.clip(1 - scores.var(axis=0), 0, 1), 0.0)
    distance = np.abs(scores.mean(axis=0)) / np.sqrt(np.maximum(weight, _LEAST_WEIGHT))
    return weight, (distance > _CONFLICT) & uncertain & prior.stated


def _judged(fit: Fitted, name: str) -> tuple[Array, Array]:
    """By element: the data's weight, and whether they contradict the belief."""
    projection = fit.projection
    own = projection.sampled_priors.get(name)
    move = projection.moves.get(name)
    if move is not None and not (own is not None and own.stated.any()):
        return 1 - move.weight, move.conflict
    assert own is not None
    weight, conflict = _weight_and_conflict(own, np.concatenate(fit.samples.posterior[name]))
    for step in projection.steps:
        conflict = conflict | step.conflicts.get(name, False)
    if move is None:
        return weight, conflict
    return np.where(move.acts_on, 1 - move.weight, weight), conflict | move.conflict


def weights_achieved(fit: Fitted) -> list[Finding]:
    """Of beliefs about the factors that the model took as its own prior."""
    prior = fit.projection.statement.priors.get("factors")
    if prior is None or prior.dim != "link" or not prior.stated.any():
        return []
    if (
        "factors" not in fit.samples.posterior
    ):  # A user's model may list a prior that it never uses.
        return []
    weights = remarks.achieved(prior, np.concatenate(fit.samples.posterior["factors"]))
    return remarks.pattern_weights(
        np.array(_labels(fit, prior))[prior.stated], weights[prior.stated]
    )


def developed_shares(factors: Array, tail: Array | float = 1.0) -> Array:
    """Draw × age, for each age but the last."""
    return 1 / (np.cumprod(factors[:, ::-1], axis=1)[:, ::-1] * np.reshape(tail, (-1, 1)))


def _as_developed(fit: Fitted, posterior: Posterior) -> dict[tuple[str, object], list[object]]:
    """A pattern that was stated as shares developed, in those same terms."""
    priors = fit.priors
    rng = fit.settings.rng(Stream.PRIOR_RANGES)
    tail = priors["tail"].draw((_PRIOR_DRAWS,), rng) if "tail" in priors else 1.0
    before = developed_shares(priors["factors"].draw((_PRIOR_DRAWS,), rng), tail)
    after = developed_shares(posterior["factors"], posterior.get("tail", 1.0))
    ranges = np.vstack([np.quantile(shares, _LEVELS, axis=0) for shares in (before, after)])
    with np.errstate(invalid="ignore", divide="ignore"):
        weight = np.nan_to_num(np.clip(1 - after.var(axis=0) / before.var(axis=0), 0, 1))
    part = fit.projection.statement.part_year
    ages = (fit.triangle if part is None else part.triangle).ages
    return {
        ("developed", int(ages[link])): [True, *ranges[:, link], weight[link], False, False]
        for link in np.flatnonzero(priors["factors"].stated)
    }


def _labels(fit: Fitted, prior: Prior) -> Sequence[object]:
    """A model that is built in plain PyMC shows its coordinates only in its samples."""
    return fit.samples.coords.get(prior.dim or "") or element_labels(fit.projection, prior)


def _rows(
    prior: Prior, draws: Array, judged: tuple[Array, Array], from_belief: Array | bool
) -> list[list[object]]:
    """A row for each element. A range that came `from_belief` is shown however wide it is."""
    before, after = prior.points(), np.quantile(draws, _LEVELS, axis=0)
    width = after[-1] - after[0]
    swamped = (before[-1] - before[0] > _VAGUE * width) & (width > 0)
    vague = prior.vague | (swamped & ~np.asarray(from_belief))
    columns = [prior.stated, *np.where(vague, np.nan, before), *after, *judged, vague]
    return [list(row) for row in zip(*map(np.ravel, columns))]


def _declared_rows(fit: Fitted, prior: Prior) -> dict[tuple[str, object], list[object]]:
    """Of a variable that the user declared in PyMC, which may have any number of dimensions."""
    name = prior.name
    variable = labelled(fit.samples, {name: fit.samples.posterior[name]})[name]
    places = product(*(variable[dim].values.tolist() for dim in variable.dims[2:]))
    labels = [place[0] if len(place) == 1 else ", ".join(map(str, place)) for place in places]
    draws = variable.values.reshape(-1, len(labels))
    rows = _rows(prior, draws, _weight_and_conflict(prior, draws), from_belief=False)
    return {(name, label): row for label, row in zip(labels, rows)}


def prior_and_posterior(fit: Fitted, declared: Mapping[str, Prior]) -> pd.DataFrame:
    """`declared` holds the priors that the user's own model has in plain PyMC."""
    posterior = fit.quantities.pooled()
    rows: dict[tuple[str, object], list[object]] = {}
    if "developed" in fit.model.stated_arguments() and "factors" in fit.priors:
        rows |= _as_developed(fit, posterior)
    for name, prior in fit.priors.items():
        each = _rows(prior, posterior[name], _judged(fit, name), from_belief=prior.stated)
        for label, row in zip(_labels(fit, prior), each):
            # An attached belief has no prior for an element that nobody spoke for.
            if row[0] or name not in fit.projection.moves:
                rows[name, label] = row
    for prior in declared.values():
        rows |= _declared_rows(fit, prior)
    index = pd.MultiIndex.from_tuples(list(rows), names=["quantity", "at"])
    return RangeTable(list(rows.values()), index, _COLUMNS)


def conflicts(fit: Fitted) -> list[Finding]:
    said = []
    for name, prior in fit.priors.items():
        if not prior.stated.any() or name not in {*fit.samples.posterior, *fit.projection.moves}:
            continue
        _, in_conflict = _judged(fit, name)
        if not in_conflict.any():
            continue
        about, where = name, f"belief {name}"
        if prior.dim:
            labels = list(compress(_labels(fit, prior), np.ravel(in_conflict)))
            about += f" at {listed(labels)}"
            where += f" at {', '.join(map(str, labels))}"
        text = (
            f"The data conflict with the belief about {about}: one of them is probably wrong, and "
            "the range does not allow for that."
        )
        said.append(caution("belief_conflict", text, where))
    return said
