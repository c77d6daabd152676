"""One belief, one draw: a range that is stated for a whole company is shared by its lines."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesreserve as br
from bayesreserve import capital, cli
from bayesreserve.storage.reproducing import with_lines
from tests.findings import places_of

INFLATION = br.between(0.0, 0.10)
MACK = br.models.Mack(sigma="held")
INFLATED = MACK.replace(future_inflation=INFLATION)
QUICK = {"seed": 1, "cores": 1}
UNJOINED = {"company_share": 0, "industry_share": 0, **QUICK}
# Four standard errors of a correlation near 0, among 4,000 futures.
CHANCE = 4 / np.sqrt(4000)
AS_ONE = 0.98


def triangle(noise, seed=0, size=6):
    """Each age adds 100, give or take a share of `noise`."""
    increments = 100 * (1 + noise * np.random.default_rng(seed).standard_normal((size, size)))
    known = np.add.outer(range(size), range(size)) < size
    paid = np.where(known, increments.cumsum(axis=1), np.nan)
    return br.Triangle(paid=paid, origins=range(2001, 2001 + size))


CERTAIN = {name: triangle(1e-4, seed) for seed, name in enumerate("abc")}
NOISY = dict.fromkeys("ab", triangle(0.12))


def correlation(company, first="a", second="b"):
    totals = [company.lines[name].total_draws.ravel() for name in (first, second)]
    return np.corrcoef(totals)[0, 1]


@pytest.fixture(scope="module")
def company():
    return br.fit_company(CERTAIN, INFLATED, **UNJOINED)


def test_certain_lines_move_as_one_under_the_companys_inflation(company):
    assert correlation(company) > AS_ONE
    assert places_of("belief_shared", company, "note") == ["belief future_inflation"]
    # One rate puts every line at its 95% point together. The error of that point is 0.033 sd.
    each = company.summary().loc[list(CERTAIN)]
    total = company.summary().loc["total"]
    assert total["95%"] == pytest.approx(each["95%"].sum(), abs=4 * 0.033 * total["sd"])


@pytest.mark.parametrize("models", [dict.fromkeys(CERTAIN, INFLATED), lambda key: INFLATED])
def test_ranges_stated_by_line_are_independent_and_each_line_is_the_same(company, models):
    apart = br.fit_company(CERTAIN, models, **UNJOINED)
    assert abs(correlation(apart)) < CHANCE
    assert not places_of("belief_shared", apart)
    for name, line in apart.lines.items():
        shared = company.lines[name].total_draws
        assert np.array_equal(np.sort(line.total_draws, None), np.sort(shared, None))


@pytest.mark.parametrize(
    "beliefs",
    [
        {"future_inflation": [INFLATION, br.between(0.01, 0.03)]},
        {"future_inflation": 0.03, "past_inflation": INFLATION},
        {"tail": br.between(1.02, 1.10)},
        {"tail": br.between(1.02, 1.10), "future_inflation": INFLATION},
    ],
)
def test_each_kind_of_range_is_shared(beliefs):
    assert correlation(br.fit_company(CERTAIN, MACK.replace(**beliefs), **UNJOINED)) > AS_ONE


def test_lines_share_the_size_of_systemic_shocks_and_not_the_shocks():
    """Each line moves by size × shock, so the logs of the two moves have the size in common."""
    size = br.between(0.002, 0.05)
    company = br.fit_company(CERTAIN, MACK.replace(systemic=size), **UNJOINED)
    totals = [company.lines[name].total_draws.ravel() for name in "ab"]
    logs = np.log([np.abs(total - 1500) for total in totals])
    of_size = (np.log(0.05 / 0.002) / (2 * stats.norm.ppf(0.95))) ** 2
    assert np.corrcoef(logs)[0, 1] == pytest.approx(of_size / logs.var(), abs=CHANCE)
    assert abs(stats.spearmanr(*totals)[0]) < CHANCE


def test_a_fixed_belief_leaves_the_draws_as_they_are_by_line():
    model = MACK.replace(future_inflation=0.03, tail=1.05)
    one, each = (br.fit_company(NOISY, given, **QUICK) for given in (model, lambda key: model))
    assert one.total.equals(each.total)
    assert one.findings == each.findings


@pytest.mark.parametrize("share", [0, 0.5])
def test_the_copula_acts_on_the_rest_of_the_risk(share):
    """Like lines, with a part p of their variance from inflation, correlate at p + (1 − p) ρ."""
    company = br.fit_company(NOISY, INFLATED, **{**UNJOINED, "company_share": share})
    fit = company.fits["a"]
    rates = fit.posterior["future_inflation"].values.ravel()
    part = np.corrcoef(rates, fit.reserves.total_draws.ravel())[0, 1] ** 2
    assert 0.3 < part < 0.7
    assert correlation(company) == pytest.approx(part + (1 - part) * share, abs=CHANCE)


def test_capital_of_certain_lines_has_no_diversification(company):
    """The first year's payments give the rate away, so all the risk emerges in that year."""
    together = capital.assess(company, draws=20_000)
    alone = [capital.assess(fit, draws=20_000) for fit in company.fits.values()]
    run_off = sum(each.cash_flows.total.std() for each in alone)
    assert together.cash_flows.total.std() == pytest.approx(run_off, rel=0.02)
    assert together.one_year.sd == pytest.approx(run_off, rel=0.02)
    margins = sum(each.risk_margin.value for each in alone)
    assert together.risk_margin.value == pytest.approx(margins, rel=0.05)
    assert places_of("belief_shared", together) == ["belief future_inflation"]


