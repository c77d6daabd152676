import json
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve import between, sensitivity
from bayesreserve.analysis.sensitivity._changes import Changes
from bayesreserve.cli import main
from bayesreserve.models import Mack, PriorLossRatio
from tests.findings import places_of

TRIANGLE = br.datasets.schedule_p()
Z95 = 1.6448536


@cache
def gogol(low=0.55, high=0.95):
    """With the pattern given, so that Gogol's closed form is exact."""
    factors = br.classical.chain_ladder(TRIANGLE).factors
    return PriorLossRatio(loss_ratio=between(low, high), factors=factors).fit(TRIANGLE, seed=1)


def conjugate(low, high, variance_times=1.0):
    return br.classical.prior_loss_ratio(
        TRIANGLE,
        np.log(TRIANGLE.exposure * np.sqrt(low * high)),
        np.log(high / low) / 2 / Z95 * np.sqrt(variance_times),
        log_variance=gogol().priors["spread"].at(0.0) ** 2 * TRIANGLE.future.any(axis=1),
    )


def test_reweighting_and_refits_agree_with_gogols_closed_form():
    ranges = [(0.58, 0.98), (0.56, 0.90), (1.3, 1.4)]
    result = sensitivity.what_if(gogol(), {"loss_ratio": [between(*x) for x in ranges]})
    exact = [conjugate(*x).total - conjugate(0.55, 0.95).total for x in ranges]
    assert result["method"].values.tolist() == ["reweighted", "reweighted", "refit"]
    assert (abs(result["reserve_change"] - exact) <= 4 * result["reserve_change_error"]).all()
    assert (abs(result["reserve_change"]) > 8 * result["reserve_change_error"]).all()


def test_reweighting_agrees_with_refits_on_a_labelled_grid():
    fit = Mack(tail=between(1.0, 1.1), factors={12: between(1.7, 2.3)}).fit(TRIANGLE, seed=1)
    grid = {
        "tail": {"same": between(1.0, 1.1), "longer": between(1.03, 1.1)},
        "factors": {"low": {12: between(1.7, 2.0)}, "high": {12: between(1.9, 2.3)}},
    }
    quick, slow = (sensitivity.what_if(fit, grid, refit=x) for x in (False, True))
    assert dict(quick.sizes) == {"tail": 2, "factors": 2}
    assert (quick["method"] == "reweighted").all() and (slow["method"] == "refit").all()
    for measure in ("reserve", "quantile_995"):
        error = np.hypot(quick[f"{measure}_change_error"], slow[f"{measure}_change_error"])
        assert (abs(quick[measure] - slow[measure]) <= 4 * error).all()


def test_only_a_change_to_what_nuts_samples_is_refitted():
    fit = Mack().fit(br.datasets.raa(), seed=1)
    scenarios = {"simple": {"weighting": "simple"}, "tail": {"tail": 1.1}, "as is": {}}
    result = sensitivity.what_if(fit, scenarios=scenarios)
    assert [x[:5] for x in result["method"].values] == ["refit", "rewei", "rewei"]
    ultimate = fit.summary().loc["total", "ultimate"]
    _, tail, as_is = result["reserve_change"].values
    _, error, _ = result["reserve_change_error"].values
    assert tail == pytest.approx(0.1 * ultimate, abs=4 * error)
    assert as_is == pytest.approx(0, abs=1e-3)


def test_the_error_of_a_change_matches_its_scatter_over_seeds():
    scenario = {"up": {"loss_ratio": between(0.58, 0.98)}}
    fits = [gogol().model.fit(TRIANGLE, seed=seed, draws=300) for seed in range(16)]
    results = [sensitivity.what_if(fit, scenarios=scenario) for fit in fits]
    scatter = np.std([x["reserve_change"].item() for x in results], ddof=1)
    claimed = np.mean([x["reserve_change_error"].item() for x in results])
    # 99.9% limits for the ratio, on 15 degrees of freedom.
    assert 0.45 < scatter / claimed < 1.63


def test_power_scaling_a_normal_prior_is_a_change_of_its_variance():
    table = sensitivity.power_scaling(gogol(), 1.25)
    assert set(table.index.unique("source")) == {"loss_ratio", "likelihood"}
    for direction, times in (("looser", 1.25), ("firmer", 0.8)):
        row = table.loc["loss_ratio", direction]
        exact = conjugate(0.55, 0.95, times).total - conjugate(0.55, 0.95).total
        assert abs(row["reserve_change"] - exact) <= 4 * row["reserve_change_error"]


