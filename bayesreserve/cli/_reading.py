"""The file argument and reading flags, declared once for every command that reads triangles.

@reads
def classical(reading: Reading, as_json: JsonFlag = False) -> None:
    triangle = reading.triangle()
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from bayesreserve import data
from bayesreserve.core.errors import InputError

_EXCLUDE_HELP = (
    "Do not learn from diagonal=2008, origin=2003, cell=2003:24 (the movement into that age) or "
    "amount=2003:24 (into it and out of it). Repeat it for more. A reason may follow a #."
)
# The keyword of `read_triangle` or `read_book`: its type, flag, placeholder and help.
_FLAGS: dict[str, tuple[Any, str, str | None, str]] = {
    "cumulative": (bool, "--cumulative/--incremental", None, "What the amounts are."),
    "loss_ratios": (bool, "--loss-ratios/--amounts", None, "Whether cells are ratios to premium."),
    "origin": (str, "--origin", "COL", "The column of origins or loss dates."),
    "development": (str, "--development", "COL", "The column of ages or valuation dates."),
    "value": (str, "--value", "COL", "Read this column, sheet or table of amounts alone."),
    "paid": (str, "--paid", "COL", "The column, sheet, table or file of paid amounts."),
    "reported": (str, "--reported", "COL", "The same, for reported (incurred) amounts."),
    "exposure": (str, "--exposure", "COL", "The column or file of premium or exposure."),
    "written": (str, "--written", "COL", "The column or file of written premium."),
    "origin_kind": (str, "--origin-kind", "accident|underwriting|report", "What an origin is."),
    "earned": (str, "--earned", "SHARES", "The share earned, as 0.4 or 2022=0.9,2023=0.4."),
    "premium_basis": (str, "--premium-basis", "earned|whole", "Of a part-earned origin."),
    "booked_ultimate": (str, "--booked-ultimate", "COL", "The insurer's own ultimate."),
    "sheet": (str, "--sheet", "NAME", "The sheet of a workbook."),
    "table": (int, "--table", "N", "Which of several tables to read, counting from 1."),
    "grain": (str, "--grain", "year|half|quarter|month", "The length of a period."),
    "by": (str, "--by", "COL,COL", "Read a triangle for each value of these columns."),
    "line": (str, "--line", "NAME", "The line of business."),
    "as_at": (str, "--as-at", "DATE", "The valuation date: anything later is left out."),
    "valued_at": (str, "--valued-at", "DATE", "The date of a last diagonal that is a part-year."),
    "decimal": (str, "--decimal", "point|comma", "The decimal mark."),
    "day_first": (bool, "--day-first/--month-first", None, "How to read 01/02/2024."),
    "duplicates": (str, "--duplicates", "sum|drop", "What to do with rows for the same cell."),
    "encoding": (str, "--encoding", "NAME", "The encoding of a text file, such as cp1250."),
    "exclude": (list[str], "--exclude", "WHAT", _EXCLUDE_HELP),
    "last_diagonals": (int, "--last-diagonals", "N", "Learn from the latest N link ratios an age."),
    "drop_high": (bool, "--drop-high", None, "Leave out the highest link ratio at each age."),
    "drop_low": (bool, "--drop-low", None, "Leave out the lowest link ratio at each age."),
    "preserve": (int, "--preserve", "N", "Drop high and low only where N link ratios remain."),
}


@dataclass(frozen=True)
class Reading:
    """The files named (perhaps none), and the flags given, as keywords of the readers."""

    files: tuple[str, ...]
    options: dict[str, Any]

    def read(self) -> data.Triangle | data.Book:
        """A book under --by, else a triangle."""
        if not self.files:
            raise InputError("Name the file to read. --help lists the options.")
        if "by" in self.options:
            return data.read_book(self.files, **self.options)
        return data.read_triangle(self.files, **self.options)

    def triangle(self) -> data.Triangle:
        """For a command that cannot take a book."""
        if "by" not in self.options and isinstance(triangle := self.read(), data.Triangle):
            return triangle
        raise InputError("This command takes one triangle, so it cannot use --by.")


def reads(command: Callable[..., None]) -> Callable[..., None]:
    """Put FILE and the reading flags in the place of a command's parameter `reading`."""

    @functools.wraps(command)
    def run(files: list[str] | None = None, **given: Any) -> None:
        flags = {name: given.pop(name, None) for name in _FLAGS if name not in own}
        options = {name: value for name, value in flags.items() if value not in (None, [])}
        command(reading=Reading(tuple(files or ()), options), **given)

    def parameter(name: str, kind: Any, declaration: Any) -> inspect.Parameter:
        annotation = Annotated[kind | None, declaration]
        return inspect.Parameter(name, keyword, default=None, annotation=annotation)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = dict(inspect.signature(command, eval_str=True).parameters)
    del own["reading"]
    about = "A CSV, Excel, ODS or Parquet file; or several, such as paid and reported."
    parameters = [
        parameter("files", list[str], typer.Argument(metavar="FILE", help=about)),
        *(item.replace(kind=keyword) for item in own.values()),
        *(
            parameter(name, kind, typer.Option(flag, metavar=shown, help=text, show_default=False))
            for name, (kind, flag, shown, text) in _FLAGS.items()
            if name not in own
        ),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {item.name: item.annotation for item in parameters}
    return run
