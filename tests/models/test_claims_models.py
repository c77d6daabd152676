"""Reid's and Wright's methods, against the paper, other implementations and a known truth."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve.classical.claims.compound import Curve, compound, panjer
from bayesreserve.sampling.distributions import SAMPLERS
from tests.models.catalogue import CATALOGUE

NAMES = ["operational_time", "operational_time_glm", "individual_payments"]
CLAIMS = br.simulate_claims(4, years=6, claims_a_year=500).cut(2020)
REID = {"large_from": 80_000, "large_limit": 420_000, "pareto_index": 1.29, "bands": [500, 1000]}


def mean_range(errors):
    """Student's range for the mean of independent errors. It misses one time in 10,000."""
    return stats.t.interval(0.9999, len(errors) - 1, np.mean(errors), stats.sem(errors))


def at_2022(whole, grain="year", **split):
    """The triangle at 2022, and the true reserve."""
    triangle = whole.cut(2022).triangle(grain, **split)
    return triangle, whole.triangle().latest.sum() - triangle.latest.sum()


def wrights_portfolio(seed, quarters=16, claims=2000):
    """Claims that cost exp(1.5 τ) on average, and settle 2.5% sooner with each origin quarter.

    Each is reported as its quarter begins, so its place τ in the queue is its operational time.
    That is not so in `simulate_claims`, whose dates of loss and report shuffle the queue.
    """
    rng, quarter = np.random.default_rng(seed), np.repeat(np.arange(quarters), claims)
    place = rng.random(len(quarter))
    origin = (np.datetime64("2023-01") - 3 * (quarters - quarter)).astype("M8[D]")
    days = stats.gamma.ppf(place, 2, scale=300) * 0.975**quarter
    rows = {"loss_date": origin, "report_date": origin}
    rows["settlement_date"] = origin + days.astype("m8[D]")
    rows["amount"] = np.exp(1.5 * place) * rng.gamma(4, 250, len(quarter))
    return br.read_claims(pd.DataFrame(rows), rating_factors=())


def test_reids_time_mapping_and_large_claims_match_his_tables():
    estimate = br.classical.operational_time(br.datasets.reid(), future_inflation=0.075, **REID)
    fitted = estimate.mappings.loc["all"].loc[1983:]
    shares = fitted["costly_share"].groupby("origin").first()
    assert shares.tolist() == approx([0.7015, 0.7019, 0.7073, 0.7195, 0.7361], abs=0.0005)
    printed = [1.014, 1.982, 2.918, 3.720, 4.486, 0.981, 1.900, 2.743, 3.569]
    printed += [0.974, 1.826, 2.638, 0.958, 1.780, 0.906]
    # His base table is rounded to 1 in 100,000, which is 1% of the claims left at time 5.
    assert fitted["operational_time"].tolist() == approx(printed, abs=0.01)
    assert estimate.segments[0].large.mean() * 1.075 == approx(165_539, rel=1e-4)


def test_reids_reserves_are_near_his_own():
    estimate = br.classical.operational_time(br.datasets.reid(), future_inflation=0.075, **REID)
    # He does not print his fitting points, and his late cost factors differ from ours by a tenth.
    costs = estimate.by_segment["cost"].to_numpy()[1:] / 1000
    assert costs == approx([2033, 3199, 5590, 10915, 33380], rel=0.1)


def test_with_reids_own_cost_factors_his_costs_are_met_but_for_the_sizes_within_bands():
    large = {"large_share": 0.00015, "large_settled": "actual"}
    (segment,) = br.classical.operational_time(br.datasets.reid(), **REID, **large).segments
    printed = [[1.138, 1.091, 1.235, 1.103, 1.113], [1.216, 1.190, 1.216, 1.406]]
    printed += [[1.327, 1.355, 1.458], [1.372, 1.471], [1.416]]
    logs = segment.mapping.log_cost.copy()
    for row, factors in enumerate(printed, 1):
        logs[row, : len(factors)] = np.log(factors)
    his = replace(segment, mapping=replace(segment.mapping, log_cost=logs))
    costs = his.cost_by_reids_rule(0.075, 0.075, None)[1:] / 1000
    # Our mean claim in a period is at most 517 / 503 of his.
    assert costs == approx([2033, 3199, 5590, 10915, 33380], rel=517 / 503 - 1)


@pytest.mark.thorough
def test_the_spec_with_reids_settings_comes_within_5_percent_of_his_reserve():
    fit = br.load_spec(CATALOGUE / "operational_time_reid.toml").fit()
    reserves = fit.summary()["reserve"] / 1000
    assert reserves["total"] == approx(38_743, rel=0.05)
    assert reserves["total"] - reserves[1982] == approx(37_457, rel=0.05)


def test_rating_factors_reserve_a_shifting_mix_where_the_chain_ladder_falls_short():
    # One portfolio's error has an sd of 5%, mostly from the few injuries of its base year.
    split, unsplit, ladder = errors = np.zeros((3, 24))
    for seed in range(errors.shape[1]):
        whole = br.simulate_claims(seed, claims_a_year=10_000, injury_share=(0.1, 0.6))
        triangle, truth = at_2022(whole, rating_factors="type")
        # Inflation is given, or the unsplit estimate would take the shifting mix for more of it.
        reid = partial(br.classical.operational_time, triangle, smooth=True, past_inflation=0.04)
        estimates = reid("type"), reid(), br.classical.chain_ladder(triangle)
        errors[:, seed] = [estimate.total / truth - 1 for estimate in estimates]
    low, high = mean_range(split)
    assert low < 0 < high
    assert max(mean_range(unsplit)) < low and max(mean_range(ladder)) < low


