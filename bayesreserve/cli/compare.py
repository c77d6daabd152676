"""`bayesreserve compare`: several models on one triangle."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bayesreserve.cli._fitting import Fitting, fits
from bayesreserve.cli._output import (
    JsonFlag,
    print_json,
    print_table,
    quiet_stdout,
    say,
    say_cautions,
)
from bayesreserve.cli._reading import Reading, reads
from bayesreserve.cli._settings import overridden
from bayesreserve.cli._writing import protect
from bayesreserve.errors import InputError

_PAGE, _DRAWS = "comparison.html", "blend.csv"


@reads
@fits
def compare(
    reading: Reading,
    fitting: Fitting,
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model", "--models", metavar="NAME,NAME", help="By default, five unlike ones."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A belief, for every model."),
    ] = None,
    diagonals: Annotated[int, typer.Option(metavar="K", help="How many to score on.")] = 3,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write comparison.html and blend.csv here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit several models, score each on the last diagonals, and blend them."""
    from bayesreserve.analysis import comparison, scoring
    from bayesreserve.storage._arguments import model_from

    spec = fitting.spec(reading)
    files = [] if out is None else [out / _PAGE, out / _DRAWS]
    protect(fitting.inputs(spec), files)
    if "by" in spec.data:
        raise InputError("compare takes one triangle, so it cannot use --by.")
    names = [name.strip() for names in model or () for name in names.split(",")] or comparison.USUAL
    own = {spec.model.name: spec.model._stated()}
    chosen = [model_from(name, overridden(own.get(name, {}), settings)) for name in names]
    with quiet_stdout(as_json):
        result = comparison.compare(
            spec.read(),  # type: ignore[arg-type]
            chosen,
            diagonals=diagonals,
            seed=spec.seed,
            cores=fitting.cores,
            progress=True,
            **spec.sampler,
        )
        if out is not None:
            from bayesreserve.report.draws import write_totals
            from bayesreserve.report.pages import write_comparison_report

            write_comparison_report(result, out / _PAGE)
            write_totals(out / _DRAWS, {(): result.blend.total.values})
    table, seed = result.summary(), next(iter(result.fits.values())).settings.seed
    if as_json:
        facts = {"models": table.iloc[:-1], "blend": table.iloc[-1], "failures": result.failures}
        print_json(
            {
                "cautions": result.cautions,
                "seed": seed,
                **facts,
                "notes": result.notes,
                "files": files,
            }
        )
        return
    say_cautions(result.cautions)
    print_table(table, f"Seed {seed}. A lower score is better.", scoring.FORMATS)
    say("\n" + "\n".join(f"- {note}" for note in result.notes))
    if files:
        say(f"\nWrote {', '.join(map(str, files))}.")
