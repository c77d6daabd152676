"""Each prior beside its posterior."""

import numpy as np
import pandas as pd

from bayesreserve.priors import Prior
from bayesreserve.priors.prior import Z95
from bayesreserve.report import _html as html
from bayesreserve.results import Fit

_MOST_ROWS, _MOST_ELEMENTS = 30, 5


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e13 else f"{value:z.4g}"


def _range(low: float, high: float) -> str:
    return f"fixed at {_number(low)}" if low == high else f"{_number(low)} to {_number(high)}"


def _rows(fit: Fit, name: str, prior: Prior) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        ends = [np.ravel(prior.at(np.full(prior.centre.shape, z))) for z in (-Z95, Z95)]
    count, title = prior.centre.size, name.replace("_", " ")
    table = pd.DataFrame({"source": np.where(prior.stated.ravel(), "stated", "default")})
    table["prior 90% range"] = list(map(_range, *ends))
    draws = fit._draws.posterior.get(name)
    if draws is not None and draws.shape[2:] == prior.centre.shape:
        flat = draws.reshape(draws.shape[0] * draws.shape[1], count)
        low, median, high = np.quantile(flat, [0.05, 0.5, 0.95], axis=0)
        table["posterior median"] = list(map(_number, median))
        table["posterior 90% range"] = list(map(_range, low, high))
    labels = fit._draws.coords.get(str(prior.dim)) or range(1, count + 1)
    place = {"link": "from {} months", "age": "at {} months"}.get(str(prior.dim), "{}")
    names = [f"{title}, {place.format(x)}" for x in labels] if prior.centre.ndim else [title]
    return table.set_axis(pd.Index(names, name="quantity"))


def section(fit: Fit) -> html.Section:
    tables = [_rows(fit, name, prior) for name, prior in fit.priors.items() if prior.centre.size]
    if not tables:
        words = "This model lists no priors: they are in the code that builds it."
        return html.Section("Priors", [html.paragraph(words)])
    stated = ", ".join(fit.model._stated())  # type: ignore[attr-defined]
    words = f"Stated for this fit: {stated}." if stated else "No belief was stated for this fit."
    words += " Where a posterior range is much the same as the prior's, the data had little to say."
    whole = pd.concat(tables)
    formats = dict.fromkeys(whole.columns[1:], "")
    if len(whole) <= _MOST_ROWS:
        return html.Section("Priors", [html.paragraph(words), html.table(whole, formats)])
    some = pd.concat(
        x.iloc[np.unique(np.linspace(0, len(x) - 1, _MOST_ELEMENTS).astype(int))] for x in tables
    )
    blocks = [html.paragraph(f"{words} A long list is shown in part."), html.table(some, formats)]
    blocks.append(html.folded(f"All {len(whole):,} priors", html.table(whole, formats)))
    return html.Section("Priors", blocks)
