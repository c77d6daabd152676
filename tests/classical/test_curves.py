"""Ajne's run-off, Craighead curves, separation and Fisher-Lange."""

import numpy as np
import pytest
from pytest import approx

from bayesreserve import InputError, Triangle, classical
from bayesreserve.data import datasets


def upper(square):
    row, age = np.indices(square.shape)
    return np.where(row + age < len(square), square, np.nan)


@pytest.mark.parametrize(
    ("last", "total", "mean_lag", "printed"),
    [(10, 10_335, 30_483 / 10_335, 0.85), (9, 8_354, 2.8836, 0.89)],
)
def test_ajnes_decay_from_his_printed_sums(last, total, mean_lag, printed):
    paid = np.zeros(last + 1)
    paid[-1] = total * mean_lag / (last - 2)
    paid[2] = total - paid[-1]
    fit = classical.exponential_runoff(Triangle([paid.cumsum()]))
    assert fit.decay[0] == approx(printed, abs=0.005)


def test_ajnes_reserve_and_inflation_factors_follow_his_formulas():
    q, r, now, end, years = 0.8, 1.1, 6, 19, 5
    paid = np.append([50, 300], 200 * q ** np.arange(now - 1))
    triangle, options = Triangle([paid.cumsum()]), {"last_age": 12 * (end + 1)}
    plain = classical.exponential_runoff(triangle, **options)
    share = (q ** (now - 1) - q ** (end - 1)) / (1 - q ** (now - 1))
    assert plain.total == approx(paid[2:].sum() * share)
    left, both = end - now, q * r
    lasting = classical.exponential_runoff(triangle, future_inflation=0.1, **options)
    factor = r**0.5 * (1 - both**left) * (1 - q) / ((1 - q**left) * (1 - both))
    assert lasting.inflation_factors[0] == approx(factor)
    limited = classical.exponential_runoff(
        triangle, future_inflation=0.1, inflation_years=5, **options
    )
    top = r**0.5 * (1 - both ** (years - 1)) * (1 - q)
    top += r ** (years - 0.5) * q ** (years - 1) * (1 - q ** (left - years + 1)) * (1 - both)
    assert limited.total / plain.total == approx(top / ((1 - q**left) * (1 - both)))


def test_young_origins_reach_the_decay_by_the_chain_ladder():
    square = np.outer(np.arange(1, 8), np.append([3, 9], 7 * 0.7 ** np.arange(5))).cumsum(axis=1)
    fit = classical.exponential_runoff(Triangle(upper(square)))
    assert fit.ultimate == approx(square[:, -1])
    assert fit.own_decay.tolist() == [True] * 4 + [False] * 3


LEVELS, PREMIUM = np.linspace(0.6, 0.9, 6), np.linspace(1000, 2000, 6)
QUARTERS = np.arange(1, 25) / 4


def weibull(years, steepness):
    return 1 - np.exp(-((QUARTERS / years) ** steepness))


def quarterly(**shapes):
    known = np.arange(6)[:, None] + QUARTERS <= 6
    amounts = {
        k: np.where(known, (LEVELS * PREMIUM)[:, None] * v, np.nan) for k, v in shapes.items()
    }
    return Triangle(**amounts, ages=12 * QUARTERS, exposure=PREMIUM)


@pytest.mark.parametrize("weights", ["equal", "age", "recent"])
def test_paid_and_reported_curves_are_recovered_with_one_loss_ratio(weights):
    triangle = quarterly(paid=weibull(3, 1.5), reported=weibull(1.2, 2))
    fit = classical.growth_curve(triangle, with_reported=True, weights=weights, last_age=600)
    assert fit.years[:, 0, 0] == approx([3, 1.2])
    assert fit.steepness[:, 0, 0] == approx([1.5, 2])
    assert fit.ultimate == approx(LEVELS * PREMIUM)


def test_a_double_curve_is_recovered():
    fit = classical.growth_curve(quarterly(paid=0.6 * weibull(0.8, 2) + 0.4 * weibull(3.5, 3)), 2)
    found = np.concatenate([fit.years[0, 0], fit.steepness[0, 0], fit.share[0, 0]])
    assert found == approx([0.8, 3.5, 2, 3, 0.6, 0.4], rel=1e-4)


def test_an_odd_origin_can_have_its_own_shape():
    shapes = np.tile(weibull(2, 1.5), (6, 1))
    shapes[1] = weibull(4, 1)
    fit = classical.growth_curve(quarterly(paid=shapes), own_shape=[2])
    assert fit.years[0, :, 0] == approx([2, 4, 2, 2, 2, 2], rel=1e-5)


def test_an_imposed_curve_through_the_latest_point_is_a_link_ratio_method():
    triangle = datasets.raa()
    fit = classical.growth_curve(triangle, years=3, steepness=1, through_latest=True)
    developed = 1 - np.exp(-np.arange(10, 0, -1) / 3)
    assert fit.ultimate == approx(triangle.latest * developed[0] / developed)


def test_arithmetic_separation_matches_taylors_recursion():
    triangle = datasets.uk_motor()
    average = triangle.increments / triangle.exposure[:, None]
    pattern, index = np.zeros((2, 7))
    for k in range(6, -1, -1):
        index[k] = average[triangle.calendar == k - 6].sum() / (1 - pattern.sum())
        pattern[k] = np.nansum(average[:, k]) / index.sum()
    fit = classical.separation(triangle, future_inflation=0.1)
    assert (fit.pattern, fit.index) == (approx(pattern), approx(index))
    assert fit.reserve[1] == approx(1.45 * pattern[6] * index[6] * 1.1)


@pytest.mark.parametrize("kind", ["arithmetic", "geometric"])
def test_separation_recovers_steady_inflation(kind):
    row, age = np.indices((6, 6))
    square = (PREMIUM[:, None] * 0.6**age * 1.07 ** (row + age)).cumsum(axis=1)
    fit = classical.separation(Triangle(upper(square), exposure=PREMIUM), kind)
    assert fit.inflation == approx(0.07)
    assert fit.ultimate == approx(square[:, -1])


def test_fisher_lange_by_hand():
    settled = np.array([[50, 30, 20], [60, 10, np.nan], [40, np.nan, np.nan]])
    costs = np.outer([1, 1.1, 1.21], [10, 20, 40])
    triangle = Triangle((settled * costs).cumsum(axis=1), counts=settled.cumsum(axis=1))
    fit = classical.fisher_lange(triangle, claims=100)
    rate = (30 / 50 + 10 / 40) / 2
    assert fit.reserve == approx([0, 30 * 44, 60 * (rate * 24.2 + (1 - rate) * 48.4)])
    with pytest.raises(InputError, match="Origin 1 has settled 100"):
        classical.fisher_lange(triangle, claims=90)


def test_second_chain_ladder_variant_and_benchmark_by_hand():
    triangle = Triangle([[100, 200, 220], [100, 300, np.nan], [50, np.nan, np.nan]])
    assert classical.chain_ladder(triangle, "calendar").factors == approx([(2 + 4 * 3) / 5, 1.1])
    benchmark = (220 + 4 * 330 + 9 * 137.5) / 14
    assert classical.bornhuetter_ferguson(triangle).reserve[2] == approx(benchmark * (1 - 1 / 2.75))
