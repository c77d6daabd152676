"""Systemic risk: shocks to future calendar years, which the triangle cannot show; and the
error that a method makes in all its future cells together.

docs/evidence/systemic.md gives the equations, and says how the sizes were learnt.
"""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_periods
from bayesreserve.priors import Beliefs, Prior, scalar
from bayesreserve.priors.lines import line_key
from bayesreserve.sampling import Future

INDUSTRY, OFF = "industry", "off"
SIZES = Path(__file__).with_name("systemic.json")
METHOD_ERRORS = Path(__file__).with_name("method_errors.json")
# The chance of a jump in any year, the share of jumps that are upward, and their mean size in
# standard deviations of an ordinary year's shock.
_JUMP_CHANCE, _UPWARD, _JUMP = 0.05, 0.85, 10.0
_MEAN = _JUMP_CHANCE * _JUMP * (2 * _UPWARD - 1)
_SD = float(np.sqrt(1 + 2 * _JUMP_CHANCE * _JUMP**2 - _MEAN**2))
# No run of good years takes payments below this share of what the model expects.
_LEAST_LEVEL = 0.1


def is_off(value: Any) -> bool:
    return value is None or (isinstance(value, str | int | float) and value in (0, OFF, "none"))


@cache
def _learnt(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def _for_line(sizes: dict[str, Any], triangle: Triangle) -> float:
    return sizes["lines"].get(line_key(triangle.line), sizes["pooled"])


def industry_size(triangle: Triangle) -> float:
    """The standard deviation of a year's shock, for this triangle's line of business."""
    return _for_line(_learnt(SIZES), triangle)


def prior(triangle: Triangle, stated: Beliefs | str) -> Prior:
    if isinstance(stated, str):
        return scalar("systemic", None, industry_size(triangle))
    return scalar("systemic", stated)


def method_error(triangle: Triangle, names: Iterable[str]) -> Prior | None:
    """A factor with a mean of 1, for the first of these models whose own errors were measured."""
    learnt = _learnt(METHOD_ERRORS)
    measured = (learnt["models"][name] for name in names if name in learnt["models"])
    size = _for_line(next(measured, learnt["other"]), triangle)
    return Prior("method_error", -(size**2) / 2, size) if size else None


def yearly_shocks(years: int) -> Any:
    """Independent, with mean 0 and standard deviation 1, and a long tail to the right."""
    chance = pm.Uniform.dist(size=years)
    direction = 2.0 * (chance < _JUMP_CHANCE * _UPWARD) - 1.0 * (chance < _JUMP_CHANCE)
    jumps = _JUMP * direction * pm.Exponential.dist(1.0, size=years)
    return (pm.Normal.dist(size=years) + jumps - _MEAN) / _SD


def shocked(increments: Any, systemic: Any, year: Array, method_error: Any = 1.0) -> Any:
    """A shock moves the payments of its year and of every later one."""
    level = 1 + systemic * pt.cumsum(yearly_shocks(int(year.max()) + 1))
    return method_error * increments * pt.maximum(level, _LEAST_LEVEL)[year]


def future(triangle: Triangle, columns: int) -> Future:
    """`shocked`, for increments of so many ages."""
    months = future_periods(triangle, columns) * triangle.period_months
    return Future(shocked, year=np.maximum((months - 1) // 12, 0).astype(int))
