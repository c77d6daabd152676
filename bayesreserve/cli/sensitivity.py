"""`bayesreserve sensitivity`: how much a reserve owes to its priors."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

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
from bayesreserve.core.errors import InputError


def _grid(pairs: list[str]) -> dict[str, Any]:
    grid: dict[str, dict[str, Any]] = {}
    for pair in pairs:
        ((name, value),) = parse_settings([pair]).items()
        grid.setdefault(name, {})[pair.strip().removeprefix(name).lstrip("=. ")] = value
    return grid


def _scenarios(entries: list[str]) -> dict[str, Any]:
    scenarios: dict[str, list[str]] = {}
    for entry in entries:
        name, colon, pair = entry.partition(":")
        if not colon:
            raise InputError(
                f"--scenario takes TITLE:NAME=VALUE, such as long:tail=1.1, not {entry!r}."
            )
        scenarios.setdefault(name.strip(), []).append(pair)
    return {name: parse_settings(pairs) for name, pairs in scenarios.items()}


def _fit(reading: Reading, fitting: Fitting, page: Path | None) -> Any:
    outputs = [page] if page else []
    if len(reading.files) == 1 and reading.files[0].lower().endswith(".nc"):
        if reading.options.keys() - {"line"} or fitting != Fitting():
            raise InputError(
                "A saved fit holds its data, model and seed. Use --vary to change beliefs."
            )
        protect([Path(reading.files[0])], outputs)
        return one_fit(reading.files[0], reading.options.get("line"))
    spec = fitting.spec(reading)
    protect(fitting.inputs(spec), outputs)
    return spec.model.fit(spec.read(), seed=spec.seed, cores=fitting.cores, **spec.sampler)  # type: ignore[arg-type]


@reads
@fits
def sensitivity(
    reading: Reading,
    fitting: Fitting,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="A value to try, as in --set. Repeat it for a grid."
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="TITLE:NAME=VALUE", help="A change in a named scenario. Repeat it."),
    ] = None,
    break_even: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Move this stated belief until the mean moves by --change."
        ),
    ] = None,
    change: Annotated[float, typer.Option(metavar="SHARE", help="For --break-even.")] = 0.05,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write sensitivity.html here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show which priors and cells matter, for a saved FIT.nc or for a triangle to be fitted."""
    from bayesreserve.analysis import sensitivity as study
    from bayesreserve.report import pages
    from bayesreserve.report.sections import priors
    from bayesreserve.report.sections.sensitivity import (
        DIAGNOSIS,
        FORMATS,
        NOISE,
        PAPERS_STATISTIC,
        diagnoses,
        headline,
        largest,
        shown,
    )

    grid, scenarios = _grid(vary or []), _scenarios(scenario or [])
    page = None if out is None else out / "sensitivity.html"
    with writing(out, "sensitivity"), quiet_stdout(as_json):
        fit = _fit(reading, fitting, page)
        tried = study.what_if(fit, grid, scenarios=scenarios) if grid or scenarios else None
        evens = [study.break_even(fit, name, change) for name in break_even or ()]
        power, cells = study.power_scaling(fit), study.influence(fit)
        if page:
            pages.write_sensitivity_report(fit, page, power, cells, tried, evens)
    if as_json and not fit.convergence.converged:
        warn(fit.convergence)
    if as_json:
        total = fit.summary().iloc[-1]
        facts = {
            "cautions": fit.cautions,
            "model": fit.model.name,
            "reserve": {"mean": total["reserve"], "sd": total["sd"]},
            "priors": fit.prior_and_posterior(),
            "power_scaling": power,
            "what_if": [] if tried is None else tried.to_dataframe(),
            "break_even": [vars(even) for even in evens],
            "influence": cells,
            "notes": fit.notes,
            "findings": fit.findings,
        }
        print_json(facts)
        return
    say_cautions(fit.cautions)
    say(f"{fit.model.name}. {fit.sections.headline()}")
    print_table(diagnoses(power), f"\nWhich priors matter\n{headline(power)}", FORMATS)
    print_table(shown(power), "\nEach prior, looser and firmer", FORMATS)
    print_table(priors.shown(fit), "\nPriors and posteriors")
    if tried is not None:
        print_table(shown(tried.to_dataframe()), "\nWhat if", FORMATS)
    print_table(largest(cells), "\nThe cells that matter most: the change without each", FORMATS)
    notes = (*evens, DIAGNOSIS, PAPERS_STATISTIC, NOISE, *fit.sections.routine())
    say("\n" + "\n".join(f"- {note}" for note in notes))
    if page:
        say(f"\nWrote {page}.")
