"""What every model gets from outside its statement: the steps, and the usual cautions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.cautions import treatment_cautions
from bayesreserve.development.part_year import part_year
from bayesreserve.development.tail_cautions import short_tail_caution, tail_caution
from bayesreserve.models.any_model import AnyModel, is_built_in
from bayesreserve.models.steps import inflation, systemic, tail
from bayesreserve.sampling import Statement
from bayesreserve.sampling.projection import Projection, Step

_TRIMMED = caution(
    "extreme_ratios_left_out",
    "The extreme link ratios are left out of the scatter as well as the average, and the future "
    "will have extremes too, so the range is too narrow. For capital, fit with them in.",
)


def with_part_year(model: AnyModel, triangle: Triangle, statement: Statement) -> Statement:
    if statement.part_year is None and model.interpolates:
        return replace(statement, part_year=part_year(triangle))
    return statement


def projection(
    model: AnyModel, triangle: Triangle, statement: Statement, beliefs: Sequence[Step]
) -> Projection:
    steps = _steps(model, triangle, statement, beliefs)
    return Projection(model.name, triangle, statement, steps, thread_safe=is_built_in(type(model)))


def _steps(
    model: AnyModel, triangle: Triangle, statement: Statement, beliefs: Sequence[Step]
) -> list[Step]:
    """In the order in which they are applied."""
    steps = [step for step in beliefs if not step.follows_tail]
    if model.tail is not None:
        steps.append(tail.step(triangle, model.tail, model._tail_end, model.one_step_tail))
    steps += [step for step in beliefs if step.follows_tail]
    if model.models_inflation:
        steps.append(inflation.left_to_the_model(triangle, model.future_inflation))
    else:
        steps.append(
            inflation.step(model.name, triangle, model.past_inflation, model.future_inflation)
        )
    steps.append(Step(priors=statement.future_priors))
    if model.systemic != systemic.OFF:
        measured_as = model._catalogue_name if model.method_error else None
        steps.append(systemic.step(triangle, model.systemic, measured_as))
    return steps


def with_usual_cautions(model: AnyModel, triangle: Triangle, statement: Statement) -> Statement:
    """Its own cautions are followed by those that any model may earn."""

    def cautions(posterior: Posterior) -> list[Finding]:
        found = statement.found_cautions(posterior)
        found += treatment_cautions(triangle, statement.part_year)
        if triangle.averaging.trims:
            found.append(_TRIMMED)
        runs_on = statement.reaches_ultimate or (model.last_age or 0) > triangle.ages[-1]
        if model.tail == tail.FITTED:
            found += short_tail_caution(triangle, model.last_age)
        elif model.tail is None and not runs_on:
            found += tail_caution(triangle)
        return found

    return replace(statement, cautions=cautions)
