"""Whitening makes a normal posterior a standard normal, and changes no other."""

import numpy as np
import pymc as pm
from numpy.testing import assert_allclose

from bayesreserve.sampling.tapes.compiler import compile_posterior
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.whitening import Whitened, _blocks
from tests.sampling.test_tape import as_one_chain

SEGMENT = np.array([0, 0, 1, 2, 2, 2])


def whitened(noise):
    with pm.Model(coords={"segment": range(3), "segment_origin": range(6)}) as model:
        typical, trend = pm.Normal("typical"), pm.Normal("trend")
        level = pm.Normal("level", typical, 0.1, dims="segment")
        origin = pm.Normal("origin", level[SEGMENT], 0.2, dims="segment_origin")
        noise("seen", origin + trend * np.arange(6), 0.3, observed=np.arange(6) % 4 / 2)
    program = Program(compile_posterior(model, frozenset()), {})
    blocks = _blocks(program.tape, {"segment": np.arange(3), "segment_origin": SEGMENT})
    return program, Whitened(program, blocks, np.zeros((1, program.tape.size)))


def test_a_normal_hierarchy_becomes_a_standard_normal():
    density, steps = as_one_chain(whitened(pm.Normal)[1]), np.eye(11)
    curvature = [density(0 * step)[1] - density(step)[1] for step in steps]
    assert_allclose(curvature, steps, atol=1e-6)


def test_the_density_is_the_models_own_at_the_mapped_point():
    program, moved = whitened(pm.Logistic)
    density, point = as_one_chain(moved), np.random.default_rng(0).standard_normal(11)
    logp, slope = density(point)
    assert_allclose(logp, program.density(moved.parameters(point[None])[0])[0])
    differences = [density(point + x)[0] - density(point - x)[0] for x in 1e-6 * np.eye(11)]
    assert_allclose(slope, np.array(differences) / 2e-6, atol=1e-5)
