"""Future inflation, in place of the past inflation that a model would project."""

from functools import partial

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note
from bayesreserve.core.lazy import pt
from bayesreserve.core.types import Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.future import future_periods
from bayesreserve.development.inflation import Rates, log_growth
from bayesreserve.priors import Beliefs, Prior, inflation, scalar
from bayesreserve.sampling import Future
from bayesreserve.sampling.projection import Step

_ADDED = note(
    "inflation_assumed",
    "With no past inflation stated, future inflation is added to that in the data.",
    "belief future_inflation",
)


def inflated(
    increments: Tensor,
    years: Tensor,
    future_inflation: Tensor,
    past_inflation: Tensor | float = 0.0,
) -> Tensor:
    """Each cell `years` ahead takes future inflation in place of past."""
    excess = pt.log1p(future_inflation) - pt.log1p(past_inflation)
    return increments * pt.exp(log_growth(excess, years))


def priors(triangle: Triangle, past: Beliefs, future: Beliefs) -> dict[str, Prior]:
    """Those of whichever rates are stated."""
    stated = {}
    if past is not None:
        stated["past_inflation"] = scalar("past_inflation", past)
    if future is not None:
        stated["future_inflation"] = inflation.prior(triangle, future)
    return stated


def require_future(model: str, past: Beliefs, future: Beliefs) -> None:
    if past is not None and future is None:
        raise InputError(
            f"{model} projects past inflation as it is, so past_inflation alone changes "
            "nothing. State future_inflation too."
        )


def middle_excess(triangle: Triangle, past: Beliefs, future: Beliefs) -> Rates:
    """For a closed form: the middle of the future inflation, net of that in the past."""
    logs = {name: prior.centre for name, prior in priors(triangle, past, future).items()}
    excess = logs.get("future_inflation", 0.0) - logs.get("past_inflation", 0.0)
    return inflation.as_rates(np.expm1(excess))


def _future(triangle: Triangle, columns: int) -> Future:
    return Future(inflated, years=future_periods(triangle, columns) * triangle.period_months / YEAR)


def left_to_the_model(triangle: Triangle, future: Beliefs) -> Step:
    """For a model that inflates its own cells: only the years of the belief, and its notes."""
    return Step(
        coords=inflation.coords(triangle, future), findings=inflation.notes(triangle, future)
    )


def step(model: str, triangle: Triangle, past: Beliefs, future: Beliefs) -> Step:
    require_future(model, past, future)
    if future is None:
        return Step()
    notes = inflation.notes(triangle, future)
    return Step(
        partial(_future, triangle),
        priors(triangle, past, future),
        inflation.coords(triangle, future),
        findings=[_ADDED, *notes] if past is None else notes,
        rescales=True,
        name="inflation",
    )
