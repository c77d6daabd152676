import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve import capital
from bayesreserve.analysis.capital import (
    AdverseDevelopmentCover,
    LossPortfolioTransfer,
    QuotaShare,
    StopLoss,
)
from tests.findings import places_of

NAN = np.nan
PAID = [[300, 400, 500], [300, 400, NAN], [300, NAN, NAN]]
# The future cells are origin 2 in year 1, and origin 3 in years 1 and 2.
SMALL = br.Triangle(paid=PAID, exposure=[1000, 1000, 1000])
# Var(total) = 9 + 16 + 144 = 13², of which 25 is year 1's.
MEANS, SDS = np.array([100, 200, 300]), np.array([3, 4, 12])
Z = stats.norm.ppf(0.995)


def futures(cells, triangle=SMALL):
    return br.ReserveDistribution(triangle, np.asarray(cells, float)[None], triangle.shape[1])


def excess(mean, sd, point):
    """E[max(X − point, 0)] for a normal X."""
    gap = (mean - point) / sd
    return sd * (stats.norm.pdf(gap) + gap * stats.norm.cdf(gap))


def near(measure, expected):
    return abs(measure.value - expected) <= 4 * measure.error


def payments(result):
    return result.cash_flows.summary()["mean"].iloc[:-1].tolist()


@pytest.fixture(scope="module")
def normal():
    return futures(np.random.default_rng(1).normal(MEANS, SDS, (100_000, 3)))


@pytest.fixture(scope="module")
def certain():
    return futures([MEANS] * 100)


def test_a_quota_share_scales_every_figure_and_frees_its_share_of_capital(normal):
    result = capital.assess(normal, 0.03, covers=QuotaShare(0.3))
    table = result.gross_to_net()
    assert table["ceded"].tolist() == pytest.approx((0.3 * table["gross"]).tolist())
    assert table["net"].tolist() == pytest.approx((0.7 * table["gross"]).tolist())
    freed = result.capital_freed().loc["1. Quota share"]
    assert freed["one_year_capital"] == pytest.approx(0.3 * result.one_year_capital.value)
    assert table["gross"].tolist() == capital.assess(normal, 0.03).summary()["value"].tolist()


def test_an_adverse_development_cover_has_the_value_and_one_year_risk_of_a_call_spread(normal):
    def recoveries(estimate, sd):
        return 0.8 * (excess(estimate, sd, 605) - excess(estimate, sd, 625))

    result = capital.assess(normal, covers=AdverseDevelopmentCover(605, 20, share=0.8))
    ceded = result.ceded.summary().loc["Best estimate"]
    assert ceded["value"] == pytest.approx(recoveries(600, 13), abs=4 * ceded["monte_carlo_error"])
    assert near(result.net.value_at_risk, 600 + 13 * Z - 0.8 * 20)
    # After a year at its 99.5% point, the estimate is 5z higher and an sd of 12 is left.
    gain = recoveries(600 + 5 * Z, 12) - recoveries(600, 13)
    assert near(result.ceded.one_year_capital, gain)
    assert near(result.net.one_year_capital, 5 * Z - gain)
    years = result.net.one_year.by_year
    assert years.var().sum() == pytest.approx(result.net.cash_flows.total.var(), rel=0.02)


def test_a_stop_loss_applies_to_each_origins_ultimate(normal):
    # The ultimates are 500 ± 3 and 800 ± √160, on a premium of 1,000.
    result = capital.assess(normal, covers=StopLoss({2: 0.5, 3: 0.81}, limit=0.01))
    sd = 160**0.5
    expected = [0, excess(500, 3, 500) - excess(500, 3, 510)]
    expected.append(excess(800, sd, 810) - excess(800, sd, 820))
    found = result.ceded.allocation()["best_estimate"].iloc[:3]
    assert found.tolist() == pytest.approx(expected, abs=4 * 4 / 100_000**0.5)


