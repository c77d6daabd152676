"""Residuals by origin, age, calendar period and fitted value."""

from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.report.plots._diagnostics import MOST_DOTS
from bayesreserve.results import Fit


def section(fit: Fit) -> html.Section:
    table = fit.residuals()
    if table.empty:
        return html.Section("Residuals", [html.paragraph("This fit has no residuals by cell.")])
    sizes = table["residual"].abs()
    worst = table.to_dict("records")[sizes.argmax()]
    words = (
        f"Residuals beyond ±2: {(sizes > 2).sum():,} of {len(table):,}, where about one in "
        f"twenty is expected. The largest is {worst['residual']:z.1f}, at origin "
        f"{worst['origin']}, age {worst['age']} months."
    )
    caption = (
        "Residuals should scatter evenly about zero. A drift by calendar period suggests a change "
        "in inflation or claims handling that the model does not project."
    )
    if len(table) > MOST_DOTS:
        caption += " The dots are the largest and a sample of the rest; the means are of all."
    blocks = [html.paragraph(words), html.picture(plots.residuals(fit), caption)]
    return html.Section("Residuals", blocks)
