import json
import re
from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.results.track_record import TRACK_RECORD
from tests.findings import places_of

HELD = br.models.Mack(sigma="held")
BOTH = br.datasets.schedule_p()
VIEWS = {
    "paid": {"model": HELD, "amounts": "paid"},
    "incurred": {"model": HELD, "amounts": "reported"},
}


def blend(**arguments):
    return br.models.Blend(models=VIEWS, **arguments).fit(BOTH, seed=1)


@pytest.fixture(scope="module")
def chosen():
    weights = {"paid": {"1988..1993": 1, "other": 1}, "incurred": {"1994..1996": 3}}
    weights["cape_cod"] = {1997: 1}
    booked = {"booked": {1996: 4000}, "reasons": {1996: "<a> large claim"}}
    return blend(methods=["cape_cod"], weights=weights, **booked)


def test_each_ultimate_is_the_weighted_mean_or_the_booked_figure(chosen):
    paid, incurred = (chosen.fits[x].summary()["ultimate"] for x in VIEWS)
    found, cape_cod = chosen.summary()["ultimate"], br.classical.cape_cod(BOTH).ultimate[-1]
    assert found[1990] == pytest.approx(paid[1990])
    assert found[1995] == pytest.approx(0.25 * paid[1995] + 0.75 * incurred[1995])
    assert found[1996] == pytest.approx(4000)
    assert found[1997] == pytest.approx((paid[1997] + cape_cod) / 2)
    assert chosen.ultimates()["selected"].tolist() == pytest.approx(found.tolist())
    more = chosen.predict(20_000).summary()["ultimate"]
    assert more.tolist() == pytest.approx(found.tolist())


def test_a_shift_keeps_the_spread_and_is_shown():
    plain, shifted = blend(), blend(booked={1988: 4000, 1997: 9000})
    before, after = plain.summary(), shifted.summary()
    assert after["sd"].tolist() == pytest.approx(before["sd"].tolist())
    assert after.loc[[1988, 1997], "ultimate"].tolist() == pytest.approx([4000, 9000])
    assert shifted.shifts().at[1997, "shift"] == pytest.approx(9000 - before.at[1997, "ultimate"])
    assert "origin 1997" in places_of("booked_outside_range", shifted)


def test_a_reported_view_keeps_its_ultimates_and_its_one_year_risk_but_pays_the_case_reserves():
    selection, incurred = blend(weights={"incurred": 1}), BOTH.only("reported")
    own, found = selection.fits["incurred"].summary(), selection.summary()
    assert found["sd"].tolist() == pytest.approx(own["sd"].tolist(), abs=1e-6)
    assert found["ibnr"].tolist() == pytest.approx(own["reserve"].tolist(), abs=1e-6)
    formula = br.classical.merz_wuthrich(incurred).total_standard_error
    assert br.capital.one_year(selection, draws=40_000).sd == pytest.approx(formula, rel=0.04)


def test_changing_model_between_origins_keeps_their_dependence():
    twins = {"old": {"model": HELD}, "young": {"model": HELD, "sampler": {"seed": 2}}}
    weights = {"old": {"1..7": 1}, "young": {"8..10": 1}}
    selection = br.models.Blend(models=twins, weights=weights).fit(
        br.datasets.taylor_ashe(), seed=1
    )
    # Mack's figure. With the two groups of origins independent, it would be 8% less.
    assert float(selection.predict(60_000).total.std()) == pytest.approx(2_447_095, rel=0.03)


def test_a_mixture_has_the_variance_within_its_models_and_between_them():
    models = {"plain": HELD, "tailed": HELD.replace(tail=1.2)}
    selection = br.models.Blend(models=models, weights={"plain": 3, "tailed": 1}).fit(BOTH, seed=1)
    plain, tailed = (x.reserves.total for x in selection.fits.values())
    expected = (
        0.75 * plain.var() + 0.25 * tailed.var() + 0.1875 * (tailed.mean() - plain.mean()) ** 2
    )
    assert float(selection.total.var()) == pytest.approx(float(expected), rel=0.04)
    assert places_of("tail_partial", selection) == ["plain"]


def test_a_selection_is_saved_reported_and_taken_to_capital(chosen, tmp_path):
    br.save(chosen, tmp_path / "blend.nc")
    opened = br.load(tmp_path / "blend.nc")
    assert opened.summary().equals(chosen.summary()) and opened.model == chosen.model
    assert opened.ultimates().equals(chosen.ultimates()) and opened.notes == chosen.notes
    # It has no residuals, so its correlation with another line is the panel's for commercial auto.
    estimate = br.capital.estimate_correlation({"a": opened, "b": chosen})
    assert estimate.matrix.iat[0, 1] == pytest.approx(0.24 + 0.03, abs=0.02)
    result = br.capital.assess(opened, 0.03, draws=4000)
    assert result.summary().at["Mean reserve", "value"] == pytest.approx(float(chosen.total.mean()))
    br.write_report(opened, tmp_path / "blend.html", capital=result)
    page = (tmp_path / "blend.html").read_text("utf-8")
    assert "Shifts to booked ultimates" in page and "&lt;a&gt; large claim" in page
    for ask in (opened.check, lambda: br.sensitivity.power_scaling(opened)):
        with pytest.raises(br.InputError, match="one of its fits"):
            ask()


