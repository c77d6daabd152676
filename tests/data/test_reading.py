"""Each way of saving a triangle gives back the triangle that was saved."""

import datetime
import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesreserve import InputError, classical, fit, read_book, read_triangle
from bayesreserve.data.reading import limits
from tests.data.sheets import (
    AGES,
    PREMIUM,
    RAA,
    SHARED,
    STEPS,
    YEARS,
    edited,
    german,
    long,
    payments,
    read,
    same,
    text,
    wide,
    workbook,
)

QUARTERS = pd.period_range("2019Q1", periods=10, freq="Q")
MONTHS = pd.period_range("2010-08", periods=10, freq="M")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize("separator", ",;\t|")
def test_any_encoding_and_separator(encoding, separator):
    rows = wide(corner="Année", write=lambda x: f"£{x:,.0f}")
    same(read_triangle(io.BytesIO(text(rows, separator).encode(encoding))))


@pytest.mark.parametrize(
    "write",
    [
        german,
        lambda x: german(x)[:-3],
        lambda x: f"{german(x)} €",
        lambda x: german(x).replace(".", "\u202f"),
        lambda x: f"CHF {x:,.2f}".replace(",", "'"),
        lambda x: f" $ ({-x:,.2f})" if x < 0 else f" $ {x:,.2f} ",
        lambda x: f"(${-x:,.0f})" if x < 0 else f"${x:,.0f}",
        lambda x: f"{-x:.0f}-" if x < 0 else f"{x:.0f}",
        lambda x: f"{x:.0f}".replace("-", "−"),
        lambda x: f"{x:.5E}",
        lambda x: f'="{x:.0f}"',
        lambda x: f"{x:,.0f} kr",
        lambda x: "".join(chr(ord(c) + 0xFEE0) for c in f"{x:,.0f}"),
    ],
)
def test_amounts_in_any_dress(write):
    same(read(wide(STEPS, write=write), ";"))


@pytest.mark.parametrize(
    "blank", ["NA", "NaN", "#N/A", "null", "-", " - ", "–", "0", "0.00", "$ -"]
)
@pytest.mark.parametrize("grid", [RAA, STEPS], ids=["cumulative", "incremental"])
def test_future_cells_however_marked(blank, grid):
    same(read(wide(grid, blank=blank)))


def test_future_cells_carried_forward():
    same(read(wide(np.nancumsum(STEPS, axis=1))))


def test_three_decimals_are_not_thousands_unless_they_must_be():
    same(read(wide(RAA / 1000, write=lambda x: f"{x:.3f}")), RAA / 1000)
    rows = wide(RAA / 1000, write=lambda x: f"{1 + x:.3f}".replace(".", ","))
    with pytest.raises(InputError, match="--decimal"):
        read(rows, ";")
    same(read(rows, ";", decimal="comma"), RAA / 1000 + 1)


