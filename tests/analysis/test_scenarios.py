"""Scenarios that share their luck with the baseline: of fits, selections, companies and capital."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve import between, sensitivity
from bayesreserve.analysis.sensitivity import _figures
from bayesreserve.analysis.sensitivity._search import Point, nearest_on_one_side
from bayesreserve.models import Blend, Mack
from bayesreserve.results import fitting
from bayesreserve.sampling.paired import PairedGenerator

TRIANGLE = br.datasets.schedule_p()
PAID = TRIANGLE.only("paid")
CAPITAL = {"discount": 0.03, "draws": 16_000}
SIGNED = ("reserve", "quantile_995", "best_estimate", "one_year_capital", "risk_margin")


@cache
def mack(**beliefs):
    return Mack(**beliefs).fit(TRIANGLE, seed=1)


@cache
def selection():
    weights = {"mack": 1, "mack:reported": 1, "chain_ladder": 2}
    blend = Blend(models=["mack", "mack:reported"], methods=["chain_ladder"], weights=weights)
    return blend.fit(TRIANGLE, seed=1)


@cache
def company(**beliefs):
    return br.fit_company({"motor": TRIANGLE, "home": PAID}, Mack(**beliefs), seed=1, cores=1)


THOROUGH_COMPANY = pytest.param(company, marks=pytest.mark.thorough)


def one(source, changes, **options):
    return sensitivity.what_if(source, scenarios={"it": changes}, **options).isel(scenario=0)


def inflated(reserves, rate):
    """Each future's total, with every payment inflated for as many years as it lies ahead."""
    return np.concatenate(reserves.increments @ (1 + rate) ** reserves.cell_years)


@pytest.mark.parametrize("shape", [0.05, 0.9, 1.0, 7.0, 4000.0])
def test_paired_gammas_are_gammas(shape):
    draws = PairedGenerator(np.random.PCG64(1)).standard_gamma(shape, (2, 50_000))
    assert stats.kstest(draws.ravel(), stats.gamma(shape).cdf).pvalue > 1e-4


def test_paired_draws_keep_step_whatever_came_before():
    runs = []
    for years, shape in ((3, 2.0), (5, 2.2)):
        rng = PairedGenerator(np.random.PCG64(1))
        runs.append(
            (rng.random((years, 9)), rng.standard_gamma(shape, 999), rng.standard_normal(9))
        )
    (short, first, after), (long, second, later) = runs
    assert (long[:3] == short).all() and (after == later).all()
    assert np.corrcoef(first, second)[0, 1] > 0.98


@pytest.mark.parametrize("source", [mack, selection, THOROUGH_COMPANY])
@pytest.mark.parametrize("refit", [False, True])
def test_no_change_gives_exactly_nothing(source, refit):
    scenarios = {"none": {}, "the same": {"tail": None}, "nil": {"future_inflation": 0.0}}
    found = sensitivity.what_if(source(), scenarios=scenarios, refit=refit)
    for name in SIGNED[:2]:
        assert (found[f"{name}_change"] == 0).all() and (found[f"{name}_change_error"] == 0).all()
    assert found.attrs["reserve"] == pytest.approx(source().summary()["reserve"].iloc[-1])


def test_with_no_change_the_capital_figures_are_the_assessments():
    fit = mack(tail=between(1.01, 1.05), loss_ratio=br.plan(0.7), systemic=0.02)
    assessed = br.capital.assess(fit, **CAPITAL)
    found = one(fit, {"systemic": 0.02}, capital=CAPITAL)
    assert found["best_estimate"] == assessed.best_estimate
    assert found["one_year_capital"] == assessed.one_year_capital.value
    assert found["risk_margin"] == assessed.risk_margin.value
    assert all(found[f"{name}_change"] == 0 for name in SIGNED)


