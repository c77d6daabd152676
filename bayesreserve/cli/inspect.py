"""`bayesreserve inspect`: a file as it was understood."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.cli._output import JsonFlag, print_json, print_table, say, say_cautions
from bayesreserve.cli._reading import Reading, reads
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note, of_level, once, sentences
from bayesreserve.data import Book, Triangle
from bayesreserve.data.book import key_text, keyed
from bayesreserve.data.periods import EARLIEST_DATE, month_text

_COUNTS = ("origins", "developments", "cells")
_AMOUNTS = ("latest", "chain_ladder_reserve")


@reads
def inspect(reading: Reading, as_json: JsonFlag = False) -> None:
    """Show a file as it was understood: the triangle, its link ratios and each decision."""
    data = reading.read()
    if as_json:
        print_json(_book_facts(data) if isinstance(data, Book) else _facts(data))
    elif isinstance(data, Book):
        _show_book(data)
    else:
        _show(data)


def _facts(triangle: Triangle) -> dict[str, Any]:
    from bayesreserve.classical import chain_ladder
    from bayesreserve.development.cautions import treatment_cautions
    from bayesreserve.development.outliers.cautions import data_cautions
    from bayesreserve.development.tail_cautions import tail_caution

    decisions = [*of_level(triangle.findings, "note"), *triangle.exclusion_findings()]
    try:
        ladder = chain_ladder(triangle)
        factors, reserve = np.asarray(ladder.factors), float(ladder.total)
        decisions += of_level(ladder.findings, "note")
    except InputError as error:
        factors, reserve = np.full(triangle.shape[1] - 1, np.nan), np.nan
        decisions.append(note("method_failed", f"There is no chain ladder reserve. {error}"))
    cautions = [*data_cautions(triangle), *treatment_cautions(triangle), *tail_caution(triangle)]
    decisions = once(decisions)
    return {
        "cautions": sentences(cautions),
        "origins": triangle.shape[0],
        "developments": triangle.shape[1],
        "cells": int(np.isfinite(triangle.cumulative).sum()),
        "latest": float(triangle.latest.sum()),
        "chain_ladder_reserve": reserve,
        "basis": triangle.basis,
        "tail": None,
        "valuation": month_text(triangle.valuation) if triangle.starts[0] > EARLIEST_DATE else None,
        "line": triangle.line,
        "origin_kind": triangle.origin_kind,
        "earned": triangle.earned,
        "origin_labels": triangle.origins,
        "ages": triangle.ages,
        "link_ratios": factors,
        "booked_ultimate": triangle.latest_booked,
        "excluded": [
            {"origin": origin, "age": age, "reason": reason}
            for (origin, age), reason in triangle.reasons.items()
        ],
        "decisions": sentences(decisions),
        "findings": [*cautions, *decisions],
    }


def _book_facts(book: Book) -> dict[str, Any]:
    each = [{"key": dict(zip(book.by, key)), **_facts(item)} for key, item in book.items()]
    cautions = keyed(
        {key: of_level(facts["findings"], "caution") for key, facts in zip(book, each)}
    )
    return {
        "cautions": sentences(cautions),
        "by": book.by,
        **{name: max(facts[name] for facts in each) for name in ("origins", "developments")},
        **{name: sum(facts[name] for facts in each) for name in ("cells", *_AMOUNTS)},
        "triangles": each,
        "failures": [
            {"key": dict(zip(book.by, key)), "error": error} for key, error in book.failures.items()
        ],
        "findings": cautions,
    }


def _show_link_ratios(triangle: Triangle) -> None:
    from bayesreserve.classical import chain_ladder
    from bayesreserve.development.part_year import part_year

    title = "Link ratios"
    if part := part_year(triangle):
        triangle, title = part.history, "Link ratios between year-ends"
    try:
        factors = chain_ladder(triangle).factors
    except InputError:
        factors = np.full(triangle.shape[1] - 1, np.nan)
    ratios = pd.DataFrame(
        np.vstack([triangle.link_ratios, factors]),
        index=pd.Index([*triangle.origins, "weighted"], name="origin"),
        columns=[f"{a}-{b}" for a, b in zip(triangle.ages, triangle.ages[1:])],
    )
    if (left_out := triangle.excluded[:, 1:] & np.isfinite(triangle.link_ratios)).any():
        stars = np.where(np.pad(left_out, ((0, 1), (0, 0))), "*", " ").astype(object)
        ratios = ratios.map(lambda x: f"{x:.3f}", na_action="ignore").astype(object) + stars
        title += " (* is excluded)"
    say()
    print_table(ratios.dropna(how="all"), title, ".3f")


def _show(triangle: Triangle) -> None:
    facts = _facts(triangle)
    say_cautions(facts["cautions"])
    from bayesreserve.data import display

    table = display.cells(triangle)
    if triangle.exposure is not None:
        table["exposure"] = triangle.exposure
    if (triangle.earned != 1).any():
        table["earned %"] = 100 * triangle.earned
    if triangle.latest_booked is not None:
        table["booked ultimate"] = triangle.latest_booked
    print_table(table, display.heading(triangle))
    if triangle.paid is not None and triangle.reported is not None:
        say()
        print_table(display.cells(triangle.only("reported")), "Cumulative reported")
    if triangle.shape[1] > 1:
        _show_link_ratios(triangle)
    say("\nDecisions")
    for decision in facts["decisions"]:
        say(f"- {decision}")
    valued = f" at {facts['valuation']}" if facts["valuation"] else ""
    say(f"\nLatest {triangle.basis}{valued}: {facts['latest']:,.2f}, from {facts['cells']:,} cells")
    if np.isfinite(reserve := facts["chain_ladder_reserve"]):
        say(
            f"Chain ladder reserve: {reserve:,.2f} (ultimate less latest {triangle.basis}, no tail)"
        )


def _show_book(book: Book) -> None:
    whole = _book_facts(book)
    say_cautions(whole["cautions"])
    each = whole["triangles"]
    table = pd.DataFrame(each, index=pd.MultiIndex.from_tuples(list(book), names=book.by))
    table = table[["basis", *_COUNTS, *_AMOUNTS]].assign(cautions=table["cautions"].map(len))
    print_table(table, f"{len(book):,} triangles, with no tail")
    say("\nDecisions")
    decisions = Counter(decision for facts in each for decision in facts["decisions"])
    for decision, times in decisions.items():
        say(f"- {decision}" + (f" ({times:,} of the triangles)" if times < len(book) else ""))
    for key, error in book.failures.items():
        say(f"\nNot read: {key_text(key)}. {error}")