def test_each_years_result_agrees_with_lines_that_are_given_the_very_same_rates():
    """By brute force: each line is re-reserved alone, on futures with the same rate in each."""
    company = br.fit_company(NOISY, INFLATED, **UNJOINED)
    first, second = company.fits.values()
    rates = {"future_inflation": first.samples.posterior["future_inflation"]}
    draws = replace(second.samples, posterior={**second.samples.posterior, **rates})
    fits = first, replace(second, _draws=draws)
    views = [capital.one_year(fit, draws=40_000, seed=seed) for seed, fit in enumerate(fits)]
    expected = views[0].by_year + views[1].by_year
    found = capital.one_year(company, draws=40_000).by_year
    # An sd from 4,000 posterior draws has an error of 1.1%.
    np.testing.assert_allclose(found.std(), expected.std(), rtol=0.04)
    assert found.sum(axis=1).std() == pytest.approx(expected.sum(axis=1).std(), rel=0.04)
    assert found[1].std() > 1.1 * np.hypot(views[0].sd, views[1].sd)


@pytest.fixture(scope="module")
def saved(company, tmp_path_factory):
    path = tmp_path_factory.mktemp("company") / "fit.nc"
    br.save(company, path)
    return path


def test_a_saved_company_still_shares(company, saved):
    loaded = br.load(saved)
    assert loaded.findings == company.findings
    flows = [capital.cash_flows(each, draws=2000).total for each in (company, loaded)]
    np.testing.assert_allclose(*flows)


def test_a_company_saved_before_beliefs_were_shared_shares_none(company, saved, tmp_path):
    with xr.open_datatree(saved, engine="h5netcdf") as tree:
        about = json.loads(tree.attrs["company"])
        del about["common"]
        tree.attrs["company"] = json.dumps(about)
        tree.load().to_netcdf(tmp_path / "old.nc", engine="h5netcdf")
    old = br.load(tmp_path / "old.nc")
    assert old.total.equals(company.total)
    assert not places_of("belief_shared", old)
    lines = capital.assess(old, draws=4000).portfolio.by_line
    assert abs(lines.corr().loc["a", "b"]) < CHANCE


