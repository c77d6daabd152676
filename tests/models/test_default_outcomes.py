"""The default model on hard triangles, and against what was later paid."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from benchmarks import _panel
from tests.findings import cautions_in, places_of
from tests.shocks import CAUTIONS, SANE, shocked

AUTO = br.datasets.schedule_p()
SAMPLES = Path(find_spec("chainladder").origin).parent / "utils" / "data"


@pytest.mark.parametrize("event", SANE)
def test_a_one_off_event_is_not_projected(event):
    triangle, outcome, usual = shocked(event)
    fit = br.fit(triangle, seed=1)
    least, most = usual * np.array(SANE[event])
    low, high = fit.reserves.total.quantile([0.05, 0.95])
    assert least <= fit.reserves.total.mean() <= most
    assert -most < low < outcome < high
    assert CAUTIONS[event] in cautions_in(fit)


def test_a_mistyped_cell_is_set_aside_and_leaves_the_reserve_alone():
    paid = AUTO.paid.copy()
    paid[3, 2] *= 10
    usual, mistyped = (br.fit(x, seed=1) for x in (AUTO, AUTO.replace(paid=paid)))
    assert abs(mistyped.reserves.total.mean() / usual.reserves.total.mean() - 1) < 0.05
    assert places_of("one_off_cells", mistyped)[0].startswith("origin 1991, age 36 months")


@pytest.mark.parametrize("cell", [(3, 2), (6, 1), (7, 1)])
def test_a_mistyped_amount_and_its_correction_are_set_aside_together(cell):
    usual, paid = AUTO.only("paid"), AUTO.paid.copy()
    paid[cell] *= 10
    right, wrong = (br.fit(x, seed=1).reserves.total for x in (usual, usual.replace(paid=paid)))
    assert abs(wrong.mean() - right.mean()) < right.std() / 4


def test_a_recovery_on_the_last_diagonal_is_not_taken_as_a_trend():
    recovered = 3 * AUTO.increments * (AUTO.calendar == 0) * (AUTO.ages > 12)
    after = AUTO.replace(paid=AUTO.paid - recovered, reported=AUTO.reported - recovered)
    usual, moved = (br.fit(each, seed=1) for each in (AUTO, after))
    # The case reserves are as they were, so about as much is still to pay.
    assert abs(moved.reserves.total.mean() / usual.reserves.total.mean() - 1) < 0.1
    assert cautions_in(moved)[0] == ("diagonal_out_of_line", "diagonal 1997")


def test_xyz_whose_case_reserves_were_strengthened_is_not_reserved_below_them():
    xyz = br.read_triangle(SAMPLES / "xyz.csv", paid="Paid", reported="Incurred")
    # The usual methods give 515,000 to 613,000.
    assert 500_000 < br.fit(xyz, seed=1).summary().loc["total", "ultimate"] < 605_000


@pytest.mark.thorough
def test_monthly_payments_of_prism_converge():
    claims = pd.read_csv(SAMPLES / "prism.csv").query("Line == 'Auto'")
    dates = (pd.to_datetime(claims[name]).dt for name in ("AccidentDate", "PaymentDate"))
    origin, paid_in = (12 * (date.year - 2015) + date.month - 1 for date in dates)
    grid = np.histogram2d(origin, paid_in - origin, [np.arange(37) - 0.5] * 2, weights=claims.Paid)
    triangle = br.Triangle(paid=grid[0].cumsum(axis=1), origin_months=1).drop_diagonals(35)
    assert all(br.fit(triangle, seed=seed).convergence.converged for seed in (1, 2))


@pytest.mark.thorough
def test_a_settled_origin_of_prism_gets_next_to_nothing():
    claims = pd.read_csv(SAMPLES / "prism.csv", parse_dates=["AccidentDate"])
    ends = pd.period_range("2008Q1", "2017Q2", freq="Q").end_time
    cells = [
        {
            "origin": year,
            "development": 3 * age,
            "paid": x["Paid"][pd.to_datetime(x["PaymentDate"]) <= end].sum(),
            "reported": x["Incurred"][pd.to_datetime(x["ReportDate"]) <= end].sum(),
        }
        for year, x in claims.groupby(claims["AccidentDate"].dt.year)
        for age, end in enumerate(ends[ends.year >= year], 1)
    ]
    table = pd.DataFrame(cells).pivot(index="origin", columns="development")
    triangle = br.Triangle(
        paid=table["paid"].to_numpy(),
        reported=table["reported"].to_numpy(),
        origins=table.index.tolist(),
        ages=table["paid"].columns.tolist(),
        origin_months=12,
    )
    settled = br.fit(triangle, seed=1, chains=2, draws=300).summary().loc[2009]
    assert abs(settled["reserve"]) < 1e-3 * settled["latest"]
    # It has no case reserve, and has moved by under 0.01% in two years.
    assert settled["sd"] < 1e-2 * settled["latest"]


@pytest.mark.parametrize("withheld", [[], pytest.param(["reported"], marks=pytest.mark.thorough)])
def test_a_sample_of_the_cycle_panel_holds_its_ranges_and_beats_macks_formula(withheld):
    gone = dict.fromkeys(["booked_ultimate", *withheld])
    sample = {key: x.replace(**gone) for key, x in list(_panel.cycle().items())[::17]}
    book = br.Book(sample, _panel.cycle().by)
    result = br.backtest(book, seed=1, cores=1, chains=1, draws=300, target_accept=0.8)
    places = result.totals["percentile"]
    assert not result.failures
    # Each limit is about three standard errors from what 64 calibrated ranges would give.
    assert places.between(0.05, 0.95).mean() > 0.78
    assert 0.31 < places.between(0.25, 0.75).mean() < 0.69
    assert 0.39 < places.mean() < 0.61
    assert (places > 0.995).sum() <= 2
    assert result.totals["crps"].mean() < 0.85 * np.mean(_panel.lognormal_mack(book)["crps"])
