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


def test_a_bad_fit_says_so_and_what_to_try():
    apart = np.random.default_rng(0).standard_normal((4, 500)) + np.arange(4)[:, None]
    verdict = judge({"x": apart}, np.eye(4, 500, dtype=bool))
    assert not verdict.converged
    assert all(words in str(verdict) for words in ("4 draws diverged", "disagree", "--draws"))
    with pytest.warns(br.ConvergenceWarning, match="Do not rely"):
        br.fit(br.datasets.raa(), "mack", draws=20, seed=1)
