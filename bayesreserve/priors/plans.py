"""An a priori loss ratio: what was expected of each origin, which is not where it will end."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.beliefs import Beliefs, as_beliefs, check_units, members, to_spec
from bayesreserve.priors.resolution import aligned

# The key by which a spec's table is known to be a plan.
PLAN = "plan"
# A larger log-sd is far more likely to be a percentage than to be meant.
_MOST_ERROR = 3


@dataclass(frozen=True, repr=False)
class Plan:
    """Loss ratios to ultimate, as they were planned. Make one with `plan`."""

    ratios: Beliefs
    error: float | None = None

    def __repr__(self) -> str:
        if isinstance(self.ratios, str):
            return f"a plan in the column {self.ratios}"
        values = [belief.value for belief in members(self.ratios)]
        low, high = f"{min(values):.1%}", f"{max(values):.1%}"
        ratios = low if low == high else f"{low} to {high}"
        error = "learnt from its record" if self.error is None else f"{self.error:g}"
        return f"a plan of {ratios}, with its error {error}"

    def to_spec(self) -> dict[str, object]:
        """The plain table that a spec holds."""
        table: dict[str, object] = {PLAN: self.ratios}
        if not isinstance(self.ratios, str):
            table[PLAN] = to_spec(self.ratios)
        return table if self.error is None else {**table, "error": self.error}

    def outside(self, triangle: Triangle) -> list[str]:
        """The origins that it names and the triangle lacks, as in a back-test."""
        known = {str(origin) for origin in triangle.origins}
        named = self.ratios if isinstance(self.ratios, Mapping) else ()
        return [origin for origin in named if origin not in known]

    def by_origin(self, triangle: Triangle) -> Array:
        """Each origin's planned loss ratio, or NaN."""
        if isinstance(self.ratios, str):
            raise InputError(
                f"The plan names the column {self.ratios}, which only a spec or the command line "
                "can read. Give its loss ratios by origin, as a dict or a Series."
            )
        ratios, outside = self.ratios, self.outside(triangle)
        if outside and len(outside) < len(ratios):
            ratios = {origin: ratio for origin, ratio in ratios.items() if origin not in outside}
        each = aligned("The plan", ratios, triangle.origins, "origin")
        return np.array([np.nan if belief is None else belief.value for belief in each])


def plan(ratios: Beliefs, error: float | None = None) -> Plan:
    """A priori loss ratios to ultimate, tail included, for a model's `loss_ratio`.

    A plan says what was expected, where `between` says where the outcome will lie.

    Args:
        ratios: One number for every origin, or a dict, a pandas Series or a list by origin. An
            origin that is left out, or is NaN in a dict or a Series, has no plan. In a `Spec`,
            it may be the name of a column of the file.
        error: The sd of the log of the plan's error. By default, its bias and scatter are learnt
            from how it did on the older origins. 0 takes the expected level as known, which is the
            Bornhuetter-Ferguson method.

    Example:
        >>> import bayesreserve as br
        >>> br.plan({1996: 0.68, 1997: 0.72})
        a plan of 68.0% to 72.0%, with its error learnt from its record
    """
    if error is not None and number(error, "A plan's error", least=0) > _MOST_ERROR:
        raise InputError(f"A plan's error cannot be {error:g}: write 10% as 0.1.")
    stated = ratios if isinstance(ratios, str) else _read_ratios(ratios)
    return Plan(stated, None if error is None else float(error))


def _read_ratios(ratios: Beliefs) -> Beliefs:
    if hasattr(ratios, "items"):
        ratios = {origin: ratio for origin, ratio in ratios.items() if not _is_blank(ratio)}
        if not ratios:
            raise InputError("The plan has no loss ratio for any origin.")
    stated = as_beliefs(ratios)
    if stated is None or not all(ratio.is_fixed and ratio.value > 0 for ratio in members(stated)):
        raise InputError("A plan's loss ratios are positive numbers, and `error` sets their range.")
    check_units("loss_ratio", stated)
    return stated


def _is_blank(ratio: object) -> bool:
    return isinstance(ratio, Real) and bool(np.isnan(float(ratio)))


def as_plan(value: object) -> Plan | None:
    """A plan, or a spec's table of one. Any other belief gives None."""
    if isinstance(value, Plan):
        return value
    if not (isinstance(value, Mapping) and PLAN in value):
        return None
    unknown = value.keys() - {PLAN, "error"}
    if unknown:
        raise InputError(f"A plan has its loss ratios and an error, and no {min(unknown)}.")
    return plan(value[PLAN], value.get("error"))
