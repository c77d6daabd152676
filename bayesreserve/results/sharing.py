"""What a company's lines draw together: beliefs that were stated for all, and any posterior."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesreserve.core.findings import Finding, caution, note
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.lines import line_key
from bayesreserve.results.result import LinesByBelief, TriangleResult
from bayesreserve.sampling import Stream
from bayesreserve.sampling.projection import Projection

# Every model takes these, so a company can state them for lines with different models.
SHAREABLE = ("future_inflation", "past_inflation", "tail", "systemic")
LEARNT = Path(__file__).with_name("dependence.json")


class Shares(NamedTuple):
    """The parts of a line's variance that it has in common with its insurer and its industry."""

    company: float
    industry: float


@cache
def usual_shares(line: str | None) -> Shares:
    """As other insurers' outcomes show them, for the `line_key` of a line of business."""
    learnt = json.loads(LEARNT.read_text(encoding="utf-8"))
    sizes = learnt["company_share"]
    return Shares(sizes["lines"].get(line, sizes["pooled"]), learnt["industry_share"])


def pools(fits: Mapping[str, TriangleResult]) -> list[tuple[str, ...]]:
    """The lines of each book that was fitted as a whole."""
    found: dict[int, list[str]] = {}
    for line, fit in fits.items():
        if (segment := fit.model.book_segment) is not None:
            found.setdefault(id(segment.book), []).append(line)
    return [tuple(lines) for lines in found.values() if len(lines) > 1]


def blocks(fits: Mapping[str, TriangleResult], shares: Collection[str]) -> list[tuple[str, ...]]:
    """The lines whose futures stay together as the company's are joined.

    Pooled lines have their model's dependence, unless stated `shares` take its place.
    """
    pooled = {} if shares else {line: pool for pool in pools(fits) for line in pool}
    return list(dict.fromkeys(pooled.get(line, (line,)) for line in fits))


def common_draws(projection: Projection, shape: tuple[int, ...], seed: int) -> dict[str, Array]:
    """A pooled segment's `SHAREABLE` ranges, each at the same score as in the other segments.

    No model of a book knows of its method's error, so they share as much of that as is usual.
    """
    segment, found = projection.statement.segment, {}
    if segment is None or not projection.is_pooled:
        return {}
    for place, name in enumerate((*SHAREABLE, "method_error")):
        prior, key = projection.future_priors.get(name), [seed, Stream.FUTURE_ONLY_PRIORS, place]
        if prior is None:
            continue
        score = np.random.default_rng(key).standard_normal(shape + (1,) * prior.centre.ndim)
        if name not in SHAREABLE:
            share = sum(usual_shares(line_key(projection.triangle.line)))
            own = np.random.default_rng([*key, 1 + segment.place]).standard_normal(score.shape)
            score = np.sqrt(share) * score + np.sqrt(1 - share) * own
        found[name] = prior.at(score)
    return found


def _ranges(fit: TriangleResult) -> set[str]:
    """Its stated ranges that a company may expect to share. A selection has its models'."""
    if fit.record.projection is None:
        return {name for own in fit.record.fits.values() for name in _ranges(own)}
    projection = fit.record.projection()
    stated = {
        name for name, prior in projection.priors.items() if prior.stated.any() and not prior.fixed
    }
    return stated & {*SHAREABLE, *projection.future_priors}


def common_ranges(
    fits: Mapping[str, TriangleResult], is_common: Callable[[str, str], bool]
) -> LinesByBelief:
    """The ranges that two or more lines have from the company.

    Args:
        fits: By line.
        is_common: Given a line and a belief, whether it was stated for all the lines.
    """
    takers: dict[str, list[str]] = {}
    for line, fit in fits.items():
        for belief in _ranges(fit):
            if is_common(line, belief):
                takers.setdefault(belief, []).append(line)
    return {belief: tuple(takers[belief]) for belief in sorted(takers) if len(takers[belief]) > 1}


def _obstacle(fit: TriangleResult, belief: str) -> str | None:
    """Why the line cannot take the company's draw of this belief, if it cannot."""
    if belief not in SHAREABLE:
        return f"only {listed(SHAREABLE)} can be"
    if fit.record.projection is None:
        return "a selection mixes the futures of several models"
    # No data bear on future inflation, even in a model that has it among its parameters.
    if belief != "future_inflation" and belief not in fit.record.projection().future_priors:
        return f"{fit.model.name} weighs it against the line's own data"
    return None


def shared(fits: Mapping[str, TriangleResult], common: LinesByBelief) -> LinesByBelief:
    """Of the `common` ranges, those that are drawn once in each joint future."""
    found = {}
    for belief, lines in common.items():
        able = tuple(line for line in lines if _obstacle(fits[line], belief) is None)
        if len(able) > 1:
            found[belief] = able
    return found


def findings(fits: Mapping[str, TriangleResult], common: LinesByBelief) -> list[Finding]:
    """A caution for each `common` range that some lines draw apart, and a note for each shared."""
    said = []
    for belief, lines in common.items():
        apart: dict[str, list[str]] = {}
        for line in lines:
            if obstacle := _obstacle(fits[line], belief):
                apart.setdefault(obstacle, []).append(line)
        for obstacle, names in apart.items():
            text = (
                f"The range for {belief} is stated for the whole company, but could not be shared "
                f"by {listed(names)}: {obstacle}. It is drawn separately there, so the range of "
                "the total is likely to be too narrow."
            )
            said.append(caution("belief_not_shared", text, f"belief {belief}"))
    for belief, lines in shared(fits, common).items():
        whom = "all the lines" if len(lines) == len(fits) else listed(lines)
        text = f"In each future, one draw of {belief} is shared by {whom}."
        said.append(note("belief_shared", text, f"belief {belief}"))
    return said
