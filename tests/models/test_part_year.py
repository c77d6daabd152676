"""Year-end history, and then a diagonal within the year."""

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import bayesreserve as br
from bayesreserve.development.interpolation import Interpolation
from bayesreserve.development.part_year import part_year
from bayesreserve.report.sections import data as data_section
from bayesreserve.sampling.convergence import mean_error
from tests.findings import cautions_in, places_of

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
QUICK = {"seed": 1, "chains": 2, "draws": 500, "cores": 1}
SAMPLE = cl.load_sample("quarterly")
QUARTERLY = br.Triangle.from_chainladder(SAMPLE, paid="paid", reported="incurred")


def listing(months=6, year=2003):
    """chainladder's quarterly sample, at its year-ends and then so many months on."""
    rows = [
        (
            QUARTERLY.origins[i],
            int(QUARTERLY.ages[j]),
            month,
            *(x[i, j] for x in QUARTERLY.amounts.values()),
        )
        for (i, j), month in np.ndenumerate(QUARTERLY.valuations)
        if month == 12 * year + months - 1 or (month % 12 == 11 and month < 12 * year)
    ]
    frame = pd.DataFrame(rows, columns=["origin", "age", "month", "paid", "reported"])
    month = frame.pop("month")
    frame["valuation"] = [f"{x // 12}-{x % 12 + 1:02d}" for x in month]
    return frame


def read(months=6, year=2003, **options):
    return br.read_triangle(listing(months, year).drop(columns="valuation"), **options)


JUNE = read()


@pytest.fixture(scope="module")
def fit():
    return br.fit(JUNE, **QUICK)


@pytest.mark.parametrize("months", [3, 6, 9])
def test_every_layout_gives_the_same_triangle(months):
    cells = listing(months).drop(columns="reported")
    year = cells["valuation"].str[:4]
    cells["lag"] = (cells["age"] + 11) // 12
    cells["label"] = year.where(year < "2003", f"2003Q{months // 3}")
    moves = cells.assign(paid=cells.groupby("origin")["paid"].diff().fillna(cells["paid"]))

    def grid(frame, across):
        return frame.pivot(index="origin", columns=across, values="paid")

    for source, options in [
        (cells[["origin", "valuation", "paid"]], {"grain": "year"}),
        (moves[["origin", "age", "paid"]], {"cumulative": False}),
        (grid(cells, "age"), {}),
        (grid(moves, "age"), {"cumulative": False}),
        (grid(cells, "label"), {}),
        (grid(cells, "lag"), {"valued_at": f"2003-{months:02d}"}),
    ]:
        found = br.read_triangle(source, **options).to_frame().stack().dropna()
        assert found.to_dict() == cells.set_index(["origin", "age"])["paid"].to_dict()


def test_a_date_outside_the_last_year_is_refused():
    with pytest.raises(br.InputError, match="valued at 1990-12"):
        br.datasets.raa().valued_at("1991-06")


def test_the_curve_is_an_inverse_power_of_the_average_age():
    # The pattern is 40, 70, 90 and 100, and 15 more are taken to come, so the odds run from 40 / 75
    # at an average age of 0.5 to 70 / 45 at 1.5.
    power = np.log(70 / 45 / (40 / 75)) / np.log(3)
    odds = 40 / 75 * 2**power
    curve = Interpolation(np.array([70 / 40, 90 / 70, 100 / 90]))
    share = (115 * odds / (1 + odds) - 40) / 30
    assert curve.links_passed(np.array([12, 18, 24])) == approx([0, share, 1])
    assert np.diff(curve.links_passed(np.array([42, 54]))) == approx(1)


@pytest.mark.parametrize("months", [3, 6, 9])
@pytest.mark.parametrize("delay", [stats.expon(scale=1), stats.gamma(2, scale=1.5)])
def test_a_known_pattern_is_within_the_stated_error(delay, months):
    def paid(age, earned=1.0):
        return integrate.quad(lambda x: delay.cdf(age / 12 - x), 0, earned)[0]

    ages = np.union1d(12 * np.arange(1, 9), months + 12 * np.arange(9))
    elapsed = 12 * np.arange(9)[:, None] + ages
    known = (elapsed == 96 + months) | ((elapsed <= 96) & (ages % 12 == 0))
    triangle = br.Triangle(np.where(known, [paid(age) for age in ages], np.nan), ages=ages)
    truth = np.append(np.full(8, paid(ages[-1])), paid(ages[-1], months / 12))
    mack = br.classical.mack(triangle)
    assert abs(mack.total - (truth - triangle.latest).sum()) < 2 * mack.total_standard_error
    assert abs(mack.ultimate[-1] - truth[-1]) < 2 * mack.standard_error[-1]


