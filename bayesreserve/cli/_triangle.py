"""`bayesreserve fit`: one triangle's result, as text and as JSON."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesreserve.cli._output import print_table, say, say_cautions, warn

if TYPE_CHECKING:
    from bayesreserve.results import Fit


def print_written(table: pd.DataFrame, title: str | None = None) -> None:
    from bayesreserve.results.booking import written

    say()
    print_table(written(table), title)


def show(result: Fit) -> None:
    from bayesreserve.results import Selection, booking
    from bayesreserve.results.commentary import headline, routine

    say_cautions(result.cautions)
    name = f" on {result.triangle.name}" if result.triangle.name else ""
    say(f"{result.model.name}{name}, seed {result.settings.seed}\n{headline(result)}\n")
    spread, booked = booking.split(result.summary())
    print_table(spread)
    print_written(booked)
    if isinstance(result, Selection):
        print_written(result.ultimates(), "Ultimates")
    say("\n" + "\n".join(f"- {note}" for note in (*result.triangle.notes, *routine(result))))


def facts(result: Fit) -> dict[str, Any]:
    from bayesreserve.results import Selection

    table, verdict = result.summary(), result.convergence
    total = table.iloc[-1]
    found = {
        "cautions": result.cautions,
        "model": result.model.name,
        "seed": result.settings.seed,
        "reserve": {"mean": total["reserve"], "sd": total["sd"], **total.filter(regex="%|^error_")},
        "converged": verdict.converged,
        "divergences": verdict.divergences,
        "r_hat": verdict.r_hat,
        "ess": verdict.ess,
        "basis": result.triangle.basis,
        "tail": result.reserves.has_tail,
        "latest": total["latest"],
        "chain_ladder_reserve": total["chain_ladder"],
        "origins": table.iloc[:-1],
        "total": total,
        "pattern": result.pattern(),
        "decisions": result.triangle.notes,
        "notes": result.notes,
        "findings": result.findings,
    }
    if (each := result._views) is not None:
        found["views"] = each.rename_axis("view")
    if isinstance(result, Selection):
        found |= {"ultimates": result.ultimates().iloc[:-1], "weights": result.weights()}
        found["shifts"] = result.shifts()
    if not verdict.converged:
        warn(verdict)
    return found