def test_a_blend_with_default_keeps_the_news_in_next_years_reported_amounts(tmp_path):
    selection = br.models.Blend(models=["default", HELD], weights={"default": 1}).fit(BOTH, seed=1)
    blended, own = (
        br.capital.one_year(x, draws=20_000) for x in (selection, selection.fits["default"])
    )
    assert blended.sd == pytest.approx(own.sd, rel=0.01)
    br.write_report(selection, tmp_path / "blend.html")


def test_a_closed_forms_doubt_is_a_caution_once_it_has_weight(tmp_path):
    # All is paid at the fourth age, which no smooth curve can follow.
    steps = np.where(np.add.outer(range(6), range(6)) < 6, [5, 1, 1, 90, 1, 1], np.nan)
    odd = br.Triangle.from_increments(steps * np.random.default_rng(1).uniform(0.9, 1.1, (6, 6)))
    shown, used = (
        br.models.Blend(models=[HELD], methods=["clark"], weights={"mack": 1, "clark": x}).fit(
            odd, seed=1
        )
        for x in (0, 1)
    )
    assert places_of("curve_fits_badly", shown, "note") == ["clark"]
    assert not places_of("curve_fits_badly", shown, "caution")
    assert places_of("curve_fits_badly", used, "caution") == ["clark"]
    br.save(used, tmp_path / "used.nc")
    assert br.load(tmp_path / "used.nc").findings == used.findings


@pytest.mark.thorough
def test_a_selection_can_be_a_line_of_a_company(chosen, tmp_path):
    company = br.fit_company({"a": BOTH, "b": BOTH}, {"a": chosen.model, "b": HELD}, seed=1)
    br.hand_over(company, tmp_path, capital=br.capital.assess(company, draws=2000))
    assert br.load(tmp_path / "fit.nc").fits["a"].summary().at[1996, "ultimate"] == pytest.approx(
        4000
    )
    assert br.fit_company(br.load_spec(tmp_path / "analysis.toml")).total.equals(company.total)


def test_compare_takes_fits_of_paid_and_of_reported_amounts_with_their_own_exclusions():
    paid = HELD.fit(BOTH.only("paid").exclude("diagonal=1995"), seed=1)
    found = br.compare([paid, HELD.fit(BOTH.only("reported"), seed=2)], diagonals=0)
    table = found.ultimates()
    assert found.weights == {"mack:paid": 0.5, "mack:reported": 0.5}
    assert table["munich_chain_ladder"].iloc[:-1].tolist() == pytest.approx(
        br.classical.munich_chain_ladder(BOTH).ultimate
    )
    reserves = found.summary()["reserve"]
    assert reserves["blend"] == pytest.approx(reserves.iloc[:2].mean())
    again = found.blend.model.fit(BOTH, seed=found.blend.settings.seed)
    np.testing.assert_array_equal(again.total, found.blend.total)
    with pytest.raises(br.InputError, match="other amounts"):
        br.compare({"a": paid, "b": HELD.fit(BOTH.cut(1996), seed=1)})


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"weights": {"paid": {2003: 1}}}, "names origin 2003"),
        ({"weights": {"paid": {1988: 1}}}, "No model or method has any weight for origins 1989"),
        ({"weights": {"pade": 1}}, "not for pade"),
        ({"weights": {"paid": -1}}, "at least 0"),
        ({"weights": {"paid": {"1988..1995": 1, "1995..1997": 1}}}, "no origin twice"),
        ({"booked": {2003: 5}}, "names origin 2003"),
        ({"reasons": {1997: "why"}}, "not booked"),
        ({"methods": ["guess"]}, "cape_cod"),
        ({"methods": ["berquist_sherman"], "weights": {"berquist_sherman": 1}}, "counts"),
    ],
)
def test_a_slip_in_a_selection_is_named(arguments, cure):
    with pytest.raises(br.InputError, match=cure):
        blend(**arguments)


def test_a_selection_says_how_often_the_range_of_its_model_has_held():
    manual = (Path(__file__).parents[2] / "docs/evidence/validation.md").read_text("utf-8")
    rows = re.findall(
        r"^\| `(\w+)` \| (\S+)% \| (\S+)% \| \S+ \| \S+ \| (\S+)% \| (\S+)%", manual, re.M
    )
    published = {name: [float(x) / 100 for x in figures] for name, *figures in rows}
    for name, record in json.loads(TRACK_RECORD.read_text("utf-8")).items():
        assert [x for own in record.values() for x in own.values()] == pytest.approx(
            published[name]
        )
    blend = br.models.Blend(models=["mack", "overdispersed_poisson"], weights={"mack": 1})
    selection = blend.fit(br.datasets.schedule_p(), seed=1)
    (said,) = [finding for finding in selection.findings if finding.code == "track_record"]
    assert said.where == "mack" and f"held {published['mack'][0]:.0%}" in said.text
