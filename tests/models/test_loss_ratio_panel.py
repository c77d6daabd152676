"""Benjamin and Eagles' two models on real triangles of every kind."""

import numpy as np
import pytest

import bayesreserve as br
from benchmarks import _panel
from tests.findings import places_of

pytestmark = pytest.mark.thorough


@pytest.mark.parametrize("name", ["growth_curve", "loss_ratio_regression"])
def test_no_triangle_of_the_cycle_is_refused(name):
    model = br.models.get(name)
    for key, square in _panel.cycle().items():
        priors = model.priors(triangle := square.cut(key[2]))
        assert all(np.isfinite([x.centre, x.spread]).all() for x in priors.values()), key
        assert model.blueprint(triangle).coords["cell"], key


@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
def test_a_curve_that_one_late_payment_makes_absurd_draws_a_caution():
    triangle = _panel.cycle()["other_liability", 24830, 2001].cut(2001)
    quick = {"seed": 1, "cores": 1, "chains": 2, "draws": 250, "tune": 400}
    fit = br.fit(triangle, "growth_curve", borrow_levels=False, **quick)
    assert fit.reserves.total.mean() > 10 * triangle.exposure.sum()
    (where,) = places_of("ultimate_beyond_data", fit, "caution")
    assert where.endswith("2000, 2001")
    fit = br.fit(triangle, "growth_curve", **quick)
    assert fit.reserves.total.mean() < 2 * triangle.exposure.sum()
    (where,) = places_of("level_borrowed", fit, "caution")
    assert where.endswith("2000, 2001") and "1992" not in where
