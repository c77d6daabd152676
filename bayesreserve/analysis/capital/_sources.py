"""What capital figures can start from."""

from __future__ import annotations

from bayesreserve.analysis.capital._portfolio import fresh_futures
from bayesreserve.analysis.capital._scenarios import Line, Scenarios, affordable_draws, require_room
from bayesreserve.core.arguments import whole
from bayesreserve.core.errors import InputError
from bayesreserve.results import CompanyFit, Fit, ReserveDistribution, Result
from bayesreserve.results.result import named_parts

Source = Result | ReserveDistribution | Scenarios


def _result(source: Result) -> Result:
    if not isinstance(source, Fit | CompanyFit):
        raise InputError(f"Capital figures start from a Fit, not a {type(source).__name__}.")
    return source


def line_names(source: Source) -> list[str]:
    if isinstance(source, ReserveDistribution | Scenarios):
        return [line.name for line in scenarios(source)._lines]
    return list(named_parts(_result(source)))


def scenarios(
    source: Source, draws: int | None = None, seed: int | None = None, covers: int = 0
) -> Scenarios:
    """The futures that `source` holds, or fresh ones that leave room to apply so many `covers`."""
    if not isinstance(source, ReserveDistribution | Scenarios):
        fits = list(_result(source).parts.values())
        count = affordable_draws(*fits) if draws is None else whole(draws, "draws", 1)
        require_room(fits, count, covers)
        return fresh_futures(source, draws, seed)
    if draws is not None or seed is not None:
        raise InputError("These futures are already drawn. Give draws and seed with the Fit.")
    return source if isinstance(source, Scenarios) else Scenarios([Line("", None, source)])
