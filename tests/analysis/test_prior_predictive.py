"""Every triangle model can show what its priors imply."""

from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br

SPECS = Path(__file__).parents[2] / "models"
MODELS = [name for name in br.models.names() if not br.models.get(name).needs_claims]


@pytest.mark.parametrize("name", MODELS)
def test_each_models_priors_give_a_sane_range_or_say_that_none_is_stated(name):
    spec = br.load_spec(SPECS / f"{name}.toml")
    implied = br.sensitivity.prior_predictive(spec.read(), spec.model, draws=50, seed=1)
    low, median, high = implied.ultimates[:, -1].quantile([0.05, 0.5, 0.95], method="nearest")
    assert -np.inf < low < median < high < np.inf
    summary, pattern = implied.summary(), implied.pattern()
    assert summary.index[summary.isna().any(axis=1)].tolist() == list(implied.vague_origins)
    assert pattern.index[pattern.isna().any(axis=1)].tolist() == list(implied.vague_ages)
    assert not (summary.abs() > 100 * summary["latest"].max()).any(axis=None)
    assert not (pattern.abs() > 100).any(axis=None)
    for shown in (repr(implied), implied._repr_html_(), repr(summary)):
        assert ("no prior stated" in shown) == bool(implied.vague_origins)


def test_only_the_origins_and_ages_that_a_belief_reaches_have_a_range():
    triangle = br.datasets.schedule_p()
    late = {age: br.between(1.0, 1.02) for age in (96, 108)}
    model = br.models.Mack(loss_ratio={1997: br.between(0.01, 4.9)}, factors=late)
    implied = br.sensitivity.prior_predictive(triangle, model, draws=200, seed=1)
    assert implied.summary().dropna().index.tolist() == [1988, 1989, 1990, 1997]
    assert implied.pattern().dropna().index.tolist() == [96, 108, 120]
    levels, _ = br.plots.prior_predictive(implied).axes
    assert "No prior stated" in levels.get_legend_handles_labels()[1]


def test_an_origin_that_a_belief_leaves_out_keeps_the_models_own_prior_on_its_level():
    triangle = br.datasets.schedule_p()
    model = br.models.BornhuetterFerguson(loss_ratio={1997: br.between(0.6, 0.8)})
    implied = br.sensitivity.prior_predictive(triangle, model, draws=1000, seed=1)
    exact = model.priors(triangle)["loss_ratio"].points()[:, -2] * triangle.exposure[-2]
    # With a log sd of 0.25, a 5% point of 1,000 draws has an error of 1.7%.
    assert implied.summary().loc[1996].tolist()[1:] == pytest.approx(exact, rel=4 * 0.017)


@pytest.mark.thorough
def test_in_a_part_year_a_share_has_a_range_from_the_age_at_which_it_is_stated():
    from tests.models.test_part_year import JUNE

    model = br.models.Mack(developed={24: br.between(0.3, 0.5)})
    pattern = br.sensitivity.prior_predictive(JUNE, model, draws=200, seed=1).pattern().dropna()
    assert pattern.index.tolist() == [age for age in JUNE.ages if age >= 24]
