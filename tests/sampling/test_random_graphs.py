"""Tapes of random graphs give what PyTensor's own compiler does, NaN and all."""

import os

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from bayesreserve.sampling import Future
from bayesreserve.sampling.tapes import compiler
from bayesreserve.sampling.tapes.native.runtime import Program

GRAPHS = int(os.environ.get("RANDOM_GRAPHS", 40))
SHAPES = {"scalar": (), "vector": (3,), "matrix": (2, 3)}
TWOS = np.full((2, 3), 2.0)
POWERS = np.array([0.0, 1.0, 3.0])


def wide(value):
    return value + np.zeros((2, 3))


# The logs and roots give NaN for about half of their elements.
UNARY = [
    *(pt.exp, pt.log, pt.sqrt, pt.tanh, pt.sinh, pt.arcsinh, pt.sigmoid, pt.softplus, pt.abs),
    *(pt.neg, pt.sign, pt.erf, pt.log1p, pt.expm1, pt.gammaln, pt.floor, pt.sum, pt.mean),
    lambda value: value**TWOS,
    lambda value: value**POWERS,
    lambda value: wide(value).max(axis=0),
    lambda value: wide(value).min(axis=1, keepdims=True),
    lambda value: wide(value).prod(axis=0),
    lambda value: wide(value).cumsum(axis=1),
    lambda value: wide(value).cumprod(axis=0),
    lambda value: wide(value)[::-1, [2, 0, 0]],
    lambda value: pt.special.softmax(wide(value), axis=1),
    lambda value: pt.logsumexp(wide(value), axis=0),
    lambda value: pt.switch(pt.isnan(value), 1.0, value),
]
BINARY = [
    *(pt.add, pt.sub, pt.mul, pt.true_div, pt.maximum, pt.minimum),
    *(
        lambda left, right, compare=compare: 1 + compare(left, right).astype("float64")
        for compare in (pt.lt, pt.le, pt.gt, pt.ge, pt.eq, pt.neq)
    ),
    lambda left, right: pt.abs(left) ** right,
    lambda left, right: pt.clip(left, -0.5, right),
    lambda left, right: pt.clip(left, right, 0.5),
    lambda left, right: pt.switch((left > 0) & ~(right < 0) | (left < -1), left, right),
    lambda left, right: wide(left) @ wide(right).T @ wide(left),
    lambda left, right: pt.inc_subtensor(wide(left)[:, 1:], wide(right)[:, :2]),
]


def random_graph(seed, leaves):
    rng = np.random.default_rng(seed)
    nodes = list(leaves)
    for _ in range(5):
        functions, others = (UNARY, 0) if rng.random() < 0.5 else (BINARY, 1)
        operands = [nodes[-1], *(nodes[k] for k in rng.integers(len(nodes), size=others))]
        if rng.random() >= 0.5:
            operands.reverse()
        nodes.append(functions[rng.integers(len(functions))](*operands))
    return nodes[-1].astype("float64")


def unrewritten(inputs, outputs):
    mode = pytensor.compile.Mode("py", None)
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(GRAPHS))
def test_a_random_graph_has_pytensors_values_and_gradient(seed):
    rng = np.random.default_rng(seed)
    draws = {name: rng.standard_normal((4, *shape)) for name, shape in SHAPES.items()}
    leaves = [pt.tensor(name, shape=shape) for name, shape in SHAPES.items()]
    reference = unrewritten(leaves, random_graph(seed, leaves))
    expected = np.array([reference(*point) for point in zip(*draws.values())])
    future = Future(lambda scalar, vector, matrix: random_graph(seed, [scalar, vector, matrix]))
    (for_all_draws,) = future.draw(draws, rng)
    assert for_all_draws == pytest.approx(expected, rel=1e-6, abs=1e-12, nan_ok=True)

    with pm.Model() as model:
        result = random_graph(
            seed, [pm.Normal(name, shape=shape) for name, shape in SHAPES.items()]
        )
        pm.Potential("term", pt.switch(pt.isnan(result), 7.0, pt.arcsinh(result)).sum())
    program = Program(compiler.compile_posterior(model), {})
    # PyMC's own rewrites may drop a NaN, as in a number over itself, and the tape must follow them.
    reference = unrewritten(model.value_vars, pm.pytensorf.rewrite_pregrad(model.logp()))

    def logp(point):
        return reference(*(point[program.tape.parameters[name]] for name in SHAPES))

    for point in rng.standard_normal((3, program.tape.size)):
        density, gradient = program.density(point)
        assert density == pytest.approx(logp(point), rel=1e-6)
        if np.isfinite(density):
            steps = 1e-6 * np.eye(len(point))
            slopes = [(logp(point + step) - logp(point - step)) / 2e-6 for step in steps]
            assert gradient == pytest.approx(slopes, rel=1e-3, abs=1e-5)


def test_a_bernoulli_far_out_on_the_logit_keeps_its_density():
    with pm.Model() as model:
        pm.Bernoulli("failure", logit_p=pm.Flat("logit"), observed=0)
    density, gradient = Program(compiler.compile_posterior(model), {}).density([40.0])
    assert (density, *gradient) == pytest.approx((-40, -1))
    terms = Program(compiler.compile_likelihood(model, {"logit": ()}), {})
    assert terms.outputs(np.array([[40.0]]), np.random.default_rng()).item() == pytest.approx(-40)


def test_an_observation_may_rest_on_an_earlier_one():
    with pm.Model() as model:
        first = pm.Normal("first", pm.Normal("mean"), observed=3.0)
        pm.Normal("second", first, observed=3.0)
    terms = Program(compiler.compile_likelihood(model, {"mean": ()}), {})
    peak = -np.log(2 * np.pi) / 2
    assert terms.outputs(np.array([[1.0]]), np.random.default_rng())[0] == pytest.approx(
        [peak - 2, peak]
    )
