"""The evidence on a posterior: its residuals, its closed-form check and its convergence."""

import pandas as pd
from markupsafe import Markup

from bayesreserve.core.errors import InputError
from bayesreserve.core.words import money
from bayesreserve.report import _html as html
from bayesreserve.report import _words as words
from bayesreserve.report import plots
from bayesreserve.report.plots._diagnostics import MOST_DOTS, residual_tables
from bayesreserve.results import Fit
from bayesreserve.sampling.convergence import LEAST_ESS, MOST_R_HAT, mean_error

_CHECK = "Closed-form check"
# The rows that stand open, besides any that disagree: those about total amounts.
_OF_THE_TOTAL = r"(reserve|standard error|sd)(,(?!.*fresh futures)|$)|.*next period"
_COLUMNS = {"nuts": "simulated", "draws": "drawn from"}
_DRAWN_FROM = {"own": "this fit", "own posterior": "its parameters", "refit": "a refit"}


def _outliers(name: str, table: pd.DataFrame) -> str:
    sizes = table["residual"].abs()
    worst = table.to_dict("records")[sizes.argmax()]
    return (
        f"{name} beyond ±2: {(sizes > 2).sum():,} of {len(table):,}, where about one in "
        f"twenty is expected. The largest is {worst['residual']:z.1f}, at origin "
        f"{worst['origin']}, age {worst['age']} months."
    )


def residuals(fit: Fit) -> html.Section:
    if not (tables := residual_tables(fit)):
        return html.Section("Residuals", [html.paragraph("This fit has no residuals by cell.")])
    caption = (
        "Residuals should scatter evenly about zero. A drift by calendar period suggests a change "
        "in inflation or claims handling that the model does not project."
    )
    if sum(map(len, tables.values())) > MOST_DOTS:
        caption += " The dots are the largest and a sample of the rest; the means are of all."
    blocks = [html.paragraph(_outliers(*item)) for item in tables.items()]
    return html.Section("Residuals", [*blocks, html.picture(plots.residuals(fit), caption)])


def check(fit: Fit) -> html.Section:
    try:
        check = fit.check()
    except InputError as error:
        return html.Section(_CHECK, [html.paragraph(f"No check was made. {error}")])
    table = check.printed().replace({"draws": _DRAWN_FROM}).rename(columns=_COLUMNS)
    shown = table.index.str.match(_OF_THE_TOTAL) | (table["agrees"] == "NO").to_numpy()
    table, formats = table.rename(index=words.checked), dict.fromkeys(table.columns, "")
    blocks = [html.verdict(check.verdict.replace("NUTS", "The simulation"), check.passed)]
    if shown.any():
        blocks.append(html.table(table[shown], formats))
    if (table["agrees"][shown] == "").any():
        blocks.append(html.paragraph("A row with no tolerance is for interest, and is not judged."))
    detail = html.paragraph(check.description) + html.table(table, formats)
    return html.Section(_CHECK, [*blocks, html.folded("What was compared, in full", detail)])


def convergence(fit: Fit) -> html.Section:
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
