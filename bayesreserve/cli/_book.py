"""`bayesreserve fit --by`: a book of independent triangles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesreserve.cli._output import print_table, say, say_cautions, warn
from bayesreserve.data.book import key_text

if TYPE_CHECKING:
    from bayesreserve.analysis.book import BookFit

_MOST_ROWS = 50
_BOOK_COLUMNS = ["basis", "latest", "reserve", "sd", "5%", "95%", "chain_ladder", "converged"]
_BOOK_COLUMNS += ["cautions"]


def _left_out(result: BookFit) -> list[str]:
    return [f"Left out: {key_text(key)}. {why}" for key, why in result.failures.items()]


def facts(result: BookFit) -> dict[str, Any]:
    from bayesreserve.report.sections.book import totals, verdict

    table = result.summary()
    rows = zip(table.index, table.to_dict("records"))
    for words in [verdict(result)] * (not table["converged"].all()) + _left_out(result):
        warn(words)
    return {
        "cautions": result.cautions,
        "model": result.model.name,
        "seed": result.seed,
        "by": result.by,
        "reserve": totals(result),
        "converged": bool(table["converged"].all()),
        "divergences": int(table["divergences"].sum()),
        "triangles": [
            {"key": dict(zip(result.by, key)), **row, "cautions": result.cautions_of(key)}
            | {"findings": result.findings_of(key), "origins": result.by_origin(key).iloc[:-1]}
            for key, row in rows
        ],
        "failures": [
            {"key": dict(zip(result.by, key)), "error": reason}
            for key, reason in result.failures.items()
        ],
        "notes": result.notes,
        "findings": result.findings,
    }


def show(result: BookFit) -> None:
    from bayesreserve.report.sections.book import totals, verdict
    from bayesreserve.results.commentary import money

    table, total = result.summary(), totals(result)
    say_cautions(result.cautions)
    say(f"{result.model.name} on {len(table):,} triangles, seed {result.seed}")
    say(f"Reserve {money(total['mean'])}, sd {money(total['sd'], total['mean'])}.\n")
    shown = table[_BOOK_COLUMNS]
    if len(shown) > _MOST_ROWS:
        print_table(shown.nlargest(_MOST_ROWS, "reserve"), f"The {_MOST_ROWS} largest")
    else:
        print_table(shown)
    say("\n" + "\n".join(f"- {note}" for note in result.notes) + f"\n\n{verdict(result)}")
    for words in _left_out(result):
        say(words)
