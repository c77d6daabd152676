"""On any triangle, a model gives finite figures or says why it cannot."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

INPUTS = Path(__file__).parents[3] / "shared" / "inputs"
QUICK = {"seed": 1, "draws": 60, "tune": 60, "chains": 1, "cores": 1}
RAA = br.datasets.raa().cumulative
OF_CLAIMS = [name for name in br.models.names() if br.models.get(name).needs_claims]
MODELS = [name for name in br.models.names() if name not in OF_CLAIMS]
ESTIMATORS = [name for name in br.classical.__all__ if name.islower() and name not in OF_CLAIMS]


def upper(grid):
    rows, columns = np.indices(np.shape(grid))
    return np.where(rows + columns < len(grid), grid, np.nan)


def furnished(triangle):
    """With the premium, reported amounts and counts that some models need."""
    paid = triangle.cumulative
    return triangle.replace(
        values=None,
        paid=paid,
        reported=paid * np.linspace(1.8, 1, paid.shape[1]),
        exposure=np.full(len(paid), 2 * np.nanmax(paid) + 10),
        counts=np.ceil(np.fmax.accumulate(paid, axis=1) / 50) + 0 * paid,
    )


def at_mid_year():
    """RAA at its year ends to 1989, and then at June 1990."""
    paid = np.full((10, 19), np.nan)
    for row, last in enumerate(range(9, -1, -1)):
        paid[row, 1 : 2 * last : 2] = RAA[row, :last]
        paid[row, 2 * last] = (RAA[row, last] + (RAA[row, last - 1] if last else 0)) / 2
    return furnished(br.Triangle(paid, origins=range(1981, 1991), ages=6 * np.arange(1, 20)))


GRIDS = {
    "one cell": [[5.0]],
    "2x2": RAA[:2, :2],
    "3x3": RAA[:3, :3],
    "constant": np.cumsum(np.full((6, 6), 100.0), axis=1),
    "all zero": np.zeros((6, 6)),
    "flat": np.full((6, 6), 100.0),
}


def require_finite_or_refused(model, triangle, case):
    try:
        fit = br.fit(triangle, model, **QUICK)
    except br.InputError as error:
        assert re.search("needs|finds no", str(error)), f"{case}: {error}"
        return
    assert np.isfinite(fit.summary().to_numpy(float)).all(), case
    assert np.isfinite(fit.residuals()[["fitted", "residual"]].to_numpy(float)).all(), case
    assert not re.search(r"\b(nan|inf)\b", " ".join(fit.notes)), case


@pytest.mark.parametrize("model", MODELS)
def test_tiny_and_motionless_triangles_give_finite_figures_or_a_reason(model):
    for case, grid in GRIDS.items():
        triangle = br.Triangle(paid=upper(grid))
        require_finite_or_refused(model, triangle, case)
        require_finite_or_refused(model, furnished(triangle), f"{case}, with premium")


@pytest.mark.skipif(not INPUTS.is_dir(), reason="The sample files are not beside the checkout.")
@pytest.mark.parametrize("model", MODELS)
def test_gaps_zeros_and_closed_books_give_finite_figures_or_a_reason(model):
    expected = json.loads((INPUTS / "expected.json").read_text())
    # The files that only lay RAA out in another way share its reserve.
    distinct = {x["chain_ladder_reserve"]: name for name, x in expected.items() if "latest" in x}
    for name in distinct.values():
        options = {"cumulative": False} if expected[name]["flags"] else {}
        triangle = furnished(br.read_triangle(INPUTS / name, **options))
        # The log-linear models would otherwise all stop at RAA's negative increment.
        shifted = getattr(br.models.get(model), "threshold", 0) is None
        chosen = br.models.get(model, **({"threshold": 2000} if shifted else {}))
        require_finite_or_refused(chosen, triangle, name)


@pytest.mark.parametrize("model", ["mack", "link_regression", "bornhuetter_ferguson"])
def test_claims_that_never_move_need_no_reserve(model):
    fit = br.fit(br.Triangle(paid=upper(GRIDS["flat"])), model, **QUICK)
    assert np.abs(fit.reserves.total).max() < 1  # Of 600 paid.


@pytest.mark.parametrize("model", MODELS)
def test_no_model_joins_a_mid_year_diagonal_to_year_end_history(model):
    with pytest.raises(br.InputError, match=r"both 6 and 12 months.*--as-at 1989-12"):
        br.fit(at_mid_year(), model, **QUICK)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_closed_form_joins_a_mid_year_diagonal_to_year_end_history(name):
    needed = {
        "bornhuetter_ferguson": {"loss_ratio": 0.7},
        "prior_loss_ratio": {"log_mean": 0.0, "log_sd": 0.1},
    }
    with pytest.raises(br.InputError, match="--as-at 1989-12"):
        getattr(br.classical, name)(at_mid_year(), **needed.get(name, {}))


def test_going_back_to_the_year_end_gives_that_year_ends_reserve():
    earlier = br.classical.chain_ladder(br.datasets.raa().cut(1989))
    assert br.classical.chain_ladder(at_mid_year().cut("1989-12")).total == pytest.approx(
        earlier.total
    )


def test_a_hole_that_hides_the_last_link_is_fitted_with_a_caution():
    holed = RAA.copy()
    holed[0, 8] = np.nan
    fit = br.fit(br.Triangle(holed), "mack", **QUICK)
    assert any("from 108 months on" in note for note in fit.notes)
