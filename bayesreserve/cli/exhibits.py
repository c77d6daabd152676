"""`bayesreserve exhibits`: link ratios and the other diagnostic triangles, with no sampling."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesreserve.cli._files import protect, writing
from bayesreserve.cli._output import JsonFlag, print_json, print_table, say
from bayesreserve.cli._reading import Reading, reads
from bayesreserve.core.files import write_text
from bayesreserve.data import Book
from bayesreserve.data.book import key_text

_FILES = ("exhibits.html", "exhibits.csv")


def _facts(found: Any) -> dict[str, Any]:
    return {"tables": found.tables(), "notes": found.notes, "findings": found.findings}


def _show(found: Any, name: str) -> None:
    for exhibit in found.shown():
        print_table(exhibit.text(), f"{name}: {exhibit.title}" if name else exhibit.title)
        say()
    for note in found.notes:
        say(f"- {note}")


def _csv(each: dict[str, Any]) -> str:
    """The tables one below another, each under its title."""
    from bayesreserve.report.draws import csv_row

    rows: list[Any] = []
    for name, found in each.items():
        for title, table in found.tables().items():
            flat = table.reset_index().astype(object)
            # A spreadsheet would take the link "12-24" for a date.
            if "link" in flat:
                flat["link"] = flat["link"].str.replace("-", " to ")
            rows += [[f"{name}: {title}" if name else title]]
            rows += [[str(column).replace("-", " to ") for column in flat.columns]]
            rows += [*flat.where(flat.notna(), None).to_numpy().tolist(), []]
    return "".join(csv_row(row) + "\n" for row in rows)


@reads
def exhibits(
    reading: Reading,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {' and '.join(_FILES)} here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show link ratios and their averages, paid to reported, loss ratios and Mack's tests."""
    from bayesreserve.analysis.exhibits import exhibits as exhibits_of

    paths = [] if out is None else [out / name for name in _FILES]
    protect(map(Path, reading.files), paths)
    data = reading.read()
    book = data if isinstance(data, Book) else Book({(): data}, by=())
    each = {key_text(key): exhibits_of(triangle) for key, triangle in book.items()}
    unread = [f"Not read: {key_text(key)}. {why}" for key, why in book.failures.items()]
    if paths:
        from bayesreserve.report.pages import write_exhibits_report

        with writing(out, "exhibits"):
            write_exhibits_report({name: x.triangle for name, x in each.items()}, paths[0], unread)
            write_text(paths[1], _csv(each))
    if not as_json:
        for name, found in each.items():
            _show(found, name)
        for line in (*unread, *(f"Wrote {path}" for path in paths)):
            say(line)
    elif isinstance(data, Book):
        rows = [{"key": dict(zip(book.by, k)), **_facts(each[key_text(k)])} for k in book]
        failed = [{"key": dict(zip(book.by, k)), "error": x} for k, x in book.failures.items()]
        print_json({"by": book.by, "triangles": rows, "failures": failed})
    else:
        print_json(_facts(each[""]))
