"""Fitted and stated tails, against the equations of docs/evidence/tail.md worked by hand."""

import numpy as np
import pytest
from pytest import approx

import bayesreserve as br
from bayesreserve.development.tail_cautions import tail_caution
from bayesreserve.development.tail_curve import tail_ages, tail_curve
from bayesreserve.models import Mack
from tests.findings import places_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

UK = br.datasets.uk_motor()
QUICK = {"seed": 1, "chains": 1, "draws": 500, "tune": 150}


def upper(square):
    rows, columns = np.indices(square.shape)
    return np.where(rows + columns < len(square), square, np.nan)


def power_law(count=7, months=12, power=3):
    """Seven years in which every origin pays in proportion to age^−power, after the first two."""
    middles = np.maximum((np.arange(count) + 0.5) / count, 2 / 7)
    paid = np.outer(np.full(count, 1000 / count), np.cumsum(middles**-power))
    return br.Triangle(paid=upper(paid), origin_months=months)


def stalled(case=500.0):
    """Each origin pays 1,000 in its first two years, and then holds the same case reserve."""
    paid = upper(np.tile([600.0, *[1000.0] * 6], (7, 1)))
    return br.Triangle(paid=paid, reported=paid + case, origins=range(2001, 2008))


def near_in_mean(draws, expected):
    return abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(draws.size)


@pytest.fixture(scope="module")
def fitted():
    return Mack(tail="fitted", last_age=120).fit(UK, **QUICK)


