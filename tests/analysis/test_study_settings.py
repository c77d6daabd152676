"""The inferred settings beside D'Ortona and Melisi's tables, and the payment patterns."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import bayesreserve as br
from bayesreserve import cli
from bayesreserve.analysis.study import (
    BackwardFactors,
    PentikainenRantala,
    RandomFactors,
    SingleSettlements,
    pattern_study,
)

# The mean reserve; the two chain ladders' and Bornhuetter-Ferguson's "mean square errors"; and the
# bias of the last. No setting was fitted to the second chain ladder.
METHODS = ["chain_ladder", "calendar_chain_ladder", "bornhuetter_ferguson"]
PRINTED = [
    (RandomFactors, 16_037_707, [1_829_637, 1_894_680, 1_106_897], -1_195_325),
    (BackwardFactors, 10_334_444, [809_202, 846_605, 750_730], -413_579),
    (PentikainenRantala, 7_061_123, [943_396, 1_023_314, 926_270], -139_536),
]


@pytest.mark.parametrize(("world", "mean", "errors", "bias"), PRINTED)
def test_inferred_settings_give_the_printed_totals(world, mean, errors, bias):
    count = 1000
    result = br.study(world.inferred(), METHODS, squares=count, seed=1)
    table, total = result.summary(), result.outcomes.sum(axis=1)
    # Four standard errors of the gap between our squares and the paper's 4,100, for each sd.
    gap = 4 * np.sqrt(1 / count + 1 / 4100)
    assert total.mean() == approx(mean, abs=gap * total.std())
    assert table["error_sd"].tolist() == approx(errors, rel=gap / np.sqrt(2))
    assert table["bias"].iloc[-1] == approx(bias, abs=gap * errors[-1])


def test_claims_paid_on_closing_cost_their_lomax_mean_in_the_year_that_they_close():
    world = SingleSettlements.inferred(shape=6, inflation=0.1)
    paid = np.diff(world.simulate(200, 1).paid, prepend=0)[:, 2]
    delay, ages = stats.gamma(2, scale=2), np.arange(11)
    closed = [integrate.quad(delay.cdf, age, age + 1)[0] for age in ages[:-1]]
    shares = np.diff([0, *closed, 1])
    expected = 1000 * 1.1**2 * shares * (830 + 41.5 * ages) / (6 - 0.05 * ages - 1)
    assert (abs(paid.mean(axis=0) - expected) <= 4 * stats.sem(paid)).all()


def test_with_no_noise_each_pattern_needs_its_own_unpaid_shares():
    quiet = {"inflation": 0, "least_inflation": 0, "inflation_sd": 0, "frequency_sd": 0}
    world = PentikainenRantala(base_cost=100, growth=0, **quiet)
    patterns = {"quick": [0.6, 0.3, 0.1], "slow": [0.1, 0.2, 0.3, 0.4]}
    result = pattern_study(patterns, world, "chain_ladder", squares=2)
    assert result.studies["quick"].outcomes[0] == approx([0, 10, 40])
    assert result.studies["slow"].outcomes[0] == approx([0, 40, 70, 90])
    assert result.patterns().loc[36].tolist() == [0.1, 0.3]


def test_as_the_paper_finds_early_payment_is_reserved_most_precisely():
    result = pattern_study(world=PentikainenRantala.inferred(), squares=500, seed=1)
    errors = result.summary()["root_mean_square"].unstack()
    assert set(errors.idxmin()) == {"early"} and set(errors.idxmax()) == {"late"}
    sizes = br.plots.payment_patterns(result).axes[1]
    assert sizes.lines[0].get_ydata() == approx(errors["chain_ladder"][list(result.studies)].values)


def run(capsys, flags):
    with pytest.raises(SystemExit) as stop:
        cli.main(["study", "--squares", "20", "--seed", "1", *flags.split()])
    return stop.value.code, *capsys.readouterr()


def test_the_command_tries_patterns_and_draws_them(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--inferred --patterns --pattern quick=[0.6,0.3,0.1] --plot errors.png --json"
    code, out, _ = run(capsys, flags)
    worlds = {each["pattern"]: each for each in json.loads(out)["worlds"]}
    assert code == 0 and list(worlds) == ["early", "printed", "level", "humped", "late", "quick"]
    plain = br.study(PentikainenRantala.inferred(), squares=20, seed=1)
    assert worlds["printed"]["reserve"]["mean"] == approx(plain.outcomes.sum(axis=1).mean())
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pattern quick=[60,30,10]", "which total 100"),
        ("--pattern quick=[0.6,0.5,-0.1]", "pattern quick must be at least 0"),
        ("--patterns --world random_factors", "Only pentikainen_rantala"),
        ("--plot errors.png", "--plot needs --patterns"),
    ],
)
def test_a_bad_pattern_is_refused(capsys, flags, message):
    code, _, error = run(capsys, flags)
    assert code == 2 and message in error
