"""How the run-off error depends on the payment pattern: the paper's Figures 1 to 3."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.study.result import Study
from bayesreserve.analysis.study.running import study
from bayesreserve.analysis.study.worlds import PentikainenRantala
from bayesreserve.core.arguments import listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.sampling.nuts import fresh_seed

# Shares may miss a total of 1 by this much, as rounded ones do.
_ROUNDING, _LEAST_AGES = 0.01, 3
_AGES = np.arange(PentikainenRantala.size)


def _in_proportion(weights: Array) -> tuple[float, ...]:
    return tuple((weights / weights.sum()).tolist())


# The paper draws its scenarios and gives no figures for them, so all but the second are ours.
PATTERNS: dict[str, Any] = {
    "early": _in_proportion(0.5**_AGES),
    "printed": PentikainenRantala.pattern,
    "level": _in_proportion(np.ones(len(_AGES))),
    "humped": _in_proportion(np.minimum(_AGES, _AGES[::-1]) + 1),
    "late": PentikainenRantala.pattern[::-1],
}


@dataclass(frozen=True, eq=False, repr=False)
class PatternStudy:
    """A `Study` for each payment pattern, by its name.

    Attributes:
        studies: By the name of each pattern, its study.
    """

    studies: dict[str, Study]

    def patterns(self) -> pd.DataFrame:
        """The share paid at each age in months, a column a pattern."""
        worlds: dict[str, Any] = {name: x.world for name, x in self.studies.items()}
        table = pd.DataFrame({name: pd.Series(x.pattern) for name, x in worlds.items()})
        return table.set_axis(pd.Index(12 * (table.index + 1), name="age"))

    def summary(self) -> pd.DataFrame:
        """`Study.summary`, by pattern and method."""
        tables = {name: x.summary() for name, x in self.studies.items()}
        return pd.concat(tables, names=["pattern"])

    def __repr__(self) -> str:
        return self.summary().round(3).to_string()


def _shares(name: str, given: Any) -> tuple[float, ...]:
    shares = tuple(number(x, f"A share of the pattern {name}", least=0) for x in listing(given))
    if len(shares) < _LEAST_AGES or abs(sum(shares) - 1) > _ROUNDING or not shares[0]:
        raise InputError(
            f"The pattern {name} needs the share paid in each of {_LEAST_AGES} years or more, with "
            f"something in the first and a total of 1. It has {len(shares)}, which total "
            f"{sum(shares):g}."
        )
    return shares


def pattern_study(
    patterns: Mapping[str, Any] | None = None,
    world: Any = None,
    estimators: Any = None,
    models: Any = (),
    *,
    seed: int | None = None,
    **settings: Any,
) -> PatternStudy:
    """Run `study` for each payment pattern, on the same random numbers.

    Args:
        patterns: By name, the share paid in each year. By default five, from early to late.
        world: A `PentikainenRantala`, whose pattern and size are replaced. By default it has the
            paper's settings.
        estimators: The closed forms to try, as in `study`. By default, the paper's six.
        models: Bayesian models or their names, in a list or a dict by label. By default there are
            none.
        seed: A whole number that makes the result repeatable. By default a fresh one serves all the
            patterns.
        **settings: Any other arguments of `study`, such as `squares`, `progress` or `draws`.
    """
    world = PentikainenRantala() if world is None else world
    patterns = PATTERNS if patterns is None else patterns
    if not isinstance(world, PentikainenRantala):
        raise InputError(f"Only a PentikainenRantala world has a pattern to vary, not {world!r}.")
    if not isinstance(patterns, Mapping) or not patterns:
        raise InputError(
            'patterns is a dict of shares by name, such as {"quick": [0.6, 0.3, 0.1]}.'
        )
    shares = {str(name): _shares(name, given) for name, given in patterns.items()}
    seed = fresh_seed() if seed is None else seed
    worlds = {name: replace(world, pattern=x, size=len(x)) for name, x in shares.items()}
    return PatternStudy(
        {name: study(x, estimators, models, seed=seed, **settings) for name, x in worlds.items()}
    )
