import numpy as np
import pytest
from arviz_stats.base import array_stats

import bayesreserve as br
from bayesreserve.sampling.convergence import diagnose, judge, mean_error


@pytest.mark.parametrize("memory", [-0.4, 0.0, 0.6, 0.95])
def test_r_hat_ess_and_error_match_arviz(memory):
    draws = np.random.default_rng(0).standard_t(5, (4, 1000, 3))
    for step in range(1, 1000):
        draws[:, step] += memory * draws[:, step - 1]
    draws[0, :, 1] += 0.3
    draws[..., 2] = draws[..., 2].round()
    axes = {"chain_axis": 0, "draw_axis": 1}
    r_hat, ess = diagnose(draws)
    assert r_hat == pytest.approx(array_stats.rhat(draws, **axes), rel=1e-6)
    assert ess == pytest.approx(array_stats.ess(draws, **axes), rel=0.01)
    assert mean_error(draws) == pytest.approx(array_stats.mcse(draws, **axes), rel=0.01)


def independent_draws(count):
    return np.random.default_rng(0).standard_normal((4, count))


def test_independent_draws_have_converged_and_are_worth_their_number():
    verdict = judge({"mean": independent_draws(5000)}, np.zeros((4, 5000), bool))
    assert verdict.converged
    assert verdict.ess == pytest.approx(4 * 5000, rel=0.1)


def test_divergences_alone_are_blamed_on_the_step_size():
    verdict = judge({"mean": independent_draws(5000)}, np.eye(4, 5000, dtype=bool))
    assert not verdict.converged
    assert "4 draws diverged" in str(verdict) and "--target-accept" in str(verdict)
    assert "--draws" not in str(verdict)


def test_chains_that_sit_apart_are_said_to_disagree():
    apart = independent_draws(500) + np.arange(4)[:, None]
    verdict = judge({"mean": apart}, np.zeros((4, 500), bool))
    assert not verdict.converged
    assert "disagree" in str(verdict) and "diverged" not in str(verdict)


def test_chains_that_agree_but_are_short_ask_only_for_more_draws():
    # Every half of every chain is the same, so they cannot disagree.
    alike = np.tile(independent_draws(10)[0], (4, 2))
    verdict = judge({"mean": alike}, np.zeros((4, 20), bool))
    assert not verdict.converged
    assert "ask for more (--draws)" in str(verdict) and "disagree" not in str(verdict)


def test_a_fit_that_has_not_converged_warns():
    with pytest.warns(br.ConvergenceWarning, match="Do not rely"):
        br.fit(br.datasets.raa(), "mack", draws=20, seed=1)
