"""Development fans."""

from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import Fit


def section(fit: Fit) -> html.Section:
    caption = "Amounts to date and the range of their future, for up to six open origins."
    if fit.reserves.has_tail:
        caption += " The tail follows the triangle's last age."
    if fit.reserves.next_reported is not None:
        caption += " Reported amounts are projected without any tail, inflation or systemic risk"
        blends = fit._views is not None
        caption += ", and by the view of the case reserves alone." if blends else "."
    return html.Section("Development", [html.picture(plots.development(fit), caption)])
