"""What every output says about a fit, in plain words."""

from __future__ import annotations

from html import escape

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.core.words import basis_note, caution_html, caution_lines, money
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.links import unseen_links
from bayesreserve.priors import inflation
from bayesreserve.results import booking
from bayesreserve.results.cautions import unsteady
from bayesreserve.results.monte_carlo import extreme_error
from bayesreserve.results.protocol import Fitted
from bayesreserve.results.updating import conflicts

_MUCH = 0.15


def headline(fit: Fitted) -> str:
    return range_in_words(fit.reserves.total_draws)


def range_figures(total: Array) -> list[str]:
    """As text: the mean, the sd, the 5%, 95% and 99.5% points, and the last one's error."""
    figures = (total.mean(), total.std(ddof=1), *np.quantile(total, [0.05, 0.95, 0.995]))
    return [money(x, np.abs(figures).max()) for x in (*figures, float(extreme_error(total)))]


def range_in_words(total: Array) -> str:
    mean, sd, low, high, extreme, error = range_figures(total)
    return (
        f"Reserve {mean}, sd {sd}. 90% range {low} to {high}; 99.5% at {extreme} "
        f"(Monte Carlo error {error})."
    )


def notes(fit: Fitted) -> list[str]:
    total, said = fit.reserves.total_draws, [basis_note(fit.triangle.basis)]
    said.append("It includes a tail past the last age." if fit.reserves.has_tail else NO_TAIL)
    priors = fit.priors
    added = "future_inflation" in priors and not fit.model.models_inflation
    if added and "past_inflation" not in priors:
        said.append("With no past inflation stated, future inflation is added to that in the data.")
    said += inflation.notes(fit.triangle, getattr(fit.model, "future_inflation", None))
    if fit.triangle.booked_ultimate is not None and not getattr(fit.model, "uses_booked", False):
        said.append(f"The booked ultimate is not used by {fit.model.name}.")
    for link in unseen_links(fit.triangle)[:1]:
        said.append(
            f"No origin is valued at two ages in a row from {fit.triangle.ages[link]} months on. "
            "The chain ladder takes no development there, and the data say little about it."
        )
    said += part.notes() if (part := fit.model._part_year(fit.triangle)) else []
    said += [*fit.triangle.exclusion_notes(), *fit.model.notes(fit.triangle), *conflicts(fit)]
    ladder, mean = fit.chain_ladder.sum(), total.mean()
    low, high = np.quantile(total, [0.1, 0.9])
    gap = abs(mean - ladder)
    if gap > max(_MUCH * abs(ladder), 1e-3 * abs(fit.triangle.latest.sum())):
        side = "above" if mean > ladder else "below"
        reading = "The range is wide enough to hold both."
        if not low <= ladder <= high:
            reading = "That is outside the central 80% range: find out why before you book either."
        said.append(
            f"The mean is {money(gap, max(gap, abs(ladder)))} {side} the chain ladder's "
            f"{money(ladder)}, which has no tail. {reading}"
        )
    return [*dict.fromkeys(said), *unsteady(fit), *fit.samples.notes]


def routine(fit: Fitted) -> list[str]:
    """The notes and the sampler's verdict, less whatever has been said as a caution."""
    return [words for words in (*fit.notes, str(fit.convergence)) if words not in fit.cautions]


def _title(fit: Fitted) -> str:
    name = f" on {fit.triangle.name}" if fit.triangle.name else ""
    return f"{fit.model.name}{name}. {headline(fit)}"


def text(fit: Fitted) -> str:
    tables = booking.as_text(fit.summary())
    return "\n".join([*caution_lines(fit.cautions), _title(fit), tables, *routine(fit)])


def html(fit: Fitted) -> str:
    words = "<br>".join(map(escape, routine(fit)))
    answer = f"<p><b>{escape(_title(fit))}</b></p>{booking.as_html(fit.summary())}<p>{words}</p>"
    return caution_html(fit.cautions) + answer
