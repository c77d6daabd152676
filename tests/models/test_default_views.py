"""The default model's views, their weights, and the booked reserve."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models.components import weighted_regression
from bayesreserve.models.default.learnt import learnt
from tests.findings import places_of

AUTO = br.datasets.schedule_p()
VIEWS = ["case_reserves", "industry_pattern", "chain_ladder", "booked"]


def with_booked(reserve):
    """Booked to a total reserve, spread over the origins as the chain ladder's is."""
    ladder = br.classical.chain_ladder(AUTO)
    return AUTO.replace(booked_ultimate=AUTO.latest + reserve * ladder.reserve / ladder.total)


def test_the_reserve_is_the_mixture_of_its_views():
    fit = br.fit(AUTO, seed=1, systemic="off")
    views, total = fit.model.views(fit), fit.predict(20_000).total
    mean = views["weight"] @ views["reserve"]
    variance = views["weight"] @ (views["sd"] ** 2 + (views["reserve"] - mean) ** 2)
    assert views.index.tolist() == VIEWS[:3]
    assert views["weight"].sum() == pytest.approx(1)
    assert total.mean() == pytest.approx(mean, rel=0.02)
    assert total.std() == pytest.approx(variance**0.5, rel=0.1)


@pytest.mark.parametrize("view", VIEWS)
def test_each_view_alone_agrees_with_its_closed_form(view):
    fit = br.fit(with_booked(9000), seed=1, weights={view: 1}, draws=400)
    assert fit.model.views(fit).loc[view, "weight"] == 1
    assert fit.check().passed


def test_a_steady_book_that_no_smooth_curve_fits_is_left_to_its_own_pattern():
    shares = np.array([5, 30, 10, 25, 5, 15, 3, 4, 2, 1]) / 100
    noise = 1 + 0.005 * np.random.default_rng(0).standard_normal((10, 10))
    triangle = br.Triangle(paid=(1e8 * shares * noise).cumsum(axis=1)).drop_diagonals(9)
    fit = br.fit(triangle, seed=1, systemic="off")
    assert fit.model.views(fit)["weight"].idxmax() == "chain_ladder"
    expected = 1e8 * shares @ triangle.future.sum(axis=0)
    assert fit.reserves.total.mean() == pytest.approx(expected, rel=0.01)


def test_booked_ultimates_draw_the_reserve_toward_them_and_the_fit_says_so():
    plain, low, high = (br.fit(x, seed=1) for x in (AUTO, with_booked(4000), with_booked(34000)))
    # The card: the outcome is a log-normal multiple of what is booked.
    multiple = learnt().booked_median * np.exp(learnt().booked_spread ** 2 / 2)
    weight = high.model.preparation(high.triangle).weights["booked"]
    moved = high.predict(20_000).total.mean() - low.predict(20_000).total.mean()
    assert moved == pytest.approx(weight * multiple * 30000, rel=0.1)
    assert places_of("booked_ultimate_used", high) == [""]
    assert not places_of("booked_ultimate_used", plain)
    (apart,) = (finding for finding in high.findings if finding.code == "views_disagree")
    assert "by the booked reserve" in apart.text


@pytest.mark.parametrize(
    ("weights", "said"),
    [
        ({"mack": 1}, "the views are case_reserves"),
        ({"chain_ladder": -1}, "0 or more"),
        ({"chain_ladder": 0}, "not all 0"),
        ({"booked": 1}, "has no view booked"),
    ],
)
def test_bad_weights_are_refused(weights, said):
    with pytest.raises(br.InputError, match=said):
        br.fit(AUTO, weights=weights)


def test_weights_and_booked_ultimates_are_saved(tmp_path):
    fit = br.fit(with_booked(9000), seed=1, weights={"booked": 1, "chain_ladder": 3}, draws=400)
    br.save(fit, tmp_path / "fit.nc")
    opened = br.load(tmp_path / "fit.nc")
    assert opened.model == fit.model
    np.testing.assert_allclose(opened.predict(100, 1).total, fit.predict(100, 1).total, rtol=1e-5)


def test_reported_amounts_that_repeat_the_paid_add_nothing():
    paid = AUTO.only("paid")
    repeated = br.fit(paid.replace(reported=paid.paid), seed=1)
    np.testing.assert_allclose(repeated.reserves.total, br.fit(paid, seed=1).reserves.total)
    assert "only repeat the paid" in " ".join(repeated.notes)


def test_the_precision_of_a_large_triangle_is_that_of_a_small_one(monkeypatch):
    model, triangle = br.models.Default(), br.datasets.schedule_p()
    whole = model.marginal(triangle).posterior()
    monkeypatch.setattr(weighted_regression, "_MANY_CELLS", 10)
    in_parts = model.marginal(triangle).posterior()
    assert len(in_parts.tape.density) > len(whole.tape.density)
    for ours, expected in zip(*(x.density(whole.start + 0.1) for x in (in_parts, whole))):
        assert ours == pytest.approx(expected, rel=1e-9)
