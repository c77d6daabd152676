"""Files saved by the first release must keep working, on either PyMC."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import bayesreserve as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

FITS = sorted(Path(__file__).with_name("saved").glob("*.nc"))
each_saved_fit = pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)


def close_in_mean(new, old):
    """Within four Monte Carlo errors, taking a draw to be worth a third of an independent one."""
    error = np.sqrt(3 * (new.var() / new.size + old.var() / old.size))
    return abs(new.mean() - old.mean()) < 4 * error


def test_a_saved_fit_holds_its_data_priors_seed_and_versions(fit, saved):
    assert fit.triangle == br.datasets.uk_motor()
    assert fit.model.factors == {"12": br.between(1.8, 2.0), "24": br.around(1.28, 0.02)}
    assert fit.model == br.load_spec(saved / "mack.toml").model.replace(
        sigma_trend="free", negative_ultimates=True
    )
    assert (fit.settings.seed, fit.settings.draws, fit.settings.chains) == (1, 150, 2)
    assert fit.versions["python"].startswith("3.11.") and fit.versions["pymc"].startswith("5.")


def test_a_saved_spec_gives_the_saved_reserve_again(fit, saved):
    again = br.load_spec(saved / "mack.toml").fit()
    assert close_in_mean(again.reserves.total.values, fit.reserves.total.values)


@each_saved_fit
def test_the_summary_is_that_of_the_draws_in_the_file(path):
    with h5py.File(path) as file:
        draws = file["predictions/reserve"][:]
    total = br.load(path).summary().loc["total"]
    assert (total["reserve"], total["sd"]) == pytest.approx((draws.mean(), draws.std(ddof=1)))


@each_saved_fit
def test_the_saved_posterior_still_predicts_the_saved_reserve(path):
    old = br.load(path)
    assert close_in_mean(old.predict(5000).total.values, old.reserves.total.values)


@each_saved_fit
def test_a_saved_fit_supports_capital_sensitivity_and_the_report(path, tmp_path):
    old = br.load(path)
    sds = br.capital.one_year(old, draws=5000).summary().loc["total"]
    assert 0 < sds["one_year_sd"] < 1.1 * sds["run_off_sd"]
    assert np.isfinite(br.sensitivity.power_scaling(old)["reserve_change"]).all()
    br.write_report(old, tmp_path / "report.html")
    reserve = old.summary().loc["total", "reserve"]
    assert f"{reserve:,.0f}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_tail_saved_in_format_1_is_still_paid_in_one_year_when_saved_again(fit, tmp_path):
    br.save(fit, tmp_path / "again.nc")
    for old in (fit, br.load(tmp_path / "again.nc")):
        assert old.predict(100).cells["age"][-1] == 96
    assert fit.refit(fit.model.replace(last_age=120)).reserves.cells["age"][-1] == 120


def test_a_longer_tail_raises_a_saved_reserve(fit):
    result = br.sensitivity.what_if(fit, {"tail": [br.between(1.08, 1.12)]})
    assert result["reserve_change"].item() > 4 * result["reserve_change_error"].item()


def test_a_saved_company_with_a_selection_opens_whole(saved):
    path = saved / "format_3" / "company.nc"
    company = br.load(path)
    with h5py.File(path) as file:
        mean = sum(file[f"line_{k}/future/cells"][:].sum(axis=2).mean() for k in (0, 1))
    assert float(company.total.mean()) == pytest.approx(mean)
    assert company.fits["selected"].summary().at[6, "ultimate"] == pytest.approx(20_000)
    assert company.fits["plain"].triangle.reasons == {(2, 24): "a slip"}
    assert close_in_mean(br.capital.cash_flows(company, draws=2000).total, company.total.values)
