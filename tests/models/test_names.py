"""One thing has one name, and answers to its old ones."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve import classical, models

AUTO, CLAIMS = br.datasets.schedule_p(), br.datasets.simulated_claims()


@pytest.mark.parametrize(
    ("name", "old"),
    [
        ("mack", {"sigma": "mack"}),
        ("link_regression", {"sigma": "murphy"}),
        ("loss_ratio_regression", {"sigma": "fitted"}),
        ("complementary_loss_ratio", {"variances": "dahms"}),
    ],
)
def test_held_holds_sigma_as_each_old_word_did(name, old):
    new, older = (models.get(name, **x).priors(AUTO) for x in ({"sigma": "held"}, old))
    for key in (key for key in new if key.endswith("sigma")):
        assert new[key].fixed
        assert np.array_equal(new[key].centre, older[key].centre)
    ((argument, word),) = old.items()
    assert getattr(models.get(name, **old), argument) == word


@pytest.mark.parametrize(
    ("kind", "old", "new", "value", "other"),
    [
        (models.OperationalTime, "factors", "rating_factors", ("type",), ("region",)),
        (models.GrowthCurve, "weights", "weighting", "age", "recent"),
    ],
)
def test_a_renamed_argument_is_given_read_and_replaced_by_either_name(kind, old, new, value, other):
    model = kind(**{old: value})
    assert model == kind(**{new: value}) != kind()
    assert getattr(model, new) == getattr(kind(**{new: value}), old) == value
    assert model.replace(**{old: other}) == model.replace(**{new: other}) == kind(**{new: other})
    assert model.replace(**{old: getattr(kind(), old)}) == kind()
    with pytest.raises(br.InputError, match=f"{old} is the old name of {new}"):
        kind(**{old: value, new: other})


@pytest.mark.parametrize("name", ["bornhuetter_ferguson", "cape_cod", "prior_loss_ratio"])
def test_shares_by_origin_have_a_name_of_their_own(name):
    shares = np.linspace(1, 0.3, 10)
    for spelling in ("developed", "developed_by_origin"):
        estimate = getattr(classical, name)(AUTO, **{spelling: shares})
        assert estimate.developed == pytest.approx(shares)
        assert estimate.developed_by_origin == pytest.approx(shares)


def test_the_estimators_take_the_models_names():
    segments = classical.operational_time(CLAIMS, rating_factors="type").by_segment
    assert segments.equals(classical.operational_time(CLAIMS, "type").by_segment)
    by_age = classical.growth_curve(AUTO, weighting="age").total
    assert (
        by_age
        == classical.growth_curve(AUTO, weights="age").total
        != classical.growth_curve(AUTO).total
    )
