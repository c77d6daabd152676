"""`bayesreserve sensitivity`: how much a reserve and its capital owe to the beliefs."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from bayesreserve.cli._files import one_fit, protect, writing
from bayesreserve.cli._fitting import Fitting, fits
from bayesreserve.cli._output import (
    JsonFlag,
    print_json,
    print_table,
    quiet_stdout,
    say,
    say_cautions,
    warn,
)
from bayesreserve.cli._reading import Reading, reads
from bayesreserve.cli._settings import parse_settings
from bayesreserve.cli.capital import assumed_terms
from bayesreserve.cli.fit import TogetherFlag, job_of
from bayesreserve.core.errors import InputError, unwarned

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesreserve.analysis.sensitivity import BreakEven
    from bayesreserve.report.sections.attribution import Walk
    from bayesreserve.results import Result

_RESERVE_FIGURES = ("reserve", "quantile_995")


def _changes(result: Result, pairs: list[str]) -> dict[str, Any]:
    """As `--set` reads them, after any line or model that starts a name, as in motor.tail=1.05."""
    from bayesreserve.analysis.sensitivity import addressee

    by_part: dict[str, list[str]] = {}
    for pair in map(str.strip, pairs):
        part = addressee(result, pair.partition("=")[0].strip())
        by_part.setdefault(part, []).append(pair.removeprefix(part))
    return {
        f"{part}{name}": value
        for part, own in by_part.items()
        for name, value in parse_settings(own).items()
    }


def _grid(result: Result, pairs: list[str]) -> dict[str, Any]:
    grid: dict[str, dict[str, Any]] = {}
    for pair in pairs:
        ((name, value),) = _changes(result, [pair]).items()
        grid.setdefault(name, {})[pair.strip()[len(name) :].lstrip("=. ")] = value
    return grid


def _scenarios(result: Result, entries: list[str]) -> dict[str, Any]:
    scenarios: dict[str, list[str]] = {}
    for entry in entries:
        name, colon, pair = entry.partition(":")
        if not colon:
            raise InputError(
                f"--scenario takes TITLE:NAME=VALUE, such as long:tail=1.1, not {entry!r}."
            )
        scenarios.setdefault(name.strip(), []).append(pair)
    return {name: _changes(result, pairs) for name, pairs in scenarios.items()}


def _result(
    reading: Reading, fitting: Fitting, together: bool, outputs: list[Path]
) -> tuple[Result, dict[str, Any]]:
    """What is to be tested, and any spec's assumptions for capital."""
    from bayesreserve.storage import load, load_spec

    if len(reading.files) == 1 and reading.files[0].lower().endswith(".nc"):
        saved, spec_file = Path(reading.files[0]), fitting.spec_file
        if reading.options.keys() - {"line"} or fitting != Fitting(spec_file=spec_file):
            raise InputError(
                "A saved fit holds its data, model and seed. Use --vary to change beliefs."
            )
        protect([saved, spec_file], outputs)
        terms = dict(load_spec(spec_file).capital) if spec_file else {}
        if spec_file and not terms:
            raise InputError(
                f"A saved fit takes only the capital table of a spec, and {spec_file} has none."
            )
        line = reading.options.get("line")
        return load(saved) if line is None else one_fit(saved, line), terms
    spec = fitting.spec(reading, company=True)
    job = job_of(replace(spec, company=spec.company or {}, together=None) if together else spec)
    if job.is_book:
        raise InputError("Sensitivity is for one triangle or a company. With --by, add --together.")
    protect(fitting.inputs(spec), outputs)
    with unwarned():  # The verdict is printed.
        result = job.fitted({"seed": spec.seed, "cores": fitting.cores, **spec.sampler})
    return result, dict(spec.capital)


class _Study(NamedTuple):
    """`of_one_fit` holds the tables of `power_scaling` and `influence`, which only a fit has."""

    walk: Walk | None
    tried: xr.Dataset | None
    evens: list[BreakEven]
    of_one_fit: tuple[pd.DataFrame, pd.DataFrame] | None

    @property
    def cautions(self) -> list[str]:
        of_walk = () if self.walk is None else self.walk.cautions
        return [*of_walk, *(() if self.tried is None else self.tried.attrs["cautions"])]


def _option(placeholder: str, words: str) -> Any:
    return typer.Option(metavar=placeholder, help=words)