@pytest.mark.parametrize("source", [lambda: br.fit(TRIANGLE, seed=1), mack, THOROUGH_COMPANY])
def test_one_per_cent_of_inflation_stands_clear_of_its_error(source):
    result = source()
    found = one(result, {"future_inflation": 0.01})
    lines = br.capital.assess(result, draws=40_000)._undiscounted._lines
    before, after = (sum(inflated(line.reserves, rate) for line in lines) for rate in (0, 0.01))
    assert found["reserve_change"] == pytest.approx(after.mean() - before.mean(), rel=0.02)
    # A small change moves a quantile by the mean change of the futures that lie at it.
    near = np.argsort(before)[-300:-100]
    assert found["quantile_995_change"] == pytest.approx((after - before)[near].mean(), rel=0.15)
    assert found["quantile_995_change"] > 5 * found["quantile_995_change_error"]


def test_beliefs_about_the_future_run_no_sampler(monkeypatch):
    sources = mack(), selection()
    monkeypatch.setattr(fitting, "fit", lambda *given: pytest.fail("It was fitted again."))
    scenarios = {
        "inflation": {"future_inflation": between(0.03, 0.05), "past_inflation": 0.02},
        "tail": {"tail": "fitted"},
        "shocks": {"systemic": "industry"},
    }
    for source in sources:
        assert (sensitivity.what_if(source, scenarios=scenarios)["method"] == "reweighted").all()


def test_a_longer_tail_has_the_baselines_shocks():
    found = one(mack(systemic=0.05), {"tail": 1.0001})
    ultimate = mack().summary().loc["total", "ultimate"]
    assert found["reserve_change"] == pytest.approx(0.0001 * ultimate, rel=0.03)


def test_a_fixed_tail_scales_the_ultimate_and_so_the_whole_range():
    found = sensitivity.what_if(mack(), {"tail": [1.1]}).isel(tail=0)
    latest = TRIANGLE.latest.sum()
    for name in SIGNED[:2]:
        expected = 0.1 * (latest + found.attrs[name])
        assert found[f"{name}_change"] == pytest.approx(expected, rel=0.005)


def test_a_quota_share_moves_the_net_figures_by_its_share_of_the_gross():
    terms = CAPITAL | {"covers": br.capital.QuotaShare(0.3)}
    found = one(mack(), {"future_inflation": 0.02}, capital=terms)
    for name in SIGNED[2:]:
        assert found[f"net_{name}_change"] == pytest.approx(0.7 * found[f"{name}_change"].item())


@pytest.mark.thorough
def test_inflation_in_the_capital_figures_is_that_of_assess():
    """Further inflation in `assess` revalues the same futures, by other code."""
    terms = {"discount": 0.03, "timing": "end", "draws": 40_000}
    found = one(mack(), {"future_inflation": 0.05}, capital=terms)
    before, after = (br.capital.assess(mack(), **terms, inflation=rate) for rate in (0, 0.05))
    expected = {
        "best_estimate": after.best_estimate - before.best_estimate,
        "one_year_capital": after.one_year_capital.value - before.one_year_capital.value,
        "risk_margin": after.risk_margin.value - before.risk_margin.value,
    }
    # One quantile's change carries the luck of a few futures, and the sum over nine years less.
    for (name, change), allowed in zip(expected.items(), (0.01, 0.15, 0.08)):
        assert found[f"{name}_change"] == pytest.approx(change, rel=allowed)


@pytest.mark.thorough
def test_a_change_can_be_for_one_line_and_the_lines_add_up():
    scenarios = {
        "both": {"tail": 1.05},
        "motor": {"motor": {"tail": 1.05}},
        "home": {"home.tail": 1.05},
        "home, by exception": {"motor.tail": None, "tail": 1.05},
    }
    both, motor, home, other = sensitivity.what_if(company(), scenarios=scenarios)["reserve_change"]
    assert both == pytest.approx(motor.item() + home.item()) and other == home
    assert motor == pytest.approx(0.05 * company().summary().loc["motor", "ultimate"], rel=0.005)


