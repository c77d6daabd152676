"""What a reviewer of the default model relies on: its table, its preparation and its check."""

import re
from pathlib import Path

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models.default import by_hand, ladder, views
from bayesreserve.models.default.equations import Equation
from bayesreserve.models.default.learnt import learnt
from bayesreserve.models.default.openings import paid_before_opening
from tests.findings import places_of

AUTO = br.datasets.schedule_p()
CARD = (Path(__file__).parents[2] / "models" / "default.md").read_text(encoding="utf-8")


def test_the_card_lists_every_number_that_is_set_by_hand_and_there_are_at_most_40():
    listed = re.findall(r"^\| `([A-Z_]+)` \| ([\d.]+) \| .{20,} \|$", CARD, re.MULTILINE)
    numbers = {name: value for name, value in vars(by_hand).items() if name.isupper()}
    assert {name: float(value) for name, value in listed} == numbers
    assert len(numbers) <= 40


def test_the_scale_is_glucks_cape_cod_whatever_the_premiums_unit():
    paid, model = AUTO.only("paid"), br.models.Default()
    gluck = br.classical.cape_cod(paid, decay=by_hand.NEIGHBOUR_WEIGHT)
    unpaid = 1 - paid.latest / br.classical.chain_ladder(paid).ultimate
    for unit in (1, 1000):
        scale = model.preparation(paid.replace(exposure=unit * paid.exposure)).scale
        assert scale["industry_pattern"].to_numpy() * unpaid == pytest.approx(gluck.reserve)


def test_the_printed_preparation_names_a_mistyped_cell_and_the_stated_weights():
    paid = AUTO.paid.copy()
    paid[3, 2] *= 10
    model = br.models.Default(weights={"industry_pattern": 1, "chain_ladder": 3})
    preparation = model.preparation(AUTO.only("paid").replace(paid=paid))
    aside = preparation.outliers.query("weight == 0")
    assert aside[["origin", "age"]].to_numpy().tolist() == [[1991, 36], [1991, 48]]
    assert re.search(r"chain_ladder +0.75", repr(preparation))


@pytest.fixture
def afresh():
    views.views_of.cache_clear()
    yield
    views.views_of.cache_clear()


@pytest.mark.parametrize(
    ("reader", "reading", "only_in", "fails"),
    [
        (Equation, "observed", "paid", "case_reserves: paid|paid: "),
        (Equation, "observed", "reported", "case_reserves: reported|reported: "),
        (Equation, "observed", "paid_alone", "industry_pattern"),
        (ladder.Ladder, "_increments", "paid_alone", "chain_ladder"),
    ],
)
def test_a_view_that_misreads_its_increments_by_half_fails_its_own_rows(
    reader, reading, only_in, fails, monkeypatch, afresh
):
    right = getattr(reader, reading).func

    def misread(self):
        if getattr(self, "equation", self).name != only_in:
            return right(self)
        return np.arcsinh(1.5 * np.sinh(right(self)))

    monkeypatch.setattr(getattr(reader, reading), "func", misread)
    failed = [row.quantity for row in br.fit(AUTO, seed=1).check().rows[1:] if not row.agrees]
    assert failed and all(re.match(fails, name) for name in failed)


def test_a_dormant_origin_stays_still_with_the_learnt_chance():
    paid = AUTO.paid.copy()
    paid[1, 8] = paid[1, 7]
    fit = br.fit(AUTO.only("paid").replace(paid=paid), seed=1)
    constant, slope = learnt().dormant
    still = (fit.reserves.origin_draws == 0).mean(axis=(0, 1))
    assert still[1] == pytest.approx(1 / (1 + np.exp(-constant) / 9**slope), abs=0.025)
    assert not still[2:].any() and fit.check().passed


def test_missing_early_payments_are_recovered_exactly_from_a_steady_pattern():
    square = np.outer([100, 150, 120, 200, 180], [0.2, 0.5, 0.8, 0.9, 1.0])
    earlier = np.array([square[0, 2], square[1, 1], 0, 0, 0])
    row, column = np.indices(square.shape)
    known = (row + column >= 2) & (row + column <= 4)
    triangle = br.Triangle(paid=np.where(known, square - earlier[:, None], np.nan))
    assert paid_before_opening(triangle) == pytest.approx(earlier)


def test_dahms_second_example_is_near_his_reserve_of_73_8_million():
    fit = br.fit(br.datasets.dahms(2), seed=1)
    assert 55e6 < fit.reserves.total.mean() < 95e6 and fit.reserves.total.std() < 30e6
    assert len(places_of("early_payments_missing", fit)) == 1
