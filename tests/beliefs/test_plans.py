"""A plan is what was expected. It earns its weight by its record, or is given one by its error."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesreserve as br
from bayesreserve.cli import main
from tests.beliefs.test_attaching import LADDER, PAID, codes, fit, ultimates
from tests.findings import places_of

MODELS = ["default", "mack", "lognormal_chain_ladder", "state_space", "prior_loss_ratio"]
MODELS += ["threshold_lognormal", "bornhuetter_ferguson"]
OUTCOMES = LADDER.ultimate / PAID.exposure


def by_origin(ratios):
    return dict(zip(PAID.origins, ratios))


def plan_weights(result):
    return 1 - result.prior_and_posterior().loc["loss_ratio", "data_weight"]


@pytest.mark.parametrize("name", MODELS)
def test_with_no_error_it_is_bornhuetter_ferguson_in_every_model_tail_included(name):
    result = fit(name, loss_ratio=br.plan(0.75, error=0), tail=1.1, systemic="off")
    growth = 1.1 * LADDER.ultimate / PAID.latest
    by_hand = 0.75 * PAID.exposure * (1 - 1 / growth)
    assert result.summary()["reserve"].to_numpy()[:-1] == approx(by_hand, rel=1e-6)
    assert "level_as_plan" in codes(result)


def test_it_follows_a_selected_pattern():
    factors = [2.0, 1.5, *[1.0] * 7]
    result = fit("bornhuetter_ferguson", loss_ratio=br.plan(0.75, error=0), factors=factors)
    by_hand = 0.75 * PAID.exposure[-2:] @ [1 - 1 / 1.5, 1 - 1 / 3]
    assert result.reserves.total_draws.mean() == approx(by_hand)


def test_a_larger_error_leaves_more_to_the_model():
    own = fit().reserves.total_draws.mean()
    means = [
        fit(loss_ratio=br.plan(1.2, error)).reserves.total_draws.mean()
        for error in (0, 0.1, 0.4, 3)
    ]
    assert means == sorted(means, reverse=True)
    assert means[-1] == approx(own, rel=0.01)


def test_a_steady_record_earns_weight_and_its_bias_is_taken_out():
    own = fit()
    steady = 0.92 * OUTCOMES
    steady[-1] *= 1.2
    result = fit(loss_ratio=br.plan(by_origin(steady)))
    assert "the plan ran 8% low" in " ".join(result.notes)
    weight = plan_weights(result).iloc[-1]
    assert weight > 0.5
    before, after = (ultimates(each)[:, -1] for each in (own, result))
    assert after.mean() / before.mean() == approx(1.2**weight, rel=0.02)
    assert after.std() < before.std()


def test_a_wild_record_earns_next_to_none():
    wild = 0.7 * np.exp(0.4 * np.resize([1, -1], 10))
    result, own = fit(loss_ratio=br.plan(by_origin(wild))), fit()
    assert plan_weights(result).max() < 0.05
    assert result.reserves.total_draws.mean() == approx(own.reserves.total_draws.mean(), rel=0.02)


def test_a_plan_for_the_newest_origin_alone_has_a_usual_error():
    result, own = fit(loss_ratio=br.plan({1997: 1.2})), fit()
    assert "too few mature origins" in " ".join(result.notes)
    assert ultimates(own)[:, -1].mean() < ultimates(result)[:, -1].mean() < 1.2 * PAID.exposure[-1]
    assert ultimates(result)[:, :-1] == approx(ultimates(own)[:, :-1])


def test_a_series_with_gaps_is_a_plan_and_it_is_saved(tmp_path):
    model = br.models.Mack(loss_ratio=br.plan(pd.Series({1996: np.nan, 1997: 0.7}), 0.1))
    assert model.loss_ratio == br.plan({"1997": 0.7}, 0.1)
    br.save_spec(br.Spec(model, {"example": "schedule_p"}, seed=1), tmp_path / "plan.toml")
    result = br.load_spec(tmp_path / "plan.toml").fit()
    br.save(result, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").model == model


def test_it_can_be_compared_and_back_tested_on_fewer_origins_than_it_names():
    model = br.models.Mack(loss_ratio=br.plan(by_origin(OUTCOMES)))
    assert places_of("belief_unused", model.fit(PAID.cut(1996), seed=1)) == ["origin 1997"]
    compared = br.compare(PAID, {"planned": model, "plain": "mack"}, diagonals=1, seed=1)
    assert not compared.failures


def test_a_review_carries_it_forward():
    earlier = fit(triangle=PAID.cut(1996), loss_ratio=br.plan([0.7] * 9))
    review = br.review(earlier, PAID)
    assert review.result.model.loss_ratio == br.plan(dict.fromkeys(range(1988, 1997), 0.7))


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: br.plan(70), "0.65"),
        (lambda: br.plan(0.7, error=10), "0.1"),
        (lambda: br.plan(0.7, error=-0.1), "at least 0"),
        (lambda: br.plan(br.between(0.6, 0.8)), "positive numbers"),
        (lambda: br.models.Mack(ultimate=br.plan(0.7)), "not a belief"),
        (lambda: br.models.Mack(loss_ratio=br.plan(0.7), correlation=0.5), "of their own"),
        (lambda: fit(loss_ratio=br.plan({2050: 0.7})), "2050"),
        (lambda: fit(loss_ratio=br.plan("Plan LR")), "only a spec"),
        (lambda: fit(triangle=br.datasets.raa(), loss_ratio=br.plan(0.7)), "needs premium"),
    ],
)
def test_a_slip_is_refused(make, said):
    with pytest.raises(br.InputError, match=said):
        make()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Two lines, whose plans for the newest two origins are in a column of percentages."""
    monkeypatch.chdir(tmp_path)
    rows = PAID.to_frame().stack().dropna().rename_axis(["origin", "age"]).reset_index(name="paid")
    rows["premium"] = rows["origin"].map(by_origin(PAID.exposure))
    plans = {"home": {1996: "60%", 1997: "65%"}, "motor": {1996: "90%", 1997: "95%"}}
    lines = [
        rows.assign(line=name, **{"Plan LR": rows["origin"].map(plans[name])}) for name in plans
    ]
    lines[0].drop(columns="line").to_csv("home.csv", index=False)
    pd.concat(lines).to_csv("lines.csv", index=False)

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["fit", *arguments, "--model", "mack", "--seed", "1", "--cores", "1", "--json"])
        printed = capsys.readouterr()
        return json.loads(printed.out) if not stopped.value.code else printed.out + printed.err

    return command