@pytest.mark.thorough
def test_a_range_for_the_whole_company_is_drawn_once_for_all_its_lines():
    """With its variance v in each of two like lines, the total gains 4v, and not 2v."""
    wide, middle = between(1.0, 1.6), 1.6**0.5
    scenarios = {
        "none": {"tail": middle},
        "both": {"tail": wide},
        "one": {"motor.tail": wide, "home.tail": middle},
    }
    none, both, single = sensitivity.what_if(company(), scenarios=scenarios)["sd"].values ** 2
    ultimate = company().summary().loc["motor", "ultimate"]
    own = (ultimate * stats.lognorm(np.log(1.6) / 2 / 1.6448536, scale=middle).std()) ** 2
    assert single - none == pytest.approx(own, rel=0.1)
    assert both - none == pytest.approx(4 * own, rel=0.1)


@pytest.mark.thorough
def test_lines_that_move_as_one_need_the_sum_of_their_capital():
    found = one(company(), {"company_share": 1.0}, capital=CAPITAL)
    apart = [br.capital.assess(fit, **CAPITAL).one_year_capital for fit in company().fits.values()]
    error = np.hypot.reduce([each.error for each in apart] * 2)
    assert found["one_year_capital"] == pytest.approx(sum(map(float, apart)), abs=4 * error)
    assert found["reserve_change"] == pytest.approx(0, abs=1e-6)


def test_a_selection_moves_by_its_models_weights_and_says_what_stays():
    found = one(selection(), {"tail": 1.05})
    ultimates = selection().ultimates().loc["total"]
    expected = 0.05 * (ultimates["mack"] + ultimates["mack:reported"]) / 4
    assert found["reserve_change"] == pytest.approx(expected, rel=0.005)
    (caution,) = found.attrs["cautions"]
    assert "chain_ladder" in caution


def test_a_selections_weights_and_closed_forms_can_be_changed():
    ultimates = selection().ultimates().loc["total"]
    found = one(selection(), {"weights": {"chain_ladder": 1}})
    expected, error = (
        ultimates["chain_ladder"] - ultimates["selected"],
        found["reserve_change_error"],
    )
    assert found["reserve_change"] == pytest.approx(expected, abs=4 * error.item())
    found = one(selection(), {"chain_ladder": {"tail": 1.05}})
    assert found["reserve_change"] == pytest.approx(0.05 * ultimates["chain_ladder"] / 2)


def test_a_scenario_that_changes_nothing_says_why():
    found = one(mack(), {"loss_ratio": {1988: between(0.5, 0.6)}})
    assert found["reserve_change"] == pytest.approx(0, abs=1e-6)
    assert "changes nothing" in found.attrs["cautions"][0]


@dataclass(frozen=True, kw_only=True)
class TailWithEvidence(Mack):
    def build(self, triangle):
        model = super().build(triangle)
        with model:
            pm.Normal("seen_elsewhere", model["tail"], 0.002, observed=1.05)
        return model


@pytest.mark.thorough
def test_a_tail_that_a_users_own_data_bear_on_is_not_taken_for_its_prior():
    fit = TailWithEvidence(tail=between(1.0, 1.1)).fit(TRIANGLE, seed=1)
    found = one(fit, {"tail": between(1.02, 1.12)})
    # The evidence has 230 times the belief's precision, so the tail moves by 0.02 / 230.
    assert abs(found["reserve_change"]) < 0.002 * fit.summary().loc["total", "ultimate"]


@pytest.mark.parametrize(
    ("source", "changes", "options", "words"),
    [
        (company, {"boats.tail": 1.05}, {}, "no line or model. There are motor, home"),
        (company, {"motor": 1.05}, {}, 'as in "motor.tail"'),
        (company, {"noise": 2}, {}, "motor: mack cannot use noise"),
        (selection, {"tail": 50}, {}, "mack: tail cannot be 50"),
        (mack, {"tail": 1.05}, {"capital": {"rate": 0.03}}, "capital takes discount"),
        (mack, {"tail": 1.05}, {"capital": 0.03}, "capital is a dict"),
        (lambda: TRIANGLE, {"tail": 1.05}, {}, "not a Triangle"),
    ],
)
def test_a_slip_is_named(source, changes, options, words):
    with pytest.raises(br.InputError, match=words):
        one(source(), changes, **options)


