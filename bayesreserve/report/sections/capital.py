"""Capital figures, and actual against expected."""

from __future__ import annotations

import pandas as pd
from markupsafe import Markup

from bayesreserve.analysis.capital import Assessment, Experience
from bayesreserve.analysis.capital._display import FORMATS
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results.commentary import money


def _table(frame: pd.DataFrame, total: bool = True) -> Markup:
    return html.table(frame, FORMATS, total=total)


def _figures(result: Assessment, said: tuple[str, ...]) -> html.Section:
    figures = {
        "Best estimate": result.best_estimate,
        "One-year sd": result.one_year.sd,
        result.one_year_capital.name: result.one_year_capital.value,
        "Risk margin": result.risk_margin.value,
    }
    blocks = [
        html.key_figures({name: money(x, result.best_estimate) for name, x in figures.items()}),
        _table(result.summary(), False),
    ]
    if result.booked is not None:
        blocks.append(html.paragraph(f"{result.booked}."))
    assumed = pd.Series(result.assumptions, name="").rename_axis("assumption").to_frame()
    blocks.append(html.bullets(x for x in result.notes if x not in (*said, *result.cautions)))
    return html.Section("Capital", [*blocks, html.table(assumed)])


def _cash_flows(result: Assessment) -> html.Section | None:
    if (flows := result.cash_flows) is None:
        return None
    blocks = [
        html.paragraph(flows._headline()),
        html.picture(plots.cash_flows(flows), "Future payments by calendar period."),
        _table(flows.summary()),
        html.heading("If inflation differs"),
        _table(flows.inflation_scenarios(), False),
    ]
    return html.Section("Cash flows", blocks)


def _one_year(result: Assessment) -> html.Section:
    view = result.one_year
    caption = "The development result of next year, and its sd in each later year."
    blocks = [
        html.paragraph(f"{view._headline()} A loss means that the opening reserve was too low."),
        html.picture(plots.one_year(view), caption),
        _table(view.summary()),
        html.heading("Risk margin"),
        html.paragraph(result.risk_margin._headline()),
        _table(result.risk_margin.summary(), False),
    ]
    return html.Section("One-year view", blocks)


def _lines(result: Assessment) -> html.Section | None:
    if (portfolio := result.portfolio) is None:
        return None
    words = (
        f"Alone is a line's {100 * result._level:g}% VaR less its mean, and together is its part "
        "of the portfolio's. The benefit is the difference."
    )
    picture = plots.diversification(portfolio, result._level)
    blocks = [
        html.paragraph(words),
        _table(result.diversification(), False),
        html.picture(picture, "The whole run-off, undiscounted."),
        html.heading(portfolio.correlation._headline()),
        _table(portfolio.correlation.summary(), False),
    ]
    return html.Section("Diversification", blocks)


def sections(result: Assessment, said: tuple[str, ...] = ()) -> list[html.Section | None]:
    """`said` holds the notes that the page already has."""
    words = "Each origin's Euler share of each risk measure. The shares add up."
    return [
        _figures(result, said),
        _cash_flows(result),
        _one_year(result),
        _lines(result),
        html.Section("Allocation", [html.paragraph(words), _table(result.allocation())]),
    ]


def experience(result: Experience) -> html.Section:
    caption = "About nine in ten of the actual amounts should fall within their range."
    blocks = [
        html.paragraph(result._headline()),
        html.picture(plots.actual_versus_expected(result), caption),
        _table(result.outcomes),
        html.heading("Movement in the ultimate"),
        _table(result.movement),
        html.bullets(result.notes),
    ]
    return html.Section("Actual against expected", blocks)
