"""New lines, books in run-off and gaps in the premium get a sound answer or a clear refusal."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models.default.scale import expected_ultimates
from bayesreserve.models.default.usual_methods import gap_from_usual_methods
from tests.findings import places_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

NAN = np.nan
AUTO = br.datasets.schedule_p()
QUICK = {"seed": 1, "chains": 1, "draws": 400}
FIRST_YEAR = br.Triangle(paid=[[0, 0, 0], [0, 0, NAN], [100, NAN, NAN]], exposure=[0, 0, 500])
# Every origin ends at 80, of which 20% is paid by the first age and 60% by the second.
STEADY = br.Triangle(
    paid=[[16, 48, 80, 80], [16, 48, 80, NAN], [16, 48, NAN, NAN], [16, NAN, NAN, NAN]]
)


def written_in(first, last):
    """The example, with no business outside these years."""
    written = np.isin(AUTO.origins, range(first, last + 1))
    grids = {basis: grid * written[:, None] for basis, grid in AUTO.amounts.items()}
    return AUTO.replace(**grids, exposure=AUTO.exposure * written)


RUN_OFF = written_in(1988, 1994).replace(exposure=None)
NEWEST_EMPTY = written_in(1988, 1996).only("paid").replace(exposure=None)


@pytest.mark.parametrize(
    "triangle", [FIRST_YEAR, FIRST_YEAR.replace(exposure=None), written_in(1997, 1997)]
)
def test_a_line_in_its_first_year_is_refused(triangle):
    with pytest.raises(br.InputError, match=r"first year.*bornhuetter_ferguson"):
        br.fit(triangle, **QUICK)


def test_a_company_names_its_new_line_and_the_way_on():
    with pytest.raises(br.InputError, match=r"cyber could not.*first year.*out of the data"):
        br.fit_company({"cyber": written_in(1997, 1997), "auto": AUTO}, cores=1, **QUICK)


def test_the_cure_that_the_refusal_names_works():
    estimate = br.classical.bornhuetter_ferguson(
        FIRST_YEAR, loss_ratio=0.7, developed_by_origin=[1, 0.7, 0.3]
    )
    assert estimate.total == pytest.approx(500 * 0.7 * (1 - 0.3))


def test_case_reserves_alone_carry_a_line_whose_payments_have_only_begun():
    second_year = written_in(1996, 1997)
    paid = second_year.paid.copy()
    paid[8] *= 0
    views = br.models.Default().views_of(second_year.replace(paid=paid, exposure=None))
    assert views.weights == {"case_reserves": 1}


def test_years_with_a_trace_of_premium_and_no_claims_give_the_chain_ladder_no_weight():
    first_year = written_in(1997, 1997)
    traces = first_year.replace(exposure=np.maximum(first_year.exposure, 1))
    assert "chain_ladder" not in br.models.Default().views_of(traces).weights


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["default", "mack"])
def test_a_line_in_its_third_year_has_a_caution(model):
    fit = br.fit(written_in(1995, 1997), model, **QUICK)
    assert places_of("new_line", fit, "caution") == ["origins 1995, 1996, 1997"]


@pytest.mark.parametrize("missing", [0, -100, NAN])
@pytest.mark.parametrize("row", range(4))
def test_an_origin_like_its_neighbours_gets_their_scale_without_its_premium(row, missing):
    premium = np.where(np.arange(4) == row, missing, 100)
    scale = expected_ultimates(STEADY.replace(exposure=premium))
    assert scale == pytest.approx([80] * 4)


def test_one_nil_premium_leaves_the_others_in_use():
    paid = STEADY.paid * np.array([1, 1, 1, 3])[:, None]
    book = br.Triangle(paid=paid, exposure=[100, 0, 100, 300])
    assert expected_ultimates(book) == pytest.approx([80, 80, 80, 240])


def test_without_premium_a_young_empty_origin_is_like_the_one_before_it():
    assert (expected_ultimates(RUN_OFF.only("paid"))[-3:] == 0).all()
    assert expected_ultimates(NEWEST_EMPTY)[-1] > 0


@pytest.mark.thorough
def test_a_book_in_run_off_has_no_reserve_for_the_years_after_it_closed():
    fit = br.fit(RUN_OFF, **QUICK)
    reserve = fit.summary()["reserve"]
    assert reserve[[1995, 1996, 1997]].tolist() == [0, 0, 0]
    low, high = np.quantile(fit.reserves.total, [0.1, 0.9])
    assert low < br.classical.chain_ladder(RUN_OFF).total < high
    assert places_of("run_off_assumed", fit, "caution") == ["origins 1995, 1996, 1997"]


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["default", "bornhuetter_ferguson"])
def test_a_reserve_for_an_origin_with_no_sign_of_business_has_a_caution(model):
    fit = br.fit(NEWEST_EMPTY, model, **QUICK)
    assert fit.summary().loc[1997, "reserve"] > 0
    assert places_of("business_assumed", fit, "caution") == ["origin 1997"]


@pytest.mark.parametrize(
    ("case_reserves", "scatter", "named"),
    [(40, 5, ["view case_reserves"]), (90, 5, []), (40, 200, []), (200, 5, ["view case_reserves"])],
)
def test_a_gap_is_a_caution_if_it_is_large_and_outside_the_usual_futures(
    case_reserves, scatter, named
):
    # The chain ladder's reserve is 32 + 64 = 96.
    spread = scatter * np.linspace(-1, 1, 101)
    totals = {"case_reserves": case_reserves + spread, "chain_ladder": 96 + spread}
    found = gap_from_usual_methods(totals, {"case_reserves": 0.8, "chain_ladder": 0.2}, STEADY)
    assert places_of("far_from_usual_methods", found) == named


@pytest.mark.thorough
def test_a_reserve_far_from_the_usual_methods_names_the_view_that_causes_it():
    booked = AUTO.latest + 5 * br.classical.chain_ladder(AUTO).reserve
    fit = br.fit(AUTO.replace(booked_ultimate=booked), weights={"booked": 1}, seed=1)
    assert places_of("far_from_usual_methods", fit, "caution") == ["view booked"]
