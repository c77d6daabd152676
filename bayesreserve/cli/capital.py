"""`bayesreserve capital`: the figures that capital and finance teams file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesreserve.cli._files import one_fit, protect, writing
from bayesreserve.cli._output import JsonFlag, print_facts, quiet_stdout, say, show
from bayesreserve.core.errors import InputError

if TYPE_CHECKING:
    from bayesreserve.analysis.capital import Assessment, Experience
    from bayesreserve.results import Fit

_PAGE, _WORKBOOK = "capital.html", "capital.xlsx"
_DRAWS = ("capital_draws.csv", "capital_draws.parquet")


def _option(placeholder: str, words: str, usual: object = None) -> Any:
    shown = False if usual is None else str(usual)
    return typer.Option(metavar=placeholder, help=words, show_default=shown)


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes decimals with commas between, not {text!r}.") from None


def _premium(text: str | None) -> str | dict[str, str] | None:
    """One amount, or each line's. A line's name may hold a comma, so semicolons part them."""
    if text is None or "=" not in text:
        return text
    pairs = (part.rpartition("=") for part in text.split(";") if part.strip())
    return {line.strip(): amount for line, _, amount in pairs}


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


def assumed_terms(stated: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A spec's assumptions with the flags on top. A regime replaces the terms that it sets."""
    given = {name: x for name, x in flags.items() if x is not None}
    terms = {"cost_of_capital", "decay", "floor"}
    replaced = terms if "regime" in given else set()
    return {name: x for name, x in stated.items() if name not in replaced} | given


