"""What earlier releases did, so that the fits which they saved predict as they did then.

Each setting here is a `switch` among some model's arguments. docs/upgrading.md describes them.
"""

from collections.abc import Mapping

import numpy as np

from bayesreserve import models
from bayesreserve.core.findings import at_origins, caution
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.origins import origins_where
from bayesreserve.models.arguments import is_switch
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.sizes import has_exposure
from bayesreserve.priors.level import NO_LEVEL, covers_open_origins
from bayesreserve.priors.pattern import NO_PATTERN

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
# In earlier formats, each model took beliefs about the level and the pattern in a way of its own.
_BELIEFS_ATTACHED_FROM = 4
# In earlier formats, a learnt threshold was the same at every age, and followed any exposure.
_THRESHOLD_SCALED_FROM = 4
# In earlier formats, a reserve was for whole origins, and a part-year was interpolated otherwise.
_EARNED_FROM = 4
_SAVED_WHOLE = (
    "This fit was saved for whole origins, so its reserve includes the unearned exposure of {}. "
    "Read the data again and refit, to leave that out."
)
# In earlier formats, `default` had other effects, weights and constants.
_DEFAULT_REBUILT_FROM = 4


def _borrows_without_premium(model: models.GrowthCurve, triangle: Triangle) -> bool:
    """Origins used to borrow the others' level only where there was premium."""
    if triangle.exposure is not None:
        return False
    plain = model.replace(borrow_levels=False)
    now, before = (x.priors(triangle)[model.level_name].spread for x in (model, plain))
    return bool(np.any(now != before))


def is_corrected(
    model: models.Model, triangle: Triangle, posterior: Posterior, format_version: int
) -> bool:
    """Whether a saved fit's model, or the way that it took its beliefs, has since changed."""
    if isinstance(model, models.Default):
        return format_version < _DEFAULT_REBUILT_FROM
    if format_version < _EARNED_FROM and triangle.part_months:
        return True
    if format_version >= _BELIEFS_ATTACHED_FROM:
        return False
    if isinstance(model, models.GrowthCurve) and _borrows_without_premium(model, triangle):
        return True
    stated = model.stated_arguments()
    if not stated.keys() & (NO_LEVEL | NO_PATTERN).keys():
        return False
    if model.as_sampled(triangle) != model:
        return True
    if isinstance(model, models.Mack):
        # A stated link used to lose its bounds, however vague the belief.
        statement = model.statement(triangle)
        if statement.bounds is None:
            return False
        held = statement.bounds.applied(posterior) != posterior["factors"]
        return bool((held & statement.priors["factors"].stated).any())
    if isinstance(model, models.PriorLossRatio):
        # A stated link used to lose all of the pattern's error, however vague the belief.
        factors = model.priors(triangle)["factors"]
        return bool(model.pattern_error and (factors.stated & (factors.spread > 0)).any())
    if isinstance(model, models.BornhuetterFerguson) and model.has_level:
        return not covers_open_origins(triangle, model.level_name, stated[model.level_name])
    return False


def as_reserved(triangle: Triangle, format_version: int) -> Triangle:
    """A saved fit's triangle, with the exposure that its futures are for."""
    if format_version >= _EARNED_FROM or not triangle.is_split:
        return triangle
    in_part = triangle.earned < 1
    text = _SAVED_WHOLE.format(origins_where(triangle, in_part))
    said = caution("unearned_included", text, at_origins(triangle.origins, in_part))
    return triangle.replace(earned=np.ones(len(in_part)), cautions=(*triangle.cautions, said))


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


def as_fitted(model: models.Model, triangle: Triangle, format_version: int) -> models.Model:
    """A saved fit's model, with any earlier setting that depends on its triangle."""
    scales_threshold = isinstance(model, LogLinearModel) and model.scales_threshold
    if scales_threshold and format_version < _THRESHOLD_SCALED_FROM:
        return model.replace(by_exposure=has_exposure(triangle))
    return model
