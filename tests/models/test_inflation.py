"""Future inflation by year, against price indices worked by hand."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve import sensitivity
from bayesreserve.models import Mack
from tests.models.catalogue import CATALOGUE

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

NAMES = br.models.names()
RATES = [0.08, 0.05, 0.03]
RANGES = [0.08, br.between(0.03, 0.07), br.between(0.02, 0.04)]
SHORT = {"seed": 1, "chains": 1, "draws": 20, "tune": 20, "cores": 1}
RAA = br.datasets.raa()
# These read prices in the middle of each period, and the rest at its end.
MID_PERIOD = ("exponential_runoff", "operational_time")
# Its Poisson noise is not in proportion to prices, so the same seed would give other futures.
OPTIONS = {"separation": {"kind": "geometric"}}


def index(years):
    """Prices at 8% for a year, 5% for a year and then 3%."""
    years = np.asarray(years, float)
    second, later = 1.08 * 1.05 ** (years - 1), 1.08 * 1.05 * 1.03 ** (years - 2)
    return np.select([years <= 1, years <= 2], [1.08**years, second], later)


@cache
def example(name):
    spec = br.load_spec(CATALOGUE / f"{name}.toml")
    return spec.model.replace(systemic="off", **OPTIONS.get(name, {})), spec.read()


def growth_by_cell(model, data, rates=RATES):
    """Each future cell's ratio to the same future with no inflation, and its years ahead."""
    # Each year's rate is an effect of trend_family, whose draws depend on how many it has.
    nil = [0.0] * len(rates) if model.name == "trend_family" else 0.0
    flat, path = (model.replace(future_inflation=x).fit(data, **SHORT) for x in (nil, rates))
    before, after = flat.reserves.increments[0], path.reserves.increments[0]
    years = flat.reserves.cell_periods * flat.triangle.period_months / 12
    return after / np.where(before == 0, np.nan, before), years, flat


def assert_close_where_known(ratios, expected):
    known = np.isfinite(ratios)
    assert known.any()
    assert ratios[known] == approx(np.broadcast_to(expected, ratios.shape)[known], rel=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("name", NAMES)
def test_every_model_compounds_the_rates_year_by_year(name):
    ratios, years, flat = growth_by_cell(*example(name))
    expected = index(years - flat.triangle.period_months / 24 * (name in MID_PERIOD))
    if name.startswith("operational_time"):
        # Payments on account come off an origin's cells in proportion, so only their ratios count.
        ratios = ratios / expected
        for row in np.unique(flat.reserves.cell_origins):
            own = np.ma.masked_invalid(ratios[:, flat.reserves.cell_origins == row])
            assert (own.ptp(axis=1).filled(0) < 1e-6).all()
    else:
        assert_close_where_known(ratios, expected)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name",
    [
        "log_regression",
        "exponential_runoff",
        "separation",
        "trend_family",
        "individual_payments",
        "operational_time",
        "operational_time_glm",
    ],
)
class TestModelsWhoseClosedFormHasInflation:
    def test_one_rate_repeated_is_that_rate(self, name):
        model, data = example(name)
        totals = [
            model.replace(future_inflation=x).closed_form(model.as_triangle(data)).total
            for x in (0.05, [0.05], [0.05] * 3, [0.05, 0.05, 0.06])
        ]
        assert totals[1:3] == approx([totals[0]] * 2, rel=1e-9)
        assert totals[3] > totals[0]

    def test_the_check_passes(self, name):
        model, data = example(name)
        assert model.replace(future_inflation=RANGES).fit(data, seed=1, cores=1).check().passed

    @pytest.mark.parametrize("rates", [RATES, RANGES])
    def test_the_pymc_model_has_a_reserve(self, name, rates):
        model, data = example(name)
        built = model.replace(future_inflation=rates).build(data, future=True)
        assert built.coords["future_year"] == (1, 2, 3)
        assert "reserve" in built.named_vars


def test_closed_forms_compound_the_rates_year_by_year():
    triangle = br.datasets.uk_motor()
    ahead, years = triangle.future, triangle.calendar[triangle.future]
    flat, path = (br.classical.separation(triangle, future_inflation=x) for x in (0, RATES))
    assert path.fitted[ahead] == approx(flat.fitted[ahead] * index(years))
    assert path.fitted[~ahead] == approx(flat.fitted[~ahead])
    flat, path = (br.classical.exponential_runoff(triangle, future_inflation=x) for x in (0, RATES))
    assert path.payments[ahead] == approx(flat.payments[ahead] * index(years - 0.5))


