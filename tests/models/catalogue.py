"""Each model of the catalogue, fitted once on the example that its spec names."""

from functools import cache
from pathlib import Path

import numpy as np

import bayesreserve as br
from bayesreserve.sampling.convergence import effective_size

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
    return kind(**{item.name: getattr(model, item.name) for item in model.argument_fields()})


def extended(model, change):
    """A subclass whose `build` calls `change` inside the model."""

    def build(self, triangle):
        with type(model).build(self, triangle) as built:
            change(built)
        return built

    return subclassed(model, build=build)


def assert_same_distribution(first, second):
    """By shares below a point, whose error is known. A quantile's is rough from few draws."""
    for level in (0.1, 0.5, 0.9):
        point = np.quantile(np.append(first, second), level)
        below = [draws <= point for draws in (first, second)]
        sizes = np.array([np.fmin(effective_size(x), x.size) for x in below])
        error = np.sqrt(level * (1 - level) * (1 / sizes).sum())
        assert abs(below[0].mean() - below[1].mean()) <= 4 * error
