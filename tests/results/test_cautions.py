"""What could make a fit's answer wrong is said, apart from its notes."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.development.outliers.cautions import data_cautions
from tests.findings import cautions_in, places_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.core.errors.ConvergenceWarning")
SCHEDULE_P = br.datasets.schedule_p()
QUICK = {"seed": 1, "chains": 1, "draws": 200}


def test_a_negative_reserve_names_its_origins():
    paid = SCHEDULE_P.paid * np.minimum(1, 0.9 ** (np.arange(10) - 3))
    fit = br.fit(br.Triangle(paid=paid, origins=SCHEDULE_P.origins), "mack", **QUICK)
    (where,) = places_of("negative_reserve", fit)
    reserve = fit.summary()["reserve"].iloc[:-1]
    assert str(reserve.idxmin()) in where
    assert str(reserve.idxmax()) not in where


def test_negative_ibnr_is_a_caution_only_where_it_is_material():
    paid = SCHEDULE_P.only("paid")
    reserve = br.classical.chain_ladder(paid).reserve[:, None]

    def about_ibnr(times):
        fit = br.fit(paid.replace(reported=paid.paid + times * reserve), "mack", **QUICK)
        return places_of("negative_ibnr", fit)

    assert about_ibnr(0.7) == about_ibnr(1.05) == []
    (where,) = about_ibnr(1.5)
    assert "1996" in where


def test_a_conflict_and_the_sampler_are_said_first_and_once():
    fit = br.fit(SCHEDULE_P, "prior_loss_ratio", loss_ratio=br.between(0.2, 0.22), **QUICK)
    first, again = (finding for finding in fit.findings if finding.code == "belief_conflict")
    assert (first.level, again.level) == ("caution", "note")
    assert first.where == again.where and first.where.startswith("belief loss_ratio at 1988")
    conflict = first.text
    assert repr(fit).startswith(f"Caution: {fit.convergence}")
    for shown in (repr(fit), fit._repr_html_()):
        assert shown.count(conflict) == shown.count("Do not rely") == 1
        assert shown.index(conflict) < shown.index("90% range")


def changed(triangle, rng):
    """With one cell or diagonal multiplied: paid, reported or both, as amounts or as movements."""
    cells = np.argwhere(np.isfinite(triangle.paid))
    row, column = cells[rng.integers(len(cells))]
    chosen = triangle.calendar == triangle.calendar[row, column]
    if rng.random() < 0.5:
        chosen &= (np.arange(triangle.shape[0]) == row)[:, None]
    times = np.where(chosen, rng.choice([-1, 0, 0.1, 0.5, 2, 3, 10, 100]), 1)
    movements, changes = rng.random() < 0.5, {}
    for basis in [["paid"], ["reported"], ["paid", "reported"]][rng.integers(3)]:
        own = triangle.only(basis)
        changes[basis] = (own.increments * times).cumsum(1) if movements else own.cumulative * times
    return triangle.replace(**changes), triangle.place(row, column)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("default", 40),
        pytest.param("default", 300, marks=pytest.mark.thorough),
        pytest.param("mack", 300, marks=pytest.mark.thorough),
    ],
)
def test_no_one_cell_or_diagonal_takes_the_mean_out_of_a_sane_range_unsaid(model, changes):
    rng, fitted = np.random.default_rng(0), 0
    usual = float(br.fit(SCHEDULE_P, model, **QUICK).reserves.total.mean())
    for _ in range(changes):
        triangle, place = changed(SCHEDULE_P, rng)
        # Every fit repeats the data's cautions, so only the changes that have none need a fit.
        if not data_cautions(triangle):
            fit, fitted = br.fit(triangle, model, **QUICK), fitted + 1
            # So few draws never converge, and the tail's caution says nothing of the change.
            said = {code for code, _ in cautions_in(fit)} - {"not_converged", "tail_needed"}
            assert said or 0.4 < fit.reserves.total.mean() / usual < 2.5, place
    assert 0.1 < fitted / changes < 0.9


def test_reported_amounts_that_cannot_include_the_paid_draw_a_caution():
    both = br.datasets.schedule_p()
    fit = br.fit(both.replace(reported=both.paid / 10), "mack", seed=1)
    assert ("reported_below_paid", "") in cautions_in(fit)
    assert "only 10% of the paid" in " ".join(fit.cautions)
