"""A company's reserve, its lines and what joins them."""

from __future__ import annotations

from collections.abc import Mapping

from markupsafe import Markup

from bayesreserve.analysis.exhibits import exhibits as exhibits_of
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.report.sections import data, exhibits, reserves
from bayesreserve.results import CompanyFit, Fit, booking
from bayesreserve.results.result import TriangleResult

_LEVELS = (0.05, 0.5, 0.95, 0.995)
# With more lines than this, each one's detail is folded away, and so is their matrix.
_MOST_OPEN = 6


def _verdict(company: CompanyFit) -> Markup:
    failed = [name for name, fit in company.fits.items() if not fit.convergence.converged]
    words = f"Do not rely on this yet: the sampler did not converge on {', '.join(failed)}."
    return html.verdict(words if failed else "The sampler converged on every line.", not failed)


def answer(company: CompanyFit) -> html.Section:
    caption = f"The company's reserve in {company.total.size:,} joint futures."
    overall = [
        reserves.key_figures(company.total.values),
        html.bullets(company.notes),
        _verdict(company),
    ]
    overall.append(html.picture(plots.distribution(company), caption))
    return html.Section("The answer", overall)


def by_line(company: CompanyFit) -> html.Section:
    summary = company.summary(_LEVELS)
    table = booking.split(summary)[0].drop(columns=["ultimate", "model", "basis"])
    lines = [
        reserves.figures_to_book(summary),
        html.paragraph(booking.EXPLANATION),
        html.table(table, total=True),
        html.paragraph("The sd and the percentiles are the reserve's, and do not add up."),
        html.picture(plots.book(company), "Each line's reserve."),
        reserves.errors(summary),
    ]
    for title, shares in company.sections.borrowing().items():
        lines += [html.heading(title), html.table(shares, dict.fromkeys(shares, ".0%"))]
    if len(company.fits) > 1:
        title = "Correlation between the lines' results in a year"
        matrix = html.table(company.correlation, dict.fromkeys(company.fits, ".2f"))
        many = len(company.fits) > _MOST_OPEN
        lines += [html.folded(title, matrix)] if many else [html.heading(title), matrix]
    return html.Section("By line", lines)


def _line(fit: Fit, said: tuple[str, ...], previous: TriangleResult | None) -> Markup:
    summary = fit.summary(_LEVELS)
    table = html.table(booking.split(summary)[0], total=True)
    blocks = [html.paragraph(fit.sections.description()), reserves.figures_to_book(summary), table]
    known = (*said, str(fit.convergence))
    blocks.append(html.bullets(words for words in fit.sections.routine() if words not in known))
    if selected := fit.sections.selected():
        blocks += reserves.selection_blocks(selected)
    blocks += [*reserves.stated(fit), *reserves.plans(fit)]
    pattern = html.table(fit.pattern(), booking.FORMATS)
    blocks.append(html.folded("The fitted pattern beside the data's own", pattern))
    blocks.append(html.folded("Its data", Markup().join(data.section(fit).blocks)))
    if shown := exhibits.blocks(exhibits_of(fit, previous)):
        blocks.append(html.folded("Exhibits", Markup().join(shown)))
    return Markup().join(blocks)


def each_line(company: CompanyFit, previous: Mapping[str, TriangleResult]) -> html.Section:
    words = "For a line's residuals, priors and checks: bayesreserve report fit.nc --line NAME"
    blocks = [html.paragraph(words)]
    for name, fit in company.fits.items():
        detail = _line(fit, company.notes, previous.get(name))
        many = len(company.fits) > _MOST_OPEN
        blocks += [html.folded(name, detail)] if many else [html.heading(name), detail]
    return html.Section("Each line by origin", blocks)