@pytest.mark.parametrize(
    ("origins", "months", "first"),
    [
        ([f"AY {y}" for y in YEARS], 12, 1981),
        ([f"UY{y % 100}" for y in YEARS], 12, 1981),
        ([f"{y}.0" for y in YEARS], 12, 1981),
        ([f"{y}*" for y in YEARS], 12, 1981),
        (["1981 & prior", *YEARS[1:]], 12, 1981),
        ([f"{y % 100:02d}" for y in range(1995, 2005)], 12, 1995),
        ([f"{y}/{(y + 1) % 100}" for y in YEARS], 12, "1981/82"),
        ([f"{y}-{y - 1999:02d}" for y in range(2001, 2011)], 12, "2001-02"),
        ([f"FY{y}" for y in YEARS], 12, "FY1981"),
        ([f"{y}-01-01 00:00:00" for y in YEARS], 12, 1981),
        ([f"31/12/{y}" for y in YEARS], 12, 1981),
        ([f"{y}-04-01" for y in YEARS], 12, "1981/82"),
        ([f"{2015 + n // 2} H{n % 2 + 1}" for n in range(10)], 6, "2015H1"),
        *((QUARTERS.strftime(f), 3, "2019Q1") for f in ("Q%q %Y", "%qQ%y", "%Y%q", "%Y0%q")),
        (QUARTERS.start_time.strftime("%d/%m/%Y"), 3, "2019Q1"),
        (QUARTERS.start_time.strftime("%m/%d/%Y"), 3, "2019Q1"),
        (QUARTERS.end_time.strftime("%b-%y"), 3, "2019Q1"),
        *((MONTHS.strftime(f), 1, "2010-08") for f in ("%Y-%m", "%b %Y", "%Y%m", "%m/%Y", "%YM%m")),
        (range(1, 11), 12, 1),
        ([f"Year {n}" for n in range(1, 11)], 12, "Year 1"),
        (list("ABCDEFGHIJ"), 12, "A"),
    ],
)
def test_origins_in_any_wording_and_either_order(origins, months, first):
    header, *body = wide(origins=origins, ages=range(1, 11))
    for rows in (body, body[::-1]):
        triangle = read([header, *rows])
        same(triangle)
        assert (triangle.origin_months, triangle.origins[0]) == (months, first)
        assert triangle.ages[0] == months
        assert triangle.calendar[-1].tolist() == list(range(10))


@pytest.mark.parametrize(
    "ages",
    [
        range(10),
        range(0, 120, 12),
        [f"{n}.0" for n in range(1, 11)],
        [f"Dev {n}" for n in range(1, 11)],
        [f"X{n}" for n in AGES],
        [f"{n}m" for n in AGES],
        [f"{n - 12}-{n}" for n in AGES],
        ["1 year", *(f"{n} years" for n in range(2, 11))],
        [*AGES[:-1], "120+"],
    ],
)
def test_development_in_any_wording(ages):
    triangle = read(wide(ages=ages))
    same(triangle)
    assert triangle.ages.tolist() == AGES


@pytest.mark.parametrize(
    "form", ["{}", "CY {}", "Dec-{}", "12/31/{}", "31 Dec {}", "{}1231", "{}Q4"]
)
@pytest.mark.parametrize("blank", ["", 0])
def test_valuation_dates_across_the_top(form, blank):
    shifted = np.array([np.roll(row, n) for n, row in enumerate(RAA)])
    rows = wide(shifted, ages=[form.format(y) for y in YEARS], blank=blank)
    for triangle in (read(rows), read(zip(*rows))):
        same(triangle)
        assert triangle.ages.tolist() == AGES


def test_origins_across_the_top():
    same(read(zip(*wide(corner="age"))))


@pytest.mark.parametrize("ages", [range(1, 15), range(3, 43, 3), [f"Q{n}" for n in range(1, 15)]])
def test_yearly_origins_with_quarterly_development_to_mid_year(ages):
    reached = np.arange(14) < 14 - 4 * np.arange(4)[:, None]
    grid = np.where(reached, np.round(1000 * (1 - 0.7 ** np.arange(1, 15))), np.nan)
    triangle = read(wide(grid, origins=range(2020, 2024), ages=ages))
    same(triangle, grid)
    assert triangle.ages[0] == 3
    assert triangle.calendar_label(1) == "2023-09"
    assert triangle.calendar[triangle.future.cumsum(axis=1) == 1].tolist() == [1, 1, 1]


def test_fiscal_years_take_their_start_from_the_valuations():
    rows = long(origin=lambda i: f"FY{1981 + i}", age=lambda i, j: f"30/06/{1981 + i + j}")
    triangle = read(rows)
    same(triangle)
    assert (triangle.ages[0], triangle.calendar_label(1)) == (12, "1991-06")


def ratios():
    links = [f"{a}-{a + 12}" for a in AGES[:-1]]
    return wide(RAA[:, 1:] / RAA[:, :-1], ages=links, write=lambda x: round(x, 3))


