import json

import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.analysis import scoring
from bayesreserve.cli import main

PREDICTION = ["mean", "sd", "5%", "95%"]


def square(seed, line=None):
    """Mack's own world, in which his ranges should hold."""
    rng, amounts = np.random.default_rng(seed), np.full((8, 8), 1000.0)
    for age, factor in enumerate(1 + 0.8 * 0.55 ** np.arange(7)):
        start = amounts[:, age]
        amounts[:, age + 1] = rng.normal(factor * start, 2 * 0.7**age * np.sqrt(start))
    return br.Triangle(paid=amounts, origins=range(2000, 2008), exposure=[5000] * 8, line=line)


def test_crps_of_a_normal_matches_its_formula():
    draws, z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert scoring.crps(3 * draws + 10, 10 + 3 * z) == pytest.approx(3 * exact, rel=1e-4)


def test_ks_distance_matches_scipy():
    percentiles = np.random.default_rng(0).beta(2, 3, 50)
    expected = 100 * stats.kstest(percentiles, "uniform").statistic
    assert scoring.ks_distance(percentiles) == pytest.approx(expected)


@pytest.mark.parametrize("model", ["default", "mack"])
def test_changing_a_held_out_cell_changes_no_prediction(model):
    triangle = br.datasets.schedule_p()
    held_out = triangle.calendar >= -1
    changed = triangle.replace(
        paid=np.where(held_out, 3 * triangle.paid, triangle.paid),
        reported=np.where(held_out, 2 * triangle.reported, triangle.reported),
    )
    first, second = (br.backtest(x, model, diagonals=2, seed=1) for x in (triangle, changed))
    assert first.by_origin[PREDICTION].equals(second.by_origin[PREDICTION])
    assert second.totals["percentile"].item() == 1.0 > first.totals["percentile"].item()


def test_the_outcome_is_the_movement_within_the_ages_left():
    result = br.backtest(br.datasets.raa(), "mack", seed=1)
    # The 1990 diagonal, less its first origin (past the ages left) and its last (not yet begun).
    assert result.totals["outcome"].item() == 535 + 603 + 984 + 225 + 2917 + 1368 + 6165 + 2262


def test_a_book_of_squares_is_scored_by_line_and_failures_count_as_misses():
    book = {seed: square(seed, "ab"[seed % 2]) for seed in range(8)}
    book["empty"] = br.Triangle(paid=[[1.0, 2.0], [1.0, 2.0]], line="a")
    result = br.backtest(book, "mack", seed=1, cores=1)
    table = result.summary()
    assert table["cases"].to_dict() == {"a": 5, "b": 4, "all": 9}
    assert table["failed"].to_dict() == {"a": 1, "b": 0, "all": 1}
    inside = result.totals["percentile"].between(0.05, 0.95).sum()
    assert table.loc["all", "coverage"] == inside / 9
    paid = book[3].paid
    assert result.totals.loc[3, "outcome"].item() == pytest.approx(
        paid[:, -1].sum() - np.fliplr(paid).trace()
    )


def test_compare_prefers_the_model_that_forecasts_and_blends_by_weight():
    triangle = square(1).cut(2007)
    wrong = br.models.Mack(factors=[2.0] * 7).replace(factors={12: 3.0, 24: 2.5})
    result = br.compare(triangle, {"mack": "mack", "wrong": wrong}, seed=1)
    assert result.scores["mack"] < result.scores["wrong"] / 3
    assert result.weights["mack"] > 0.8
    halves = br.compare(
        triangle,
        {"plain": "mack", "tailed": br.models.Mack(tail=1.5)},
        weights={"plain": 1, "tailed": 1},
        diagonals=0,
        seed=1,
    ).summary()["reserve"]
    assert halves["blend"] == pytest.approx(halves[["plain", "tailed"]].mean(), rel=0.01)


@pytest.mark.parametrize(
    ("command", "page"),
    [
        (["backtest", "--model", "mack"], "backtest.html"),
        (["compare", "--models", "mack,prior_loss_ratio"], "comparison.html"),
    ],
)
def test_commands_print_json_and_write_a_page(command, page, tmp_path, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*command, "--example", "raa", "--seed", "1", "--out", str(tmp_path), "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert facts["seed"] == 1
    assert "<svg" in (tmp_path / page).read_text(encoding="utf-8")
    if command[0] == "compare":
        assert "premium" in facts["failures"]["prior_loss_ratio"]
