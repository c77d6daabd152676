"""What holds for every closed form, on triangles as untidy as real ones."""

import numpy as np
import pytest
from pytest import approx

from bayesreserve import InputError, Triangle, classical
from bayesreserve.data import datasets
from tests.findings import places_of

NAMES = [
    "benktander",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "clark",
    "complementary_loss_ratio",
    "exponential_runoff",
    "fisher_lange",
    "geometric_chain_ladder",
    "growth_curve",
    "link_regression",
    "log_regression",
    "lognormal_chain_ladder",
    "loss_ratio_regression",
    "mack",
    "merz_wuthrich",
    "overdispersed_poisson",
    "prior_loss_ratio",
    "separation",
    "threshold_lognormal",
    "trend_family",
]
pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("name", NAMES)]
DAHMS = datasets.dahms()


def book(paid, reported=None, unit=1.0, **details):
    reported = 1.5 * paid if reported is None else reported
    counts = np.ceil(np.sqrt(np.maximum.accumulate(np.abs(np.nan_to_num(paid)), axis=1)))
    return Triangle(
        paid=unit * paid,
        reported=unit * reported,
        counts=counts + 0 * paid,
        exposure=np.full(len(paid), 5e6 * unit),
        **details,
    )


def test_reserve_scales_with_the_currency_unit(name):
    estimator = getattr(classical, name)
    plain, scaled = (estimator(book(DAHMS.paid, DAHMS.reported, unit)) for unit in (1, 1000))
    assert scaled.summary().to_numpy() == approx(1000 * plain.summary().to_numpy(), rel=1e-5)
    assert places_of("no_tail", plain) == [""]


def test_an_idle_origin_has_no_reserve_and_changes_no_other(name):
    paid, reported = (
        np.vstack([grid, np.full(10, np.nan)]) for grid in (DAHMS.paid, DAHMS.reported)
    )
    estimator = getattr(classical, name)
    plain, longer = estimator(book(DAHMS.paid, DAHMS.reported)), estimator(book(paid, reported))
    assert longer.reserve == approx(np.append(plain.reserve, 0), rel=1e-5)


def test_excluding_an_outlier_changes_what_is_learnt(name):
    excluded = np.zeros((10, 10), bool)
    excluded[2, 2] = True
    estimator = getattr(classical, name)
    plain = estimator(book(DAHMS.paid, DAHMS.reported))
    assert estimator(book(DAHMS.paid, DAHMS.reported, excluded=excluded)).total != plain.total


def test_an_untidy_triangle_gets_a_finite_answer_or_a_plain_refusal(name):
    random, answered = np.random.default_rng(0), 0
    for _ in range(40):
        shape = random.integers(1, 8, 2)
        moves = random.gamma(2, 100, shape) * 0.7 ** np.arange(shape[1])
        trouble = random.choice([0, 0.1, 0.5])
        moves *= random.choice([1, 0, -0.5], shape, p=[1 - trouble, 0.7 * trouble, 0.3 * trouble])
        row, age = np.indices(shape)
        known = (row + age < shape.max()) & (random.random(shape) >= trouble / 4)
        known[0, 0] = True
        paid = np.where(known, moves.cumsum(axis=1), np.nan)
        excluded = random.random(shape) < trouble / 4
        try:
            estimate = getattr(classical, name)(book(paid, excluded=excluded, origin_months=3))
        except InputError:
            continue
        assert np.isfinite(estimate.summary().to_numpy()).all()
        answered += 1
    assert answered >= 5
