"""What capital figures can start from."""

from __future__ import annotations

from bayesreserve.analysis.capital._portfolio import fresh_futures
from bayesreserve.analysis.capital._scenarios import Line, Scenarios
from bayesreserve.core.errors import InputError
from bayesreserve.results import CompanyFit, Fit, ReserveDistribution, Result

Source = Result | ReserveDistribution | Scenarios


def scenarios(source: Source, draws: int | None = None, seed: int | None = None) -> Scenarios:
    """The futures that `source` holds, or fresh ones from the posterior of each fit."""
    if not isinstance(source, ReserveDistribution | Scenarios):
        if not isinstance(source, Fit | CompanyFit):
            raise InputError(f"Capital figures start from a Fit, not a {type(source).__name__}.")
        return fresh_futures(source, draws, seed)
    if draws is not None or seed is not None:
        raise InputError("These futures are already drawn. Give draws and seed with the Fit.")
    return source if isinstance(source, Scenarios) else Scenarios([Line("", None, source)])
