"""`bayesreserve fit --together`: the lines of a company."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesreserve.cli._output import print_table, say, say_cautions, warn
from bayesreserve.cli._triangle import print_written

if TYPE_CHECKING:
    from bayesreserve.results import CompanyFit

_COLUMNS = ["model", "basis", "latest", "reserve", "sd", "5%", "95%", "99.5%", "chain_ladder"]


def show(company: CompanyFit) -> None:
    from bayesreserve.results.booking import split

    say_cautions(company.cautions)
    say(f"{company._headline()} Seed {company.seed}.\n")
    print_table(company.summary()[_COLUMNS])
    print_written(split(company.summary())[1])
    say("\n" + "\n".join(f"- {note}" for note in company.notes))


def facts(company: CompanyFit) -> dict[str, Any]:
    table = company.summary()
    total, lines = table.iloc[-1], []
    for (name, fit), row in zip(company.fits.items(), table.to_dict("records")):
        about = {"line": name, "key": dict(zip(company.by, company.keys[name])), **row}
        about |= {"converged": fit.convergence.converged, "origins": fit.summary().iloc[:-1]}
        if not fit.convergence.converged:
            warn(f"{name}: {fit.convergence}")
        lines.append(
            about | {"cautions": fit.cautions, "notes": fit.notes, "findings": fit.findings}
        )
    return {
        "cautions": company.cautions,
        "seed": company.seed,
        "by": company.by,
        "reserve": {"mean": total["reserve"], "sd": total["sd"], **total.filter(regex="%|^error_")},
        "converged": company.converged,
        "divergences": sum(fit.convergence.divergences for fit in company.fits.values()),
        "latest": total["latest"],
        "chain_ladder_reserve": total["chain_ladder"],
        "total": total.drop(["model", "basis"]),
        "lines": lines,
        "correlation": company.correlation.to_dict(),
        "notes": company.notes,
        "findings": company.findings,
    }