def test_break_even_of_a_tail_follows_from_the_ultimate():
    fit = Mack(tail=1.02).fit(TRIANGLE, seed=1)
    total = fit.summary().loc["total"]
    found = sensitivity.break_even(fit, "tail", 0.1)
    exact = (found.belief._numbers[0] / 1.02 - 1) * total["ultimate"] / total["reserve"]
    assert found.change == pytest.approx(exact, abs=4 * found.change_error)
    assert found.change == pytest.approx(0.1, rel=0.1)  # The search stops within a tenth.


def test_break_even_of_a_loss_ratio_holds_in_the_closed_form():
    found = sensitivity.break_even(gogol(), "loss_ratio", -0.05)
    moved = conjugate(*found.belief._numbers[:2]).total / conjugate(0.55, 0.95).total - 1
    assert moved == pytest.approx(-0.05, abs=0.005 + 4 * found.change_error)
    with pytest.raises(br.InputError, match="no belief about tail"):
        sensitivity.break_even(gogol(), "tail")


def test_break_even_is_found_where_weights_and_refits_disagree(monkeypatch):
    fit = Mack(tail=1.02).fit(TRIANGLE, seed=1)
    reserve = float(fit.reserves.total.mean())

    refits = []

    def of(self, scenario):
        """The reserve moves by the tail's rise. Weights show 80% of that, and fail past 5.5%."""
        rise = scenario[()]["tail"].value - 1.02
        method, share = ("refit", 1) if refits or rise > 0.055 else ("reweighted", 0.8)
        change = SimpleNamespace(value=share * rise * reserve, error=0.0)
        return SimpleNamespace(figures={"reserve": change}, method=method)

    monkeypatch.setattr(Changes, "of", of)
    monkeypatch.setattr(Changes, "always_refit", lambda self: refits.append(True))
    found = sensitivity.break_even(fit, "tail", 0.05)
    assert found.belief._numbers[0] - 1.02 == pytest.approx(0.05, rel=0.02)


def test_a_cells_influence_is_the_chain_ladders_without_that_link_ratio():
    triangle = br.datasets.taylor_ashe()
    table = sensitivity.influence(Mack(sigma="mack").fit(triangle, seed=1))
    base = br.classical.chain_ladder(triangle).total
    exact = [br.classical.chain_ladder(triangle.exclude(key)).total - base for key in table.index]
    assert len(table) == 45
    # A cell that is half the data at its age gives weights of infinite variance, with no error to
    # judge by. The others are judged together, so as to fail one time in 10,000.
    judged = (table.index.get_level_values("age") < 108) | (table["method"] == "refit")
    scores = (table["reserve_change"] - exact) / table["reserve_change_error"]
    assert (abs(scores[judged]) <= stats.norm.isf(1e-4 / 2 / len(table))).all()


def test_the_datas_weight_is_gogols_credibility_and_conflict_is_flagged():
    table = gogol().prior_and_posterior().loc["loss_ratio"]
    assert table["data_weight"].to_numpy() == pytest.approx(
        conjugate(0.55, 0.95).credibility, abs=0.07
    )
    assert table["prior 5%"].to_numpy() == pytest.approx(0.55)
    assert not table["conflict"].any() and not places_of("belief_conflict", gogol())
    (where,) = places_of("belief_conflict", gogol(0.3, 0.4), "note")
    assert where.startswith("belief loss_ratio at ")


def test_the_prior_predictive_shows_the_stated_ultimates_and_pattern():
    model = PriorLossRatio(loss_ratio=between(0.6, 0.8), developed={12: between(0.3, 0.4)})
    result = sensitivity.prior_predictive(TRIANGLE, model, draws=2000, seed=1)
    # With a log sd of 0.09, a 5% point of 2,000 draws is good to 0.4%.
    ratios = result.summary()[["5%", "95%"]].to_numpy() / TRIANGLE.exposure[:, None]
    assert ratios == pytest.approx(np.tile([0.6, 0.8], (10, 1)), rel=0.025)
    assert result.pattern().loc[12, ["5%", "95%"]].tolist() == pytest.approx([0.3, 0.4], rel=0.025)
    assert len(br.plots.prior_predictive(result).axes) == 2


def test_the_command_starts_from_a_saved_fit(tmp_path, capsys):
    br.save(Mack(tail=between(1.01, 1.05)).fit(br.datasets.uk_motor(), seed=1), tmp_path / "fit.nc")
    flags = "--vary tail=1.02..1.05 --vary tail=1.2 --break-even tail --json --out"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["sensitivity", str(tmp_path / "fit.nc"), *flags.split(), str(tmp_path)])
    facts = json.loads(capsys.readouterr().out)
    assert [row["method"] for row in facts["what_if"]] == ["reweighted", "reweighted"]
    assert facts["break_even"][0]["change"] == pytest.approx(0.05, abs=0.005)
    assert "Which cells matter" in (tmp_path / "sensitivity.html").read_text(encoding="utf-8")
