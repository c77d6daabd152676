"""What every output says about a fit, in plain words."""

from __future__ import annotations

from html import escape

import numpy as np

from bayesreserve.core.findings import Finding, as_findings, at_links, note, once
from bayesreserve.core.types import Array
from bayesreserve.core.words import basis_note, caution_html, caution_lines, money
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.links import unseen_links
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


def _beside_chain_ladder(fit: Fitted) -> list[Finding]:
    total = fit.reserves.total_draws
    ladder, mean = fit.chain_ladder.sum(), total.mean()
    gap = abs(mean - ladder)
    if not gap > max(_MUCH * abs(ladder), 1e-3 * abs(fit.triangle.latest.sum())):
        return []
    side = "above" if mean > ladder else "below"
    low, high = np.quantile(total, [0.1, 0.9])
    reading = "The range is wide enough to hold both."
    if not low <= ladder <= high:
        reading = "That is outside the central 80% range: find out why before you book either."
    said = (
        f"The mean is {money(gap, max(gap, abs(ladder)))} {side} the chain ladder's "
        f"{money(ladder)}, which has no tail. {reading}"
    )
    return [note("differs_from_chain_ladder", said)]


def notes(fit: Fitted) -> list[Finding]:
    triangle, projection = fit.triangle, fit.projection
    said = [basis_note(triangle.basis)]
    if fit.reserves.has_tail:
        said.append(note("tail_included", "It includes a tail past the last age."))
    else:
        said.append(NO_TAIL)
    for step in projection.steps:
        said += step.notes
    if triangle.booked_ultimate is not None and not projection.statement.uses_booked:
        text = f"The booked ultimate is not used by {projection.name}."
        said.append(note("booked_ultimate_not_used", text))
    unseen = triangle.ages[unseen_links(triangle)]
    if unseen.size:
        text = (
            f"No origin is valued at two ages in a row from {unseen[0]} months on. "
            "The chain ladder takes no development there, and the data say little about it."
        )
        said.append(note("no_development_seen", text, at_links(unseen)))
    if projection.statement.part_year is not None:
        said += projection.statement.part_year.notes()
    said += triangle.exclusion_findings()
    said += projection.statement.found_notes()
    said += as_findings(conflicts(fit), "note")
    said += _beside_chain_ladder(fit)
    return [*once(said), *as_findings([*unsteady(fit), *fit.samples.notes], "note")]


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
