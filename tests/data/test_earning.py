"""What kind of period an origin is, and how much of it is earned."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesreserve as br
from tests.earning import WRITTEN, by_quarter, treaty_years
from tests.findings import places_of

SHARES = [1, 1, 1, 1, 0.9, 0.4]


def test_a_quarter_that_is_named_by_its_first_month_is_valued_at_its_end():
    path = Path(find_spec("chainladder").origin).parent / "utils/data/quarterly.csv"
    triangle = br.read_triangle(path)
    assert triangle.ages[:3].tolist() == [3, 6, 9]
    assert divmod(triangle.valuation, 12) == (2006, 2)
    assert triangle.earned[-2:].tolist() == [1, 0.25]
    assert places_of("valuation_guessed", triangle) == [""]


@pytest.mark.parametrize(
    ("heading", "kind"),
    [
        ("Accident year", "accident"),
        ("origin", "accident"),
        ("Treaty year", "underwriting"),
        ("UWY", "underwriting"),
        ("Year of account", "underwriting"),
        ("policy_year", "underwriting"),
        ("Report year", "report"),
    ],
)
def test_the_heading_gives_the_kind_of_origin(heading, kind):
    rows = treaty_years(heading).drop(columns=["written premium", "earned premium"])
    wide = rows.pivot(index=heading, columns="age", values="reported").reset_index()
    for source in (rows, wide):
        triangle = br.read_triangle(source, origin=heading)
        assert triangle.origin_kind == kind
        assert np.isnan(triangle.earned).tolist() == [False] * 5 + [kind == "underwriting"]


def test_written_and_earned_premium_give_the_shares_in_every_layout(tmp_path):
    rows = treaty_years()
    premiums = rows.groupby("treaty year")[["earned premium", "written premium"]].last()
    wide = rows.pivot(index="treaty year", columns="age", values="reported")
    premiums.to_csv(tmp_path / "premium.csv")
    premiums.iloc[:, :1].to_csv(tmp_path / "earned.csv")
    premiums.iloc[:, 1:].to_csv(tmp_path / "written.csv")
    wide.join(premiums).to_csv(tmp_path / "wide.csv")
    wide.to_csv(tmp_path / "reported.csv")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        wide.to_excel(book, sheet_name="Reported")
        premiums.to_excel(book, sheet_name="Premium")
    apart = {"exposure": tmp_path / "earned.csv", "written": tmp_path / "written.csv"}
    for source, options in [
        (rows, {}),
        (rows.rename(columns={"treaty year": "origin"}), {}),
        (rows.rename(columns={"written premium": "signed"}), {"written": "signed"}),
        (tmp_path / "wide.csv", {}),
        (tmp_path / "book.xlsx", {}),
        (tmp_path / "reported.csv", {"exposure": tmp_path / "premium.csv"}),
        (tmp_path / "reported.csv", apart),
    ]:
        triangle = br.read_triangle(source, **options)
        assert triangle.origin_kind == "underwriting"
        assert triangle.earned == approx(SHARES)
        assert triangle.whole_exposure == approx(WRITTEN)
        assert not triangle.cautions


def test_each_triangle_of_a_book_has_its_own_shares():
    rows = treaty_years()
    other = rows.assign(**{"written premium": rows["earned premium"]})
    book = br.read_book(pd.concat([rows.assign(line="a"), other.assign(line="b")]), by="line")
    assert book["a"].earned == approx(SHARES) and book["b"].earned == approx(1)


def test_accident_years_take_their_shares_from_the_dates_and_not_from_written_premium():
    triangle = br.read_triangle(treaty_years("accident year"))
    assert triangle.earned == approx(1)
    assert triangle.exposure == approx(WRITTEN * SHARES)
    assert places_of("written_premium_not_used", triangle) == [""]


@pytest.mark.parametrize("given", ["2022=90%, 2023=0.4", {2022: 0.9, "2023": 0.4}, SHARES])
def test_stated_shares_go_with_a_premium_on_either_basis(given):
    for column in ("written premium", "earned premium"):
        rows = treaty_years()[["treaty year", "age", "reported", column]]
        triangle = br.read_triangle(rows, earned=given)
        assert triangle.earned == approx(SHARES) and triangle.whole_exposure == approx(WRITTEN)


@pytest.mark.parametrize("share", [-0.1, 1.2, "140%"])
def test_a_share_outside_0_to_1_is_refused(share):
    with pytest.raises(br.InputError, match=r"origin 1990 is .*, and a share lies from 0 to 1"):
        br.datasets.raa().replace(earned=share)


def test_more_earned_than_written_is_refused():
    rows = treaty_years()
    rows.loc[rows["treaty year"] == 2021, "earned premium"] *= 1.5
    with pytest.raises(br.InputError, match=r"Origin 2021 has .* lies from 0 to 1"):
        br.read_triangle(rows)


def test_a_part_earned_premium_is_told_from_a_whole_years_by_its_size():
    earned = by_quarter(3)
    whole = earned.replace(exposure=earned.whole_exposure)
    assert (earned.premium_basis, whole.premium_basis) == ("earned", "whole")
    assert whole.earned_exposure == approx(earned.exposure)
    assert whole.replace(premium_basis="earned").whole_exposure[-1] == approx(
        4 * whole.exposure[-1]
    )


def test_a_cut_and_a_coarser_grain_keep_the_premium_with_its_exposure():
    september = by_quarter(12).cut("2023-09")
    assert september.earned[-1] == 0.75 and september.earned_exposure[-1] == approx(0.75 * 1000)
    grid = np.where(np.add(*np.indices((7, 7))) < 7, 1.0, np.nan)
    quarters = br.Triangle(grid, origin_months=3, exposure=[1, 1, 1, 1, 2, 2, 2])
    years = quarters.to_grain("year", "quarter")
    assert years.earned.tolist() == [1, 0.75] and years.whole_exposure.tolist() == [4, 8]


def test_ages_that_are_really_years_date_nothing():
    raa = br.datasets.raa()
    assert raa.replace(ages=np.arange(1, 11)).earned == approx(1)
