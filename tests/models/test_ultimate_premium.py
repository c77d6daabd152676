"""The growth curve on premium that is still being signed."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesreserve as br
from bayesreserve import around, classical
from bayesreserve.cli import main
from bayesreserve.models import GrowthCurve

FINAL = br.datasets.schedule_p().only("paid")
SHARES = np.array([0.5, 0.8, 0.95, *[1.0] * 7])
# Every origin's premium comes in by the same shares, so its ultimate is known.
SIGNED = FINAL.exposure[:, None] * SHARES + 0 * FINAL.paid
PREMIUM = br.Triangle(SIGNED, origins=FINAL.origins)
CLAIMS = FINAL.replace(exposure=PREMIUM.latest)
# Mack's own example stands in for a premium that develops unevenly.
UNEVEN = br.Triangle(br.datasets.taylor_ashe().cumulative / 1000, origins=FINAL.origins)


def test_the_closed_form_projects_premium_to_its_known_ultimate():
    fit, known = classical.growth_curve(CLAIMS, premium=PREMIUM), classical.growth_curve(FINAL)
    assert fit.ultimate_premium == approx(FINAL.exposure)
    assert fit.loss_ratio == approx(known.loss_ratio, rel=1e-5)
    assert fit.reserve == approx(known.reserve, rel=1e-5)
    assert f"{FINAL.exposure.sum():,.0f}, of which {PREMIUM.latest.sum():,.0f}" in fit.notes[-1]


def test_an_underwriters_estimate_comes_before_the_projection():
    expected = [*FINAL.exposure[:-1], 9000]
    stated = classical.growth_curve(CLAIMS, premium=PREMIUM, ultimate_premium={1997: 9000})
    model = GrowthCurve(premium=PREMIUM, ultimate_premium={1997: around(9000, 0.1)})
    for fit in (stated, model.closed_form(CLAIMS)):
        assert fit.ultimate_premium == approx(expected)
        assert "origin 1997 is as stated" in fit.notes[-1]


def test_premium_after_the_date_of_the_claims_is_not_used():
    later = np.where(FINAL.calendar == 0, 2 * SIGNED, SIGNED)
    fit = classical.growth_curve(CLAIMS.cut(1996), premium=PREMIUM.replace(values=later))
    assert fit.ultimate_premium == approx(FINAL.exposure[:-1])


def test_a_stated_loss_ratio_carries_macks_error_in_the_premium():
    model = GrowthCurve(premium=UNEVEN, loss_ratio=0.7)
    draws = model.priors(CLAIMS)["ultimate_premium"].draw((40_000,), np.random.default_rng(1))
    # Taylor and Ashe's reserve and standard errors, in thousands, as Mack gives them.
    assert draws.sum(axis=1).mean() - UNEVEN.latest.sum() == approx(18_681, abs=50)
    assert (draws.sum(axis=1).std(), draws[:, -1].std()) == approx((2447, 1363), rel=0.02)


def test_an_uncertain_premium_acts_as_an_uncertain_loss_ratio_does():
    """With one of the two fixed, the level has the same log-normal prior either way."""
    settings = {"seed": 1, "cores": 1, "chains": 2}
    premiums = [around(x, 0.05) for x in FINAL.exposure]
    first = GrowthCurve(loss_ratio=0.75, ultimate_premium=premiums).fit(CLAIMS, **settings)
    second = GrowthCurve(loss_ratio=around(0.75, 0.05), ultimate_premium=FINAL.exposure)
    second = second.fit(CLAIMS, **settings)
    one, other = (fit.reserves.total.values for fit in (first, second))
    # Each has over 400 effective draws, which fix a mean to sd / 20 and an sd to about 4%.
    assert first.convergence.converged and second.convergence.converged
    assert one.mean() == approx(other.mean(), abs=4 * np.sqrt(2) * other.std() / 20)
    assert one.std() == approx(other.std(), rel=0.15)
    assert first.triangle.exposure == approx(FINAL.exposure)


@pytest.mark.thorough
def test_a_fit_on_projected_premium_passes_its_check_and_is_saved_whole(tmp_path):
    fit = GrowthCurve(premium=UNEVEN, loss_ratio=around(0.7, 0.3)).fit(CLAIMS, seed=1, cores=1)
    assert fit.convergence.converged and fit.check().passed
    br.save(fit, tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert again.model == fit.model
    assert again.predict(100, 1).total.values == approx(fit.predict(100, 1).total.values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"premium": [1, 2]}, "use ultimate_premium"),
        ({"premium": "nowhere.csv"}, "premium: .*nowhere.csv"),
        ({"premium": {1988: {12: 1, 24: "x"}}}, "origin 1988 at 24 months"),
        ({"premium": br.Triangle(SIGNED)}, "Check its origins' labels"),
        ({"premium": br.Triangle(SIGNED[:-1], origins=FINAL.origins[:-1])}, "origin 1997"),
        ({"ultimate_premium": {2001: 5}}, "2001"),
    ],
)
def test_bad_premium_is_refused_with_its_place(options, message):
    with pytest.raises(br.InputError, match=message):
        GrowthCurve(**options).fit(CLAIMS)
    with pytest.raises(br.InputError, match=message):
        classical.growth_curve(CLAIMS, **options)


def test_a_spec_and_the_command_read_premium_from_a_file(tmp_path, capsys):
    grids = {"paid": FINAL, "premium": PREMIUM}
    cells = pd.DataFrame({name: x.to_frame().stack() for name, x in grids.items()}).dropna()
    cells.to_csv(path := tmp_path / "account.csv")
    (tmp_path / "account.toml").write_text(
        'model = "growth_curve"\n[data]\nfile = "account.csv"\n'
        '[options]\npremium = { file = "account.csv", value = "premium" }\n'
    )
    spec = br.load_spec(tmp_path / "account.toml")
    assert spec.model.closed_form(spec.read()).ultimate_premium == approx(FINAL.exposure)
    br.save_spec(spec, tmp_path / "again.toml")
    assert br.load_spec(tmp_path / "again.toml").model == spec.model
    with pytest.raises(br.InputError, match="Name the column of premium"):
        GrowthCurve(premium=path)
    flags = ["--set", f"premium.file='{path}'", "--set", "premium.value=premium", "--json"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["classical", str(path), "--method", "growth_curve", *flags])
    found = json.loads(capsys.readouterr().out)["parameters"]["ultimate_premium"]
    assert found == approx(FINAL.exposure)
