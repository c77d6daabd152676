"""How the reserve of loss_ratio_regression emerges from one age to the next."""

import numpy as np
import pytest
from pytest import approx

import bayesreserve as br
from bayesreserve import classical
from bayesreserve.models import LossRatioRegression

TRIANGLE, FUTURES = br.datasets.schedule_p().only("paid"), 40_000


def futures(**arguments):
    """Draw × origin × age, with every line and σ at its estimate."""
    model = LossRatioRegression(**arguments)
    line = model.closed_form(TRIANGLE)
    names = ("intercepts", "slopes", "sigma")
    posterior = {name: np.tile(getattr(line, name)[:-1], (FUTURES, 1)) for name in names}
    return model.simulate(TRIANGLE, posterior, np.random.default_rng(1)) * TRIANGLE.future


@pytest.mark.parametrize("form", ["linear", "log_linear"])
def test_the_path_keeps_each_reserve_and_the_expected_payments(form):
    paths, fixed = futures(form=form), futures(form=form, fixed_timing=True)
    levels = [0.05, 0.5, 0.95]
    points = np.quantile(fixed.sum(axis=2)[:, 1:], levels, axis=0)
    for level, point in zip(levels, points):
        below = (paths.sum(axis=2)[:, 1:] <= point).mean(axis=0)
        assert below == approx(level, abs=4 * np.sqrt(2 * level * (1 - level) / FUTURES))
    error = np.sqrt((paths.var(axis=0) + fixed.var(axis=0)) / FUTURES)
    assert (np.abs(paths.mean(axis=0) - fixed.mean(axis=0)) <= 4 * error + 1e-9).all()


def test_the_first_payment_settles_macks_share_of_the_variance():
    mack, newest = classical.mack(TRIANGLE), futures()[:, -1]
    # Mack's process variance of an ultimate is a sum over the links of σ² / (f² C).
    terms = mack.sigma**2 / (mack.factors**2 * mack.projected[-1, :-1])
    correlation = np.sqrt(terms[0] / terms.sum())
    found = np.corrcoef(newest[:, 1], newest.sum(axis=1))[0, 1]
    assert found == approx(correlation, abs=4 * (1 - correlation**2) / np.sqrt(FUTURES))


def test_the_one_year_sd_is_that_of_running_the_regression_again():
    view = br.capital.one_year(LossRatioRegression().fit(TRIANGLE, seed=1, cores=1), draws=20_000)
    reserves, new = view._lines[0].reserves, TRIANGLE.future & (TRIANGLE.calendar == 1)
    picks, ultimates = np.arange(0, 20_000, 50), []
    for cells in np.concatenate(reserves.cells.values)[picks]:
        paid = np.where(new, TRIANGLE.latest[:, None] + cells, TRIANGLE.paid)
        ultimates.append(
            classical.loss_ratio_regression(TRIANGLE.replace(paid=paid)).ultimate.sum()
        )
    assert view.total[picks].std() / np.std(ultimates) == approx(1, abs=0.1)


@pytest.mark.parametrize(
    "arguments", [{"against": "outstanding"}, {"response": "ibnr"}, {"fixed_timing": True}]
)
def test_what_cannot_be_refitted_is_not_matched_to_refits(arguments):
    fit = LossRatioRegression(**arguments).fit(br.datasets.schedule_p(), seed=1)
    assert not any("refits" in said for said in br.capital.one_year(fit, draws=2000).notes)
