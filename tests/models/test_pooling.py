"""A model of a whole book, whose joint posterior is known, through every feature."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.results import fitting

NOISE, PRIOR_SD, OWN_SD = 10.0, 20.0, 2.0
QUICK = {"seed": 1, "chains": 2, "draws": 1500}


class SharedMean(br.models.LevelBeliefs):
    """Increments are normal about their segment's mean, and those about the book's."""

    name = "shared_mean"

    def book_statement(self, book, triangle):
        cells = [own.increments[own.usable] for own in book.values()]
        segment = np.repeat(np.arange(len(book)), [len(x) for x in cells])

        def observed(typical):
            score = pm.Normal("score", dims="segment")
            mean = pm.Deterministic("mean", typical + OWN_SD * score, dims="segment")
            pm.Normal("paid", mean[segment], NOISE, observed=np.concatenate(cells))

        def future(mean):
            return pm.Normal.dist(mean, NOISE, size=int(triangle.future.sum()))

        typical = br.models.Prior("typical", 100.0, PRIOR_SD, floor=None)
        return br.models.Statement.of(book, [typical], observed, future)


def triangle(size, seed):
    steps = np.random.default_rng(seed).normal(100, NOISE, (size, size))
    steps[np.add.outer(range(size), range(size)) >= size] = np.nan
    origins = range(2024 - size, 2024)
    return br.Triangle(paid=steps.cumsum(axis=1), origins=origins, exposure=np.full(size, 700.0))


BOOK = br.Book({"old": triangle(5, 0), "young": triangle(3, 1), "twin": triangle(5, 2)}, "line")


def exact():
    """The mean and covariance of the segments' reserves, by the conjugate normal update."""
    seen, ahead = (
        np.array([getattr(x, y).sum() for x in BOOK.values()]) for y in ("usable", "future")
    )
    sums = np.array([x.latest.sum() for x in BOOK.values()])
    prior = np.linalg.inv(PRIOR_SD**2 + OWN_SD**2 * np.eye(3))
    means = np.linalg.inv(prior + np.diag(seen) / NOISE**2)
    mean = means @ (prior.sum(axis=1) * 100 + sums / NOISE**2)
    return ahead * mean, np.outer(ahead, ahead) * means + np.diag(ahead) * NOISE**2


MEAN, COVARIANCE = exact()
SD = np.sqrt(COVARIANCE.sum())
CORRELATION = COVARIANCE[0, 2] / COVARIANCE[0, 0]


@pytest.fixture(scope="module")
def company():
    return SharedMean().fit(BOOK, **QUICK)


def by_line(company):
    return company.by_line.values.reshape(-1, len(company.fits))


def test_the_futures_come_from_the_joint_posterior(company):
    assert isinstance(company, br.CompanyFit)
    assert_allclose(by_line(company).mean(axis=0), MEAN, rtol=0.005)
    assert company.total.std() == pytest.approx(SD, rel=0.06)
    assert company.correlation.loc["old", "twin"] == pytest.approx(CORRELATION, abs=0.07)
    assert company.joint_posterior["mean"].sizes["segment"] == 3
    own = company.fits["young"].posterior["mean"]
    assert_allclose(own, company.joint_posterior["mean"].sel(segment="young"))


def test_fit_company_pools_it_with_one_run_of_nuts(company, monkeypatch):
    runs, real = [], fitting._runs
    monkeypatch.setattr(fitting, "_runs", lambda *given: runs.append(1) or real(*given))
    assert br.fit_company(BOOK, SharedMean(), **QUICK).summary().equals(company.summary())
    assert len(runs) == 1


def test_capital_adds_no_dependence_of_its_own(company):
    var = br.capital.value_at_risk(company, 0.995)
    assert var.value - MEAN.sum() == pytest.approx(2.576 * SD, rel=0.06)


def test_stated_dependence_takes_the_models_place():
    stated = br.fit_company(BOOK, SharedMean(), company_share=0.5, industry_share=0, **QUICK)
    assert np.corrcoef(by_line(stated).T)[0, 2] == pytest.approx(0.5, abs=0.07)


def test_pooled_lines_stay_together_beside_another():
    lines = {
        "old": BOOK["old"],
        "young": BOOK["young"],
        "twin": BOOK["twin"],
        "other": triangle(5, 3),
    }
    models = dict.fromkeys(lines, SharedMean()) | {"other": "mack"}
    mixed = br.fit_company(lines, models, **QUICK)
    pool, other = by_line(mixed)[:, :3].sum(axis=1), by_line(mixed)[:, 3]
    assert pool.std() == pytest.approx(SD, rel=0.06)
    assert np.corrcoef(pool, other)[0, 1] > 0.1
    assert len(br.capital.assess(mixed, draws=4000).by_line()) == 5
    change = br.sensitivity.what_if(mixed, scenarios={"tail": {"tail": 1.1}})["reserve_change"]
    assert change.sel(scenario="tail") == pytest.approx(
        0.1 * mixed.summary()["ultimate"].iloc[-1], rel=0.01
    )


