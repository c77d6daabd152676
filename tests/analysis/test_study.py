import json
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve import classical, cli
from bayesreserve.analysis.study import (
    BackwardFactors,
    PentikainenRantala,
    RandomFactors,
    SingleSettlements,
)

AGES = np.arange(11)
ULTIMATES = 1000 * np.exp(7.36 + 1.51 / 2) * 1.04**AGES
WORLDS = [RandomFactors, BackwardFactors, SingleSettlements, PentikainenRantala]


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= 4 * error).all()


def test_random_factors_need_the_reserve_that_their_formula_gives():
    unpaid = np.cumprod(np.exp(-0.1) * -np.expm1(-0.2) / 0.2 / np.sqrt(1 + AGES[:-1]))
    assert_mean(RandomFactors().simulate(500, 1).reserves[:, 1:], ULTIMATES[1:] * unpaid[::-1])


def test_backward_factors_need_the_reserve_that_their_formula_gives():
    scale = AGES[1:] + (AGES[1:] - 1) ** 2
    paid = np.exp(np.cumsum(-scale / 100 + (scale / 500) ** 2 / 2))
    assert_mean(BackwardFactors().simulate(500, 1).reserves[:, 1:], ULTIMATES[1:] * (1 - paid))


def test_single_settlements_pay_the_pareto_mean_on_claims_reported_in_the_first_year():
    squares = SingleSettlements().simulate(200, 1)
    reported = 1 - 2 * (1 - np.exp(-0.5))
    assert_mean(squares.paid[:, :, 0], 1000 * reported * 1000 * 2.5 / 1.5 * 1.04**AGES)
    assert (squares.settled[:, :, -1] == squares.claims).all()


def test_pentikainen_rantala_follows_its_pattern_and_compound_poisson_spread():
    world = PentikainenRantala(inflation_sd=0)
    increments = np.diff(world.simulate(2000, 1).paid, prepend=0)
    assert_mean(increments[:, 3], 6e6 * 1.01**3 * np.array(world.pattern) * 1.04 ** (AGES + 4))
    first = increments[:, 0, 0]
    assert first.std() / first.mean() == approx(1 / 6, rel=4 / np.sqrt(2 * 2000))


@pytest.mark.parametrize("world", WORLDS)
def test_vectorised_estimators_equal_the_classical_ones(world):
    one_by_one = {
        "chain_ladder": classical.chain_ladder,
        "calendar_chain_ladder": partial(classical.chain_ladder, weighting="calendar"),
        "arithmetic_separation": classical.separation,
        "geometric_separation": partial(classical.separation, kind="geometric"),
        "fisher_lange": lambda x: classical.fisher_lange(x, x.exposure),
        "bornhuetter_ferguson": lambda x: classical.bornhuetter_ferguson(x.replace(exposure=None)),
    }
    fast, slow = (br.study(world(), each, squares=4, seed=1) for each in (None, one_by_one))
    for name, trial in slow.trials.items():
        assert fast.trials[name].reserves == approx(trial.reserves), name


def test_the_statistics_follow_their_definitions():
    result = br.study("backward_factors", "chain_ladder", squares=50, seed=1)
    reserve, outcome = result.trials["chain_ladder"].reserves, result.outcomes
    error, row = (reserve - outcome).sum(axis=1), result.summary().loc["chain_ladder"]
    assert row["root_mean_square"] == approx(np.sqrt(np.mean(error**2)))
    assert row["relative_error"] == approx(np.mean(error / outcome.sum(axis=1)))
    assert row["correlation"] == approx(np.corrcoef(reserve.sum(axis=1), outcome.sum(axis=1))[0, 1])
    bias = result.by_origin()["chain_ladder"]
    assert bias.tolist() == approx([*(reserve - outcome).mean(axis=0)[1:], error.mean()])


def test_a_model_is_scored_on_its_range_and_a_refusal_is_counted():
    models = {"sure": br.models.Mack(sigma=1e-6), "free": "mack"}
    result = br.study("backward_factors", "complementary_loss_ratio", models, squares=10, seed=1)
    summary = result.summary()
    assert summary.loc["sure (NUTS)", "coverage"] <= 0.1
    # A true 90% range holds in fewer of the ten squares than this one time in 10,000.
    assert summary.loc["free (NUTS)", "coverage"] >= stats.binom.ppf(1e-4, 10, 0.9) / 10
    assert summary.loc["complementary_loss_ratio", "failed"] == 10
    assert "paid and reported" in result.trials["complementary_loss_ratio"].failure


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(["study", "--squares", "20", "--seed", "1", *arguments])
    return stop.value.code, *capsys.readouterr()


def test_the_command_prints_every_world_as_json(capsys):
    code, out, _ = run(capsys, "--json")
    worlds = json.loads(out)["worlds"]
    assert code == 0 and [each["world"] for each in worlds] == [world.name for world in WORLDS]
    expected = br.study(squares=20, seed=1).summary().loc["chain_ladder", "bias"]
    assert worlds[0]["methods"][0]["bias"] == approx(expected)


def test_the_command_names_the_choices_for_a_wrong_name(capsys):
    code, _, error = run(capsys, "--estimator", "chainladder")
    assert code == 2 and "chain_ladder" in error
