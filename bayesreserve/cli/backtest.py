"""`bayesreserve backtest`: did the ranges come true?"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bayesreserve.cli._files import protect, writing
from bayesreserve.cli._fitting import Fitting, fits
from bayesreserve.cli._output import JsonFlag, print_json, print_table, quiet_stdout, say
from bayesreserve.cli._reading import Reading, reads
from bayesreserve.data.book import key_text


@reads
@fits
def backtest(
    reading: Reading,
    fitting: Fitting,
    diagonals: Annotated[
        int | None,
        typer.Option(metavar="K", help="How many to hold out. By default 1, or a square's future."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write backtest.html here.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to fit on.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Hold out the last diagonals of a triangle or a book, and score the model's ranges."""
    from bayesreserve.analysis import backtesting, scoring

    spec, page = fitting.spec(reading), None if out is None else out / "backtest.html"
    protect(fitting.inputs(spec), [page] if page else [])
    with writing(out, "backtest"), quiet_stdout(as_json):
        result = backtesting.backtest(
            spec.read(),
            spec.model,
            diagonals=diagonals,
            seed=spec.seed,
            cores=fitting.cores,
            scheduler=scheduler,
            **spec.sampler,
        )
        if page:
            from bayesreserve.report.pages import write_backtest_report

            write_backtest_report(result, page)
    scores = result.summary()
    failures = [{"key": key, "error": why} for key, why in result.failures.items()]
    if as_json:
        tables = {"lines": scores.iloc[:-1], "totals": result.totals, "origins": result.by_origin}
        overall = scores.to_dict("records")[-1]
        print_json(
            {"model": result.model, "seed": result.seed, **overall, **tables, "failures": failures}
        )
        return
    say(f"{result.headline} Seed {result.seed}.\n")
    if len(result.totals) == 1:
        print_table(result.by_origin.droplevel(result.totals.index.names), formats=scoring.FORMATS)
        say()
    print_table(scores, formats=scoring.FORMATS)
    for key, why in result.failures.items():
        say(f"Failed: {key_text(key)}. {why}")
    say(f"\nWrote {page}." if page else "\nAdd --out DIR for a page with the PP plot.")
