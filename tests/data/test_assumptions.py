"""Yield curves, correlation matrices and rate indices, in files as people keep them."""

import pytest
from numpy.testing import assert_allclose

from bayesreserve import InputError
from bayesreserve.analysis.capital import YieldCurve, read_curve
from bayesreserve.analysis.capital._correlation import as_correlation
from bayesreserve.cli._settings import by_label
from tests.data.sheets import text, workbook

TERMS, RATES = [0.5, 1, 2, 5], [0.03, 0.0325, 0.035, 0.04]
CURVE = [["Term", "Spot rate"], *map(list, zip(TERMS, RATES))]
LINES, MATRIX = ["motor", "fire", "marine"], [[1, 0.5, 0.25], [0.5, 1, -0.1], [0.25, -0.1, 1]]
NAMED = [["", *LINES], *([name, *row] for name, row in zip(LINES, MATRIX))]
READ_ME = [["Assumptions for the 2024 review"], ["Version", 3], ["Approved", 2024]]

DRESSES = {
    "plain": lambda rows: text(rows),
    "titles": lambda rows: text([["Assumptions"], ["As at", "31/12/2024"], [], *rows]),
    "notes": lambda rows: text([*rows, [], ["Source: the central bank"]]),
    "sep": lambda rows: "sep=;\n" + text(rows, ";").replace(".", ","),
    "extra column": lambda rows: text([[*x, "Note" if x is rows[0] else "agreed"] for x in rows]),
    "index": lambda rows: text([[n - 1 if n else "", *x] for n, x in enumerate(rows)]),
    "upper case": lambda rows: text(rows).upper(),
    "indented": lambda rows: text([["", "", *x] for x in rows], "\t"),
}


@pytest.fixture(params=[*DRESSES, "another sheet", "utf-16"])
def saved(request, tmp_path):
    def save(rows):
        if request.param == "another sheet":
            return workbook(tmp_path / "a.xlsx", Notes=READ_ME, Figures=rows)
        content = DRESSES.get(request.param, text)(rows)
        (tmp_path / "a.csv").write_text(content, "utf-16" if request.param == "utf-16" else "utf-8")
        return tmp_path / "a.csv"

    return save


def test_a_curve_however_it_is_saved(saved):
    assert read_curve(saved(CURVE)) == YieldCurve(TERMS, RATES)


def test_a_matrix_however_it_is_saved(saved):
    assert_allclose(as_correlation(saved(NAMED), LINES[::-1]).draws[0][::-1, ::-1], MATRIX)


def test_a_rate_index_however_it_is_saved(saved):
    rows = [["Year", "Rate index"], [2022, 1], [2023, 1.025], [2024, 1.1]]
    assert by_label("--rate-index", str(saved(rows))) == {"2022": 1, "2023": 1.025, "2024": 1.1}


@pytest.mark.parametrize(
    "rows",
    [
        CURVE[1:],
        [*zip(*CURVE)],
        [row[::-1] for row in CURVE],
        [["Tenor", "Yield"], *zip(["6M", "1Y", "24 months", "5 years"], RATES)],
        [["Months", "Rate (%)"], *zip([6, 12, 24, 60], [3, 3.25, 3.5, 4])],
        [
            ["Term", "Forward rate", "Discount factor", "Spot"],
            *([t, 0.09, 0.9, r] for t, r in CURVE[1:]),
        ],
    ],
)
def test_a_curve_in_other_forms(rows, tmp_path):
    curve = read_curve(workbook(tmp_path / "a.xlsx", Curve=rows))
    assert_allclose([curve.years, curve.rates], [TERMS, RATES])


def test_one_of_several_curves_must_be_chosen(tmp_path):
    rows = [["", "Euro", "Sweden"], ["UFR", 3.3, 3.3], *([t, 0.01, r] for t, r in CURVE[1:])]
    path = workbook(tmp_path / "a.xlsx", Spot=rows)
    with pytest.raises(InputError, match=r"Euro.*Sweden"):
        read_curve(path)
    assert read_curve(path, column="sweden") == YieldCurve(TERMS, RATES)


@pytest.mark.parametrize(
    ("row", "column", "slip"),
    [(1, 1, "3.O%"), (4, 1, "4,0,0"), (1, 1, ""), (2, 1, ""), (2, 0, "1O"), (3, 0, "")],
)
def test_a_slip_in_a_curve_is_named(row, column, slip, tmp_path):
    rows = [[*x] for x in CURVE]
    rows[row][column] = slip
    with pytest.raises(InputError, match=f"cell {'AB'[column]}{row + 1}"):
        read_curve(workbook(tmp_path / "a.xlsx", Curve=rows))


def test_a_matrix_with_half_left_blank_or_no_names(tmp_path):
    half = [row[: n + 1] for n, row in enumerate(NAMED)]
    for rows in ([NAMED[0], *half[1:]], MATRIX, [LINES, *MATRIX], [["Correlations"], *MATRIX]):
        assert_allclose(
            as_correlation(workbook(tmp_path / "a.xlsx", A=rows), LINES).draws[0], MATRIX
        )