LAYOUTS = {
    "titles and notes": [["Motor, 1990"], ["£000"], [], *wide(), [], ["Source: ledger, 1990", "x"]],
    "blank rows": [row for line in wide() for row in (line, [])],
    "blank columns": [[cell for x in row for cell in ("", x)] for row in wide()],
    "total row": [*wide(), ["Total", *np.nansum(RAA, axis=0)]],
    "unlabelled total row": [*wide(), ["", *np.nansum(RAA, axis=0)]],
    "total column": [[*r, t] for r, t in zip(wide(STEPS), ["Total", *np.nansum(STEPS, axis=1)])],
    "factor rows": [*wide(), [], ["LDF", 2.999, 1.624, 1.271], ["5 yr avg", 4.2, 1.7]],
    "ratios below": [*wide(), [], ["Link ratios"], *ratios()],
    "ratios above": [*ratios(), [], *wide()],
    "ratios under ages": [*wide(), [], *wide(RAA[:, 1:] / RAA[:, :-1], write=float)],
    "ratios beside": [[*a, "", *b] for a, b in zip(wide(), ratios())],
    "increments below": [*wide(), [], *wide(STEPS)],
    "results below": [*wide(), [], ["Year", "Latest", "IBNR"], *([y, 9, 8] for y in YEARS)],
    "projection below": [*wide(), [], ["Projected"], *wide(np.nan_to_num(RAA, nan=7))],
    "row numbers": [[n or "", *row] for n, row in enumerate(wide())],
    "no corner, as R writes": [wide()[0][1:], *wide()[1:]],
    "pandas pivot": [["development", *AGES], ["origin"], *wide()[1:]],
    "header of two rows": [["Accident year", "Development period"], *wide(corner="")],
    "results above": [["Origin", "Age", "Latest"], *([y, 12, 8] for y in YEARS), [], *wide()],
    "results across": [*wide(), [], ["", *YEARS], ["Booked", *PREMIUM], ["Plan", *PREMIUM]],
    "header repeated": [*wide()[:6], wide()[0], *wide()[6:]],
    "no header": wide()[1:],
    "no labels": [row[1:] for row in wide()[1:]],
    "short rows": [[x for x in row if x != ""] for row in wide()],
    "origins not yet begun": [*wide(), [1991], [1992]],
    "repeated row": [*wide(), wide()[3]],
    "long, with title and total": [["Motor"], [], *long(), ["Total", "", 1]],
    "long, with table below": [*long(), [], ["year", "note", "ibnr"], [1981, 1, 5]],
    "long, repeated rows": [*long(), *long()[3:6]],
    "long, unknown names": long(names=("w", "d", "z")),
    "long, no header": long()[1:],
    "long, zero future": long(np.nan_to_num(RAA)),
    "long, calendar years": long(names=("AY", "CY", "Loss"), age=lambda i, j: 1981 + i + j),
    "long, camel case": long(names=("AccidentYear", "DevelopmentLag", "CumPaidLoss")),
    "long, upper case": long(names=("UW_YEAR", "DEV_MTHS", "AMT"), age=lambda i, j: 12 * j + 12),
    "long, German": long(names=("Schadenjahr", "Abwicklungsjahr", "Zahlungen")),
    "long, reordered columns": [row[::-1] for row in long()],
    "long, first of January": long(
        origin=lambda i: f"{1981 + i}-01-01", age=lambda i, j: f"{1981 + i + j}-01-01"
    ),
    "long, Excel serial dates": long(
        age=lambda i, j: (datetime.date(1981 + i + j, 12, 31) - datetime.date(1899, 12, 30)).days
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    triangle = read(LAYOUTS[layout])
    same(triangle)
    assert not triangle.cautions
    assert triangle.ages.tolist() == AGES


def test_text_aligned_with_spaces():
    lines = ("".join(f"{x:>14}" for x in row) for row in wide(corner="Accident year"))
    same(read_triangle(io.StringIO("\n".join(lines))))


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_workbook_with_notes_paid_reported_and_premium(tmp_path, suffix):
    path = workbook(
        tmp_path / f"motor{suffix}",
        Notes=[["Reserve review"], ["Prepared", 1990]],
        Paid=[[], *(["", "", *row] for row in wide())],
        Incurred=wide(2 * RAA),
        Premium=[["Year", "Earned premium"], *zip(YEARS, PREMIUM)],
    )
    triangle = read_triangle(path)
    assert_allclose([triangle.paid, triangle.reported], [RAA, 2 * RAA])
    assert triangle.exposure.tolist() == PREMIUM
    same(read_triangle(path, sheet="incurred"), 2 * RAA)


def test_several_lines_in_a_workbook_need_a_choice(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Motor=wide(), Fire=wide(2 * RAA))
    with pytest.raises(InputError, match=r"Motor.*Fire.*--sheet"):
        read_triangle(path)
    same(read_book(path, by="sheet")["Fire"], 2 * RAA)


def test_a_formula_error_is_not_a_blank(tmp_path):
    rows = wide()
    rows[4][3] = "#REF!"
    pd.DataFrame(rows).to_excel(tmp_path / "a.xlsx", header=False, index=False, engine="openpyxl")
    with pytest.raises(InputError, match=r"cell D5.*#REF!"):
        read_triangle(tmp_path / "a.xlsx")


BOTH = {
    "stacked": [["Paid"], *wide(), [], ["Incurred"], *wide(2 * RAA)],
    "stacked under one header": [
        wide()[0],
        ["Paid"],
        *wide()[1:],
        ["Incurred"],
        *wide(2 * RAA)[1:],
    ],
    "side by side": [
        ["Paid", *[""] * 11, "Reported"],
        *([*a, "", *b] for a, b in zip(wide(), wide(2 * RAA))),
    ],
    "sharing origins": [
        ["", "Paid", *[""] * 9, "Reported"],
        *([*a, *b[1:]] for a, b in zip(wide(), wide(2 * RAA))),
    ],
    "prefixed ages": [
        [*a, *b[1:]]
        for a, b in zip(
            wide(ages=[f"paid_{n}" for n in AGES]),
            wide(2 * RAA, ages=[f"incurred_{n}" for n in AGES]),
        )
    ],
    "columns": [["origin", "lag", "Paid", "Incurred"], *([*r, 2 * r[2]] for r in long()[1:])],
    "case reserves": [["origin", "lag", "Paid", "Outstanding"], *([*r, r[2]] for r in long()[1:])],
    "a column of kinds": [
        ["origin", "lag", "amount", "kind"],
        *([*row, "paid"] for row in long()[1:]),
        *([*row, "incurred"] for row in long(2 * RAA)[1:]),
    ],
}


@pytest.mark.parametrize("layout", BOTH)
def test_paid_and_reported_together(layout):
    triangle = read(BOTH[layout])
    assert_allclose([triangle.paid, triangle.reported], [RAA, 2 * RAA])


def test_value_reads_one_column_alone():
    triangle = read(BOTH["columns"], value="incurred")
    same(triangle, 2 * RAA)
    assert triangle.paid is None


def test_paid_reported_and_premium_in_three_files(tmp_path):
    premium = [["year", "volume"], *zip([f"AY {y}" for y in YEARS[::-1]], PREMIUM[::-1])]
    for name, rows in (("a", wide()), ("incurred", long(2 * RAA)), ("c", premium)):
        (tmp_path / f"{name}.csv").write_text(text(rows))
    a, b, c = (str(tmp_path / f"{name}.csv") for name in ("a", "incurred", "c"))
    for triangle in (
        read_triangle(paid=a, reported=b, exposure=c),
        read_triangle(a, reported=b, exposure=c),
        read_triangle([a, b], exposure=c),
    ):
        assert_allclose([triangle.paid, triangle.reported], [RAA, 2 * RAA])
        assert triangle.exposure.tolist() == PREMIUM


@pytest.mark.parametrize("position", [0, 1, 11])
def test_premium_column_beside_a_wide_triangle(position):
    rows = [[*r[:position], p, *r[position:]] for r, p in zip(wide(), ["Premium", *PREMIUM])]
    triangle = read(rows)
    same(triangle)
    assert triangle.exposure.tolist() == PREMIUM


def test_frames_arrays_and_parquet(tmp_path):
    listing = pd.DataFrame(long()[1:], columns=long()[0])
    listing.to_parquet(tmp_path / "a.parquet")
    frame = pd.DataFrame(RAA, index=YEARS, columns=AGES)
    frame.to_parquet(tmp_path / "b.parquet")
    for source in (
        RAA,
        RAA.tolist(),
        [row[np.isfinite(row)].tolist() for row in RAA],
        pd.DataFrame(RAA),
        pd.DataFrame(RAA, index=QUARTERS),
        frame,
        frame.T,
        frame.reset_index(),
        frame.astype("Float64"),
        listing.sample(frac=1, random_state=1),
        listing.set_index(["origin", "development"])["value"],
        listing.pivot_table(index="origin", columns="development"),
        tmp_path / "a.parquet",
        tmp_path / "b.parquet",
    ):
        same(read_triangle(source))


def test_true_zeros_holes_and_an_origin_with_no_business():
    grid = RAA.copy()
    grid[9, 0] = grid[4, 0] = grid[6, :4] = 0
    grid[1, 3] = np.nan
    triangle = read(wide(grid))
    same(triangle, grid)
    assert np.isnan(triangle.increments[1, 3:5]).all()


def test_a_dash_among_increments_is_no_movement():
    steps = STEPS.copy()
    steps[0, 9] = steps[2, 4] = 0
    same(read(wide(steps, write=lambda x: x or "-", blank="-")), steps.cumsum(axis=1))


def test_a_listing_may_omit_periods_with_no_payment():
    steps = STEPS.copy()
    steps[:, 7] *= 0
    steps[3, 6] = steps[4, 0] = 0
    same(read(long(np.where(steps == 0, np.nan, steps))), steps.cumsum(axis=1))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%Y", "%d%b%Y", "%Y%m%d"]
)
def test_payments_are_summed_into_calendar_years(form):
    same(read(payments(form)))


def test_equal_payments_on_different_dates_both_count():
    rows = [[loss[:4], paid, amount] for _, loss, paid, amount in payments()[1:]]
    same(read([["Accident year", "Payment date", "Amount"], *rows]))


def test_payments_by_quarter_add_up_to_those_by_year():
    quarterly = read(payments(), grain="quarter")
    assert quarterly.origins[0] == "1981Q1"
    same(quarterly.to_grain("year"))


def test_payments_to_mid_year_are_valued_each_june():
    triangle = read(payments(), as_at="1990-06-30")
    assert triangle.ages[:2].tolist() == [6, 18]
    same(triangle, RAA - STEPS / 2)


def test_dates_that_read_both_ways_need_a_flag():
    rows = long(age=lambda i, j: f"03/06/{1981 + i + j}")
    with pytest.raises(InputError, match="--day-first"):
        read(rows)
    same(read(rows, day_first=True))


def test_amounts_that_could_be_either_kind_need_a_flag():
    grid = np.array([[100, 130, 90, 110], [120, 85, 125, np.nan], [95, 70, np.nan, np.nan]])
    rows = wide(grid, ages=range(1, 5))
    with pytest.raises(InputError, match="--cumulative or --incremental"):
        read(rows)
    same(read(rows, cumulative=True), grid)
    same(read([["Incremental paid"], *rows]), grid.cumsum(axis=1))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (edited(wide(), 4, 3, "15766x"), r'D5: "15766x" is not a number \(origin 1984, age 36'),
        (edited(wide(), 10, 1, "tbc"), "tbc"),
        (edited(wide(), 4, 3, "inf"), "inf"),
        (edited(wide(), 4, 3, "15.766"), "--decimal"),
        (edited(wide(), 4, 3, "1,57,66"), "1,57,66"),
        (edited(wide(), 4, 0, "19B4"), "19B4"),
        (edited(wide(), 4, 0, ""), "A5"),
        (edited(wide(), 4, 0, 1983), "1983.*twice"),
        (edited(wide(), 0, 4, "4B"), "4B"),
        (edited(wide(), 0, 4, 36), "36"),
        (edited(long(), 5, 0, "19B1"), "19B1"),
        (edited(long(), 5, 1, "five"), "five"),
        ([*long(), [1985, 2, 9999]], "origin 1985.*twice"),
        (edited(payments(), 3, 2, "1979-01-05"), "before its origin"),
        (edited(payments(), 3, 2, "1982-02-30"), "1982-02-30"),
        ([["Cumulative"], *wide(STEPS)], "--incremental"),
        ([["a", "b", "c", "d"], [1981, 1, 5, 7]], "--origin"),
        (long()[:1], "no rows"),
        ([["Nothing to see"]], "no triangle"),
    ],
)
def test_a_fault_is_named(rows, message):
    with pytest.raises(InputError, match=message):
        read(rows)


