"""Next year's loss ratio, premium risk, and the export of the simulations."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesreserve as br
from bayesreserve.core import memory
from tests.cli.conftest import command  # noqa: F401
from tests.earning import LOSS_RATIO, PREMIUM, by_quarter
from tests.findings import cautions_in, places_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
QUICK = {"seed": 1, "chains": 2, "draws": 500, "cores": 1}
AUTO = br.datasets.schedule_p()
NEXT = AUTO.exposure[-1]


@pytest.fixture(scope="module")
def fit():
    return br.fit(AUTO, "mack", **QUICK)


@pytest.fixture(scope="module")
def company():
    return br.fit_company({"a": AUTO, "b": AUTO.only("paid")}, "mack", **QUICK)


def mean(result, **stated):
    return float(br.next_year(result, NEXT, **stated).loss_ratio.mean())


def test_the_mean_is_the_decayed_loss_ratio_of_the_fits_own_ultimates(fit):
    ahead = br.next_year(fit, premium=NEXT)
    weights, ultimates = 0.75 ** np.arange(10)[::-1], fit.summary()["ultimate"].iloc[:-1]
    assert mean(fit) == approx(weights @ ultimates / (weights @ AUTO.exposure), rel=0.003)
    assert ahead.loss_ratio.shape == fit.reserves.total.shape
    assert (
        np.corrcoef(ahead.loss_ratio.values.ravel(), fit.reserves.total_draws.ravel())[0, 1] > 0.1
    )
    assert places_of("catastrophes_not_included", ahead) == [""]
    assert "Loss ratio of 1998" in repr(ahead)


def test_the_range_holds_on_books_whose_loss_ratios_wander():
    rng, held = np.random.default_rng(0), []
    model = br.fit(AUTO, "mack", **QUICK)
    for _ in range(200):
        ratios = np.exp(rng.normal(0, 0.08, 11).cumsum() + rng.normal(0, 0.15, 11))
        premium = model.summary()["ultimate"].to_numpy()[:-1] / ratios[:-1]
        reserves = br.ReserveDistribution(
            AUTO.replace(exposure=premium), model.reserves.increments, 10
        )
        book = br.Fit(model.model, reserves.triangle, reserves, model.settings, model.samples)
        vars(book).update(_cautions=[], _notes=[])
        low, high = np.quantile(br.next_year(book, premium[-1]).loss_ratio, [0.05, 0.95])
        held.append(low < ratios[-1] < high)
    # Three standard errors of a share of 200.
    assert np.mean(held) == approx(0.9, abs=0.064)


def test_an_origin_whose_premium_is_mistyped_is_left_out(fit):
    slip = br.fit(AUTO.replace(exposure=[*AUTO.exposure[:-1], NEXT / 100]), "mack", **QUICK)
    weights, ultimates = 0.75 ** np.arange(9)[::-1], fit.summary()["ultimate"].iloc[:-2]
    assert mean(slip) == approx(weights @ ultimates / (weights @ AUTO.exposure[:-1]), rel=0.003)
    assert cautions_in(br.next_year(slip, NEXT)) == [("premium_out_of_line", "origin 1997")]


def test_a_trend_and_a_rate_change_do_what_they_say(fit):
    assert mean(fit, trend=0.05) == approx(1.05 * mean(fit))
    assert mean(fit, trend=0.05, rate_change=0.1) == approx(1.05 / 1.1 * mean(fit))
    # Last year's rise is already in last year's loss ratio, and in no earlier one.
    weights = 0.75 ** np.arange(10)[::-1] * fit.summary()["ultimate"].iloc[:-1]
    newest = weights.iloc[-1] / weights.sum()
    expected = (newest + (1 - newest) / 1.2) * mean(fit)
    assert mean(fit, rate_change=[0.2, 0]) == approx(expected, rel=0.003)


def test_a_plan_is_weighed_by_its_error_and_corrected_by_its_record(fit):
    assert mean(fit, plan=1.5) == approx((1.5 + mean(fit)) / 2, rel=0.003)
    assert mean(fit, plan=br.plan(1.5, 0)) == approx(1.5, rel=0.003)
    assert mean(fit, plan=br.plan(1.5, 3)) == approx(mean(fit), rel=0.01)
    # This plan was half the outcome in every year, so its 40% for next year means 80%.
    halves = (fit.summary()["loss_ratio"].iloc[:-1] / 2).to_dict()
    planned = br.fit(AUTO, "mack", loss_ratio=br.plan(halves | {1998: 0.4}), **QUICK)
    assert mean(planned) == approx((0.8 + mean(fit)) / 2, rel=0.02)


def test_next_year_shares_each_futures_shocks_and_any_stated_inflation(fit, tmp_path):
    br.save(br.fit(AUTO, "mack", systemic=0.3, **QUICK), tmp_path / "fit.nc")
    shocked = br.load(tmp_path / "fit.nc")
    # The same seed gives the same futures but for the shocks.
    shock = (shocked.reserves.total / fit.reserves.total).values.ravel()
    ratio = br.next_year(shocked, NEXT).loss_ratio / br.next_year(fit, NEXT).loss_ratio
    assert np.corrcoef(shock, ratio.values.ravel())[0, 1] > 0.95
    shares = np.diff(br.classical.chain_ladder(AUTO).developed, prepend=0)
    inflated = br.fit(AUTO, "mack", future_inflation=0.05, **QUICK)
    assert mean(inflated) / mean(fit) == approx(shares @ 1.05 ** np.arange(1, 11), rel=0.005)


def test_the_loss_ratio_stops_at_the_last_age_and_the_losses_have_the_tail(fit):
    ahead = br.next_year(br.fit(AUTO, "mack", tail=1.1, **QUICK), NEXT)
    assert float(ahead.loss_ratio.mean()) == approx(mean(fit))
    assert ahead.losses.values == approx(1.1 * NEXT * ahead.loss_ratio.values)


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"premium": -1}, "premium is -1, and cannot be negative"),
        ({"premium": "much"}, "must be a number"),
        ({"premium": NEXT, "trend": 5}, "Write 5% as 0.05"),
        ({"premium": {"motor": 1}}, "motor, which is not a line"),
        ({"premium": NEXT, "plan": br.plan({1990: 0.7})}, "no loss ratio for next year"),
    ],
)
def test_what_cannot_be_meant_is_refused(fit, stated, words):
    for function in (br.next_year, br.capital.assess):
        with pytest.raises(br.InputError, match=words):
            function(fit, **stated)


def test_a_triangle_with_no_premium_is_refused_and_a_premium_in_other_units_is_doubted(fit):
    with pytest.raises(br.InputError, match="needs claims and their premium"):
        br.next_year(br.fit(br.datasets.raa(), "mack", **QUICK), 1000)
    assert ("next_premium_out_of_line", "") in cautions_in(br.next_year(fit, 1000 * NEXT))


def test_premium_risk_stands_beside_reserve_risk_which_is_as_it_was(company):
    premium = {"a": NEXT, "b": NEXT / 2}
    without, result = (
        br.capital.assess(company, 0.03, draws=4000, premium=x) for x in (None, premium)
    )
    assert without.underwriting is None
    pd.testing.assert_frame_equal(
        result.summary().loc[without.summary().index], without.summary(), check_dtype=False
    )
    table, draws = result.underwriting.summary(), result.draws()
    both = draws["present_value"] + draws["new_losses"]
    assert table.at[("run-off", "total"), "together"] == approx(both.quantile(0.995) - both.mean())
    assert table.at[("one year", "total"), "reserve_risk"] == approx(result.one_year_capital.value)
    assert table.index.get_level_values("line").unique().tolist() == ["a", "b", "total"]
    assert (table["together"] > table[["reserve_risk", "premium_risk"]].max(axis=1)).all()
    # Each year's claims are paid in the middle of it.
    shares = np.diff(br.classical.chain_ladder(AUTO).developed, prepend=0)
    losses = result.underwriting.next_year.losses.mean()
    assert draws["new_losses"].mean() == approx(
        float(losses) * shares @ 1.03 ** -np.arange(0.5, 10)
    )
    assert places_of("catastrophes_not_included", result) == [""]
    with pytest.raises(br.InputError, match="premium of b is missing"):
        br.capital.assess(company, premium={"a": NEXT})


def test_unearned_exposure_is_in_premium_risk_alone():
    march = br.fit(by_quarter(3, noise=0.03), "mack", **QUICK)
    assert places_of("premium_risk_not_included", br.capital.assess(march, draws=1000)) == [""]
    result = br.capital.assess(march, draws=2000, premium=0)
    assert result.underwriting.losses.mean().item() == approx(0.75 * PREMIUM * LOSS_RATIO, rel=0.08)
    assert result.best_estimate == approx(march.summary().at["total", "reserve"], rel=0.02)


@pytest.mark.parametrize(("name", "futures"), [("out.csv", None), ("out.parquet", 5000)])
def test_the_export_ties_to_the_assessment(company, tmp_path, name, futures):
    covers = [br.capital.QuotaShare(0.25)]
    result = br.capital.assess(company, 0.03, draws=1000, covers=covers, inflation=0.02)
    br.write_simulations(result, tmp_path / name, futures)
    rows = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    count = futures or 1000
    assert len(rows) == count * 2 * 9 == len(rows.drop_duplicates(["simulation", "line", "year"]))
    for basis, figures in {"gross": result, "net": result.net}.items():
        paid = rows.groupby("calendar_year")[f"{basis}_payments"].sum() / count
        assert paid.to_dict() == approx(figures.cash_flows.summary()["mean"].iloc[:-1].to_dict())
        first = rows.query("year == 1").groupby("simulation")[f"{basis}_development"].sum()
        assert first.to_numpy()[:1000] == approx(figures.one_year.total)
        assert first.std() == approx(figures.one_year.sd, rel=0.1)
    with pytest.raises(br.InputError, match="fewer would not tie"):
        br.write_simulations(result, tmp_path / name, 500)


@pytest.mark.thorough
def test_the_command_gives_premium_risk_and_the_export_in_every_output(company, command, tmp_path):  # noqa: F811
    br.save(company, "fit.nc")
    flags = "--premium", f"a={NEXT}; b=0", "--trend", 0.03, "--draws", 1000, "--export", "all.csv"
    code, out, _ = command("capital", "fit.nc", *flags, "--out", "out", "--json")
    facts = json.loads(out)
    assert code == 0 and [row["line"] for row in facts["next_year"]] == ["a", "b", "total"]
    total = pd.read_csv("all.csv")["gross_payments"].sum() / 1000
    assert total == approx(facts["best_estimate"])
    assert "Underwriting risk" in (tmp_path / "out/capital.html").read_text(encoding="utf-8")
    assert "Underwriting risk" in pd.ExcelFile("out/capital.xlsx").sheet_names
    code, _, error = command("capital", "fit.nc", "--premium", "a=-5;b=1")
    assert code == 2 and "cannot be negative" in error


@pytest.mark.thorough
def test_as_many_futures_as_the_memory_guard_offers_do_fit(company, monkeypatch):
    import tracemalloc

    room, covers = 120_000_000, [br.capital.QuotaShare(0.25)]
    monkeypatch.setattr(memory, "free_bytes", lambda: room - tracemalloc.get_traced_memory()[0])
    with pytest.raises(br.InputError, match="Ask for at most") as refusal:
        br.capital.assess(company, draws=1_000_000, covers=covers)
    offered = int(re.search(r"at most ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    tracemalloc.start()
    try:
        br.capital.assess(company, draws=offered, covers=covers).summary()
        assert room / 4 < tracemalloc.get_traced_memory()[1] < room
    finally:
        tracemalloc.stop()
