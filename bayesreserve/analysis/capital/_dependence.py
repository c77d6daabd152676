"""How far an insurer's lines move together, as their outcomes show it.

Each year, a line's result ranks as the sum of three normal shocks: the company's, that of its line
of business across the industry, and its own. `benchmarks/company.py --write` learns their shares.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.book import Key
from bayesreserve.data.lines import line_key
from bayesreserve.priors import Beliefs, scalar
from bayesreserve.priors.beliefs import as_beliefs, headline, members
from bayesreserve.results.sharing import usual_shares

# A share that is a belief is drawn so many times, and the scenarios take turns with the draws.
_DRAWS = 200
_ROUNDING = 1e-9


def checked_share(name: str, given: Beliefs, lines: Sequence[str]) -> Beliefs:
    """One belief for all lines, or a dict of them by line."""
    beliefs = as_beliefs(given)
    if isinstance(beliefs, tuple):
        raise InputError(f"{name} is one number or belief, or a dict of them by line.")
    if isinstance(beliefs, Mapping) and (unknown := beliefs.keys() - set(lines)):
        raise InputError(f"{name} names {min(unknown)}, and the lines are {', '.join(lines)}.")
    for value in (value for belief in members(beliefs) for value in headline(belief)):
        if not 0 <= value <= 1:
            raise InputError(f"{name} must lie from 0 to 1, not {value:g}. Write 25% as 0.25.")
    return beliefs


def _shares(name: str, stated: Beliefs, usual: Mapping[str, float], scores: Array) -> Array:
    """Draw × line. The lines' beliefs move together."""
    each = stated if isinstance(stated, Mapping) else dict.fromkeys(usual, stated)
    priors = (scalar(name, each.get(line), share) for line, share in usual.items())
    return np.minimum(np.column_stack([prior.at(scores) for prior in priors]), 1)


def _alike(labels: Sequence[Any]) -> Array:
    return np.array([[first == second for second in labels] for first in labels])


def companies_of(by: Sequence[str], keys: Sequence[Key]) -> list[object] | None:
    """Each line's company, where one of its labels says so."""
    labels = [label.lower() for label in by]
    return [key[labels.index("company")] for key in keys] if "company" in labels else None


def correlations(
    triangles: Mapping[str, Triangle],
    company_share: Beliefs = None,
    industry_share: Beliefs = None,
    companies: Sequence[Any] | None = None,
) -> Array:
    """Draw × line × line. Lines of different `companies` share only the industry's shock."""
    kinds = {name: line_key(x.line or name) for name, x in triangles.items()}
    usual = {name: usual_shares(kind) for name, kind in kinds.items()}
    certain = all(belief.is_fixed for belief in (*members(company_share), *members(industry_share)))
    count = 1 if certain else _DRAWS
    scores = ndtri((np.arange(count) + 0.5) / count)
    company = _shares("company_share", company_share, {x: usual[x].company for x in kinds}, scores)
    industry = _shares(
        "industry_share", industry_share, {x: usual[x].industry for x in kinds}, scores
    )
    middle = (company + industry)[count // 2]
    if company_share is not None and industry_share is not None and middle.max() > 1 + _ROUNDING:
        raise InputError(
            f"company_share and industry_share add up to {middle.max():g} for "
            f"{list(kinds)[middle.argmax()]}. They are parts of one variance, so at most 1."
        )
    # A share that was stated leaves the other what is left.
    if company_share is None:
        company = np.minimum(company, 1 - industry)
    industry = np.minimum(industry, 1 - company)
    matrices = np.zeros((count, len(kinds), len(kinds)))
    for shares, labels in ((company, companies or [0] * len(kinds)), (industry, [*kinds.values()])):
        matrices += np.sqrt(shares[:, :, None] * shares[:, None, :]) * _alike(labels)
    return np.where(np.eye(len(kinds)), 1.0, matrices)