def test_unquoted_thousands_are_refused():
    for rows in (wide(write=lambda x: f"{x:,.0f}"), [*long()[:5], [1981, 5, "13,539"]]):
        with pytest.raises(InputError, match="quotes"):
            read_triangle(io.StringIO("\n".join(",".join(map(str, row)) for row in rows)))


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04torn", b"PAR1torn", bytes(range(256))])
def test_a_damaged_file_is_refused(tmp_path, content):
    (tmp_path / "a.xlsx").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.xlsx"):
        read_triangle(tmp_path / "a.xlsx")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "WORKBOOK_BYTES", "SHEET_CELLS", "PERIODS"])
def test_each_limit_is_held(tmp_path, monkeypatch, limit):
    path = workbook(tmp_path / "a.xlsx", Paid=wide())
    monkeypatch.setattr(limits, limit, 9)
    with pytest.raises(InputError, match="past the limit of 9"):
        read_triangle(path)


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_is_unpacked(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD100000", 1)
    with pytest.raises(InputError, match="past the limit"):
        read_triangle(tmp_path / "a.xlsx")


@pytest.mark.parametrize("layout", [wide, long])
def test_one_bad_triangle_does_not_stop_the_book(layout):
    rows = [["line", "company", *layout()[0]]]
    for line, company, scale in (("motor", 7, 1), ("fire", 7, 2), ("fire", 12, 3)):
        rows += [[line, company, *row] for row in layout(scale * RAA)[1:]]
    rows[-2][4] = "oops"
    book = read_book(io.StringIO(text(rows)), by="line,company")
    assert (book.by, list(book)) == (("line", "company"), [("motor", 7), ("fire", 7)])
    same(book["fire", 7], 2 * RAA)
    assert book["fire", 7].line == "fire"
    assert "oops" in book.failures["fire", 12]
    with pytest.raises(InputError, match="--by"):
        read(rows[:-12])


@pytest.mark.parametrize("seed", range(25))
def test_any_triangle_survives_writing_shuffling_and_differencing(seed):
    random = np.random.default_rng(seed)
    height, width = random.integers(2, 15, size=2)
    steps = np.round(random.gamma(2, 500, (height, width)) - 100, 2)
    steps[np.add.outer(range(height), range(width)) >= max(height, width)] = np.nan
    grid = steps.cumsum(axis=1).round(2)
    years = range(2001, 2001 + height)
    for cumulative, amounts in ((True, grid), (False, steps)):
        separator, write = [(",", float), (";", german), ("\t", "{:,.2f}".format)][seed % 3]
        for header, *body in (
            wide(amounts, years, range(1, width + 1), write=write),
            long(amounts, origin=years.__getitem__),
        ):
            shuffled = [body[n] for n in random.permutation(len(body))]
            same(read([header, *shuffled], separator, cumulative=cumulative), grid)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared")
@pytest.mark.parametrize("folder", ["inputs", "layouts"])
def test_sample_files_give_their_recorded_values(folder):
    keywords = {"--cumulative": ("cumulative", True), "--incremental": ("cumulative", False)}
    keywords["--table"] = ("table", 1)
    for name, expected in json.loads((SHARED / folder / "expected.json").read_text()).items():
        flags = dict(keywords[flag] for flag in expected["flags"][:1])
        if "refusal_names" in expected:
            with pytest.raises(InputError, match="|".join(expected["refusal_names"])):
                read_triangle(SHARED / folder / name, **flags)
            continue
        triangle = read_triangle(SHARED / folder / name, **flags)
        # The recorded figures are rounded to the cent.
        assert abs(triangle.latest.sum() - expected["latest"]) < 0.00501, name
        reserve = classical.chain_ladder(triangle).total
        assert reserve == pytest.approx(expected["chain_ladder_reserve"], abs=0.005), name
        assert triangle.basis == expected.get("basis", triangle.basis)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared")
def test_meyers_squares_read_as_a_book():
    path = SHARED / "data/cas_200_squares.csv"
    book, frame = read_book(path, by=["line", "company"]), pd.read_csv(path)
    assert (len(book), len(book.failures)) == (200, 0)
    for key, rows in frame.groupby(["line", "company"]):
        assert_allclose(book[key].paid.ravel(), rows["paid"])
        assert_allclose(book[key].reported.ravel(), rows["reported"])
        assert_allclose(book[key].exposure, rows["premium"][::10])


def test_a_column_of_claims_reported_is_not_taken_for_the_amounts_beside_one_of_incurred():
    cells = {"origin": [2020, 2020, 2021], "age": [12, 24, 12], "Paid": [400, 700, 500]}
    frame = pd.DataFrame(cells | {"Incurred": [900, 950, 990], "Reported": [11, 14, 12]})
    assert read_triangle(frame).reported[0].tolist() == [900, 950]
    assert read_triangle(frame, reported="Reported").reported[0].tolist() == [11, 14]
    amounts = frame.assign(Reported=[600, 800, 700])
    assert read_triangle(amounts).reported[0].tolist() == [600, 800]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            [["Accident year", "Paid", "Premium"], *zip(YEARS, RAA[:, 0], PREMIUM)],
            "single diagonal",
        ),
        ([row[:2] for row in wide()], "single diagonal"),
        ([row[1:] for row in long()[:11]], "single origin"),
    ],
)
def test_a_file_of_one_diagonal_or_one_origin_is_told_so(rows, cause):
    with pytest.raises(InputError, match=cause):
        read(rows)


@pytest.mark.parametrize("model", ["default", "mack", "overdispersed_poisson"])
def test_a_fit_of_one_diagonal_names_the_cause(model):
    diagonal = read(wide(np.where(np.eye(10)[::-1], RAA, np.nan)))
    with pytest.raises(InputError, match="single diagonal"):
        fit(diagonal, model)


@pytest.mark.parametrize(
    "date",
    [
        *("31/12/1987", "12/31/1987", "31.12.1987", "1987/12/31", "19871231", "31 Dec 1987"),
        *("December 31, 1987", "Dec-87", "Q4 1987", "1987 H2", "YE1987", "15 January 1988"),
        datetime.datetime(1987, 12, 31, 23, 59),
    ],
)
def test_a_valuation_date_in_any_usual_spelling(date):
    assert read(wide(), as_at=date) == read(wide(), as_at=1987)


@pytest.mark.parametrize("date", ["01/06/1987", "Mach 1987", "1987-02-30", "1987/88", "FY1987"])
def test_a_doubtful_valuation_date_is_refused(date):
    with pytest.raises(InputError, match="Write it as"):
        read(wide(), as_at=date)
