"""The insurer's own ultimate is read only when asked for, and never seen before it was booked."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayesreserve as br
from bayesreserve import InputError, Triangle

RAA = br.datasets.raa()
ROW, COLUMN = np.nonzero(np.isfinite(RAA.cumulative))
# Each cell's value tells its origin and age apart from every other's.
BOOKED = np.where(np.isfinite(RAA.cumulative), 20000 + np.arange(100.0).reshape(10, 10), np.nan)
LATEST = BOOKED[np.arange(10), RAA.latest_index]


def listing(**columns):
    cells = {"origin": 1981 + ROW, "development": COLUMN + 1, "paid": RAA.cumulative[ROW, COLUMN]}
    return pd.DataFrame(cells | {"booked": BOOKED[ROW, COLUMN]} | columns)


def read(frame, name="booked", **options):
    return br.read_triangle(io.StringIO(frame.to_csv(index=False)), booked_ultimate=name, **options)


def test_it_is_never_read_unasked():
    triangle = Triangle.from_frame(listing().rename(columns={"booked": "booked_ultimate"}))
    assert (triangle.booked_ultimate, triangle.latest_booked, triangle.reported) == (None,) * 3


@pytest.mark.parametrize("name", ["booked", "Booked Ultimate", "incurred_loss", "amount"])
def test_a_column_of_any_name_is_booked_and_nothing_else(name):
    triangle = read(listing().rename(columns={"booked": name}), name)
    assert_array_equal(triangle.booked_ultimate, BOOKED)
    assert_array_equal(triangle.latest_booked, LATEST)
    assert triangle.reported is None


def test_it_is_a_level_in_a_file_of_increments():
    triangle = read(listing(paid=RAA.increments[ROW, COLUMN]), cumulative=False)
    assert_array_equal(triangle.paid, RAA.cumulative)
    assert_array_equal(triangle.booked_ultimate, BOOKED)


def test_an_earlier_valuation_sees_only_what_was_booked_by_then():
    triangle = read(listing())
    for earlier in (triangle.drop_diagonals(2), triangle.cut(1988), read(listing(), as_at=1988)):
        assert_array_equal(earlier.latest_booked, LATEST[:8] - 2)
    cut = triangle.cut(1988)
    assert cut.replace(booked_ultimate=BOOKED[:8, :8]) == cut


@pytest.mark.parametrize(
    "column",
    [
        LATEST[ROW],
        np.where(ROW + COLUMN == 9, LATEST[ROW], np.nan),
        np.where(ROW + COLUMN == 9, LATEST[ROW], 0),
        np.where(COLUMN == 0, LATEST[ROW], np.nan),
    ],
    ids=["repeated", "latest diagonal", "padded with zeros", "on the first row"],
)
def test_one_value_an_origin_gives_no_hindsight(column):
    triangle = read(listing(booked=column))
    assert_array_equal(triangle.latest_booked, LATEST)
    assert np.isnan(triangle.drop_diagonals().latest_booked).all()
    assert triangle == triangle.replace(booked_ultimate=LATEST.tolist())


def test_beside_a_wide_triangle_on_its_own_sheet_or_in_rows_of_its_own(tmp_path):
    wide = RAA.to_frame()
    assert_array_equal(read(wide.assign(booked=LATEST).reset_index()).latest_booked, LATEST)
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as workbook:
        wide.to_excel(workbook, sheet_name="Paid")
        (0 * wide + BOOKED).to_excel(workbook, sheet_name="Booked")
    sheets = br.read_triangle(tmp_path / "book.xlsx", booked_ultimate="booked")
    rows = read(listing().melt(["origin", "development"], var_name="measure"))
    for triangle in (sheets, rows):
        assert_array_equal(triangle.paid, RAA.cumulative)
        assert_array_equal(triangle.booked_ultimate, BOOKED)


def test_segments_add_up_and_each_triangle_of_a_book_has_its_own():
    frame = pd.concat([listing(line="a"), listing(line="b", booked=2 * BOOKED[ROW, COLUMN])])
    assert_array_equal(read(frame, duplicates="sum").latest_booked, 3 * LATEST)
    frame = pd.concat([frame, listing(line="c", booked=np.nan), listing(line="d", booked="?")])
    book = br.read_book(frame, by="line", booked_ultimate="booked")
    assert_array_equal(book["b"].latest_booked, 2 * LATEST)
    assert book["c"].latest_booked is None
    assert "is not a number" in book.failures["d",]


def test_missing_and_stale_values_are_noted():
    gone = (ROW == 0) | ((ROW == 3) & (COLUMN == 6))
    triangle = read(listing(booked=np.where(gone, np.nan, BOOKED[ROW, COLUMN])))
    assert_array_equal(triangle.latest_booked[[0, 3]], [np.nan, BOOKED[3, 5]])
    assert "These origins have no booked ultimate: 1981." in triangle.notes
    assert any(note.endswith("older than their latest amounts: 1984.") for note in triangle.notes)


def test_bad_input_is_refused_with_its_place():
    mistyped = listing().astype({"booked": str})
    mistyped.loc[11, "booked"] = "2oo11"
    with pytest.raises(InputError, match=r"2oo11.* not a number \(origin 1982, age 24 months"):
        read(mistyped)
    with pytest.raises(InputError, match=r"no column or table ours for --booked-ultimate.*booked"):
        read(listing(), "ours")
    with pytest.raises(InputError, match="no booked ultimate under"):
        read(listing(booked=np.nan))
    payments = listing(paid=RAA.increments[ROW, COLUMN])
    payments = pd.concat([payments, payments[:1].assign(paid=5, booked=7)])
    with pytest.raises(InputError, match="origin 1981, age 12 months has two booked ultimates"):
        read(payments, cumulative=False)
    with pytest.raises(InputError, match=r"`booked_ultimate` has shape \(3,\)"):
        RAA.replace(booked_ultimate=[1, 2, 3])


def test_it_stays_with_the_triangle():
    triangle = read(listing(reported=2 * RAA.cumulative[ROW, COLUMN]))
    assert_array_equal(triangle.only("reported").booked_ultimate, BOOKED)
    assert Triangle.from_xarray(triangle.to_xarray()) == triangle
    assert pickle.loads(pickle.dumps(triangle)) == triangle
    assert triangle != triangle.replace(booked_ultimate=BOOKED + 1)
    assert triangle != triangle.replace(booked_ultimate=None)


def test_a_coarser_grain_adds_origins_and_not_ages():
    quarterly = Triangle(
        paid=RAA.cumulative,
        origin_months=3,
        starts=24000 + 3 * np.arange(10),
        booked_ultimate=BOOKED,
    )
    # The third year has only two of its quarters.
    expected = [LATEST[:4].sum(), LATEST[4:8].sum(), np.nan]
    assert_array_equal(quarterly.to_grain("year").latest_booked, expected)


def test_a_model_that_does_not_use_it_says_so_and_saves_it(tmp_path):
    fit = br.models.Mack().fit(read(listing()), seed=1)
    assert "The booked ultimate is not used by mack." in fit.notes
    br.save(fit, tmp_path / "fit.nc")
    assert_array_equal(br.load(tmp_path / "fit.nc").triangle.booked_ultimate, BOOKED)