@pytest.mark.parametrize(("count", "months"), [(7, 12), (28, 3)])
def test_an_exact_power_is_found_and_carried_on_a_little_steeper(count, months):
    triangle = power_law(count, months)
    curve, tail = tail_curve(triangle), tail_ages(triangle, 120)
    assert curve.decay == approx(3.75)
    later, beyond = (np.arange(count // 2, count) + 0.5) / count, (tail - months / 2) / 84
    level = 1000 / count * (later**-3).sum() / (later**-3.75).sum()
    assert curve.central(tail) == approx(np.tile(level * beyond**-3.75, (count, 1)))


def test_case_reserves_that_have_not_moved_run_off_at_half_the_usual_rate():
    tail = tail_curve(stalled()).central(np.array([96, 168]))
    left = np.exp(-1.8 * np.array([0, 1 / 7, 1]))
    assert tail[0] == approx(-0.75 * 500 * np.diff(left))


def test_an_excluded_cell_has_no_say_in_the_tail():
    plain = power_law()
    paid = plain.paid.copy()
    paid[1, 4:] += 5000
    odd = plain.replace(paid=paid)
    kept, excluded = tail_curve(odd), tail_curve(odd.exclude(origins=[2]))
    assert kept.dispersion > 1
    assert (excluded.decay, excluded.dispersion) == approx((3.75, 0), abs=1e-9)


def test_the_simulated_tail_has_the_mean_of_the_case_reserves_run_off():
    cells = Mack(tail="fitted").fit(stalled(), **QUICK).predict(20_000, seed=1).cells
    assert cells["age"].values.tolist() == list(range(12, 169, 12))
    oldest = cells.sel(origin=2001).sum("age").values
    assert near_in_mean(oldest, 0.75 * 500 * (1 - np.exp(-1.8)))


def test_a_fitted_tail_leaves_the_triangles_own_future_as_it_was(fitted):
    plain = Mack().fit(UK, **QUICK)
    assert (fitted.reserves.total - fitted.reserves.tail).values == approx(
        plain.reserves.total.values
    )
    assert fitted.reserves.tail.mean() > 0 == plain.reserves.tail.max()
    assert fitted.reserves.by_calendar.sizes["calendar"] == 9


def test_a_fitted_tail_scales_with_the_currency_unit():
    triangle = br.datasets.schedule_p()
    cents = triangle.replace(paid=100 * triangle.paid, reported=100 * triangle.reported)
    small, large = (tail_curve(x) for x in (triangle, cents))
    assert large.central(np.array([132])) == approx(100 * small.central(np.array([132])))
    assert large.dispersion == approx(small.dispersion * 100)


def test_a_fitted_tail_is_saved_and_checked_without_a_refit(fitted, tmp_path):
    br.save(fitted, tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert again.model == fitted.model
    assert np.array_equal(again.predict(100, seed=1).cells, fitted.predict(100, seed=1).cells)
    assert set(again.check().table["draws"]) >= {"own posterior"}


def test_a_stated_tail_is_spread_to_the_last_age_as_the_cube_of_age_falls():
    cells = Mack(tail=1.1, last_age=120).fit(UK, **QUICK).reserves.cells
    shares = np.diff(np.array([7, 8, 9, 10.0]) ** -2) / (10**-2 - 7**-2)
    assert cells.values[0, 0, 0, 7:] == approx(0.1 * UK.latest[0] * shares)


def test_the_first_year_reveals_its_own_share_of_a_stated_tails_variance():
    """Nothing else is uncertain here, so the tail is the whole of both variances."""
    model = Mack(tail=br.around(1.1, cv=0.1 / 3 / 1.1))
    fit = model.fit(stalled().only("paid"), **{**QUICK, "draws": 4000})
    assert fit.reserves.tail.values == approx(7000 * (fit.posterior["tail"].values - 1), rel=1e-3)
    view = br.capital.one_year(fit, draws=20_000, seed=1)
    share = (7**-2 - 8**-2) / (7**-2 - 14**-2)
    # The factor is log-normal and not a gamma, but with the same two moments the correlation is
    # the same. From 4,000 factors the ratio has an error of about 0.01.
    assert view.sd / fit.reserves.total.std().item() == approx(np.sqrt(share), abs=0.04)


def test_a_caution_names_the_open_origin_its_case_reserves_and_the_tail():
    # Origins with 4 to 7 ages hold 500, run down to the last age; the other three hold their mean.
    held = 7 / 4 * 500 * np.exp(-1.8 * np.arange(4) / 7).sum()
    assert round(0.75 * held * (1 - np.exp(-1.8)), -2) == 1600
    (said,) = tail_caution(stalled())
    assert (said.code, said.where) == ("tail_needed", "origin 2001")
    assert "case reserves of 500" in said.text and "about 1,600" in said.text
    for model in (Mack(), br.models.ExponentialRunoff(start_age=12)):
        assert said.text in map(str, model.cautions(stalled(), {}))


def test_there_is_no_caution_if_the_claims_are_closed_or_a_tail_is_there():
    assert tail_caution(stalled(case=0.0)) == tail_caution(stalled(case=1.0)) == []
    assert tail_caution(br.Triangle([[1, 2], [1, np.nan]])) == []
    assert tail_caution(br.Triangle(upper(np.zeros((5, 5))))) == []
    for model in (
        Mack(tail=1.0),
        br.models.ExponentialRunoff(start_age=12, last_age=240),
        br.models.ComplementaryLossRatio(closing_share=1.0),
    ):
        assert model.cautions(stalled(), {}) == []


def test_a_fitted_tail_that_stops_too_soon_is_cautioned():
    fit = Mack(tail="fitted", last_age=96).fit(stalled(), **QUICK)
    assert places_of("tail_cut_short", fit) == ["age 96 months"]
    assert Mack(tail="fitted", last_age=600).cautions(stalled(), {}) == []


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Mack(tail="fitted", last_age=84).fit(UK), "96 or more"),
        (lambda: Mack(tail=1.05, last_age=10).fit(UK), "in months"),
        (lambda: Mack(tail="fitted", last_age=9999).fit(UK), "1200"),
        (lambda: Mack(tail="fitted", last_age="long"), "last_age must be a number"),
        (lambda: Mack(last_age=120), 'tail="fitted"'),
        (lambda: Mack(tail="fit"), '"fitted"'),
        (lambda: Mack(tail="fitted", developed={12: 0.3}), "as factors"),
        (lambda: br.models.StateSpace(tail="fitted"), "default or mack"),
        (lambda: Mack(tail="fitted").fit(UK.drop_diagonals(4)), "4 ages"),
    ],
)
def test_a_tail_that_cannot_be_is_refused(attempt, words):
    with pytest.raises(br.InputError, match=words):
        attempt()