def write_lines(lines, path):
    rows = ["line,origin,development,paid"]
    for name, line in lines.items():
        for row, column in np.argwhere(np.isfinite(line.cumulative)):
            rows.append(f"{name},{line.origins[row]},{column + 1},{line.cumulative[row, column]}")
    path.write_text("\n".join(rows))


SPEC = """
model = "mack"
seed = 1
data = { file = "lines.csv", by = "line" }
company = { company_share = 0, industry_share = 0 }
priors = { sigma = "held", future_inflation = { between = [0.0, 0.1] } }
lines.c.priors = { future_inflation = %s }
"""


@pytest.mark.parametrize("own", ["{ between = [0.0, 0.1] }", '"none"'])
def test_a_lines_own_table_takes_it_out_of_the_companys_belief(tmp_path, own):
    write_lines(CERTAIN, tmp_path / "lines.csv")
    (tmp_path / "spec.toml").write_text(SPEC % own)
    spec = br.load_spec(tmp_path / "spec.toml")
    found = br.fit_company(spec, cores=1)
    assert correlation(found) > AS_ONE
    assert abs(correlation(found, "a", "c")) < CHANCE
    br.save_spec(with_lines(spec, found), tmp_path / "again.toml")
    assert br.fit_company(br.load_spec(tmp_path / "again.toml"), cores=1).total.equals(found.total)


def test_a_review_carries_the_sharing_forward_and_to_a_new_line():
    earlier = {name: CERTAIN[name].drop_diagonals(1) for name in "ab"}
    now = br.review(br.fit_company(earlier, INFLATED, **UNJOINED), CERTAIN, **QUICK).result
    assert min(correlation(now), correlation(now, "a", "c")) > AS_ONE


def test_the_command_line_shares_what_is_set_and_carries_it_forward(tmp_path):
    def fit(lines, out, *flags):
        write_lines(lines, tmp_path / f"{out}.csv")
        words = ["fit", tmp_path / f"{out}.csv", "--by", "line", "--cores", "1", "--seed", "1"]
        words += ["--out", tmp_path / out, *flags]
        with pytest.raises(SystemExit) as stop:
            cli.main(list(map(str, words)))
        assert stop.value.code == 0
        return br.load(tmp_path / out / "fit.nc")

    now = {name: CERTAIN[name] for name in "ab"}
    earlier = {name: line.drop_diagonals(1) for name, line in now.items()}
    stated = ["--together", "--model", "mack", "--set", "sigma=held"]
    first = fit(earlier, "first", *stated, "--set", "future_inflation=0..0.1")
    second = fit(now, "second", "--previous", tmp_path / "first" / "fit.nc")
    assert min(correlation(first), correlation(second)) > AS_ONE
    again = br.fit_company(br.load_spec(tmp_path / "second" / "analysis.toml"), cores=1)
    assert again.total.equals(second.total)


@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
def test_a_model_that_inflates_its_own_cells_shares_the_rate():
    lines = {name: line.replace(exposure=np.full(6, 100.0)) for name, line in CERTAIN.items()}
    model = br.models.get("separation", future_inflation=INFLATION)
    assert correlation(br.fit_company(lines, model, **UNJOINED)) > AS_ONE


def test_past_inflation_that_the_data_bear_on_draws_a_caution():
    model = br.models.get("trend_family", past_inflation=INFLATION, future_inflation=INFLATION)
    company = br.fit_company(NOISY, model, **UNJOINED)
    assert places_of("belief_not_shared", company, "caution") == ["belief past_inflation"]
    assert places_of("belief_shared", company) == ["belief future_inflation"]
    assessed = capital.assess(company, draws=2000)
    assert places_of("belief_not_shared", assessed, "caution") == ["belief past_inflation"]


def test_selections_draw_a_caution():
    blend = br.models.Blend(models={"mack": MACK}, future_inflation=INFLATION)
    company = br.fit_company(NOISY, blend, **UNJOINED)
    assert places_of("belief_not_shared", company, "caution") == ["belief future_inflation"]
