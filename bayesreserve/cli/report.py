"""`bayesreserve report`: the page for a saved fit."""

from pathlib import Path
from typing import Annotated

import typer

from bayesreserve.cli._output import JsonFlag, print_json, quiet_stdout, say, say_cautions, warn
from bayesreserve.cli._writing import CapitalFlag, SensitivityFlag, protect


def report(
    saved: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A fit saved by `fit --out`.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="An .html file or a folder. By default, beside the fit."),
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.")] = None,
    capital: CapitalFlag = False,
    sensitivity: SensitivityFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the report of a saved fit, as one self-contained HTML page."""
    from bayesreserve.report import write_report
    from bayesreserve.storage import load

    fit = load(saved)
    if out is None:
        out = saved.with_name("report.html" if saved.stem == "fit" else f"{saved.stem}.html")
    elif out.suffix.lower() not in (".html", ".htm") and not out.is_file():
        out = out / "report.html"
    protect([saved], [out])
    with quiet_stdout(as_json):
        write_report(fit, out, capital=capital, sensitivity=sensitivity, title=title)
    if as_json and not fit.convergence.converged:
        warn(fit.convergence)
    if as_json:
        print_json(
            {"cautions": fit.cautions, "files": [out], "converged": fit.convergence.converged}
        )
    else:
        say_cautions(fit.cautions)
        say(f"Wrote {out}.")