def test_another_fits_assessment_is_refused():
    with pytest.raises(br.InputError, match="another result"):
        one(mack(), {"tail": 1.05}, capital=br.capital.assess(mack(tail=1.02), draws=1000))


@pytest.mark.parametrize(
    ("response", "answer"),
    [
        (lambda step: step / 40, 2.0),
        (lambda step: np.expm1(200 * step), np.log(1.05) / 200),
        (lambda step: (step - 0.2) ** 2 - 0.04, 0.5),
        (lambda step: step / 4 if step < 0.22 else None, 0.2),
    ],
    ids=["slight", "steep", "falling at first", "near a limit"],
)
def test_the_search_finds_a_change_of_any_shape(response, answer):
    def tried(step):
        return None if response(step) is None else Point(step, response(step))

    assert nearest_on_one_side(tried, 0.05, 1).step == pytest.approx(answer, rel=0.02)


@pytest.mark.thorough
def test_break_even_of_a_companys_tails_follows_from_its_ultimate():
    fitted = company(tail=1.02)
    table = fitted.summary()
    for name, line in (("tail", "total"), ("home.tail", "home")):
        found = sensitivity.break_even(fitted, name, 0.05)
        moved = (found.belief.value / 1.02 - 1) * table.loc[line, "ultimate"]
        assert moved / table.loc["total", "reserve"] == pytest.approx(0.05, rel=0.03)


@pytest.mark.thorough
def test_break_even_of_the_best_estimate_holds_in_a_new_assessment():
    fit = mack(future_inflation=0.01)
    found = sensitivity.break_even(fit, "future_inflation", figure="best_estimate", capital=CAPITAL)
    before, after = (
        br.capital.assess(each, **CAPITAL) for each in (fit, mack(future_inflation=found.belief))
    )
    assert after.best_estimate / before.best_estimate == pytest.approx(1.05, abs=0.002)
    assert "best estimate moves by +5" in repr(found)


@pytest.mark.thorough
def test_break_even_of_a_wholly_credible_benchmark_is_the_chain_ladders():
    factors = br.classical.chain_ladder(TRIANGLE).factors
    found = sensitivity.break_even(mack(benchmark=br.benchmark(factors, 1.0)), "benchmark", 0.1)

    def reserve(links):
        to_ultimate = np.append(np.cumprod(np.array(links)[::-1])[::-1], 1)
        return TRIANGLE.latest @ (to_ultimate[TRIANGLE.latest_index] - 1)

    assert reserve(found.belief.factors) / reserve(factors) == pytest.approx(1.1, abs=0.005)


@pytest.mark.thorough
def test_break_even_moves_a_plan_for_the_young_origins_and_keeps_its_record():
    found = sensitivity.break_even(mack(loss_ratio=br.plan(0.75)), "loss_ratio", 0.02)
    ratios = found.belief.by_origin(TRIANGLE)
    assert ratios[0] == 0.75 < ratios[-1]
    before = mack(loss_ratio=found.stated).reserves.total_draws.mean()
    after = Mack(loss_ratio=found.belief).fit(TRIANGLE, seed=1).reserves.total_draws.mean()
    assert after / before == pytest.approx(1.02, abs=0.004)


@pytest.mark.parametrize("unpaired", [0.003, 0.3])
def test_the_error_of_a_paired_quantile_is_its_scatter(unpaired):
    """benchmarks/sensitivity.py measures the same for whole fits, across seeds."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(150):
        shared, own = rng.standard_normal((2, 16_000))
        futures = np.exp(0.3 * shared), 1.01 * np.exp(0.3 * (shared + unpaired * own))
        quantiles = (_figures._quantile(each, 0.995) for each in futures)
        before, after = (_figures._figure(x.value, x.influence, 20) for x in quantiles)
        changes.append(after - before)
    stated = np.sqrt(np.mean([change.error**2 for change in changes]))
    assert 0.7 < stated / np.std([change.value for change in changes], ddof=1) < 1.3
