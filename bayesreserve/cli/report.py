"""`bayesreserve report`: the page for a saved fit."""

import re
from pathlib import Path
from typing import Annotated

import typer

from bayesreserve.cli._files import CapitalFlag, SensitivityFlag, one_fit, protect, writing
from bayesreserve.cli._output import JsonFlag, print_json, quiet_stdout, say, say_cautions, warn
from bayesreserve.core.findings import of_level


def report(
    saved: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A fit saved by `fit --out`.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="An .html file or a folder. By default, beside the fit."),
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.")] = None,
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="One line of a company, in full.")
    ] = None,
    capital: CapitalFlag = False,
    sensitivity: SensitivityFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the report of a saved fit, as one self-contained HTML page."""
    from bayesreserve.report import write_report
    from bayesreserve.storage import load

    fit = load(saved) if line is None else one_fit(saved, line)
    suffix = "" if line is None else "_" + re.sub(r"\W+", "_", line)
    if out is None:
        out = saved.with_name(f"{'report' if saved.stem == 'fit' else saved.stem}{suffix}.html")
    elif out.suffix.lower() not in (".html", ".htm") and not out.is_file():
        out = out / f"report{suffix}.html"
    protect([saved], [out])
    # A page with a name of the user's own is not a part of the folder's run.
    usual = out.name == f"report{suffix}.html" and (out.parent / "fit.nc").exists()
    with writing(out.parent if usual else None, "report"), quiet_stdout(as_json):
        write_report(fit, out, capital=capital, sensitivity=sensitivity, title=title)
    if as_json:
        fits = fit.record.fits.values() or [fit]
        failed = [each.convergence for each in fits if not each.convergence.converged]
        for verdict in failed:
            warn(verdict)
        facts = {"cautions": fit.cautions, "files": [out], "converged": not failed}
        print_json(facts | {"findings": of_level(fit.findings, "caution")})
    else:
        say_cautions(fit.cautions)
        say(f"Wrote {out}.")
