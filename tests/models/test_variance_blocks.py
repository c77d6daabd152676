"""Kuang, Nielsen and Nielsen's model with a variance for each block of origins."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesreserve as br

RSA = br.datasets.rsa()


def test_the_closed_form_is_the_likelihoods_maximum():
    origin, age = np.nonzero(RSA.usable)
    logs = np.log(RSA.increments[origin, age])

    def misfit(x):
        mean = x[origin] + np.append(0, x[10:19])[age]
        return -stats.norm.logpdf(logs, mean, np.exp(x[19 + (origin >= 5)])).sum()

    best = optimize.minimize(misfit, np.append(np.full(10, 13.0), np.zeros(11))).x
    estimate = br.classical.geometric_chain_ladder(RSA, variance_breaks=6)
    variances = np.exp(2 * best[19:])
    np.testing.assert_allclose(estimate.block_variances, variances, rtol=1e-3)
    means = best[:10, None] + np.append(0, best[10:19]) + np.repeat(variances, 5)[:, None] / 2
    assert estimate.total == pytest.approx(np.exp(means)[RSA.future].sum(), rel=1e-4)


def test_the_later_years_are_steadier_and_narrow_the_range_as_the_paper_suspects():
    one, two = (br.fit(RSA, "geometric_chain_ladder", variance_breaks=x, seed=1) for x in ((), 6))
    sigma = two.posterior["sigma"]
    assert (sigma.sel(block=6) < sigma.sel(block=1)).mean() > 0.9
    assert two.reserves.total.std() < 0.8 * one.reserves.total.std()
    assert two.check().passed
    assert two.residuals()["residual"].abs().max() < 3


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"variance_breaks": 9}, "origins 9, 10 exactly"),
        ({"variance_breaks": 1}, "first block starts at 1"),
        ({"variance_breaks": 1999}, "1999"),
        ({"variance_breaks": 6, "threshold": "learn"}, "one number"),
        ({"variance_breaks": 6, "sigma": {6: 0.1}}, "every block"),
    ],
)
def test_blocks_that_cannot_be_fitted_are_refused(arguments, said):
    with pytest.raises(br.InputError, match=said):
        br.fit(RSA, "geometric_chain_ladder", **arguments)
