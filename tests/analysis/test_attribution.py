"""What a figure owes to each stated belief."""

from functools import cache
from itertools import permutations

import numpy as np
import openpyxl
import pytest

import bayesreserve as br
from bayesreserve import between, sensitivity
from bayesreserve.models import Blend, Mack

TRIANGLE = br.datasets.schedule_p()
CAPITAL = {"discount": 0.03, "draws": 8000}
BELIEFS = {"loss_ratio": between(0.7, 1.0), "tail": 1.03, "future_inflation": 0.02}


@cache
def believing():
    return Mack(**BELIEFS).fit(TRIANGLE, seed=1)


def test_the_walk_runs_from_a_fit_without_beliefs_to_the_stated_answer():
    table = sensitivity.attribution(believing())
    assert table.index.tolist() == ["no beliefs", *BELIEFS, "total"]
    total = believing().summary().loc["total"]
    assert table.loc["total", "reserve"] == pytest.approx(total["reserve"])
    assert table.loc["total", "quantile_995"] == pytest.approx(total["99.5%"])
    assert table["reserve"].iloc[:-1].sum() == pytest.approx(total["reserve"])
    ladder = br.classical.mack(TRIANGLE)
    error = ladder.total_standard_error / np.sqrt(1000)
    assert table.loc["no beliefs", "reserve"] == pytest.approx(ladder.total, abs=4 * error)


@pytest.mark.thorough
def test_each_step_is_its_beliefs_mean_effect_over_every_order_of_whole_fits():
    @cache
    def reserve(names):
        fit = Mack(**{name: BELIEFS[name] for name in names}).fit(TRIANGLE, seed=2)
        return fit.predict(20_000).total_draws.mean()

    steps = dict.fromkeys(BELIEFS, 0.0)
    for order in permutations(BELIEFS):
        for place, name in enumerate(order):
            steps[name] += (
                reserve(frozenset(order[: place + 1])) - reserve(frozenset(order[:place]))
            ) / 6
    table = sensitivity.attribution(believing())
    for name, step in steps.items():
        # A fit weighs its beliefs against a quarter as many futures, so has twice the error.
        error = np.sqrt(5) * table.loc[name, "reserve_error"]
        assert table.loc[name, "reserve"] == pytest.approx(step, abs=4 * error)


def test_the_order_in_which_beliefs_are_stated_is_of_no_account():
    other = Mack(**dict(reversed(BELIEFS.items()))).fit(TRIANGLE, seed=1)
    assert sensitivity.attribution(other).equals(sensitivity.attribution(believing()))


def test_capital_figures_end_at_the_assessments():
    assessed = br.capital.assess(believing(), **CAPITAL)
    table = sensitivity.attribution(believing(), capital=assessed)
    signed = {
        "best_estimate": assessed.best_estimate,
        "one_year_capital": assessed.one_year_capital.value,
        "risk_margin": assessed.risk_margin.value,
    }
    for name, value in signed.items():
        assert table.loc["total", name] == value == pytest.approx(table[name].iloc[:-1].sum())
    assert table.loc["loss_ratio", "one_year_capital"] < 0 < table.loc["tail", "best_estimate"]


def test_a_belief_that_needs_another_shares_their_joint_effect():
    """Future inflation alone adds x, past inflation alone nothing, and the two together nothing."""
    fit = Mack(past_inflation=0.03, future_inflation=0.03).fit(TRIANGLE, seed=1)
    steps = sensitivity.attribution(fit)["reserve"]
    futures = fit.reserves
    added = futures.increments.mean(axis=(0, 1)) @ (1.03**futures.cell_years - 1)
    assert steps["future_inflation"] == pytest.approx(added / 2, rel=0.02)
    assert steps["past_inflation"] == pytest.approx(-steps["future_inflation"])


@pytest.mark.parametrize("name", ["separation", "exponential_runoff"])
@pytest.mark.thorough
def test_a_model_that_inflates_its_own_cells_starts_from_its_own_inflation(name):
    plain = br.fit(TRIANGLE, name, seed=1)
    steps = sensitivity.attribution(plain.refit(plain.model.replace(future_inflation=0.2)))
    total = plain.summary().loc["total"]
    # A fit's draws are worth at least 400 independent ones, or it would not have converged.
    error = total["sd"] / np.sqrt(400)
    assert steps.loc["no beliefs", "reserve"] == pytest.approx(total["reserve"], abs=4 * error)


def test_with_no_beliefs_there_is_no_step():
    table = sensitivity.attribution(Mack().fit(TRIANGLE, seed=1))
    assert table.index.tolist() == ["no beliefs", "total"] and table["reserve"].nunique() == 1


@pytest.mark.thorough
def test_a_selections_booked_ultimate_is_a_step_and_a_companys_lines_share_theirs():
    blend = Blend(models=["mack"], booked={1997: 5000})
    lines = {"motor": blend, "home": Mack(tail=1.02), "boats": Mack(tail=1.04)}
    company = br.fit_company(dict.fromkeys(lines, TRIANGLE), lines, seed=1, cores=1)
    steps = sensitivity.attribution(company)["reserve"]
    assert steps.index.tolist() == ["no beliefs", "tail", "booked", "total"]
    assert steps["total"] == pytest.approx(company.summary().loc["total", "reserve"])
    ladder = br.classical.chain_ladder(TRIANGLE).ultimate
    assert steps["tail"] == pytest.approx(0.06 * ladder.sum(), rel=0.01)
    assert steps["booked"] == pytest.approx(5000 - ladder[-1], abs=0.02 * ladder[-1])


def test_the_report_and_the_workbooks_show_it_whenever_beliefs_are_stated(tmp_path):
    assessed = br.capital.assess(believing(), **CAPITAL)
    br.hand_over(believing(), tmp_path / "with", capital=assessed)
    br.hand_over(Mack().fit(TRIANGLE, seed=1), tmp_path / "without")
    title = "What the answer owes to each belief"
    assert title in (tmp_path / "with/report.html").read_text(encoding="utf-8")
    assert title not in (tmp_path / "without/report.html").read_text(encoding="utf-8")
    assert "Beliefs" not in openpyxl.load_workbook(tmp_path / "without/reserves.xlsx").sheetnames
    for name in ("reserves.xlsx", "capital.xlsx"):
        sheet = openpyxl.load_workbook(tmp_path / "with" / name, data_only=True)["Beliefs"]
        rows = [row for row in sheet.values if row[0] in ("Belief", "total")]
        total = dict(zip(rows[0], rows[1]))
        assert total["Risk margin"] == pytest.approx(assessed.risk_margin.value)


def test_the_waterfalls_bars_run_on_from_one_another():
    table = sensitivity.attribution(believing())
    (axes,) = br.plots.attribution(table, "reserve").axes
    first, *steps, last = sorted(axes.patches, key=lambda bar: -bar.get_y())
    assert [bar.get_x() for bar in steps] == pytest.approx(table["reserve"].cumsum().iloc[:3])
    assert first.get_x() == last.get_x() == 0 and last.get_width() == table.loc["total", "reserve"]
