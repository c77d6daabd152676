"""An extreme reserve is mended, refused, or given with a caution that names its cause."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.development.influence import ladder_changes
from bayesreserve.results import ReserveDistribution
from bayesreserve.results.causes import vast_range
from bayesreserve.storage.history import is_corrected
from benchmarks import unscreened
from tests.findings import places_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

QUICK = {"seed": 1, "chains": 1, "tune": 150, "draws": 300}
AUTO = br.datasets.schedule_p()


def paid(*rows, **more):
    return br.Triangle(paid=[[*row, *[np.nan] * (len(rows) - len(row))] for row in rows], **more)


def cautioned(code, triangle, model, **beliefs):
    return places_of(code, br.fit(triangle, model, **beliefs, **QUICK), "caution")


def test_each_change_is_that_of_a_chain_ladder_without_the_cell():
    raa = br.datasets.raa()
    whole, changes = br.classical.chain_ladder(raa).total, ladder_changes(raa)
    for row, link in np.argwhere(raa.usable[:, 1:]):
        cell = raa.origins[row], raa.ages[link + 1]
        without = br.classical.chain_ladder(raa.exclude(cell)).total
        assert changes[row, link] == pytest.approx(without - whole, abs=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("last", "named"),
    [(0, ["origin 1, age 48 months"]), (20, ["origin 1, age 48 months"]), (2.1, [])],
)
def test_a_factor_from_one_tiny_origin_is_named_if_it_makes_the_reserve_extreme(last, named):
    triangle = paid([1, 2, 2, last], [50, 98, 100], [55, 104], [48])
    assert cautioned("one_link_ratio_dominates", triangle, "mack") == named


@pytest.mark.parametrize(("sd", "named"), [(10, []), (10_000, ["origin 3, age 36 months"])])
def test_a_vast_range_is_traced_to_the_cell_at_which_it_opens(sd, named):
    triangle = paid([50, 90, 100], [50, 90], [50])
    # The future cells are origin 2's last, and then origin 3's two.
    draws = np.random.default_rng(0).normal([10, 40, 10], [1, 5, sd], (1, 500, 3))
    found = vast_range(ReserveDistribution(triangle, draws, 3))
    assert places_of("range_beyond_data", found) == named


def test_a_model_of_payments_says_when_it_falls_far_short_of_the_case_reserves():
    code = "case_reserves_passed_over"
    heavy = AUTO.replace(reported=AUTO.paid + 20 * (AUTO.reported - AUTO.paid))
    assert cautioned(code, heavy, "mack")
    assert not cautioned(code, AUTO, "mack")


@pytest.mark.thorough
def test_intercepts_that_large_origins_lend_to_small_ones_are_named():
    # The line adds about 1,000 to the newest origin, where a factor of 5 adds 4.
    shrunk = br.Triangle(paid=[[100, 1110], [200, 1190], [300, 1310], [400, 1390], [1, np.nan]])
    assert cautioned("intercepts_dominate", shrunk, "link_regression")
    assert not cautioned("intercepts_dominate", shrunk, "link_regression", intercept=False)
    assert not cautioned("intercepts_dominate", AUTO, "link_regression")


@pytest.mark.thorough
def test_growth_that_separation_reads_as_inflation_is_named():
    size = 3.0 ** np.arange(10)
    growing = br.Triangle(paid=AUTO.paid * size[:, None])
    assert cautioned("trend_dominates", growing, "separation")
    assert not cautioned("trend_dominates", growing, "separation", future_inflation=0.03)
    assert not cautioned("trend_dominates", AUTO, "separation")


def test_the_poisson_model_refuses_a_factor_from_a_sum_of_nil():
    # The first factor is 4 / 0, so the newest origin's ultimate is infinite.
    with pytest.raises(br.InputError, match="add up to zero or less"):
        br.classical.overdispersed_poisson(paid([0, 0, 7, 9], [0, 2, 7], [0, 2], [1]))


@pytest.mark.thorough
def test_without_premium_a_curve_that_one_late_payment_bends_borrows_its_levels():
    triangle = unscreened.triangles()["comauto", 38300]
    bare = triangle.replace(exposure=None)
    papers, fit = (br.fit(bare, "growth_curve", borrow_levels=x, **QUICK) for x in (False, True))
    premium = triangle.exposure.sum()
    assert papers.reserves.total.mean() > 100 * premium
    assert fit.reserves.total.mean() < 3 * premium
    assert places_of("level_borrowed", fit, "caution")
    said = [is_corrected(fit.model, x, {}, format_version=3) for x in (bare, triangle)]
    assert said == [True, False]


@pytest.mark.parametrize(("newest", "cause"), [(100, "first year"), (0, "Every amount")])
@pytest.mark.parametrize("model", ["separation", "overdispersed_poisson", "growth_curve"])
def test_a_refusal_first_says_that_the_line_is_new_or_empty(model, newest, cause):
    with pytest.raises(br.InputError, match=cause):
        br.fit(paid([0, 0, 0], [0, 0], [newest]), model, **QUICK)
