"""`bayesreserve capital`: the figures that capital and finance teams file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
import typer

from bayesreserve.cli._output import (
    JsonFlag,
    print_json,
    print_table,
    quiet_stdout,
    say,
    say_cautions,
    warn,
)
from bayesreserve.cli._writing import protect
from bayesreserve.errors import InputError

if TYPE_CHECKING:
    from bayesreserve.analysis.capital import Assessment, Experience
    from bayesreserve.results import Fit

_PAGE, _WORKBOOK = "capital.html", "capital.xlsx"
_DRAWS = ("capital_draws.csv", "capital_draws.parquet")


def _option(placeholder: str, words: str) -> Any:
    return typer.Option(metavar=placeholder, help=words)


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes decimals with commas between, not {text!r}.") from None


def _named(paths: list[Path], fits: list[Fit]) -> dict[str, Fit]:
    """By line of business, or else by the first kind of name that tells the fits apart."""
    kinds: list[list[Any]] = [[x.triangle.line for x in fits], [x.triangle.name for x in fits]]
    kinds += [[x.stem for x in paths], [x.parent.name for x in paths], list(map(str, paths))]
    for names in kinds:
        if all(names) and len(set(names)) == len(names):
            return dict(zip(names, fits))
    raise InputError("The same fit is named twice. Name each line's fit once.")


def _joined(fits: dict[str, Fit], correlation: str | None, **options: Any) -> Any:
    from bayesreserve.analysis.capital import estimate_correlation, join

    if correlation is None:
        raise InputError(
            "Several lines need --correlation: a number such as 0.25, a file that holds a matrix, "
            "or the word estimate."
        )
    if correlation == "estimate":
        return join(fits, estimate_correlation(fits, seed=options["seed"]), **options)
    return join(fits, correlation, **options)


def capital(
    saved: Annotated[
        list[Path], typer.Argument(metavar="FIT.nc", help="A saved fit, or one for each line.")
    ],
    discount: Annotated[str, _option("RATE|FILE", "A yearly rate, or a yield curve.")] = "0",
    timing: Annotated[str, _option("start|middle|end", "When in a period it pays.")] = "middle",
    pattern: Annotated[
        str | None, _option("A,B,...,1", "For reported amounts: the share paid by each year.")
    ] = None,
    inflation: Annotated[str, _option("RATE,...", "Further inflation, by future year.")] = "0",
    level: Annotated[float, _option("P", "Of VaR, TVaR and the capital held.")] = 0.995,
    aversion: Annotated[float, _option("RHO", "Of the proportional-hazards loading.")] = 1.5,
    booked: Annotated[float | None, _option("AMOUNT", "Find this reserve's percentile.")] = None,
    cost_of_capital: Annotated[float, _option("RATE", "For the risk margin.")] = 0.06,
    decay: Annotated[float, _option("FACTOR", "The margin's yearly time decay.")] = 1.0,
    floor: Annotated[float, _option("SHARE", "The least that the decay falls to.")] = 0.0,
    confidence: Annotated[
        str, _option("P|cost", "Of the IFRS 17 risk adjustment; or by cost of capital.")
    ] = "0.75",
    correlation: Annotated[str | None, _option("X|FILE|estimate", "Between lines.")] = None,
    copula: Annotated[str, _option("gaussian|t", "What joins the lines.")] = "gaussian",
    degrees_of_freedom: Annotated[float, _option("N", "Of the t copula.")] = 4,
    previous: Annotated[
        Path | None, _option("FIT.nc", "Last period's fit, for actual against expected.")
    ] = None,
    draws: Annotated[int | None, _option("N", "Futures to simulate; usually 100,000.")] = None,
    seed: Annotated[int | None, _option("N", "By default, the fit's own.")] = None,
    out: Annotated[Path | None, _option("DIR", "Write a page, a workbook and the draws.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Give risk measures, cash flows, the one-year view and margins from saved fits."""
    from bayesreserve.analysis.capital import actual_versus_expected, assess
    from bayesreserve.storage import load

    files = [] if out is None else [out / name for name in (_PAGE, _WORKBOOK, *_DRAWS)]
    protect([*saved, previous, Path(discount), Path(correlation or "")], files)
    if len(saved) == 1 and (correlation is not None or copula != "gaussian"):
        raise InputError("--correlation and --copula join lines, so name two or more fits.")
    if len(saved) > 1 and previous is not None:
        raise InputError("--previous compares one line with its past, so name just one fit.")
    assumed: dict[str, Any] = {
        "timing": timing,
        "pattern": _numbers("--pattern", pattern),
        "inflation": _numbers("--inflation", inflation),
        "level": level,
        "aversion": aversion,
        "booked": booked,
        "cost_of_capital": cost_of_capital,
        "decay": decay,
        "floor": floor,
        "confidence": None if confidence == "cost" else confidence,
    }
    fits = [load(path) for path in saved]
    with quiet_stdout(as_json):
        if len(fits) == 1:
            result = assess(fits[0], discount, draws=draws, seed=seed, **assumed)
        else:
            joining = {"copula": copula, "degrees_of_freedom": degrees_of_freedom, "draws": draws}
            portfolio = _joined(_named(saved, fits), correlation, seed=seed, **joining)
            result = assess(portfolio, discount, **assumed)
        experience = None if previous is None else actual_versus_expected(load(previous), fits[0])
        if out is not None:
            _write(result, experience, out)
    if as_json:
        print_json(_facts(result, experience) | {"files": files})
        for warning in result._convergence_warnings:
            warn(warning)
    else:
        _show(result, experience)
        written = ", ".join(map(str, files))
        say(f"\nWrote {written}." if files else "\nAdd --out DIR for a page, Excel and the draws.")


def _write(result: Assessment, experience: Experience | None, out: Path) -> None:
    from bayesreserve.report import write_draws, write_workbook
    from bayesreserve.report.pages import write_capital_report

    write_capital_report(result, out / _PAGE, experience)
    write_workbook(result, out / _WORKBOOK, experience=experience)
    for name in _DRAWS:
        write_draws(result, out / name)


def _facts(result: Assessment, experience: Experience | None) -> dict[str, Any]:
    def measured(measure: Any) -> dict[str, float] | None:
        return measure and {"value": measure.value, "error": measure.error}

    view, margin, flows = result.one_year, result.risk_margin, result.cash_flows
    facts = {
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
    }
    if result.portfolio is not None:
        facts["diversification"] = result.diversification()
        facts["correlation"] = result.portfolio.correlation.summary()
    if experience is not None:
        facts["actual_versus_expected"] = vars(experience)
    return facts


def _show(result: Assessment, experience: Experience | None) -> None:
    from bayesreserve.analysis.capital._display import written

    def table(frame: pd.DataFrame, title: str) -> None:
        print_table(written(frame), title)
        say()

    cautions, notes = result._said()
    say_cautions(cautions)
    table(result.summary(), result._headline())
    if result.booked is not None:
        say(f"{result.booked}.\n")
    if result.cash_flows is not None:
        table(result.cash_flows.summary(), result.cash_flows._headline())
    table(result.risk_margin.summary(), "Risk margin by year")
    if result.portfolio is not None:
        table(result.diversification(), "Diversification of VaR less the mean")
        table(result.portfolio.correlation.summary(), result.portfolio.correlation._headline())
    if experience is not None:
        table(experience.summary(), experience._headline())
    for name, value in result.assumptions.items():
        say(f"{name}: {value}")
    notes += experience.notes if experience else ()
    say("\n" + "\n".join(f"- {note}" for note in notes))