def test_rates_are_yearly_at_a_quarterly_grain_and_reach_the_tail():
    amounts = np.random.default_rng(1).gamma(50, 0.8 ** np.arange(12), (12, 12))
    amounts[np.add(*np.indices((12, 12))) >= 12] = np.nan
    origins = [f"{2020 + k // 4}Q{k % 4 + 1}" for k in range(12)]
    triangle = br.Triangle.from_increments(amounts, origins=origins, ages=range(3, 39, 3))
    ratios, years, flat = growth_by_cell(Mack(tail=1.05, past_inflation=0.02), triangle)
    assert flat.reserves.has_tail and years.min() == 0.25
    assert_close_where_known(ratios, index(years))
    with pytest.raises(br.InputError, match="valued at a year's end"):
        Mack(future_inflation={2022: 0.05}).fit(triangle.drop_diagonals(1), **SHORT)


def test_a_dict_is_by_calendar_year_and_passes_over_the_past():
    rates = {1990: 0.5, 1993: 0.03, 1991: 0.08, 1992: 0.05}
    ratios, years, _ = growth_by_cell(Mack(), RAA, rates)
    assert_close_where_known(ratios, index(years))
    fit = Mack(future_inflation=rates).fit(RAA, **SHORT)
    assert fit.posterior["future_year"].values.tolist() == [1991, 1992, 1993]
    assert any("before 1991" in note for note in fit.notes)


@pytest.mark.parametrize("name", ["mack", "trend_family"])
def test_ranges_move_together_and_do_not_average_away(name):
    model, data = example(name)
    fit = model.replace(future_inflation=[br.between(0.02, 0.06)] * 4).fit(data, seed=1, cores=1)
    prices = (1 + fit.posterior["future_inflation"]).prod("future_year").values
    inside = ((prices > 1.02**4) & (prices < 1.06**4)).mean()
    assert inside == approx(0.9, abs=4 * np.sqrt(0.9 * 0.1 / prices.size))


def test_the_pymc_model_compounds_the_rates():
    def increments(rates):
        built = Mack(future_inflation=rates).build(RAA, future=True)
        held = pm.do(built, {x: np.ones(x.shape.eval()) for x in built.free_RVs})
        return pm.draw(held["future_increments"], random_seed=1, mode="FAST_COMPILE")[RAA.future]

    assert increments(RATES) == approx(increments([0.0] * 3) * index(RAA.calendar[RAA.future]))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["mack", "trend_family"])
def test_a_fit_and_a_spec_are_saved_and_can_be_varied(name, tmp_path):
    model, data = example(name)
    model = model.replace(future_inflation=[*RANGES, stats.uniform(0.01, 0.03)])
    fit = model.fit(data, seed=1, cores=1)
    br.save(fit, tmp_path / "fit.nc")
    br.save_spec(br.Spec(model, {"example": "raa"}), tmp_path / "spec.toml")
    again = br.load(tmp_path / "fit.nc")
    assert again.model == br.load_spec(tmp_path / "spec.toml").model == model
    assert again.predict(100).total.equals(fit.predict(100).total)
    table = again.prior_and_posterior().loc["future_inflation"]
    assert table.loc[2, ["prior 5%", "prior 95%"]].tolist() == approx([0.03, 0.07])
    assert "future_inflation_common" in again.idata["posterior"]

    power = sensitivity.power_scaling(again).loc["future_inflation"]
    assert np.isfinite(power["reserve_change"]).all()
    higher = sensitivity.what_if(again, {"future_inflation": {"high": [0.2, 0.15]}})
    assert higher["reserve_change"].item() > 0
    found = sensitivity.break_even(again, "future_inflation", 0.1)
    assert len(found.belief) == 4


@pytest.mark.parametrize(
    ("beliefs", "words"),
    [
        ({"future_inflation": []}, "not a belief"),
        ({"future_inflation": [0.08, 5]}, "Write 5% a year as 0.05"),
        ({"future_inflation": [0.08, None]}, "not a belief about one number"),
        ({"future_inflation": [0.08, float("nan")]}, "finite"),
        ({"future_inflation": [[0.08, 0.05]]}, "not a belief about one number"),
        ({"future_inflation": {1: 0.08, 2: 0.05}}, "no rate for 1991"),
        ({"future_inflation": {1991: 0.08, 1993: 0.05}}, "no rate for 1992"),
        ({"future_inflation": {"soon": 0.08}}, "not a year such as 1991"),
        ({"future_inflation": RATES, "past_inflation": RATES}, "past_inflation takes one belief"),
    ],
)
def test_bad_rates_are_refused(beliefs, words):
    with pytest.raises(br.InputError, match=words):
        Mack(**beliefs).fit(RAA, **SHORT)


@pytest.mark.parametrize("rates", [[], [0.05, "high"], [0.05, -1], {1991: 0.05}])
def test_a_closed_form_refuses_bad_rates(rates):
    with pytest.raises(br.InputError, match="future_inflation"):
        br.classical.separation(RAA, future_inflation=rates)
