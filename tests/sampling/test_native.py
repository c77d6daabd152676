"""The machine code's arithmetic is NumPy's and SciPy's."""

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

SIZES = np.concatenate(
    [10 ** np.linspace(-320, 308, 2000), np.linspace(0, 40, 2001), [709.7, 745, np.inf]]
)
NUMBERS = np.concatenate([SIZES, -SIZES, 1 + SIZES[900:1000], [np.nan]])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("ours", "reference"),
    [
        *(
            (getattr(pt, x), getattr(np, x))
            for x in ("exp", "log", "log1p", "expm1", "tanh", "arcsinh", "sinh")
        ),
        (pt.sigmoid, special.expit),
        (pt.softplus, lambda x: np.logaddexp(0, x)),
    ],
)
def test_each_function_is_right_to_its_last_digits_at_any_size(ours, reference):
    (found,) = Future(lambda x: ours(x)).draw({"x": NUMBERS}, np.random.default_rng())
    assert_allclose(found, reference(NUMBERS), rtol=1e-15, atol=1e-307)


@pytest.mark.parametrize("x", [-2.5, 0.01, 1.0, 30.0])
def test_the_slope_of_the_log_gamma_function(x):
    with pm.Model() as model:
        pm.Potential("term", pt.gammaln(pm.Flat("x")))
    assert Program(compile_posterior(model), {}).density([x])[1] == pytest.approx(
        special.digamma(x), rel=1e-10
    )


@pytest.mark.parametrize(("cells", "size"), [(3, 1), (9, 7), (20, 8), (150, 19)])
def test_an_integrated_regression_of_any_size(cells, size):
    rng = np.random.default_rng(size)
    rows, logs, shift = (rng.standard_normal(shape) for shape in ((cells, size), cells, size))
    with pm.Model() as model:
        precision = gaussian.gram(pt.as_tensor(rows), pt.exp(pm.Flat("logs", shape=cells)))
        draw = gaussian.integrate("effects", precision + np.eye(size), pm.Flat("shift", shape=size))
        pm.Deterministic("effects", draw)
    program, point = Program(compile_posterior(model), {}), np.append(logs, shift)
    precision = rows.T * np.exp(logs) @ rows + np.eye(size)
    mean, covariance = np.linalg.solve(precision, shift), np.linalg.inv(precision)
    second = np.einsum("ij,jk,ik->i", rows, covariance + np.outer(mean, mean), rows)
    for _ in range(2):  # The second call finds whatever the first left behind.
        density, gradient = program.density(point)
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
    one, two = (br.fit(br.datasets.raa(), "mack", seed=1, draws=3000, cores=n) for n in (1, 2))
    assert np.array_equal(one.reserves.total, two.reserves.total)
    assert len(np.unique(one.reserves.total)) == 12_000


def test_nutpies_private_interface_works():
    assert engine.fault() is None


def test_a_change_in_it_is_noticed(monkeypatch):
    monkeypatch.delattr(engine._rust(), "LogpFunc")
    assert "LogpFunc" in engine.fault.__wrapped__()


@pytest.mark.thorough
def test_and_then_the_public_route_gives_the_same_answer(monkeypatch):
    triangle = br.datasets.uk_motor()
    quick = br.fit(triangle, "overdispersed_poisson", seed=1).reserves.total
    monkeypatch.setattr(engine, "fault", lambda: "it has changed")
    fit = br.fit(triangle, "overdispersed_poisson", seed=1)
    assert any("(it has changed), so nutpie's own compiler" in note for note in fit.notes)
    assert abs(fit.reserves.total.mean() - quick.mean()) < 0.15 * quick.std()


def test_a_fit_can_run_while_another_model_is_being_built(monkeypatch):
    """Other threads would wait for ever for the lock, so none may be given any work."""
    expected = br.fit(br.datasets.raa(), "mack", seed=1, draws=3000, cores=2).reserves.total
    monkeypatch.delattr("concurrent.futures.ThreadPoolExecutor.submit")
    with BUILDING:
        found = br.fit(br.datasets.raa(), "mack", seed=1, draws=3000, cores=2).reserves.total
    assert (found == expected).all()
