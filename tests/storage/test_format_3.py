"""Every model's fit, a selection and a company, as commit 739b738 saved them, open whole.

The archive also holds what that release said of each, and quantiles of 200,000 of its futures.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.core.findings import sentences

ARCHIVE = Path(__file__).with_name("saved") / "format_3" / "every_model.tar.xz"
with tarfile.open(ARCHIVE) as archive:
    RECORDED = json.load(archive.extractfile("./recorded.json"))
CASES, LEVELS = RECORDED["cases"], np.array(RECORDED["levels"])
OLD_FUTURES, FUTURES = 200_000, 12_000
ROUNDING = 1e-9
# Its beliefs are now taken in another way.
CORRECTED = "default-beliefs"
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
    assert is_corrected == (case == CORRECTED)
    if not is_corrected:
        said = [finding for finding in result.findings if finding.code not in SAID_SINCE]
        assert (sentences(said, "caution"), sentences(said, "note")) == (
            old["cautions"],
            old["notes"],
        )


@pytest.mark.thorough
@pytest.mark.parametrize(
    "case", [name for name, old in CASES.items() if "total" in old and name != CORRECTED]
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


def test_industry_priors_open_whole(folder):
    priors = br.IndustryPriors.load(folder / "industry.json")
    assert priors.to_spec() == json.loads((folder / "industry.json").read_text())
