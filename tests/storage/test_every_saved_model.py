"""A fit and a spec of every model, as commit 4f2f3c8 saved them, open and predict as they did.

The archive also holds what that release predicted from each fit, as quantiles of 200,000 futures.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.storage.history import as_before

ARCHIVE = Path(__file__).with_name("saved") / "every_model.tar.xz"
with tarfile.open(ARCHIVE) as archive:
    PREDICTED = json.load(archive.extractfile("./predicted.json"))
OLD_FUTURES, FUTURES = 200_000, 20_000
# There are some 3,000 comparisons in all, so four standard errors would be passed by chance.
ERRORS = 5
# `default` is rebuilt, and the other took its beliefs in another way.
CORRECTED = [case for case in PREDICTED if case.startswith("default")]
CORRECTED.append("lognormal_chain_ladder-beliefs")
each_case = pytest.mark.parametrize("case", PREDICTED)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_every_released_model_is_there():
    assert len({case.partition("-")[0] for case in PREDICTED}) == 22


@pytest.mark.parametrize("case", CORRECTED)
def test_a_fit_whose_model_is_corrected_keeps_its_draws_and_says_so(folder, case, tmp_path):
    fit = br.load(folder / f"{case}.nc")
    br.save(fit, tmp_path / "again.nc")
    with xr.open_datatree(folder / f"{case}.nc", engine="h5netcdf") as saved:
        for opened in (fit, br.load(tmp_path / "again.nc")):
            assert [found.code for found in opened.findings].count("model_corrected") == 1
            assert np.array_equal(opened.reserves.increments, saved["future"]["cells"])
            assert opened.posterior.equals(saved["posterior"].to_dataset())
    assert np.array_equal(fit.predict(100).increments, fit.refit().predict(100).increments)
    assert "model_corrected" not in [found.code for found in fit.refit().findings]


@pytest.mark.parametrize("case", [case for case in PREDICTED if case not in CORRECTED])
def test_the_fit_predicts_as_it_did(folder, case):
    fit, old = br.load(folder / f"{case}.nc"), PREDICTED[case]
    assert "model_corrected" not in [found.code for found in fit.findings]
    new, levels = fit.predict(FUTURES, seed=2), np.array(old["levels"])
    error = ERRORS * np.sqrt(levels * (1 - levels) * (1 / FUTURES + 1 / OLD_FUTURES))
    for view in ("total", "by_origin", "by_calendar"):
        draws, quantiles = getattr(new, view).values[..., None], np.array(old[view])
        rounding = 1e-6 * np.abs(quantiles) + 1e-9 * np.abs(old["total"]).max()
        assert ((draws < quantiles - rounding).mean(axis=(0, 1)) <= levels + error).all(), view
        assert ((draws <= quantiles + rounding).mean(axis=(0, 1)) >= levels - error).all(), view


@each_case
@pytest.mark.thorough
def test_the_fit_keeps_its_likelihood_and_its_spec_names_the_same_model(folder, case):
    fit = br.load(folder / f"{case}.nc")
    terms = {name: float(x.sum()) for name, x in fit.idata["log_likelihood"].data_vars.items()}
    assert terms == pytest.approx(PREDICTED[case]["log_likelihood"], rel=1e-5)
    named = br.load_spec(folder / f"{case}.toml").model
    # A spec that names no industry priors takes those that ship today. A fit keeps its own.
    if named.name == "default" and named.industry == br.IndustryPriors.load():
        named = named.replace(industry=fit.model.industry)
    # So too with an argument that has been added since: the spec takes today's default.
    assert named.replace(**as_before(named.name)) == fit.model


def test_industry_priors_open_whole(folder):
    priors = br.IndustryPriors.load(folder / "industry.json")
    assert priors.to_spec() == json.loads((folder / "industry.json").read_text())
    assert priors == br.load(folder / "default-industry.nc").model.industry


def test_industry_priors_in_format_1_are_converted_and_say_so(folder):
    paid = br.datasets.schedule_p().only("paid")
    fit = br.fit(paid, industry=folder / "industry.json", seed=1)
    assert "priors_converted" in [found.code for found in fit.findings]
    low, high = fit.reserves.total.quantile([0.1, 0.9])
    assert low < br.classical.chain_ladder(paid).total < high