@reads
@fits
def sensitivity(
    reading: Reading,
    fitting: Fitting,
    vary: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "A value to try, as in --set; LINE.NAME for one line. Repeat it."),
    ] = None,
    scenario: Annotated[
        list[str] | None, _option("TITLE:NAME=VALUE", "A change in a named scenario. Repeat it.")
    ] = None,
    break_even: Annotated[
        list[str] | None, _option("NAME", "Move this stated belief until --figure moves.")
    ] = None,
    change: Annotated[float, _option("SHARE", "How far it must move.")] = 0.05,
    figure: Annotated[
        str,
        _option("NAME", "reserve, quantile_995, best_estimate, one_year_capital or risk_margin."),
    ] = "reserve",
    capital: Annotated[
        bool, typer.Option("--capital", help="Add the capital figures, as a spec's table does.")
    ] = False,
    discount: Annotated[str | None, _option("RATE|FILE", "For the capital figures.")] = None,
    regime: Annotated[str | None, _option("NAME", "For the risk margin.")] = None,
    together: TogetherFlag = False,
    out: Annotated[Path | None, _option("DIR", "Write sensitivity.html here.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what the reserve and its capital owe to the beliefs, for a saved FIT.nc or a FILE."""
    from bayesreserve.analysis import sensitivity as tests
    from bayesreserve.analysis.capital import assess
    from bayesreserve.report import pages
    from bayesreserve.report.sections.attribution import walk_of

    page = None if out is None else out / "sensitivity.html"
    with writing(out, "sensitivity"), quiet_stdout(as_json):
        result: Any
        result, terms = _result(reading, fitting, together, [page] if page else [])
        grid, scenarios = _grid(result, vary or []), _scenarios(result, scenario or [])
        terms = assumed_terms(terms, {"discount": discount, "regime": regime})
        wanted = capital or terms or figure not in _RESERVE_FIGURES
        assessed = assess(result, **terms) if wanted else None
        tried = None
        if grid or scenarios:
            tried = tests.what_if(result, grid, scenarios=scenarios, capital=assessed)
        evens = [
            tests.break_even(result, name, change, figure=figure, capital=assessed)
            for name in break_even or ()
        ]
        of_one_fit = None
        if not result.record.fits:
            of_one_fit = tests.power_scaling(result), tests.influence(result)
        study = _Study(walk_of(result, assessed, in_full=True), tried, evens, of_one_fit)
        # On the assessment's futures, so that the walk ends at the mean which is shown.
        shown = result if assessed is None else assessed.sections.showing(result)
        if page:
            pages.write_sensitivity_report(shown, page, *study)
    if as_json:
        _print_facts(shown, study)
        return
    _say(shown, study)
    if page:
        say(f"\nWrote {page}.")


def _print_facts(result: Any, study: _Study) -> None:
    for words in result.sections.warnings():
        warn(words)
    total, walk, tried = result.summary().iloc[-1], study.walk, study.tried
    facts = {
        "cautions": result.cautions,
        "reserve": {"mean": total["reserve"], "sd": total["sd"]},
        "attribution": [] if walk is None or walk.table is None else walk.table,
        "what_if": [] if tried is None else tried.to_dataframe(),
        "break_even": [vars(even) for even in study.evens],
        "scenario_cautions": study.cautions,
    }
    if result.record.shares is None:
        facts["model"] = result.model.name
    if study.of_one_fit is not None:
        facts["priors"] = result.prior_and_posterior()
        facts["power_scaling"], facts["influence"] = study.of_one_fit
    print_json(facts | {"notes": result.notes, "findings": result.findings})


def _say(result: Any, study: _Study) -> None:
    from bayesreserve.report.sections import attribution, priors
    from bayesreserve.report.sections import sensitivity as words

    say_cautions([*result.cautions, *study.cautions])
    say(result.sections.notebook().passages[0].words)
    notes: list[object] = [*study.evens]
    if study.walk is None:
        say("No belief is stated, so the answer is that of the data and the model's defaults.")
    elif study.walk.table is not None:
        print_table(attribution.steps(study.walk.table), f"\n{attribution.TITLE}")
        notes.append(attribution.METHOD)
    if study.tried is not None:
        print_table(words.tried(study.tried), "\nWhat if: the change in each figure", words.FORMATS)
    if study.of_one_fit is not None:
        power, cells = study.of_one_fit
        title = f"\nWhich priors matter\n{words.headline(power)}"
        print_table(words.diagnoses(power), title, words.FORMATS)
        print_table(words.shown(power), "\nEach prior, looser and firmer", words.FORMATS)
        print_table(priors.shown(result), "\nPriors and posteriors")
        title = "\nThe cells that matter most: the change without each"
        print_table(words.largest(cells), title, words.FORMATS)
        notes += [words.DIAGNOSIS, words.PAPERS_STATISTIC]
    else:
        notes.append("For the priors and the cells of one line or model, add --line NAME.")
    notes += [words.NOISE, *result.sections.notebook().notes]
    say("\n" + "\n".join(f"- {note}" for note in notes))