def capital(
    saved: Annotated[
        list[Path],
        typer.Argument(metavar="FIT.nc", help="A saved fit or company, or a fit for each line."),
    ],
    discount: Annotated[
        str | None, _option("RATE|FILE", "A yearly rate, or a yield curve.")
    ] = None,
    timing: Annotated[str | None, _option("start|middle|end", "When it pays.", "middle")] = None,
    pattern: Annotated[
        str | None, _option("A,B,...,1", "For reported amounts: the share paid by each year.")
    ] = None,
    inflation: Annotated[str | None, _option("RATE,...", "Further inflation, by year.")] = None,
    expenses: Annotated[float | None, _option("RATIO", "Claims expenses, paid to paid.")] = None,
    level: Annotated[float | None, _option("P", "Of VaR, TVaR and capital.", 0.995)] = None,
    aversion: Annotated[float | None, _option("RHO", "Of proportional hazards.", 1.5)] = None,
    booked: Annotated[float | None, _option("AMOUNT", "Find this reserve's percentile.")] = None,
    regime: Annotated[
        str | None, _option("NAME", "For the margin: solvency_ii, solvency_ii_2027 or solvency_uk.")
    ] = None,
    cost_of_capital: Annotated[float | None, _option("RATE", "For the margin.", 0.06)] = None,
    decay: Annotated[float | None, _option("FACTOR", "The margin's yearly decay.", 1)] = None,
    floor: Annotated[float | None, _option("SHARE", "The least that it falls to.", 0)] = None,
    confidence: Annotated[
        str | None,
        _option("P|cost|lifetime", "Of the IFRS 17 risk adjustment; or a cost of capital.", 0.75),
    ] = None,
    premium: Annotated[
        str | None, _option("AMOUNT|LINE=AMOUNT;...", "Next year's premium, for premium risk.")
    ] = None,
    trend: Annotated[float | None, _option("RATE", "Of next year's loss ratio.")] = None,
    rate_change: Annotated[
        str | None, _option("RATE,...", "The latest years' changes, ending with next year's.")
    ] = None,
    plan: Annotated[float | None, _option("RATIO", "Next year's planned loss ratio.")] = None,
    spec: Annotated[
        Path | None, _option("TOML", "A spec, whose capital table holds covers and any of these.")
    ] = None,
    correlation: Annotated[str | None, _option("X|FILE|estimate", "Between lines.")] = None,
    copula: Annotated[str, _option("gaussian|t", "What joins the lines.")] = "gaussian",
    degrees_of_freedom: Annotated[float, _option("N", "Of the t copula.")] = 4,
    previous: Annotated[
        Path | None, _option("FIT.nc", "Last period's fit, for actual against expected.")
    ] = None,
    draws: Annotated[int | None, _option("N", "Futures to simulate; usually 100,000.")] = None,
    seed: Annotated[int | None, _option("N", "By default, the fit's own.")] = None,
    out: Annotated[Path | None, _option("DIR", "Write a page, a workbook and the draws.")] = None,
    export: Annotated[
        Path | None, _option("FILE", "A .csv or .parquet of each simulation, line and year.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Give risk measures, cash flows, the one-year view and margins from saved fits."""
    from bayesreserve.analysis.capital import actual_versus_expected, assess, first_batch
    from bayesreserve.report.draws import write_simulations
    from bayesreserve.storage import load, load_spec

    flags: dict[str, Any] = {"discount": discount, "timing": timing, "expenses": expenses}
    flags |= {"pattern": _numbers("--pattern", pattern), "level": level, "aversion": aversion}
    flags |= {"inflation": _numbers("--inflation", inflation), "booked": booked, "regime": regime}
    flags |= {"cost_of_capital": cost_of_capital, "decay": decay, "floor": floor}
    flags |= {"confidence": confidence, "draws": draws, "seed": seed}
    flags |= {"premium": _premium(premium), "trend": trend, "plan": plan}
    flags |= {"rate_change": _numbers("--rate-change", rate_change)}
    assumed = assumed_terms(dict(load_spec(spec).capital) if spec else {}, flags)
    files = [] if out is None else [out / name for name in (_PAGE, _WORKBOOK, *_DRAWS)]
    files += [] if export is None else [export]
    named = (Path(str(x or "")) for x in (assumed.get("discount"), correlation))
    protect([*saved, previous, spec, *named], files)
    if len(saved) == 1 and (correlation is not None or copula != "gaussian"):
        raise InputError("--correlation and --copula join lines, so name two or more fits.")
    if len(saved) > 1 and previous is not None:
        raise InputError("--previous compares one line with its past, so name just one fit.")
    with writing(out, "capital"), quiet_stdout(as_json):
        experience = None
        if len(saved) > 1:
            fits = _named(saved, [one_fit(path, cure="Name it alone") for path in saved])
            joining = {name: assumed.pop(name, None) for name in ("draws", "seed")}
            joining |= {"copula": copula, "degrees_of_freedom": degrees_of_freedom}
            source = _joined(fits, correlation, **joining)
        elif previous is not None:
            old, source = (one_fit(x, cure="--previous takes one line") for x in (previous, *saved))
            experience = actual_versus_expected(old, source)
        else:
            source = load(saved[0])
        futures = assumed.get("draws") if export is not None else None
        if futures is not None:  # The rest are drawn in batches, to bound the memory.
            assumed["draws"] = first_batch(source, futures, bool(assumed.get("covers")))
        result = assess(source, **assumed)
        if export is not None:
            write_simulations(result, export, futures if futures != assumed.get("draws") else None)
        if out is not None:
            _write(result, experience, out)
    if as_json:
        print_facts(result.sections.beside(experience), files=files)
    else:
        show(result.sections.beside(experience))
        written = ", ".join(map(str, files))
        say(f"\nWrote {written}." if files else "\nAdd --out DIR for a page, Excel and the draws.")


def _write(result: Assessment, experience: Experience | None, out: Path) -> None:
    from bayesreserve.report import write_draws
    from bayesreserve.report.pages import write_result_page
    from bayesreserve.report.sections.attribution import walk_of
    from bayesreserve.report.workbook import write_capital_workbook

    walk = walk_of(result.sections.source, result)
    write_result_page(result, out / _PAGE, experience=experience, walk=walk)
    write_capital_workbook(result, out / _WORKBOOK, experience, walk)
    for name in _DRAWS:
        write_draws(result, out / name)
