"""Each model of the catalogue, fitted once on the example that its spec names."""

from functools import cache
from pathlib import Path

import numpy as np

import bayesreserve as br
from bayesreserve.sampling.convergence import quantile_error

CATALOGUE = Path(__file__).parents[2] / "models"


@cache
def fitted(name):
    return br.load_spec(CATALOGUE / f"{name}.toml").fit()


@cache
def checked(name):
    return fitted(name).check()


def subclassed(model, **members):
    """The same arguments, given to a subclass with these members."""
    kind = type(f"Changed{type(model).__name__}", (type(model),), members)
    return kind(**{item.name: getattr(model, item.name) for item in model._arguments()})


def extended(model, change):
    """A subclass whose `build` calls `change` inside the model."""

    def build(self, triangle):
        with type(model).build(self, triangle) as built:
            change(built)
        return built

    return subclassed(model, build=build)


def assert_same_distribution(first, second):
    for level in (0.1, 0.5, 0.9):
        error = np.hypot(quantile_error(first, level), quantile_error(second, level))
        assert abs(np.quantile(first, level) - np.quantile(second, level)) <= 4 * error