@pytest.mark.parametrize(
    ("covers", "recovered"),
    [
        (LossPortfolioTransfer(), [300, 300]),
        (LossPortfolioTransfer(400), [300, 100]),
        (LossPortfolioTransfer(400, origins=3, share=0.5), [100, 100]),
        (AdverseDevelopmentCover(450), [0, 150]),
        # Origin 2 has recovered 50 already, and origin 3 passes 350 in the first year.
        (StopLoss(350, 200, unit="amount"), [100 + 150, 50]),
        # After the quota share, origin 3 has paid 150 and will pay 100 and 150, on 500.
        ([QuotaShare(0.5), StopLoss(0.6)], [150, 150 + 100]),
        ([StopLoss(0.6), QuotaShare(0.5)], [150, 200 + 50]),
        ([{"kind": "quota_share", "share": 0.5}, AdverseDevelopmentCover(200)], [150, 250]),
    ],
)
def test_recoveries_come_when_the_payments_reach_the_layer(certain, covers, recovered):
    result = capital.assess(certain, 0.1, timing="end", covers=covers)
    assert payments(result.ceded) == pytest.approx(recovered)
    assert payments(result.net) == pytest.approx([300 - x for x in recovered])
    assert result.ceded.best_estimate == pytest.approx(recovered[0] / 1.1 + recovered[1] / 1.21)
    assert result.capital_freed()["recoveries"].iloc[:-1].sum() == pytest.approx(
        result.ceded.best_estimate
    )


def test_inflation_counts_toward_an_attachment_and_expenses_do_not(certain):
    cover = AdverseDevelopmentCover(600)
    result = capital.assess(certain, timing="end", inflation=0.1, expenses=0.05, covers=cover)
    assert payments(result.ceded) == pytest.approx([0, 330 + 363 - 600])
    assert result.net.best_estimate == pytest.approx(600 + 0.05 * 693)
    costs = result.gross_to_net().loc["Of which claims expenses"]
    assert costs.tolist() == pytest.approx([0.05 * 693, 0, 0.05 * 693])


def test_expenses_are_the_ratio_on_the_ibnr_and_half_the_case_reserves():
    reported = np.add(PAID, [[0], [60], [100]])
    known = futures([MEANS] * 100, SMALL.replace(reported=reported))
    flows = capital.cash_flows(known, expenses=0.08)
    assert flows.present_value == pytest.approx(600 + 0.08 * (600 - 160 + 160 / 2))


def test_a_cover_that_never_responds_is_a_caution(normal):
    result = capital.assess(normal, covers=AdverseDevelopmentCover(600_000))
    assert places_of("cover_never_responds", result) == ["1. Adverse development cover"]
    assert result.ceded.risk_margin.value == 0


def test_a_cover_over_several_lines_applies_to_their_sum():
    fit = br.fit(br.datasets.taylor_ashe(), "mack", sigma="mack", seed=1)
    portfolio = capital.join(dict.fromkeys("abc", fit), 0.5, draws=20_000)
    result = capital.assess(portfolio, covers=AdverseDevelopmentCover(38e6, lines=["a", "b"]))
    lines, draws = portfolio.by_line, result.draws()
    np.testing.assert_allclose(draws["net_total"], np.minimum(lines.a + lines.b, 38e6) + lines.c)
    net = result.net.one_year.by_year
    assert net.var().sum() == pytest.approx(draws["net_total"].var(), rel=0.04)
    table = result.net.by_line()
    assert table.loc["total", "risk_margin"] == pytest.approx(result.net.risk_margin.value)
    assert result.ceded.by_line().loc["c"].abs().max() < 1e-3


@pytest.mark.parametrize(
    ("cover", "cure"),
    [
        (lambda: QuotaShare(30), "Write 30% as 0.3"),
        (lambda: QuotaShare(0), "above 0"),
        (lambda: StopLoss(80), "Write 80% as 0.8"),
        (lambda: StopLoss(0.8, unit="dollars"), "loss_ratio, amount"),
        (lambda: AdverseDevelopmentCover(-1), "at least 0"),
        (lambda: AdverseDevelopmentCover(100, limit=-5), "above 0"),
        (lambda: QuotaShare(0.3, origins=[7]), "origin 7"),
        (lambda: QuotaShare(0.3, lines="motor"), "line motor"),
        (lambda: QuotaShare(0.3, lines=[]), "covers no line"),
        (lambda: {"kind": "surplus"}, "quota_share, stop_loss"),
        (lambda: {"kind": "stop_loss"}, "needs its retention"),
        (lambda: {"kind": "quota_share", "share": 0.3, "limit": 5}, "not limit"),
        (lambda: 0.3, "not a cover"),
    ],
)
def test_a_cover_with_impossible_terms_is_refused(certain, cover, cure):
    with pytest.raises(br.InputError, match=cure):
        capital.assess(certain, covers=cover())


def test_a_loss_ratio_needs_premium_and_expenses_a_ratio():
    bare = futures([MEANS] * 100, br.Triangle(paid=PAID))
    with pytest.raises(br.InputError, match="no premium"):
        capital.assess(bare, covers=StopLoss(0.8))
    with pytest.raises(br.InputError, match="Write 5%"):
        capital.assess(bare, expenses=5)
