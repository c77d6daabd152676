"""Every triangle model can show what its priors imply."""

from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br

SPECS = Path(__file__).parents[2] / "models"
MODELS = [name for name in br.models.names() if not br.models.get(name).needs_claims]


@pytest.mark.parametrize("name", MODELS)
def test_each_models_priors_give_finite_ranges_for_the_ultimates_and_the_pattern(name):
    spec = br.load_spec(SPECS / f"{name}.toml")
    implied = br.sensitivity.prior_predictive(spec.read(), spec.model, draws=50, seed=1)
    assert np.isfinite(implied.summary().to_numpy()).all()
    assert np.isfinite(implied.pattern().to_numpy()).all()
    newest = implied.summary().iloc[-1]
    assert newest["5%"] < newest["50%"] < newest["95%"]
