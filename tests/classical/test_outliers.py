"""A shock to the data gets a caution that names its place, and ordinary noise gets none."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.development.outliers.cautions import data_cautions
from tests.findings import cautions_in

# The months in a period, the number of periods, and the label of the last.
GRAINS = {"year": (12, 10, "2023"), "quarter": (3, 24, "2023-12"), "month": (1, 48, "2023-12")}
grains = pytest.mark.parametrize("grain", GRAINS)


def calm(grain="year", seed=0):
    """Payments that die away with 15% of noise, and case reserves for most of what is to come."""
    months, size, _ = GRAINS[grain]
    rng, ages = np.random.default_rng(seed), np.arange(size)
    expected = np.outer(1000 * 1.02**ages, np.exp(-4 * ages / size))
    paid = np.cumsum(expected * rng.gamma(44, 1 / 44, expected.shape), axis=1)
    case = expected.sum(axis=1, keepdims=True) - expected.cumsum(axis=1)
    reported = paid + 0.8 * case * rng.gamma(400, 1 / 400, case.shape)
    starts = 12 * 2024 - months * (size - ages)
    labels = [br.data.periods.period_label(start, months) for start in starts]
    axes = {"origins": labels, "starts": starts, "origin_months": months}
    return br.Triangle(paid=paid, reported=reported, **axes).cut(2023)


def mistyped(triangle, basis, row, column, times=10):
    amounts = getattr(triangle, basis).copy()
    amounts[row, column] *= times
    return triangle.replace(**{basis: amounts})


@grains
def test_ordinary_noise_gets_no_caution(grain):
    assert not [words for seed in range(20) for words in data_cautions(calm(grain, seed))]


@grains
@pytest.mark.parametrize("cause", ["recovery", "close-out", "case reserving"])
def test_a_shock_on_the_latest_diagonal_is_named_with_its_cause(grain, cause):
    triangle = calm(grain)
    paid, reported, latest = triangle.paid, triangle.reported, triangle.calendar == 0
    changes = {
        "recovery": {"paid": np.where(latest, 0.8 * paid, paid), "reported": None},
        "close-out": {"paid": np.where(latest, reported, paid)},
        "case reserving": {"reported": np.where(latest, (paid + reported) / 2, reported)},
    }
    shocked = triangle.replace(**changes[cause])
    (found,) = data_cautions(shocked)
    assert (found.code, found.where) == ("diagonal_out_of_line", f"diagonal {GRAINS[grain][2]}")
    assert found.text.startswith(f"The {GRAINS[grain][2]} diagonal")
    assert cause in found.text
    assert data_cautions(shocked.exclude(diagonals=[2023])) == []


def test_case_reserves_that_were_strengthened_in_the_past_and_stayed_so():
    triangle = calm()
    stronger = np.where(triangle.calendar >= -2, 2 * triangle.reported - triangle.paid, np.nan)
    (found,) = data_cautions(triangle.replace(reported=np.fmax(stronger, triangle.reported)))
    assert (found.code, found.where) == ("diagonal_out_of_line", "diagonal 2021")
    assert "case reserving" in found.text


@pytest.mark.parametrize("basis", ["paid", "reported"])
def test_an_extra_digit_is_found_in_every_cell(basis):
    triangle = calm()
    for row, column in np.argwhere(np.isfinite(triangle.paid)):
        (found,) = data_cautions(mistyped(triangle, basis, row, column))
        assert found.code in ("cell_reversed", "cell_out_of_line")
        assert found.where == triangle.place(row, column)
        assert f"the {basis} amount" in found.text


@pytest.mark.parametrize(("grain", "times"), [*((grain, 10) for grain in GRAINS), ("year", 0.1)])
def test_a_cell_that_the_next_age_reverses_is_said_to_be_mistyped(grain, times):
    triangle = calm(grain)
    row, column = 2, triangle.shape[1] // 2
    wrong = mistyped(triangle, "paid", row, column, times)
    (found,) = data_cautions(wrong)
    origin, (age, next_age) = triangle.origins[row], triangle.ages[column : column + 2]
    assert (found.code, found.where) == ("cell_reversed", f"origin {origin}, age {age} months")
    assert data_cautions(wrong.exclude((origin, age), (origin, next_age))) == []


def test_an_outlier_that_is_too_small_to_matter_gets_no_caution():
    exact = np.outer(np.ones(10), 1000 * (1 - 0.6 ** np.arange(1, 11)))
    triangle = br.Triangle(paid=exact).cut(10)
    assert data_cautions(mistyped(triangle, "paid", 1, 6, 1.08)) == []
    large = data_cautions(mistyped(triangle, "paid", 1, 6, 1.8))
    assert cautions_in(large) == [("cell_reversed", "origin 2, age 84 months")]


def test_origins_without_dates_place_a_diagonal_by_a_cell():
    paid = calm().paid * np.where(calm().calendar == 0, 1.5, 1)
    (found,) = data_cautions(br.Triangle(paid=paid))
    assert found.where == "diagonal through origin 1, age 120 months"
    assert found.text.startswith("The latest diagonal through origin 1, age 120 months")


def test_a_booked_ultimate_in_other_units():
    triangle = calm()
    ultimate = br.classical.chain_ladder(triangle).ultimate
    assert data_cautions(triangle.replace(booked_ultimate=1.2 * ultimate)) == []
    for unit in (1000, 0.001):
        (found,) = data_cautions(triangle.replace(booked_ultimate=unit * ultimate))
        assert found.code == "booked_ultimate_out_of_line"
        assert found.where.startswith("origins 2014, 2015")


@pytest.mark.filterwarnings("error")
def test_awkward_triangles_raise_nothing_and_the_unit_does_not_matter():
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = rng.integers(1, 9, 2)
        paid, case = rng.choice([0, 0, 0, 1, 3, -7, 500.0], (2, *shape)).cumsum(axis=2)
        paid[rng.random(shape) < 0.15] = np.nan
        paid[0, 0] = rng.integers(2)
        excluded = rng.random(shape) < rng.choice([0, 0.5])
        large = br.Triangle(paid=paid, reported=paid + case, excluded=excluded).cut(int(shape[0]))
        small = large.replace(paid=large.paid / 2**20, reported=large.reported / 2**20)
        assert len(data_cautions(small)) == len(data_cautions(large))
