"""The total reserve's distribution, and where its uncertainty comes from."""

import numpy as np
import pandas as pd

from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import Fit, Selection
from bayesreserve.results.commentary import money

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
_PARTS = {
    "process": "the chance in future claims",
    "parameter": "from learning the model on limited data",
    "systemic": "from future shocks and any error of the method, which the triangle cannot show",
}


def section(fit: Fit) -> html.Section:
    total = fit.reserves.total_draws
    points = np.quantile(total, _LEVELS)
    table = pd.DataFrame(
        [points, points - total.mean()],
        pd.Index(["Reserve", "Less the mean"], name="percentile"),
        [f"{100 * level:g}%" for level in _LEVELS],
    )
    caption = f"The total reserve in {total.size:,} simulated futures."
    blocks = [html.picture(plots.distribution(fit), caption), html.table(table)]
    if total.std() > 0 and not isinstance(fit, Selection):
        split = fit.risk_split().iloc[-1]
        *parts, last = (
            f"{money(split[name], split['sd'])} of {name} risk, {meaning}"
            for name, meaning in _PARTS.items()
            if name in split
        )
        words = (
            f"The sd of {money(split['sd'])} has parts whose squares add up: {'; '.join(parts)}; "
            f"and {last}."
        )
        if "systemic" not in split:
            words += " The risk that the model itself is wrong is in neither."
        blocks.append(html.paragraph(words))
    return html.Section("Distribution", blocks)
