import json

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.results import booking

NAN = np.nan
SMALL = br.Triangle(
    paid=[[50, 80, 100], [60, 90, NAN], [40, NAN, NAN]],
    reported=[[90, 100, 110], [95, 115, NAN], [85, NAN, NAN]],
    exposure=[200, 200, 100],
)


def futures(triangle):
    # Origin 2 pays 10 or 50; origin 3 pays 20 and then 10 or 30.
    return br.ReserveDistribution(triangle, np.array([[[10.0, 20, 10], [50, 20, 30]]]), 3)


def test_the_figures_to_book_are_those_worked_by_hand():
    found = {name: x.tolist() for name, x in booking.by_origin(futures(SMALL)).items()}
    assert found["case_reserve"] == [10, 25, 45, 80]
    assert found["ibnr"] == [-10, 5, -5, -10]
    assert found["loss_ratio"] == pytest.approx([0.5, 0.6, 0.8, 300 / 500])
    assert found["loss_ratio_high"][1] == pytest.approx((90 + 48) / 200)
    assert found["developed"] == pytest.approx([1, 0.75, 0.5, 230 / 300])


@pytest.mark.parametrize(
    ("triangle", "columns"),
    [
        (SMALL.only("paid").replace(exposure=None), ["paid", "developed", "unearned"]),
        (
            SMALL.only("reported").replace(exposure=None),
            ["reported", "ibnr", "developed", "unearned"],
        ),
    ],
)
def test_only_what_the_data_allow_is_shown(triangle, columns):
    assert list(booking.by_origin(futures(triangle))) == columns


def test_a_missing_premium_leaves_no_total_loss_ratio():
    ratios = booking.by_origin(futures(SMALL.replace(exposure=[200, NAN, 100])))["loss_ratio"]
    assert np.isnan(ratios).tolist() == [False, True, False, True]


@pytest.mark.parametrize("premium", [0, -50])
def test_a_total_loss_ratio_leaves_out_the_claims_that_have_no_premium(premium):
    unpriced = futures(SMALL.replace(exposure=[200, premium, 100]))
    found = booking.by_origin(unpriced)
    assert found["premium"][-1] == 300 + premium
    assert found["loss_ratio"][-1] == pytest.approx((100 + 80) / 300)
    assert found["loss_ratio_high"][-1] == pytest.approx((100 + 40 + 49) / 300)
    by_line = booking.by_line([unpriced, futures(SMALL)])["loss_ratio"]
    assert by_line == pytest.approx([180 / 300, 300 / 500, (180 + 300) / (300 + 500)])


def test_the_fitted_pattern_sums_the_mean_future_over_origins():
    table = booking.pattern(futures(SMALL))
    assert table["fitted_factor"].tolist() == pytest.approx([60 / 40, (120 + 80) / (90 + 60), 1])
    assert table["own_factor"].tolist() == pytest.approx([170 / 110, 100 / 80, 1])
    assert table["fitted_developed"].tolist() == pytest.approx([0.5, 0.75, 1])


def test_macks_fitted_pattern_is_the_chain_ladders_with_the_tail_stated():
    table = br.fit(br.datasets.taylor_ashe(), "mack", sigma="held", tail=1.05, seed=1).pattern()
    expected = [*br.classical.chain_ladder(br.datasets.taylor_ashe()).factors, 1.05]
    assert table["fitted_factor"].tolist() == pytest.approx(expected, rel=0.015)


def test_the_json_of_fit_has_the_figures_to_book_after_todays(capsys):
    from bayesreserve.cli import main

    with pytest.raises(SystemExit, match=r"^0$"):
        main(["fit", "--example", "schedule_p", "--model", "mack", "--seed", "1", "--json"])
    newest, triangle = json.loads(capsys.readouterr().out)["origins"][-1], br.datasets.schedule_p()
    assert list(newest)[:4] == ["origin", "latest", "ultimate", "reserve"]
    assert newest["ibnr"] == pytest.approx(newest["ultimate"] - triangle.reported[-1, 0])
    assert newest["case_reserve"] + newest["ibnr"] == pytest.approx(newest["reserve"])
    assert newest["loss_ratio"] == pytest.approx(newest["ultimate"] / triangle.exposure[-1])
