"""Every model's fit, a selection and a company, as commit 739b738 saved them, open whole.

The archive also holds what that release said of each, and quantiles of 200,000 of its futures.
"""

import json
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.core.findings import sentences
from tests.findings import places_of

ARCHIVE = Path(__file__).with_name("saved") / "format_3" / "every_model.tar.xz"
with tarfile.open(ARCHIVE) as archive:
    RECORDED = json.load(archive.extractfile("./recorded.json"))
CASES, LEVELS = RECORDED["cases"], np.array(RECORDED["levels"])
OLD_FUTURES, FUTURES = 200_000, 12_000
ROUNDING = 1e-9
# These hold a fit of `default`, which is rebuilt, or a part-year, whose method is corrected.
CORRECTED = {"default", "default-beliefs", "default-june", "mack-june", "selection"}
# That release did not say how it took a level, or how often a selected range has held.
SAID_SINCE = {"level_as_outcome", "level_as_plan", "prior_replaced", "track_record"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_it_keeps_its_reserve_and_says_what_it_said(folder, case):
    result, old = br.load(folder / f"{case}.nc"), CASES[case]
    assert result.summary()["reserve"].tolist() == pytest.approx(old["reserve"])
    is_corrected = "model_corrected" in [finding.code for finding in result.findings]
    assert is_corrected == (case in CORRECTED)
    if not is_corrected:
        said = [finding for finding in result.findings if finding.code not in SAID_SINCE]
        assert (sentences(said, "caution"), sentences(said, "note")) == (
            old["cautions"],
            old["notes"],
        )


@pytest.mark.thorough
@pytest.mark.parametrize(
    "case", [name for name, old in CASES.items() if "total" in old and name not in CORRECTED]
)
def test_it_predicts_as_it_did(folder, case):
    totals = br.load(folder / f"{case}.nc").predict(FUTURES, seed=2).total.values.ravel()
    error = 4 * np.sqrt(LEVELS * (1 - LEVELS) * (1 / FUTURES + 1 / OLD_FUTURES))
    # Where the ultimate is itself a parameter, many futures share each value.
    gaps = totals[:, None] / CASES[case]["total"] - 1
    assert ((gaps < -ROUNDING).mean(axis=0) <= LEVELS + error).all()
    assert ((gaps <= ROUNDING).mean(axis=0) >= LEVELS - error).all()


def test_a_selection_is_still_a_fit_and_its_spec_names_the_same_blend(folder):
    selection, spec = br.load(folder / "selection.nc"), br.load_spec(folder / "selection.toml")
    assert isinstance(selection, br.Fit)
    assert selection.shifts().loc[1997, ["booked", "reason"]].tolist() == [9000, "a large claim"]
    assert spec.model.weights == selection.model.weights
    assert list(spec.model.models) == list(selection.fits)


def test_a_company_says_which_of_its_lines_hold_a_corrected_model(folder):
    old = {name: br.load(folder / f"{name}.nc") for name in ("selection", "company")}
    lines = {"motor": old["selection"], "liability": old["company"].fits["liability"]}
    assert places_of("model_corrected", replace(old["company"], fits=lines)) == ["motor"]


def test_industry_priors_open_whole(folder):
    priors = br.IndustryPriors.load(folder / "industry.json")
    assert priors.to_spec() == json.loads((folder / "industry.json").read_text())


def test_priors_for_reported_amounts_alone_keep_their_meaning_in_money(folder):
    """Format 2 gave the response of an origin on course, with no movement, as a sum of decays."""
    priors = br.IndustryPriors.load(folder / "industry.json")
    saved = priors.to_spec()["equations"]["reported_alone"]["pooled"]
    (regression,) = br.models.Default(industry=priors).regressions(br.datasets.raa())
    later, (mean, log_sd) = np.arange(9), regression.by_link
    constant = saved["mean"][:3] @ np.exp(-later / np.array([[1.5], [5.0], [0.6]]))
    assert 0.25 * mean[:, 0] == pytest.approx(0.2 * constant)
    noise = np.exp(saved["noise"][0] + saved["noise"][1] * later / 3)
    assert 0.25 * np.exp(log_sd[:, 0]) == pytest.approx(0.2 * noise)
