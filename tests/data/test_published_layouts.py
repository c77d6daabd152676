"""The layouts that insurers, reinsurers and other programs publish."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve import InputError, read_book, read_triangle
from tests.data.sheets import (
    AGES,
    PREMIUM,
    RAA,
    STEPS,
    YEARS,
    edited,
    long,
    payments,
    read,
    same,
    text,
    wide,
    workbook,
)
from tests.findings import cautions_in, places_of

RATIOS = RAA / np.array(PREMIUM)[:, None]
SPELT = ["One year", "Two years", "Three years", "Four years", "Five years", "Six years"]
SPELT += ["Seven years", "Eight years", "Nine years"]


def turned(rows):
    return [list(row) for row in zip(*rows)]


@pytest.mark.parametrize("heading", ["", "NaN", "#DIV/0!", "about 12", "First year", "Current"])
@pytest.mark.parametrize(
    "ages", [AGES, range(1, 11), range(10)], ids=["months", "from 1", "from 0"]
)
@pytest.mark.parametrize("grid", [RAA, STEPS], ids=["cumulative", "incremental"])
@pytest.mark.parametrize("blank", ["", 0])
def test_a_first_age_that_is_blank_or_worded_keeps_its_column(heading, ages, grid, blank):
    rows = wide(grid, ages=[heading, *ages[1:]], blank=blank)
    for triangle in (read(rows), read(turned(rows))):
        same(triangle)
        assert triangle.ages.tolist() == AGES


def test_several_first_ages_may_be_blank_or_in_exponents():
    same(read(wide(ages=["", "", *AGES[2:]])))
    same(read(wide(ages=[f"{age:.1E}" for age in AGES[:8]] + AGES[8:])))


def test_a_blank_first_age_is_kept_where_every_origin_has_a_second():
    same(read(wide(RAA[:8], ages=["", *AGES[1:]])), RAA[:8])


@pytest.mark.parametrize("heading", ["", "10 & +", "120 or more", "Thereafter", "Ultimate"])
def test_a_last_age_that_is_blank_or_worded_keeps_its_column(heading):
    ages = [*range(1, 10), heading] if "&" in heading else [*AGES[:-1], heading]
    triangle = read(wide(ages=ages), ";")
    same(triangle)
    doubted = [] if any(map(str.isdigit, heading)) else [("headings_guessed", "cell K1")]
    assert cautions_in(triangle) == doubted


def test_development_counted_on_from_the_year_of_origin():
    same(read(wide(ages=["N", *(f"N+{n}" for n in range(1, 10))])))


def solvency_form(title, grid, origins, codes=0):
    """S.19.01, with its codes, its row for earlier years and its table of sums to the right."""
    columns = [f"C{codes + 10 * n:04d}" for n in range(1, 12)]
    rows = [
        [title],
        ["(absolute amount)"],
        ["", "", "Development year"],
        ["Year", "", *range(10), "10 & +", "", "", "In Current year", "Sum of years (cumulative)"],
        ["", "", *columns, "", "", "C0170", "C0180"],
        ["Prior", "R0100", *[""] * 10, 37, "", "R0100", 37, 37],
    ]
    for n, (origin, *cells) in enumerate(wide(grid, origins)[1:]):
        code = f"R{160 + 10 * n:04d}"
        rows.append([origin, code, *cells, "", "", code, cells[9 - n], np.nansum(grid[n])])
    return [*rows, [*[""] * 13, "Total", "R0260", 999, np.nansum(grid)], []]


@pytest.mark.parametrize(
    "origins",
    [YEARS, *([f"{n}{dash}{k}" for k in range(9, 0, -1)] + [n] for n, dash in ("N-", "Y–"))],
)
def test_solvency_form(origins, tmp_path):
    rows = solvency_form("Gross Claims Paid (non-cumulative)", STEPS, origins)
    rows += solvency_form("Gross undiscounted Best Estimate Claims Provisions", RAA, origins, 190)
    rows += solvency_form("Gross Reported but not Settled Claims (RBNS)", RAA, origins, 390)
    triangle = read_triangle(workbook(tmp_path / "S.19.01.xlsx", Form=rows))
    assert_allclose([triangle.paid, triangle.reported], [RAA, 2 * RAA])
    assert list(triangle.origins) == origins
    assert cautions_in(triangle) == [
        ("prior_origins_left_out", f"sheet Form, row {row}") for row in (6, 42)
    ]


def test_years_that_count_back_keep_their_order_without_a_staircase():
    origins, square = ["N-2", "N-1", "N"], RAA[:3, :4]
    for rows in (wide(square, origins, range(4)), long(square, origin=origins.__getitem__)):
        same(read([rows[0], *rows[:0:-1]]), square)
    same(read(turned(wide(square, origins, range(4)))), square)


@pytest.mark.parametrize(
    "ages",
    [
        ["At end of accident year", *(f"{x} later" for x in SPELT)],
        ["– at the end of the underwriting year", *(f"– {x.lower()} later" for x in SPELT)],
        ["End of year", "1 year later", *(f"{n} years later" for n in range(2, 10))],
        ["At year end:", *(f"{n} months later:" for n in AGES[:-1])],
        ["Year of loss", *(f"After {x.lower()}" for x in SPELT)],
        [f"At end of year {n}" for n in range(1, 11)],
        ["Im Anfalljahr", "1 Jahr später", *(f"{n} Jahre später" for n in range(2, 10))],
    ],
)
def test_years_later(ages):
    rows = wide(ages=ages, corner="Cumulative claims paid")
    latest = RAA[range(10), range(9, -1, -1)]
    report = [[*row, total] for row, total in zip(turned(rows), ["Total", *[""] * 10])]
    report += [["Cumulative payments to date", *-latest, -latest.sum()]]
    report += [["Liabilities for accident years before 1981", *[""] * 10, 55]]
    report += [["Effect of discounting", *[""] * 10, -12]]
    for triangle in (read(rows), read(report)):
        assert_allclose(triangle.paid, RAA)
        assert triangle.ages.tolist() == AGES


def test_a_table_of_estimates_is_not_passed_off_as_claims():
    rows = turned(wide(ages=["At end of accident year", *(f"{x} later" for x in SPELT)]))
    triangle = read([rows[0], ["Estimate of cumulative claims"], *rows[1:]])
    same(triangle)
    assert cautions_in(triangle) == [("amounts_are_ultimates", '"Estimate of cumulative claims"')]


@pytest.mark.parametrize("form", ["{}. {}", "{}.{}", "{}) {}", "({}) {}", "{} {}", "{}. {}......"])
@pytest.mark.parametrize("blank", ["XXX", ".....XXX....."])
def test_printed_schedule_p(form, blank):
    shifted = np.array([np.roll(row, n) for n, row in enumerate(RAA)])
    origins = [form.format(n, year) for n, year in enumerate(YEARS, 2)]
    header, *body = wide(
        shifted, origins, YEARS, "Years in Which Losses Were Incurred", blank=blank
    )
    rows = [
        ["", "CUMULATIVE PAID NET LOSSES AND DEFENSE AND COST CONTAINMENT EXPENSES"],
        ["", *range(1, 13)],
        [*header, "Number of Claims Closed With Loss Payment", "Number of Claims Closed Without"],
        [form.format(1, "Prior"), "000", *range(40, 400, 40), "XXX", "XXX"],
        *([*row, 17, 4] for row in body),
    ]
    triangle = read(rows)
    assert_allclose(triangle.paid, RAA)
    assert list(triangle.origins) == YEARS
    assert cautions_in(triangle) == [("prior_origins_left_out", "row 4")]


def test_numbers_before_one_year_are_its_months():
    assert (
        read(wide(origins=[f"{n}. 2014" for n in range(1, 11)], ages=range(1, 11))).origin_months
        == 1
    )


@pytest.mark.parametrize(
    ("title", "write", "basis"),
    [
        ("Paid loss ratios", float, "paid"),
        ("Reported loss ratio by development month", lambda x: f"{100 * x:.10f}%", "reported"),
        ("Incurred claims as % of earned premium", lambda x: 100 * x, "reported"),
        ("Loss ratio (%)", lambda x: f"{100 * x:.10f} %".replace(".", ","), "values"),
    ],
)
def test_loss_ratios_are_multiplied_by_the_premium(title, write, basis, tmp_path):
    ratios = wide(RATIOS, corner="Treaty year", write=write)
    rows = [[x[0], p, *x[1:]] for x, p in zip(ratios, ["Earned premium", *PREMIUM])]
    listing = [["origin", "lag", title, "premium"]]
    listing += [[o, j, write(x), PREMIUM[o - 1981]] for o, j, x in long(RATIOS)[1:]]
    sheets = {"Ratios": [[title], *ratios], "Premium": [["Year", "Premium"], *zip(YEARS, PREMIUM)]}
    for triangle in (
        read([[title], *rows], ";"),
        read([[title], *turned(rows)], ";"),
        read(listing, ";"),
        read_triangle(workbook(tmp_path / "a.xlsx", **sheets)),
    ):
        assert_allclose(triangle.cumulative, RAA, rtol=1e-9)
        assert (triangle.basis, triangle.cautions) == (basis, ())
    with pytest.raises(InputError, match=r"no premium.*--exposure"):
        read([[title], *ratios], ";")


def test_untitled_loss_ratios_are_taken_so_with_a_caution_and_a_flag():
    rows = [[*x, p] for x, p in zip(wide(RATIOS, write=float), ["Premium", *PREMIUM])]
    same(read(rows))
    assert [code for code, _ in cautions_in(read(rows))] == ["read_as_loss_ratios"]
    same(read(rows, loss_ratios=False), RATIOS)
    assert not read(rows, loss_ratios=True).cautions


def test_amounts_are_preferred_to_the_loss_ratios_beside_them():
    rows = [["Paid loss ratios"], *wide(RATIOS, write=float), [], ["Paid claims"], *wide()]
    same(read([["Loss ratio review"], *rows]))


@pytest.mark.parametrize(
    "corner", ["Year incurred", "Incurred year", "Year reported", "Incurral year", "Incurred"]
)
def test_a_heading_of_origins_does_not_name_the_amounts(corner):
    assert read([["Paid claims"], *wide(corner=corner)]).basis == "paid"
    assert read([["Paid claims by year incurred"], *wide()]).basis == "paid"
    assert read([["Accident year incurred losses"], *wide()]).basis == "reported"


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("lob", "AB"),
        ("Basis", ["Gross", "Net"]),
        ("Region", ["North", "South"]),
        ("GRCODE", [7, 12]),
    ],
)
@pytest.mark.parametrize("layout", [long, wide])
def test_increments_of_several_books_are_not_added_up_unasked(name, labels, layout):
    rows = [[name, *layout()[0]]]
    rows += [[label, *row] for n, label in enumerate(labels, 1) for row in layout(n * STEPS)[1:]]
    with pytest.raises(InputError, match=f"--by {name}"):
        read(rows)
    same(read_book(io.StringIO(text(rows)), by=name)[labels[1]], 2 * RAA)
    total = read([*rows, *(["Total", *row] for row in layout(3 * STEPS)[1:])], duplicates="sum")
    same(total, 3 * RAA)
    assert places_of("segments_added", total) == (['"Basis"'] if name == "Basis" else [])


def test_payments_add_up_over_their_causes_but_not_over_lines():
    def labelled(name):
        header, *body = payments()
        return [[*header, name], *([*row, "AB"[n % 2]] for n, row in enumerate(body))]

    same(read(labelled("Cause")))
    assert cautions_in(read(labelled("Product"))) == [("segments_added", '"Product"')]
    with pytest.raises(InputError, match="--by Line"):
        read(labelled("Line"))


def test_increments_by_claim_add_up():
    rows = [[f"{o}-{n}", o, j, x / 2] for o, j, x in long(STEPS)[1:] for n in "ab"]
    triangle = read([["claim", "origin", "lag", "paid"], *rows])
    same(triangle)
    assert not triangle.cautions


@pytest.mark.parametrize("separator", " ,\t;")
@pytest.mark.parametrize("layout", [long(), wide(ages=[f"X{n}" for n in AGES], blank="NA")])
def test_row_names_with_no_heading(layout, separator):
    same(read([layout[0], *([2 * n + 1, *row] for n, row in enumerate(layout[1:]))], separator))


def test_a_column_of_totals_with_no_heading_is_not_row_names():
    header, *body = wide(STEPS, range(1, 11), range(1, 11))
    same(read([header, *([*row, total] for row, total in zip(body, np.nansum(STEPS, axis=1)))]))


@pytest.mark.parametrize(("row", "column", "slip"), [(0, 4, "4B"), (0, 4, 36), (4, 0, "19B4")])
def test_a_slip_in_another_table_matters_only_if_that_is_read(row, column, slip):
    faulty = edited(wide(2 * RAA), row, column, slip)
    same(read([["Fees"], *faulty, [], ["Paid"], *wide()]))
    rows = [["Paid"], *wide(), [], ["Incurred"], *faulty]
    same(read(rows, table=1))
    same(read(rows, value="Paid"))
    with pytest.raises(InputError, match=str(slip)):
        read(rows)
    book = read_book(io.StringIO(text([["Motor"], *wide(), [], ["Fire"], *faulty])), by="table")
    same(book["Motor"])
    assert str(slip) in str(book.failures)


@pytest.mark.parametrize("origins", [YEARS, range(1, 11), "ABCDEFGHIJ"])
@pytest.mark.parametrize("labels", [["f_j", "s2_j"], ["Last 5", "f1"], ["", ""]])
def test_workings_under_the_triangle_are_listed(origins, labels):
    workings = [[label, *np.round(np.geomspace(3, 1, 9), 3)] for label in labels]
    triangle = read([*wide(origins=origins), *workings])
    same(triangle)
    assert any(note.startswith("Rows 12") and ", 13" in note for note in triangle.notes)
    assert not triangle.cautions


def test_workings_under_a_triangle_with_no_labels():
    same(read([*(row[1:] for row in wide()[1:]), [2.999, 1.624, 1.271, 1.172]]))


@pytest.mark.parametrize("mark", ["#NAME?", "#DIV/0!", "#REF!", "#WERT!", "Err:502", "x"])
def test_formula_errors_pass_in_future_cells_alone(mark):
    for grid in (RAA, STEPS):
        same(read(wide(grid, blank=mark)))
    future = [[o, j + 1, mark] for i, o in enumerate(YEARS) for j in range(10 - i, 10)]
    same(read([*long(), *future]))
    for row, column in ((10, 1), (5, 6), (3, 2)):
        with pytest.raises(InputError, match="is not a number"):
            read(edited(wide(blank=mark), row, column, mark))
    lost = wide(np.where(np.add.outer(range(10), range(10)) < 9, RAA, np.nan), blank=mark)
    with pytest.raises(InputError, match="is not a number"):
        read(lost)


def test_periods_with_a_start_and_an_end():
    rows = [["period_start", "period_end", "prev_evaluation_date", "evaluation_date", "paid_loss"]]
    for year, lag, amount in long(STEPS)[1:]:
        dates = (f"{year + lag - back}-12-31" for back in (2, 1))
        rows.append([f"{year}-01-01", f"{year}-12-31", *dates, amount])
    same(read(rows))
    same(read([row[1:] for row in rows]))


def test_a_row_that_fits_the_shape_is_never_left_out_quietly():
    for row, label in ((10, "Current"), (10, ""), (1, "Oldest"), (10, "Latest")):
        with pytest.raises(InputError, match=f"A{row + 1}"):
            read(edited(wide(), row, 0, label))
    with pytest.raises(InputError, match="goes on with the triangle"):
        read([*wide()[:6], ["Note", "restated", "below"], *wide()[6:]])
    oldest = read(edited(wide(RAA[:, :5], ages=AGES[:5]), 1, 0, "Oldest"))
    assert cautions_in(oldest) == [("numbers_not_read", "row 2")]


def test_a_listing_accounts_for_its_other_rows_and_columns():
    rows = [[*row, extra] for row, extra in zip(long(STEPS), ["Fees", *range(55)])]
    total = read([*rows, ["", "", np.nansum(STEPS)]])
    assert not total.cautions
    assert places_of("totals_left_out", total) == ["row 57"]
    assert places_of("numbers_not_read", total) == ["column D"]
    unplaced = read([*rows[:9], ["", "", 77], *rows[9:]])
    assert cautions_in(unplaced) == [("numbers_not_read", "row 10")]
    assert cautions_in(read([*rows, ["Prior", 1, 77]])) == [("prior_origins_left_out", "row 57")]
    assert cautions_in(read(edited(payments(), 3, 3, "n/a"))) == [("amount_unknown", "cell D4")]


def test_what_was_read_is_tested_for_sense():
    stray = read(edited(wide(), 9, 7, 1.05))
    assert cautions_in(stray) == [("amount_after_diagonal", "origin 1989, age 84 months")]
    assert [code for code, _ in cautions_in(read(wide(), cumulative=False))] == [
        "accumulation_doubtful"
    ]
    header, *body = long()
    both = [[*header[:2], "paid_loss", "reported_claims"], *([*x, x[2] // 100] for x in body)]
    assert read(both).reported is None
    assert cautions_in(read(both)) == [("reported_below_paid", '"reported_claims"')]
    assert read(both, reported="reported_claims").reported is not None
    exchanged = [["origin", "lag", "paid", "incurred"], *([*x, 0.7 * x[2]] for x in body)]
    assert cautions_in(read(exchanged)) == [("reported_below_paid", '"incurred"')]


def test_a_caution_of_the_reading_stays_with_the_fit(tmp_path):
    header, *body = wide()
    triangle = read([header, ["Prior", *range(10, 110, 10)], *body])
    fit = br.fit(triangle.cut(1989), "mack", seed=1, draws=200)
    br.save(fit, tmp_path / "fit.nc")
    assert ("prior_origins_left_out", "row 2") in cautions_in(br.load(tmp_path / "fit.nc"))
