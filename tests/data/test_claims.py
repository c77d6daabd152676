"""A listing of claims: how it is read, and the triangles that it gives."""

import pickle
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from bayesreserve.data.reading import pieces
from tests.findings import places_of

NAN = np.nan
LISTING = """Claim No,Loss Date,Date Reported,Payment Date,Date Closed,Amount,Cover
A,15/03/2020,01/04/2020,01/05/2020,30/06/2021,100,own
A,15/03/2020,01/04/2020,30/06/2021,30/06/2021,"1,400.00",own
B,20/11/2020,10/01/2021,,01/03/2021,0,third party
C,05/02/2021,06/02/2021,01/09/2021,,250,third party
D,07/07/2021,08/07/2021,20/12/2021,20/12/2021,500,own
"""


def read(tmp_path, text=LISTING, **options):
    (tmp_path / "claims.csv").write_text(text)
    return br.read_claims(tmp_path / "claims.csv", **options)


def test_small_listing_gives_the_triangles_worked_by_hand(tmp_path):
    claims = read(tmp_path)
    assert claims.rating_factors == {"Cover": ("own", "third party")}
    assert claims.triangle().origins == (2020, 2021)
    assert_array_equal(claims.triangle().paid, [[100, 1500], [750, NAN]])
    assert_array_equal(claims.counts("reported").cumulative, [[1, 2], [2, NAN]])
    assert_array_equal(claims.counts("settled").cumulative, [[0, 2], [1, NAN]])
    assert_array_equal(claims.counts("nil").cumulative, [[0, 1], [0, NAN]])
    assert_array_equal(claims.counts("payments").cumulative, [[1, 2], [2, NAN]])
    bands = claims.size_bands([0, 500])
    assert_array_equal(bands[0].cumulative, [[0, 0], [1, NAN]])
    assert_array_equal(bands[500].cumulative, [[0, 1], [0, NAN]])


@pytest.mark.parametrize("name", ["rating_factors", "factors"])
def test_rating_factors_go_by_their_old_name_too(name, tmp_path):
    assert getattr(read(tmp_path, **{name: []}), name) == {}
    claims = read(tmp_path, **{name: "Claim No"})
    assert getattr(claims, name) == {"Claim No": ("A", "B", "C", "D")}
    tables = claims.triangle(**{name: "Claim No"}).claim_tables
    assert_array_equal(tables.paid.sum(axis=(1, 2)), [1500, 0, 250, 500])


def test_both_names_of_rating_factors_at_once_are_refused(tmp_path):
    both = {"rating_factors": "Cover", "factors": "Cover"}
    with pytest.raises(br.InputError, match="old name of rating_factors"):
        read(tmp_path, **both)
    with pytest.raises(br.InputError, match="old name of rating_factors"):
        read(tmp_path).triangle(**both)


@pytest.mark.parametrize("name", ["rating_factors", "factors"])
def test_a_specs_data_names_its_rating_factors_either_way(name, tmp_path):
    (tmp_path / "claims.csv").write_text(LISTING)

    def triangle(**data):
        model = br.models.get("operational_time", factors="Cover")
        return br.Spec(model, {"file": "claims.csv", **data}, folder=tmp_path).read()

    assert triangle(**{name: ["Claim No", "Cover"]}).claim_tables.rating_factors == ("Cover",)
    with pytest.raises(br.InputError, match=r"no rating factor Cover\. It has Claim No"):
        triangle(**{name: "Claim No"})
    with pytest.raises(br.InputError, match="old name of rating_factors"):
        triangle(rating_factors="Cover", factors="Cover")


def test_a_valuation_in_mid_year_knows_nothing_later(tmp_path):
    claims = read(tmp_path, as_at="2021-06")
    assert len(claims) == 3
    assert claims.triangle().ages.tolist() == [6, 18]
    assert_array_equal(claims.triangle().paid, [[100, 1500], [0, NAN]])


def test_a_reopened_claim_settles_with_its_last_payment(tmp_path):
    claims = read(
        tmp_path,
        LISTING.replace("30/06/2021,100", "01/05/2020,100").replace('30/06/2021,"', '01/05/2020,"'),
    )
    assert_array_equal(claims.counts("settled").cumulative[0], [0, 2])
    assert_array_equal(claims.cut(2020).counts("settled").cumulative, [[1]])