@pytest.mark.parametrize(
    "belief",
    [{"systemic": 0.2}, {"tail": br.between(1.1, 1.9)}, {"future_inflation": br.between(0, 0.3)}],
)
def test_the_segments_share_shocks_and_ranges(belief):
    shared = SharedMean(**belief).fit(BOOK, **QUICK)
    assert np.corrcoef(by_line(shared).T)[0].min() > 0.7


def test_the_methods_error_is_correlated_as_one_insurers_lines_are():
    """The shares for a line of no known kind are 0.24 of the company and 0.03 of the industry."""
    company = SharedMean(systemic="industry").fit(BOOK, **QUICK)
    errors = np.log([fit.posterior["method_error"].values.ravel() for fit in company.fits.values()])
    assert_allclose(np.corrcoef(errors)[np.triu_indices(3, 1)], 0.27, atol=0.06)
    assert_allclose(
        errors.std(axis=1), company.fits["old"].priors["method_error"].spread, rtol=0.05
    )


def test_past_inflation_is_restated_in_every_segment():
    model = SharedMean(past_inflation={2020: 0.5, 2023: 0.1})
    whole = model.fit(BOOK, **QUICK)
    # A payment of 2019 is worth 1.65 of itself today, and one of 2020 to 2022 is worth 1.1.
    restated = [
        np.where(x.calendar < -3, 1.65, np.where(x.calendar < 0, 1.1, 1)) for x in BOOK.values()
    ]
    cells = [(x.increments * factor)[x.usable] for x, factor in zip(BOOK.values(), restated)]
    assert_allclose(whole.fits["young"].idata["observed_data"]["paid"], np.concatenate(cells))
    each = {key: model.as_at(own) for key, own in BOOK.items()}
    assert br.fit_company(BOOK, each, **QUICK).summary().equals(whole.summary())


def test_a_belief_is_attached_to_one_segment(company):
    models = dict.fromkeys(BOOK, SharedMean()) | {("young",): SharedMean(loss_ratio={2023: 0.5})}
    believed = br.fit_company(BOOK, models, **QUICK)
    assert believed.fits["young"].summary().loc[2023, "ultimate"] == pytest.approx(350)
    assert believed.fits["old"].summary().equals(company.fits["old"].summary())


def test_sensitivity(company):
    table = br.sensitivity.what_if(company, scenarios={"tail": {"young.tail": 1.1}})
    ultimate = BOOK["young"].latest.sum() + MEAN[1]
    assert table["reserve_change"].item() == pytest.approx(0.1 * ultimate, rel=0.01)
    unchanged = br.sensitivity.what_if(company, {"tail": [1.0]})
    assert unchanged["sd"].item() == pytest.approx(SD, rel=0.06)
    young = company.fits["young"]
    assert {"typical", "score"} <= {*br.sensitivity.power_scaling(young).index.get_level_values(0)}
    assert "typical" in young.prior_and_posterior().index


def test_a_saved_book_opens_whole(company, tmp_path):
    br.save(company, tmp_path / "book.nc")
    opened = br.load(tmp_path / "book.nc")
    assert opened.summary().equals(company.summary())
    assert opened.notes == company.notes
    assert opened.joint_posterior.equals(company.joint_posterior)
    br.save(company.fits["young"], tmp_path / "young.nc")
    young = br.load(tmp_path / "young.nc")
    assert young.predict(500).total.equals(company.fits["young"].predict(500).total)
    assert young.refit().summary().equals(young.summary())


def test_the_report_and_the_workbook(company, tmp_path):
    br.write_report(company, tmp_path / "report.html")
    br.write_workbook(company, tmp_path / "reserves.xlsx")
    assert "pooled by shared_mean" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_pymc_draws_a_segments_future_from_the_joint_posterior(company):
    young = company.fits["young"]
    with young.model.build(young.triangle, future=True) as model:
        assert pm.draw(model["future_increments"]).shape == (3, 3)
    assert young.idata["log_likelihood"]["paid"].shape[-1] == 36


def test_an_earlier_valuation_does_not_see_its_siblings_later_cells(company):
    old = company.fits["old"]
    earlier = old.refit(triangle=old.triangle.drop_diagonals(1))
    assert earlier.log_likelihood["paid"].shape[-1] == 10 + 3 + 10


def test_one_triangle_is_a_book_of_one(tmp_path):
    fit = SharedMean().fit(BOOK["old"], **QUICK)
    br.save(fit, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").log_likelihood["paid"].shape == (2, 1500, 15)


def test_other_dates_or_grains_are_refused():
    with pytest.raises(br.InputError, match="different dates"):
        SharedMean().fit({"a": BOOK["old"], "b": BOOK["twin"].drop_diagonals(1)})
    starts = 12 * 2023 + np.array([3, 6, 9])
    quarters = br.Triangle(paid=BOOK["young"].paid, starts=starts, origin_months=3, ages=[3, 6, 9])
    with pytest.raises(br.InputError, match=r"one grain.*b has origins of 3 months"):
        SharedMean().fit({"a": BOOK["old"], "b": quarters})
