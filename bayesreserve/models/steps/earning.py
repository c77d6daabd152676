"""From the futures of whole origins to those of the exposure that is earned."""

from bayesreserve.data import Triangle
from bayesreserve.development import earning
from bayesreserve.sampling.projection import Step, computed

NAME = "earned"


def step(triangle: Triangle) -> Step:
    """Where link ratios stop at the earned exposure already, it only says what is earned."""
    if not triangle.is_split:
        return Step(findings=earning.notes(triangle))
    split = earning.split_of(triangle)
    future = computed(lambda grids, _: split.earned_part(grids))
    return Step(future, findings=earning.notes(triangle), name=NAME)
