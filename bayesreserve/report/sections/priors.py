"""Each prior beside its posterior."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayesreserve.report import _html as html
from bayesreserve.report import _words as words
from bayesreserve.report import plots
from bayesreserve.results import Fit

_MOST_ROWS, _MOST_ELEMENTS = 30, 5
# A default this many times as wide as its posterior has ends that would only distract.
_VAGUE = 100


def _range(low: float, high: float, percent: bool) -> str:
    first, last = words.number(low, percent), words.number(high, percent)
    return f"fixed at {first}" if low == high else f"{first} to {last}"


def _shown(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    titles = [
        words.quantity(fit.model, name, getattr(fit.priors.get(name), "dim", "age"), label)
        for name, label in table.index
    ]
    percent = [words.is_percentage(fit.model, name) for name, _ in table.index]
    before, after = (table[f"{x} 95%"] - table[f"{x} 5%"] for x in ("prior", "posterior"))
    vague = ~table["stated"].astype(bool) & (before > _VAGUE * after)
    prior, posterior = (
        list(map(_range, table[f"{x} 5%"], table[f"{x} 95%"], percent))
        for x in ("prior", "posterior")
    )
    weights = zip(table["data_weight"], table["conflict"])
    columns = {
        "source": np.where(table["stated"], "stated", "default"),
        "prior 90% range": np.where(vague, "vague", prior),
        "posterior median": list(map(words.number, table["posterior 50%"], percent)),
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
    titles = {name: words.quantity(fit.model, name) for name in names}
    meanings = {titles[name]: words.meaning(fit.model, name) for name in names}
    said = [
        f"{title[:1].upper()}{title[1:]}: {x[0].lower()}{x[1:]}"
        for title, x in meanings.items()
        if x
    ]
    key = html.bullets(f"{title}: {name}" for name, title in titles.items())
    return [html.bullets(said), html.folded("Their names in Python and in a spec", key)]


def section(fit: Fit) -> html.Section:
    if not any(prior.centre.size for prior in fit.priors.values()):
        said = "This model lists no priors: they are in the code that builds it."
        return html.Section("Priors", [html.paragraph(said)])
    stated = ", ".join(fit.model.stated_arguments())
    said = f"Stated for this fit: {stated}." if stated else "No belief was stated for this fit."
    blocks = [
        html.paragraph(
            f"{said} A prior is the range before the data, and a posterior the range after. "
            "The data's weight is the share of the prior's variance that they removed."
        )
    ]
    if any(prior.stated.any() for prior in fit.priors.values()):
        caption = "What was stated, before and after the data."
        blocks.append(html.picture(plots.prior_and_posterior(fit), caption))
    table = fit.prior_and_posterior()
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
