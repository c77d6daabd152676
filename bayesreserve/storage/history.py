"""What earlier releases did, so that the fits which they saved predict as they did then.

Each setting here is a `switch` among some model's arguments. docs/upgrading.md describes them.
"""

from collections.abc import Mapping

from bayesreserve import models
from bayesreserve.models.arguments import is_switch

# By switch, the value that a fit had if it was saved before there was one.
_BEFORE = {
    "borrow_levels": False,
    "bounded_drift": False,
    "by_exposure": False,
    "fixed_timing": True,
    "late_rates": "flat",
    "negative_ultimates": True,
    "pattern_error": 0.0,
    "pooled": False,
    "sigma_trend": "free",
    "table": "base_year",
}
# Earlier formats paid a stated tail all in one period.
_TAIL_SPREAD_FROM = 2


def as_before(model: str) -> dict[str, object]:
    """The settings with which this model predicts as it did before it had its switches."""
    if model not in models.KNOWN:
        return {}
    switches = {
        argument.name for argument in models.KNOWN[model].argument_fields() if is_switch(argument)
    }
    return {name: value for name, value in _BEFORE.items() if name in switches}


def migrated(model: str, saved: Mapping[str, object], format_version: int) -> dict[str, object]:
    """A fit's saved arguments, with whatever its model now takes to predict as it did."""
    arguments = {**as_before(model), **saved}
    # The industry's shocks once came without the method's own error.
    if arguments.get("systemic") == "industry" and model != "default":
        arguments.setdefault("method_error", False)
    if format_version < _TAIL_SPREAD_FROM and arguments.get("tail") is not None:
        arguments["one_step_tail"] = True
    return arguments