def test_operational_time_reserves_faster_settlement_where_the_chain_ladder_overshoots():
    wright, ladder = errors = np.zeros((2, 12))
    for seed in range(errors.shape[1]):
        triangle, truth = at_2022(wrights_portfolio(seed), "quarter")
        estimates = br.classical.operational_time_glm(triangle), br.classical.chain_ladder(triangle)
        errors[:, seed] = [estimate.total / truth - 1 for estimate in estimates]
    # The method takes each cell at its middle τ. Over a width w, the mean of exp(1.5 τ) is higher
    # by (1.5 w)² / 24. No cell is wider than the newest origin's busiest quarter.
    width = 92 * stats.gamma.pdf(1, 2) / (300 * 0.975**15)
    midpoint_error = (1.5 * width) ** 2 / 24
    low, high = mean_range(wright)
    assert low < midpoint_error and high > -midpoint_error
    assert min(mean_range(ladder)) > high


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("power", [0, 1, 1.5, 2, 3])
def test_mean_sizes_match_statsmodels(power):
    sm = pytest.importorskip("statsmodels.api")
    ours = br.classical.operational_time_glm(CLAIMS, variance_power=power)
    cells, time = ours.cells, ours.cells["operational_time"]
    design = np.column_stack([time**0, time, time**2, cells["years"]])
    family = sm.families.Tweedie(var_power=power)
    theirs = sm.GLM(cells["mean_size"], design, family, var_weights=cells["number"]).fit(
        tol_criterion="params", atol=1e-12, maxiter=500
    )
    assert [*ours.coefficients, np.log1p(ours.past_inflation)] == approx(
        theirs.params.values, rel=1e-6
    )
    assert np.diag(ours.regression.covariance) ** 0.5 == approx(theirs.bse.values, rel=1e-6)
    assert (ours.deviance, ours.dispersion) == approx((theirs.deviance, theirs.scale), rel=1e-6)


def test_deviance_shows_that_late_claims_cost_more():
    table = br.classical.operational_time_glm(CLAIMS, ["linear"]).compare_terms([], ["log"])
    assert table.loc["constant", "p_value"] < 0.001
    assert np.isnan(table.loc["log", "F"])


@pytest.mark.parametrize(("mean", "variance"), [(3, 3), (3, 9), (5000, 5000), (5000, 8000)])
def test_recursion_thins_a_count_exactly_however_large(mean, variance):
    # Payments of 0 or 1 thin the count, which stays Poisson or negative binomial.
    chances, totals = panjer(np.array([0.25, 0.75]), mean, variance, 5000), np.arange(5000)
    spread = 0.75 * (variance / mean - 1)
    exact = (
        stats.nbinom(0.75 * mean / spread, 1 / (1 + spread))
        if spread
        else stats.poisson(0.75 * mean)
    )
    assert chances == approx(exact.pmf(totals), rel=1e-8, abs=1e-200)


def test_proportional_hazards_loading_of_a_geometric_sum_of_exponentials():
    # With a mean count of 4, S(x) = 0.8 exp(−x / 5), whose root integrates to 10 √0.8.
    total = compound(Curve("gamma", 1.0, 1.0), 4.0, 20.0)
    assert total.proportional_hazards(1) == approx(4, rel=1e-4)
    assert total.proportional_hazards(2) == approx(10 * 0.8**0.5, rel=1e-3)


@pytest.mark.parametrize("count", [3, 200])
def test_summed_payments_are_like_those_drawn_one_by_one(count):
    rng, sd = np.random.default_rng(1), np.sqrt(np.log1p(2.0**2))
    quick = SAMPLERS["lognormal_sum"](np.array(count), np.array(2.0), rng=rng, size=(10_000,))
    singly = rng.lognormal(-(sd**2) / 2, sd, (10_000, count)).sum(axis=1)
    assert stats.ks_2samp(quick, singly).pvalue > 0.001


@pytest.mark.parametrize("name", NAMES)
def test_a_plain_triangle_is_refused(name):
    with pytest.raises(br.InputError, match="needs the numbers and sizes of claims"):
        br.fit(br.datasets.raa(), name)


@pytest.mark.parametrize("name", NAMES)
def test_an_origin_with_no_claim_listed_is_said_to_have_no_reserve(name):
    rows = CLAIMS.to_frame()
    estimate = getattr(br.classical, name)(br.read_claims(rows[rows["origin_date"] < "2020"]))
    assert any("origin after 2019" in note for note in estimate.notes)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.thorough
def test_capital_sensitivity_and_the_report_work_on_a_listing(name, tmp_path):
    fit = br.fit(CLAIMS, name, seed=1, draws=300, cores=1)
    assert br.capital.assess(fit).risk_margin.value > 0
    assert "past_inflation" in br.sensitivity.power_scaling(fit).index
    br.write_report(fit, tmp_path / "report.html")
    assert name in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.thorough
def test_the_command_fits_a_listing(tmp_path):
    CLAIMS.to_frame().to_csv(tmp_path / "claims.csv", index=False)
    flags = ["--model", "operational_time", "--set", "factors=type", "--seed", "1", "--json"]
    command = [sys.executable, "-m", "bayesreserve", "fit", tmp_path / "claims.csv", *flags]
    printed = json.loads(subprocess.check_output([*command, "--cores", "1"]))
    # From the same file, since sums in another order round otherwise, and would part the chains.
    claims = br.read_claims(tmp_path / "claims.csv")
    fit = br.fit(claims, "operational_time", factors="type", seed=1, cores=1)
    assert printed["reserve"]["mean"] == approx(float(fit.reserves.total.mean()))