def test_the_command_takes_it_by_origin_or_from_a_column(run):
    expected = fit(loss_ratio=br.plan({1996: 0.6, 1997: 0.65}, 0.1)).reserves.total_draws.mean()
    error = ("--set", "loss_ratio.error=0.1")
    stated = ("--set", "loss_ratio.plan.1996=0.6", "--set", "loss_ratio.plan.1997=0.65")
    assert run("home.csv", *stated, *error)["reserve"]["mean"] == approx(expected)
    read = run("home.csv", "--set", "loss_ratio.plan=Plan LR", *error, "--out", "home")
    assert read["reserve"]["mean"] == approx(expected)
    assert br.load_spec("home/analysis.toml").fit().reserves.total_draws.mean() == approx(expected)
    assert "Budget" in run("home.csv", "--set", "loss_ratio.plan=Budget")


def test_each_line_of_a_company_or_a_book_gets_its_own_from_the_column(run):
    given = ("lines.csv", "--by", "line", "--set", "loss_ratio.plan=Plan LR")
    run(*given, "--together", "--out", "company")
    fits = br.load("company/fit.nc").fits
    assert fits["motor"].model.loss_ratio == br.plan({1996: 0.9, 1997: 0.95})
    assert fits["home"].model.loss_ratio == br.plan({1996: 0.6, 1997: 0.65})
    run(*given, "--keep-fits", "--out", "book")
    assert len(list(br.load_spec("book/analysis.toml").lines)) == 2
    assert not br.load_spec("book/analysis.toml").together
