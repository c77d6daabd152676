"""A mistyped or missing premium is named, and a book that really changes size is left alone."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.development.outliers.cautions import data_cautions
from tests.findings import cautions_in, places_of

AUTO = br.datasets.schedule_p()
SLIP = "premium_out_of_line"
USING_PREMIUM = [
    "benktander",
    "bornhuetter_ferguson",
    "cape_cod",
    "changing_settlement_rate",
    "clark",
    "growth_curve",
    "loss_ratio_regression",
    "prior_loss_ratio",
    "separation",
    "trend_family",
]


def times(origin, factor):
    return np.where(np.array(AUTO.origins) == origin, factor, 1.0)


def mistyped(origin, factor):
    return AUTO.replace(exposure=AUTO.exposure * times(origin, factor))


@pytest.mark.parametrize("factor", [0.001, 0.1, 10, 1000])
@pytest.mark.parametrize("origin", [1988, 1993, 1996, 1997])
def test_a_slip_in_one_premium_names_that_origin_and_blames_no_cell(origin, factor):
    assert cautions_in(data_cautions(mistyped(origin, factor))) == [(SLIP, f"origin {origin}")]


@pytest.mark.parametrize("size", [times(1997, 10), times(1993, 0.1), 2.0 ** np.arange(10)])
def test_premium_that_the_claims_bear_out_is_no_slip(size):
    grids = {basis: grid * size[:, None] for basis, grid in AUTO.amounts.items()}
    resized = AUTO.replace(**grids, exposure=AUTO.exposure * size)
    assert places_of(SLIP, data_cautions(resized)) == []


def test_the_premium_of_a_part_earned_origin_may_be_the_earned_part_or_the_whole():
    ages = np.arange(1, 38)
    known = ages <= np.array([37, 25, 13, 1])[:, None]
    paid = np.where(known, 10.0 * ages, np.nan)

    def slips(newest):
        book = br.Triangle(paid=paid, ages=ages, origin_months=12, exposure=[600, 600, 600, newest])
        return places_of(SLIP, br.classical.chain_ladder(book))

    assert slips(50) == slips(600) == []
    assert slips(5) == slips(6000) == ["origin 4"]


@pytest.mark.parametrize("method", USING_PREMIUM)
def test_a_closed_form_gives_the_caution_first_and_once(method):
    estimate = getattr(br.classical, method)(mistyped(1997, 10))
    assert places_of(SLIP, estimate) == places_of(SLIP, estimate, "caution") == ["origin 1997"]
    assert repr(estimate).startswith(f"Caution: {estimate.cautions[0]}")
    assert "49,620" in estimate._repr_html_()


@pytest.mark.parametrize("premium", [0, -1, np.nan])
def test_claims_with_no_positive_premium_are_named(premium):
    found = cautions_in(data_cautions(mistyped(1993, premium)))
    assert found == [("premium_not_positive", "origin 1993")]


def test_an_origin_with_neither_claims_nor_premium_lacks_nothing():
    written = times(1988, 0)
    grids = {basis: grid * written[:, None] for basis, grid in AUTO.amounts.items()}
    later = AUTO.replace(**grids, exposure=AUTO.exposure * written)
    assert places_of("premium_not_positive", data_cautions(later)) == []
