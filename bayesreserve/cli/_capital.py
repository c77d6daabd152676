"""Capital figures as text and as JSON, for every command that gives them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesreserve.cli._output import print_table, say, say_cautions

if TYPE_CHECKING:
    from bayesreserve.analysis.capital import Assessment, Experience

_SAID_ONCE = ("cautions", "converged", "assumptions", "notes", "findings", "correlation")


def experience_facts(experience: Experience) -> dict[str, object]:
    return {
        "outcomes": experience.outcomes,
        "movement": experience.movement,
        "notes": experience.notes,
        "roll_forward": experience.roll_forward,
        "findings": experience.findings,
    }


def facts(result: Assessment, experience: Experience | None = None) -> dict[str, Any]:
    def measured(measure: Any) -> dict[str, Any] | None:
        found = measure and {"value": measure.value, "error": measure.error}
        if measure and measure.includes_mean is not None:
            found["includes_mean"] = measure.includes_mean
        return found

    view, margin, flows = result.one_year, result.risk_margin, result.cash_flows
    found = {
        "cautions": result.cautions,
        "best_estimate": result.best_estimate,
        "one_year": {
            "sd": view.sd,
            "sd_error": view.sd_error,
            "value_at_risk": measured(result.one_year_capital),
            "method": view.method,
            "origins": view.summary().iloc[:-1],
        },
        "risk_margin": margin.value,
        "risk_margin_error": margin.error,
        "risk_margin_percentile": margin.percentile,
        "risk_margin_by_year": margin.summary(),
        "risk_adjustment": result.risk_adjustment.value,
        "risk_adjustment_error": result.risk_adjustment.error,
        "risk_adjustment_percentile": result.risk_adjustment.percentile,
        "run_off_sd": result.summary().at["Run-off sd", "value"],
        "value_at_risk": measured(result.value_at_risk),
        "tail_value_at_risk": measured(result.tail_value_at_risk),
        "proportional_hazards": measured(result.proportional_hazards),
        "booked_percentile": measured(result.booked),
        "allocation": result.allocation().iloc[:-1],
        "duration": flows and flows.duration,
        "cash_flows": flows and flows.summary().iloc[:-1],
        "converged": not result._convergence_warnings,
        "assumptions": result.assumptions,
        "notes": result.notes,
        "findings": result.findings,
    }
    if result.portfolio is not None:
        found["diversification"] = result.diversification()
        found["correlation"] = result.portfolio.correlation.summary()
        found["by_line"] = result.by_line()
    if result.net is not None and result.ceded is not None:
        for name, part in {"ceded": result.ceded, "net": result.net}.items():
            found[name] = {key: x for key, x in facts(part).items() if key not in _SAID_ONCE}
        found["capital_freed"] = result.capital_freed()
    if experience is not None:
        found["actual_versus_expected"] = experience_facts(experience)
    return found


def show(
    result: Assessment, experience: Experience | None = None, said: Sequence[str] = ()
) -> None:
    from bayesreserve.analysis.capital._display import written

    def table(frame: pd.DataFrame, title: str) -> None:
        print_table(written(frame), title)
        say()

    cautions, notes = result._said()
    say_cautions([words for words in cautions if words not in said])
    table(result._shown(), result._headline())
    if result.booked is not None:
        say(f"{result.booked}.\n")
    if result.cash_flows is not None:
        table(result.cash_flows.summary(), result.cash_flows._headline())
    table(result.risk_margin.summary(), "Risk margin by year")
    if result.net is not None:
        table(result.capital_freed(), "What each cover frees. Capital is above the mean")
    if result.portfolio is not None:
        for title, lines in result._line_tables().items():
            table(lines, title)
        table(result.diversification(), "Diversification of VaR less the mean")
        table(result.portfolio.correlation._shown(), result.portfolio.correlation._headline())
    if experience is not None:
        table(experience.summary(), experience._headline())
    for name, value in result.assumptions.items():
        say(f"{name}: {value}")
    notes += experience.notes if experience else ()
    say("\n" + "\n".join(f"- {note}" for note in notes if note not in said))
