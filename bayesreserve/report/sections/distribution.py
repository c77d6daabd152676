"""The total reserve's distribution, and where its uncertainty comes from."""

import numpy as np
import pandas as pd

from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import Fit
from bayesreserve.results.commentary import money

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
_PARTS = ("sd", "process", "parameter")


def section(fit: Fit) -> html.Section:
    total = fit.reserves.total.values
    points = np.quantile(total, _LEVELS)
    table = pd.DataFrame(
        [points, points - total.mean()],
        pd.Index(["Reserve", "Less the mean"], name="percentile"),
        [f"{100 * level:g}%" for level in _LEVELS],
    )
    caption = f"The total reserve in {total.size:,} simulated futures."
    blocks = [html.picture(plots.distribution(fit), caption), html.table(table)]
    if total.std() > 0:
        split = fit.risk_split().iloc[-1]
        sd, process, parameter = (money(split[x], split["sd"]) for x in _PARTS)
        words = (
            f"The sd of {sd} has two parts, whose squares add up: {process} of process risk, the "
            f"chance in future claims, and {parameter} of parameter risk, from learning the model "
            "on limited data. The risk that the model itself is wrong is in neither."
        )
        blocks.append(html.paragraph(words))
    return html.Section("Distribution", blocks)
