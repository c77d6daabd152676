"""The reserve, and what it assumes."""

from markupsafe import Markup

from bayesreserve.core.types import Array
from bayesreserve.report import _html as html
from bayesreserve.results import Fit
from bayesreserve.results.commentary import range_figures


def key_figures(total: Array) -> Markup:
    mean, sd, low, high, extreme, error = range_figures(total)
    shown = {
        "Reserve (mean)": mean,
        "Standard deviation": sd,
        "90% range": f"{low} to {high}",
        "99.5% point": extreme,
    }
    words = f"The 99.5% point has a Monte Carlo error of {error}."
    return html.key_figures(shown) + html.paragraph(words)


def section(fit: Fit) -> html.Section:
    blocks = [key_figures(fit.reserves.total_draws)]
    blocks.append(html.bullets(note for note in fit.notes if note not in fit.cautions))
    if fit.convergence.converged:
        blocks.append(html.verdict("The sampler converged.", True))
    return html.Section("The answer", blocks)
