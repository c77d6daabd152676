"""The machine code's arithmetic is NumPy's and SciPy's."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bayesreserve as br
from bayesreserve.sampling import Future, engine, gaussian
from bayesreserve.sampling.tapes.compiler import compile_posterior
from bayesreserve.sampling.tapes.native import library, loading, translation
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.threads import BUILDING
from tests.sampling.test_tape import as_one_chain

SIZES = np.concatenate(
    [10 ** np.linspace(-320, 308, 2000), np.linspace(0, 40, 2001), [709.7, 745, np.inf]]
)
NUMBERS = np.concatenate([SIZES, -SIZES, 1 + SIZES[900:1000], [np.nan]])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("ours", "reference"),
    [
        *(
            (getattr(pt, name), getattr(np, name))
            for name in ("exp", "log", "log1p", "expm1", "tanh", "arcsinh", "sinh")
        ),
        (pt.sigmoid, special.expit),
        (pt.softplus, lambda value: np.logaddexp(0, value)),
    ],
)
def test_each_function_is_right_to_its_last_digits_at_any_size(ours, reference):
    future = Future(lambda value: ours(value))
    (found,) = future.draw({"value": NUMBERS}, np.random.default_rng())
    assert_allclose(found, reference(NUMBERS), rtol=1e-15, atol=1e-307)


@pytest.mark.parametrize("value", [-2.5, 0.01, 1.0, 30.0])
def test_the_slope_of_the_log_gamma_function(value):
    with pm.Model() as model:
        pm.Potential("term", pt.gammaln(pm.Flat("value")))
    _, slope = Program(compile_posterior(model), {}).density([value])
    assert slope == pytest.approx(special.digamma(value), rel=1e-10)


@pytest.mark.parametrize(("cells", "size"), [(3, 1), (9, 7), (20, 8), (150, 19)])
def test_an_integrated_regression_of_any_size(cells, size):
    rng = np.random.default_rng(size)
    rows, logs, shift = (rng.standard_normal(shape) for shape in ((cells, size), cells, size))
    with pm.Model() as model:
        precision = gaussian.gram(pt.as_tensor(rows), pt.exp(pm.Flat("logs", shape=cells)))
        draw = gaussian.integrate("effects", precision + np.eye(size), pm.Flat("shift", shape=size))
        pm.Deterministic("effects", draw)
    program = Program(compile_posterior(model), {})
    point = np.append(logs, shift)
    precision = rows.T * np.exp(logs) @ rows + np.eye(size)
    mean, covariance = np.linalg.solve(precision, shift), np.linalg.inv(precision)
    second = np.einsum("ij,jk,ik->i", rows, covariance + np.outer(mean, mean), rows)
    chain = as_one_chain(program)
    chain(point + 1)
    density, gradient = chain(point)
    assert density == pytest.approx((shift @ mean - np.linalg.slogdet(precision)[1]) / 2)
    assert_allclose(gradient, np.append(-np.exp(logs) * second / 2, mean), atol=1e-10)
    noise = np.random.default_rng(0).standard_normal((2, size))
    drawn = program.named(program.outputs(np.array([point] * 2), np.random.default_rng(0)))
    expected = mean + np.linalg.solve(np.linalg.cholesky(precision).T, noise.T).T
    assert_allclose(drawn["effects"], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("triple", "processor"),
    [
        ("x86_64-unknown-linux-gnu", "x86-64"),
        ("x86_64-unknown-linux-gnu", "skylake-avx512"),
        ("x86_64-pc-windows-msvc", "haswell"),
    ],
)
@pytest.mark.skipif(not loading._llvm().get_process_triple().startswith("x86"), reason="needs x86")
def test_the_code_compiles_for_other_processors(triple, processor, monkeypatch):
    tape = br.models.Default().marginal(br.datasets.schedule_p()).posterior().tape
    target = loading._llvm().Target.from_triple(triple)
    monkeypatch.setattr(
        loading, "_machine", lambda: target.create_target_machine(processor, jit=True)
    )
    assert b"bayesreserve_gram" in loading._compiled(library._write())
    assert b"bayesreserve_gram" in loading._compiled(translation.density_code(tape))


def test_futures_in_many_blocks_do_not_depend_on_the_cores():
    raa = br.datasets.raa()
    one, two = (br.fit(raa, "mack", seed=1, draws=3000, cores=cores) for cores in (1, 2))
    assert np.array_equal(one.reserves.total, two.reserves.total)
    assert len(np.unique(one.reserves.total)) == 12_000


def test_an_ordinary_fit_does_not_wait_for_nutpies_compiler(monkeypatch):
    monkeypatch.delattr("nutpie.compile_pymc_model")
    fit = br.fit(br.datasets.raa(), "mack", seed=1)
    assert fit.convergence.converged
    assert not any("nutpie" in note for note in fit.notes)


@pytest.mark.thorough
def test_if_nutpies_private_interface_changes_the_public_route_gives_the_same_answer(monkeypatch):
    triangle = br.datasets.uk_motor()
    quick = br.fit(triangle, "overdispersed_poisson", seed=1).reserves.total
    changed = SimpleNamespace(**vars(engine._rust()))
    del changed.LogpFunc
    monkeypatch.setattr(engine, "_rust", lambda: changed)
    # The interface is tried once a process, so this fit needs a trial of its own.
    monkeypatch.setattr(engine, "fault", engine.fault.__wrapped__)
    fit = br.fit(triangle, "overdispersed_poisson", seed=1)
    assert any("LogpFunc" in note and "nutpie's own compiler" in note for note in fit.notes)
    assert abs(fit.reserves.total.mean() - quick.mean()) < 0.15 * quick.std()


def test_a_fit_can_run_while_another_model_is_being_built(monkeypatch):
    """Other threads would wait for ever for the lock, so none may be given any work."""
    expected = br.fit(br.datasets.raa(), "mack", seed=1, draws=3000, cores=2).reserves.total
    monkeypatch.delattr("concurrent.futures.ThreadPoolExecutor.submit")
    with BUILDING:
        found = br.fit(br.datasets.raa(), "mack", seed=1, draws=3000, cores=2).reserves.total
    assert (found == expected).all()
