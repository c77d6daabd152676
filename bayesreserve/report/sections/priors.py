"""Each prior beside its posterior."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayesreserve.core.words import NO_PRIOR, number, number_range
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import Fit, vocabulary

_MOST_ROWS, _MOST_ELEMENTS = 30, 5


def _shown(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    titles = [
        vocabulary.quantity(fit.model, name, vocabulary.dimension(fit.priors, name), label)
        for name, label in table.index
    ]
    percent = [vocabulary.is_percentage(fit.model, name) for name, _ in table.index]
    prior, posterior = (
        list(map(number_range, table[f"{x} 5%"], table[f"{x} 95%"], percent))
        for x in ("prior", "posterior")
    )
    # A prior that the user's own code declares is stated, however vague it is.
    no_range = np.where(table["stated"], "vague", NO_PRIOR)
    weights = zip(table["data_weight"], table["conflict"])
    columns = {
        "source": np.where(table["stated"], "stated", "default"),
        "prior 90% range": np.where(table["vague"], no_range, prior),
        "posterior median": list(map(number, table["posterior 50%"], percent)),
        "posterior 90% range": posterior,
        "data's weight": [
            f"CONFLICT {weight:.0%}" if conflict else f"{weight:.0%}"
            for weight, conflict in weights
        ],
    }
    return pd.DataFrame(columns, pd.Index(titles, name="quantity"))


def shown(fit: Fit) -> pd.DataFrame:
    """`Fit.prior_and_posterior`, as text, with the names that a command takes."""
    table = fit.prior_and_posterior()
    return _shown(fit, table).assign(name=table.index.get_level_values(0))


def _glossary(fit: Fit, names: list[str]) -> list[Markup]:
    """What each quantity measures, and the name by which Python and a spec know it."""
    titles = {name: vocabulary.quantity(fit.model, name) for name in names}
    meanings = {titles[name]: vocabulary.meaning(fit.model, name) for name in names}
    said = [
        f"{title[:1].upper()}{title[1:]}: {x[0].lower()}{x[1:]}"
        for title, x in meanings.items()
        if x
    ]
    key = html.bullets(f"{title}: {name}" for name, title in titles.items())
    return [html.bullets(said), html.folded("Their names in Python and in a spec", key)]


def section(fit: Fit) -> html.Section:
    table = fit.prior_and_posterior()
    if table.empty:
        said = "This model lists no priors: they are in the code that builds it."
        return html.Section("Priors", [html.paragraph(said)])
    stated = ", ".join(fit.model.stated_arguments())
    said = f"Stated for this fit: {stated}." if stated else "No belief was stated for this fit."
    declared = table.index.unique(0).difference([*fit.priors, "developed"], sort=False)
    if len(declared):
        said = f"Stated for this fit: {stated}. " if stated else ""
        said += f"Declared in the model's own code: {', '.join(declared)}."
    blocks = [
        html.paragraph(
            f"{said} A prior is the range before the data, and a posterior the range after. "
            "The data's weight is the share of the prior's variance that they removed."
        )
    ]
    if table["stated"].any():
        caption = "What was stated, before and after the data."
        blocks.append(html.picture(plots.prior_and_posterior(fit), caption))
    whole, glossary = _shown(fit, table), _glossary(fit, list(table.index.unique(0)))
    formats = dict.fromkeys(whole.columns.drop("source"), "")
    if len(whole) <= _MOST_ROWS:
        return html.Section("Priors", [*blocks, html.table(whole, formats), *glossary])
    some = pd.concat(
        x.iloc[np.unique(np.linspace(0, len(x) - 1, _MOST_ELEMENTS).astype(int))]
        for _, x in whole.groupby(table.index.get_level_values(0).to_numpy(), sort=False)
    )
    blocks += [html.paragraph("A long list is shown in part."), html.table(some, formats)]
    blocks.append(html.folded(f"All {len(whole):,} priors", html.table(whole, formats)))
    return html.Section("Priors", [*blocks, *glossary])
