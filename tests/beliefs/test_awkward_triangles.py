"""Wherever a model gives an answer, it gives a finite one with beliefs too, and can show it."""

import numpy as np
import pytest

import bayesreserve as br
from tests.models.test_awkward import GRIDS, LIKE_RAA, QUICK, at_mid_year, furnished, upper

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning:bayesreserve.priors"),
]
TRIANGLES = {name: furnished(br.Triangle(upper(grid))) for name, grid in GRIDS.items()}
TRIANGLES |= {name: furnished(triangle) for name, triangle in LIKE_RAA.items()}
TRIANGLES["at mid-year"] = at_mid_year()
BELIEFS = [
    {"loss_ratio": 0.4, "benchmark": br.benchmark({12: 1.5}, 1)},
    {"loss_ratio": br.between(0.2, 0.6), "correlation": 1, "factors": br.between(1.01, 2)},
    {"loss_ratio": br.plan(0.4), "tail": br.between(1, 1.1), "benchmark": br.benchmark({12: 1.5})},
    {"loss_ratio": br.plan(0.4, 0.1), "developed": {12: br.between(0.2, 0.6)}},
]


@pytest.mark.parametrize("shape", TRIANGLES)
@pytest.mark.parametrize("name", ["mack", pytest.param("default", marks=pytest.mark.thorough)])
def test_beliefs_give_finite_figures_unless_the_triangle_is_refused_without_them(name, shape):
    triangle = TRIANGLES[shape]
    try:
        br.fit(triangle, name, **QUICK)
    except br.InputError:
        with pytest.raises(br.InputError):
            br.fit(triangle, name, **BELIEFS[0], **QUICK)
        return
    for beliefs in BELIEFS:
        fit = br.fit(triangle, name, **beliefs, **QUICK)
        assert np.isfinite(fit.summary()[["reserve", "sd", "99.5%"]]).all(axis=None)
        shown = fit.prior_and_posterior().loc[["factors", "loss_ratio"]]
        assert np.isfinite(shown[["posterior 50%", "data_weight"]]).all(axis=None)
        assert "nan" not in " ".join(finding.text for finding in fit.findings).split()
