import datetime
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bayesreserve import Book, InputError, Triangle

_ = np.nan
PAID = np.array([[10, 15, 18], [0, 30, _], [40, _, _]])


def small(**changes):
    arguments = {"paid": PAID, "origins": [2001, 2002, 2003], "exposure": [50, 60, 70]}
    return Triangle(**arguments | changes)


def quarterly(count):
    """Every quarter pays 1 in each quarter of its life."""
    steps = np.where(np.add.outer(range(count), range(count)) < count, 1.0, _)
    starts = 12 * 2020 + 3 * np.arange(count)
    return Triangle.from_increments(steps, origin_months=3, starts=starts, exposure=[5] * count)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paid": [1, 2, 3]}, "origins down"),
        ({"paid": [[1, 2], [3]]}, "equal length"),
        ({"paid": PAID * _}, "no known amount"),
        ({"paid": PAID + np.inf}, "infinite"),
        ({"reported": PAID[:2]}, "reported.*shape"),
        ({"origins": [2001, 2001, 2002]}, "2001 appears 2 times"),
        ({"origins": [2003, 2002, 2001]}, "oldest to newest"),
        ({"ages": [12, 12, 24]}, "rising"),
        ({"ages": [0, 1, 2]}, "months"),
        ({"exposure": [1]}, "exposure"),
    ],
)
def test_impossible_triangles_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        small(**changes)


@pytest.mark.parametrize("seed", range(5))
def test_increments_to_cumulative_and_back(seed):
    steps = np.random.default_rng(seed).normal(size=(3, 3)) + 0 * PAID
    assert_allclose(Triangle.from_increments(paid=steps).increments, steps)


def test_a_link_ratio_from_zero_is_unknown():
    assert_allclose(small().link_ratios, [[1.5, 1.2], [_, _], [_, _]])


@pytest.mark.parametrize("date", [2002, "2002Q4", "2003-06", datetime.date(2003, 12, 30)])
def test_cut_keeps_what_was_known(date):
    earlier = Triangle(paid=[[10, 15], [0, _]], origins=[2001, 2002], exposure=[50, 60])
    assert small().cut(date) == earlier == small().drop_diagonals(1)
    assert small() != earlier


def test_a_cut_before_the_first_valuation_is_refused():
    with pytest.raises(InputError, match="2001-12"):
        small().cut(2000)


def test_quarters_add_up_to_years():
    years = quarterly(8).to_grain("year")
    assert_allclose(years.cumulative, [[4 + 3 + 2 + 1, 8 + 7 + 6 + 5], [4 + 3 + 2 + 1, _]])
    assert (years.origins, years.exposure.tolist()) == ((2020, 2021), [20, 20])


def test_years_valued_at_june_keep_the_latest_diagonal():
    years = quarterly(6).to_grain("year")
    assert years.ages.tolist() == [6, 18]
    assert_allclose(years.cumulative, [[2 + 1, 6 + 5 + 4 + 3], [2 + 1, _]])
    assert quarterly(6).to_grain("year", "quarter").to_grain("year") == years


def test_a_grain_cannot_be_made_finer():
    with pytest.raises(InputError, match="coarser"):
        small().to_grain("quarter")


def test_exclusions_leave_the_amounts_alone():
    triangle = small().exclude((2001, 24), diagonals=[2001]).exclude(origins=[2003])
    assert np.argwhere(triangle.excluded).tolist() == [[0, 0], [0, 1], [2, 0]]
    assert_array_equal(triangle.paid, PAID)
    with pytest.raises(InputError, match="no age 2"):
        small().exclude((2001, 2))


def test_everything_survives_netcdf_and_pickle(tmp_path):
    triangle = small(
        reported=2 * PAID,
        counts=PAID,
        origins=["é", "b", "c"],
        line="motor",
        name="",
        notes=["a\nb"],
    ).exclude(("b", 24))
    triangle.to_xarray().to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    stored = Triangle.from_xarray(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"))
    for copy in (stored, pickle.loads(pickle.dumps(triangle))):
        assert (copy, copy.notes, copy.name) == (triangle, ("a\nb",), "")
        assert not copy.paid.flags.writeable


def test_to_a_frame_and_back():
    assert_array_equal(Triangle.from_frame(small().to_frame()).cumulative, PAID)


@pytest.mark.parametrize(
    "triangle",
    [
        small(reported=2 * PAID),
        quarterly(6).to_grain("year", "quarter"),
        quarterly(10).to_grain("year"),
    ],
)
def test_to_chainladder_and_back_keeps_zeros_and_dates(triangle):
    pytest.importorskip("chainladder")
    value = "values" if triangle.basis == "values" else None
    back = Triangle.from_chainladder(triangle.to_chainladder(), value=value, exposure="premium")
    assert back == triangle


@pytest.mark.parametrize("name", ["raa", "quarterly"])
def test_chainladder_samples_keep_their_latest_diagonal(name):
    sample = pytest.importorskip("chainladder").load_sample(name)
    triangle = Triangle.from_chainladder(sample)
    assert_allclose(triangle.latest, sample[triangle.basis].latest_diagonal.values.ravel())


def test_labels_stay_text_when_displayed():
    triangle = small(origins=["<b>", "\x1b[2J", "c"], name="<script>", notes=["<img>"])
    html = triangle._repr_html_()
    assert "&lt;b&gt;" in html and "<script>" not in html and "<img>" not in html
    assert "\x1b" not in repr(triangle)


def test_a_book_keeps_its_order_and_its_failures():
    book = Book({"b": small(), "a": small().cut(2002)}, by="line", failures={"c": "why"})
    book = pickle.loads(pickle.dumps(book))
    assert (list(book), book.by, dict(book.failures)) == (
        [("b",), ("a",)],
        ("line",),
        {("c",): "why"},
    )
    assert book["b"] == small()
    with pytest.raises(InputError, match="one label for each"):
        Book({"b": small()}, by=["line", "company"])
