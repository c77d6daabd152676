"""Each scenario's payments and development results, by line and year, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._assessment import Assessment
from bayesreserve.analysis.capital._cash_flows import CashFlows
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._scenarios import USUAL_DRAWS, affordable_draws, summed
from bayesreserve.analysis.capital._sources import scenarios
from bayesreserve.core.arguments import whole
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.periods import YEAR
from bayesreserve.results import Result
from bayesreserve.sampling import Stream
from bayesreserve.sampling.nuts import SEED_BITS

# A table holds about so many rows, and further futures are drawn about so many cells at a time.
_ROWS_AT_ONCE, _CELLS_AT_ONCE = 300_000, 5_000_000
# Fewer futures than this would make the regression for the development results noisy.
_LEAST_FUTURES = 4000
# By column: line × year × scenario.
_Columns = dict[str, Array]


def _payments(view: OneYear) -> list[Array]:
    """By line: year × scenario."""
    valued, each = view._run_off, []
    for place, line in enumerate(valued._lines):
        cells, years = line.cells, line.reserves.cell_years - 1
        if isinstance(valued, CashFlows):
            cells = cells @ valued._schedules[place]
            years = np.arange(cells.shape[1]) * line.reserves.triangle.period_months // YEAR
        each.append(summed(cells, years, years.max(initial=0) + 1).T)
    return each


def _columns(views: Mapping[str, OneYear]) -> _Columns:
    """With no covers, the net figures are the gross."""
    each = {f"{basis}_payments": _payments(view) for basis, view in views.items()}
    each |= {f"{basis}_development": list(x._by_line.swapaxes(0, 1)) for basis, x in views.items()}
    years = max(len(line) for lines in each.values() for line in lines)
    return {
        name: np.array([np.pad(line, ((0, years - len(line)), (0, 0))) for line in lines])
        for name, lines in each.items()
    }


def _further(result: Assessment, count: int, means: _Columns) -> Iterator[_Columns]:
    """Fresh futures on the same terms, each batch moved to the assessment's `means`."""
    source, valuation, lines = result._source, result._valuation, result._undiscounted._lines
    assert source is not None and valuation is not None
    size = max(_CELLS_AT_ONCE // max(sum(line.cells.shape[1] for line in lines), 1), _LEAST_FUTURES)
    seeds = next(iter(source.parts.values())).settings.rng(Stream.EXPORT)
    for batch in np.array_split(np.arange(count), -(-count // size)):
        seed = int(seeds.integers(2**SEED_BITS))
        views = valuation.views(scenarios(source, max(len(batch), _LEAST_FUTURES), seed))
        columns = {name: x[..., : len(batch)] for name, x in _columns(views).items()}
        del views
        yield {name: x + means[name] - x.mean(axis=2, keepdims=True) for name, x in columns.items()}


def _tables(result: Assessment, columns: _Columns, first: int) -> Iterator[pd.DataFrame]:
    lines = result._undiscounted._lines
    triangles = [line.reserves.triangle for line in lines]
    count, years, futures = columns["gross_payments"].shape
    names = [line.name or triangle.name or "" for line, triangle in zip(lines, triangles)]
    ends = [(x.valuation + YEAR * np.arange(1, years + 1)) // YEAR for x in triangles]
    size = max(_ROWS_AT_ONCE // (count * years), 1)
    for start in range(0, futures, size):
        numbers = np.arange(start, min(start + size, futures))
        table = {
            "simulation": np.repeat(first + numbers, count * years),
            "line": pd.Categorical.from_codes(
                np.tile(np.repeat(np.arange(count), years), len(numbers)), pd.Index(names)
            ),
            "year": np.tile(np.arange(1, years + 1), count * len(numbers)),
            "calendar_year": np.tile(np.concatenate(ends), len(numbers)),
        }
        for measure in ("payments", "development"):
            gross = columns[f"gross_{measure}"]
            for basis in ("gross", "net"):
                amounts = columns.get(f"{basis}_{measure}", gross)[..., numbers]
                table[f"{basis}_{measure}"] = np.moveaxis(amounts, 2, 0).ravel()
        yield pd.DataFrame(table)


def first_batch(result: Result, futures: int, has_covers: bool = False) -> int:
    """How many of an export's futures to assess together. Covers double what each one takes."""
    usual = affordable_draws(*result.parts.values())
    if has_covers and usual < USUAL_DRAWS:
        usual //= 2
    return min(whole(futures, "futures", 1), usual)


def simulations(result: Assessment, futures: int | None = None) -> Iterator[pd.DataFrame]:
    """Tables with a row for each simulation, line and year. The assessment's own come first."""
    held = len(result._undiscounted.total)
    more = 0 if futures is None else whole(futures, "futures", 1) - held
    if more < 0:
        raise InputError(
            f"The assessment has {held:,} futures, and fewer would not tie to its figures. Assess "
            f"again with draws={futures}."
        )
    if more and result._source is None:
        raise InputError(f"These {held:,} futures are already drawn, so there can be no more.")
    views = {name: x.one_year for name, x in result._bases().items() if name != "ceded"}
    columns = _columns(views)
    means = {name: x.mean(axis=2, keepdims=True) for name, x in columns.items()}
    yield from _tables(result, columns, 1)
    del columns
    done = held
    for columns in _further(result, more, means) if more else ():
        yield from _tables(result, columns, done + 1)
        done += columns["gross_payments"].shape[2]
        del columns
