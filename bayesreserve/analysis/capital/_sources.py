"""What capital figures can start from."""

from __future__ import annotations

from bayesreserve.analysis.capital._portfolio import company_portfolio
from bayesreserve.analysis.capital._scenarios import Line, Scenarios, drawn
from bayesreserve.core.errors import InputError
from bayesreserve.results import CompanyFit, Fit, ReserveDistribution

Source = Fit | CompanyFit | ReserveDistribution | Scenarios


def scenarios(source: Source, draws: int | None = None, seed: int | None = None) -> Scenarios:
    """The futures that `source` holds, or fresh ones from the posterior of each fit."""
    if isinstance(source, CompanyFit):
        return company_portfolio(source, draws, seed)
    if isinstance(source, Fit):
        return Scenarios([drawn("", source, draws, seed)])
    if not isinstance(source, ReserveDistribution | Scenarios):
        raise InputError(f"Capital figures start from a Fit, not a {type(source).__name__}.")
    if draws is not None or seed is not None:
        raise InputError("These futures are already drawn. Give draws and seed with the Fit.")
    return source if isinstance(source, Scenarios) else Scenarios([Line("", None, source)])
