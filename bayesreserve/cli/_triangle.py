"""`bayesreserve fit`: one triangle's result, as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesreserve.cli._output import print_table, say, say_cautions, warn
from bayesreserve.core.findings import Finding, of_level, sentences

if TYPE_CHECKING:
    from bayesreserve.results import Fit


def print_written(table: pd.DataFrame, title: str | None = None) -> None:
    from bayesreserve.results.booking import written

    say()
    print_table(written(table), title)


# These notes only say what was plainly read. A guess, or anything left out, has another code.
_PLAINLY_READ = {"columns_read", "periods_read", "accumulation_read", "decimal_mark_read"}


def _reading_notes(findings: Sequence[Finding]) -> tuple[list[str], list[str]]:
    """The notes on reading that are worth a line each, and a line that stands for the rest."""
    notes = of_level(findings, "note")
    kept = [finding for finding in notes if finding.code not in _PLAINLY_READ]
    count = len(notes) - len(kept)
    if count < 2:
        return sentences(notes), []
    folded = f"`inspect`, or --json, shows {count} routine notes on how the data were read."
    return sentences(kept), [folded]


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
    of_reading, folded = _reading_notes(result.triangle.findings)
    say("\n" + "\n".join(f"- {text}" for text in (*of_reading, *routine(result), *folded)))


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