@pytest.mark.parametrize(("grain", "code"), [("year", "Y"), ("quarter", "Q"), ("month", "M")])
def test_paid_triangle_is_the_pivot_of_the_payments(grain, code):
    claims = br.simulate_claims(1, years=3, claims_a_year=300).cut(2017)
    rows = claims.to_frame().dropna(subset="payment_date")
    origin, paid = (rows[x].dt.to_period(code).astype(int) for x in ("origin_date", "payment_date"))
    sums = rows["amount"].groupby([origin - origin.min(), paid - origin]).sum()
    triangle = claims.triangle(grain)
    expected = np.zeros(triangle.shape)
    expected[tuple(np.array(sums.index.tolist()).T)] = sums
    assert_allclose(np.nan_to_num(triangle.increments), expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "frame"])
def test_every_format_gives_the_same_claims_even_in_pieces(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "_BYTES", 5000)
    monkeypatch.setattr(pieces, "_ROWS", 100)
    claims = br.simulate_claims(2, years=3, claims_a_year=100).cut(2017)
    frame, path = claims.to_frame(), tmp_path / f"claims.{kind}"
    if kind != "frame":
        getattr(frame, f"to_{kind.replace('xlsx', 'excel')}")(path, index=False)
    again = br.read_claims(frame if kind == "frame" else path)
    pd.testing.assert_frame_equal(again.to_frame(), frame)


def test_an_error_in_a_later_piece_names_its_own_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "_BYTES", 200)
    with pytest.raises(br.InputError, match='cell F6: "5oo" is not a number'):
        read(tmp_path, LISTING.replace(",500,", ",5oo,"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("05/02/2021", "31/02/2021", 'cell B5: "31/02/2021" is not a date'),
        ("01/09/2021", "01/09/2020", "cell D5: the payment date is before the origin"),
        ("01/09/2021", "", "cell D5: a payment has no date"),
        ("D,", "C,", "cell B6: the claim has another origin"),
        ("D,", ",", "cell A6: the claim has no identifier"),
        ("Amount", "Notes", "no column for the amount"),
    ],
)
def test_a_faulty_listing_is_refused_at_its_cell(old, new, message, tmp_path):
    with pytest.raises(br.InputError, match=message):
        read(tmp_path, LISTING.replace(old, new))


def test_numbers_and_sizes_follow_the_triangle():
    claims = br.simulate_claims(3, years=5, claims_a_year=200).cut(2019)
    triangle = claims.triangle(rating_factors="type")
    assert pickle.loads(pickle.dumps(triangle)) == triangle
    assert br.Triangle.from_xarray(triangle.to_xarray()) == triangle
    assert triangle != triangle.replace(claim_tables=None)
    cut, earlier = (
        triangle.cut(2017).claim_tables,
        claims.cut(2017).triangle(rating_factors="type").claim_tables,
    )
    for name in ("reported", "closed", "on_account"):
        assert_allclose(getattr(cut, name), getattr(earlier, name))
    assert_allclose(
        triangle.replace(paid=2 * triangle.paid).claim_tables.costs, 2 * triangle.claim_tables.costs
    )
    assert triangle.replace(paid=triangle.paid + 1).claim_tables is None


def test_prism_has_the_triangle_that_chainladder_makes():
    chainladder = pytest.importorskip("chainladder")
    path = Path(find_spec("chainladder").origin).parent / "utils" / "data" / "prism.csv"
    theirs = chainladder.Triangle(
        pd.read_csv(path), "AccidentDate", "PaymentDate", "Paid", cumulative=False
    )
    expected = theirs.grain("OYDY").incr_to_cum().to_frame().to_numpy()
    assert_allclose(br.read_claims(path).triangle().paid, expected)


@pytest.mark.parametrize("total", ["Total,,,,,{},", ",,,,Grand total,{},", ",,,,,{},"])
def test_a_total_and_a_note_under_a_listing_are_not_claims(tmp_path, total):
    plain = read(tmp_path, LISTING)
    claims = read(tmp_path, f"{LISTING.rstrip()}\n{total.format(9999)}\n\nSource: the ledger\n")
    pd.testing.assert_frame_equal(claims.to_frame(), plain.to_frame())
    assert places_of("totals_left_out", claims) == [f"row {len(LISTING.splitlines()) + 1}"]


def test_a_listing_is_found_among_other_sheets(tmp_path):
    frame = br.simulate_claims(2, years=2, claims_a_year=20).to_frame()
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Claims to 2017"], "By": ["Finance"]}).to_excel(
            book, sheet_name="Read me"
        )
        frame.to_excel(book, sheet_name="Data", index=False)
    assert br.read_claims(tmp_path / "a.xlsx").to_frame()["amount"].sum() == pytest.approx(
        frame["amount"].sum()
    )


def test_an_amount_that_is_not_known_has_a_caution(tmp_path):
    (caution,) = read(tmp_path, LISTING.replace(",500,", ",n/a,")).triangle().cautions
    assert 'cell F6 says "n/a", and is counted as nothing' in caution