def test_whole_years_have_chainladders_factors_under_its_exclusions():
    theirs = SAMPLE["paid"][SAMPLE["paid"].valuation < "2003"].grain("OYDY")
    pattern = cl.Development(n_periods=4, drop_high=True, drop_valuation="1999")
    with pytest.warns(UserWarning, match="exclusions have been ignored"):
        expected = pattern.fit(theirs).ldf_.values[0, 0, 0]
    triangle = read(last_diagonals=4, drop_high=True, exclude="diagonal=2000")
    factors = br.classical.chain_ladder(triangle).factors
    assert factors[1:-1].reshape(-1, 2).prod(axis=1) == approx(expected)
    assert factors[-1] == approx(triangle.paid[0, -1] / triangle.paid[0, -2])


def test_the_closed_forms_agree_with_one_another():
    mack, yearly = br.classical.mack(JUNE), br.classical.merz_wuthrich(JUNE)
    assert br.classical.overdispersed_poisson(JUNE).reserve == approx(mack.reserve)
    line = br.classical.link_regression(JUNE, intercept=False)
    assert line.reserve == approx(mack.reserve)
    assert line.process_error == approx(mack.process_error)
    assert np.hypot.reduce(yearly.total_yearly_standard_error) == approx(mack.total_standard_error)
    assert "interpolated" in " ".join(mack.notes) and "50% of origin 2003" in " ".join(mack.notes)


@pytest.mark.parametrize("model", [br.models.Mack(sigma="held"), br.models.LinkRegression()])
def test_a_model_has_the_mean_of_its_closed_form(model):
    total = model.fit(JUNE, **QUICK).reserves.total.values
    assert abs(total.mean() - model.closed_form(JUNE).total) < 4 * mean_error(total)


def test_default_holds_what_then_happened(fit):
    actual = QUARTERLY.only("paid").cut("2005-06")
    columns = np.searchsorted(JUNE.ages, actual.ages[actual.latest_index[2:8]])
    outcome = (actual.latest[2:8] - JUNE.latest[2:8]).sum()
    draws = fit.reserves.cells.values.cumsum(axis=3)[:, :, range(2, 8), columns].sum(axis=2)
    assert np.quantile(draws, 0.005) < outcome < np.quantile(draws, 0.995)


def test_the_result_can_be_saved_reported_and_taken_to_capital(fit, tmp_path):
    br.save(fit, tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.triangle == JUNE and loaded.notes == fit.notes
    assert loaded.predict(10).total.values == approx(fit.predict(10).total.values)
    assert "6 months after a year-end" in "".join(data_section.section(loaded).blocks)
    assert len(fit.residuals()) == 7 * 8 / 2
    one_year = br.capital.one_year(fit, draws=2000)
    assert 0 < one_year.sd < fit.reserves.total.std()


def test_payments_to_the_year_end_are_spread_over_its_quarters():
    reserves = br.fit(read(3), "mack", **QUICK).reserves
    by_period = reserves.by_calendar.mean(["chain", "draw"])
    assert by_period.sum() == approx(reserves.total.mean())
    assert by_period[0] == approx(by_period[2]) and by_period[0] > 0


def test_a_year_end_fit_is_set_against_the_part_year(fit):
    previous = br.fit(JUNE.cut(2002), **QUICK)
    outcomes = br.capital.actual_versus_expected(previous, fit).outcomes
    assert outcomes["actual"].iloc[:-1].values == approx(
        (JUNE.latest[:-1] - previous.triangle.latest)[1:]
    )
    whole_year = previous.reserves.by_calendar[..., 0].mean()
    assert 0.25 * whole_year < outcomes["expected"].iloc[-1] < 0.75 * whole_year


def test_later_accidents_are_not_set_against_the_earned_part():
    previous = br.fit(JUNE, "mack", **QUICK)
    experience = br.capital.actual_versus_expected(previous, read(9))
    assert 2003 not in experience.outcomes.index
    assert places_of("origin_part_earned", experience) == ["origin 2003"]


def test_a_premium_that_looks_like_a_whole_years_is_read_so_with_a_caution():
    whole = JUNE.replace(exposure=np.full(9, 3000.0))
    half = whole.replace(exposure=[*whole.exposure[:-1], 1500])
    assert cautions_in(br.classical.cape_cod(whole)) == [("premium_not_part_earned", "origin 2003")]
    assert not br.classical.cape_cod(half).cautions
    for triangle in (whole, half):
        assert part_year(triangle, True).triangle.exposure == approx(whole.exposure)


def test_a_missing_year_end_is_refused():
    paid = JUNE.paid.copy()
    paid[3, JUNE.latest_index[3] - 1] = np.nan
    with pytest.raises(br.InputError, match="1998 has an amount at 66 months, but none at the"):
        br.classical.chain_ladder(JUNE.replace(paid=paid))


def test_default_has_a_caution_too_when_little_of_the_newest_origin_has_emerged():
    (found,) = part_year(read(3), True).cautions()
    assert (found.code, found.where) == ("newest_origin_immature", "origin 2003")
    assert "rests on the earlier origins" in found.text
    assert not part_year(read(9), True).cautions()
