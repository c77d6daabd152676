"""Whether NUTS explored the posterior."""

import pandas as pd
from markupsafe import Markup

from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import Fit
from bayesreserve.results.commentary import money
from bayesreserve.sampling.convergence import LEAST_ESS, MOST_R_HAT, mean_error


def section(fit: Fit) -> html.Section:
    found, settings, total = fit.convergence, fit.settings, fit.reserves.total_draws
    rows = {
        "Largest R-hat": (f"{found.r_hat:.3f}", f"at most {MOST_R_HAT}", found.r_hat <= MOST_R_HAT),
        "Least bulk ESS": (f"{found.ess:,.0f}", f"at least {LEAST_ESS}", found.ess >= LEAST_ESS),
        "Divergences": (f"{found.divergences:,}", "none", not found.divergences),
    }
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="test"), ["found", "needed", "met"])
    words = (
        f"NUTS ran {settings.chains} chains of {settings.draws:,} draws, each after "
        f"{settings.tune:,} of tuning. The Monte Carlo error of the mean reserve is "
        f"{money(float(mean_error(total)), total.std())}."
    )
    blocks = [html.paragraph(words), html.table(table, {"found": "", "needed": ""})]
    if found.converged:
        said = "Independent runs of the sampler agree, and each of its tests is met."
        detail = html.folded("The sampler's settings and tests", Markup().join(blocks))
        return html.Section("Convergence", [html.verdict(said, True), detail])
    chains = html.picture(plots.chains(fit), "Each chain alone. They should agree.")
    return html.Section("Convergence", [html.verdict(found, False), *blocks, chains])
