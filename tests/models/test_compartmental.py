"""The compartments beside their differential equations, and what pooling does to a segment."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openpyxl import load_workbook
from scipy.integrate import solve_ivp

import bayesreserve as br

AUTO = br.datasets.schedule_p()
QUICK = {"seed": 1, "chains": 2, "draws": 400, "tune": 300}
pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")


def solved(ratio=0.8, robustness=0.9, reporting=1.5, payment=0.5, ages=8):
    """Morris's equations, integrated numerically: case reserves and paid, for a premium of 1."""

    def slopes(_, state):
        exposure, case, _ = state
        reported = reporting * exposure
        return [-reported, ratio * reported - payment * case, robustness * payment * case]

    times = np.arange(1, ages + 1)
    return solve_ivp(slopes, (0, ages), [1, 0, 0], t_eval=times, rtol=1e-10, atol=1e-12).y[1:]


def triangle(origins=8, noise=0.0, seed=0, **parameters):
    case, paid = 1000 * solved(**parameters, ages=origins)
    wobble = np.random.default_rng(seed).normal(1, noise, (2, origins, origins))
    future = np.where(np.add.outer(range(origins), range(origins)) < origins, 0, np.nan)
    paid = (np.diff(paid, prepend=0) * wobble[0]).cumsum(axis=1) + future
    return br.Triangle(
        paid=paid,
        reported=paid + case * wobble[1],
        exposure=np.full(origins, 1000.0),
        origins=range(2024 - origins, 2024),
    )


@pytest.mark.parametrize("reporting", [3.0, 1.5, 0.5])
def test_least_squares_recovers_the_equations_parameters(reporting):
    found = br.classical.compartmental(triangle(reporting=reporting))
    figures = found.reported_loss_ratio, found.reserve_robustness, found.reporting_speed
    assert_allclose([*figures, found.payment_speed], [0.8, 0.9, reporting, 0.5], rtol=1e-4)


@pytest.mark.parametrize("reporting", [1.5, 0.5])
def test_fixed_beliefs_give_the_equations_solution(reporting):
    stated = {"reported_loss_ratio": 0.8, "reserve_robustness": 0.9, "payment_speed": 0.5}
    model = br.models.Compartmental(**stated, reporting_speed=reporting, form="plain", last_age=600)
    fit = model.replace(sigma=br.between(1e-6, 2e-6)).fit(triangle(reporting=reporting), **QUICK)
    assert_allclose(fit.summary()["ultimate"].iloc[:-1], 720, rtol=1e-4)


def test_weaker_case_reserves_raise_the_reserve():
    low, high = (br.fit(AUTO, "compartmental", reserve_robustness=x, **QUICK) for x in (0.9, 1.4))
    assert (
        high.posterior["origin_robustness"].median() > low.posterior["origin_robustness"].median()
    )
    assert high.reserves.total.mean() > low.reserves.total.mean()


def test_the_check_holds_a_speed_that_least_squares_takes_to_its_limit():
    instant = triangle(reporting=500, noise=0.02)
    found = br.classical.compartmental(instant)
    assert max(found.reporting_speed, found.payment_speed) == pytest.approx(20)
    assert br.fit(instant, "compartmental", **QUICK).check().passed


def test_a_percentage_is_caught():
    with pytest.raises(br.InputError, match=r"Write 90% as 0\.9"):
        br.models.Compartmental(reserve_robustness=90)


@pytest.fixture(scope="module")
def book():
    lines = {name: triangle(noise=0.04, seed=seed) for seed, name in enumerate("abcd")}
    lines["young"] = triangle(3, noise=0.04, seed=8)
    return lines | {"fast": triangle(noise=0.04, seed=9, payment=2.5, reporting=3)}


@pytest.fixture(scope="module")
def company(book):
    return br.models.Compartmental(last_age=96).fit(book, **QUICK)


def test_a_young_segment_borrows_most_and_is_better_for_it(book, company):
    shares = company.borrowed["borrowed"].xs("payment_speed", level="quantity")
    assert shares.idxmax() == "young"
    alone = br.fit(book["young"], "compartmental", last_age=96, **QUICK).reserves.total
    pooled = company.lines["young"].total
    assert pooled.std() < alone.std()
    outcome = 3000 * solved()[1, -1] - book["young"].latest.sum()
    assert abs(pooled.mean() - outcome) < 2 * pooled.std()


def test_an_unlike_segment_is_not_dragged_and_is_cautioned(book, company):
    alone = br.fit(book["fast"], "compartmental", **QUICK).reserves.total
    assert abs(company.lines["fast"].total.mean() - alone.mean()) < 0.5 * alone.std()
    unlike = [x.text for x in company.findings if x.code == "segment_unlike"]
    assert unlike
    assert all(text.startswith("fast") for text in unlike)


def test_a_segment_without_premium_borrows_no_loss_ratio(book):
    """Its notional premium gives 70% to date, which beside these would leave little to come."""
    cheap = {name: x.replace(exposure=3 * x.exposure) for name, x in book.items()}
    cheap["young"] = book["young"].replace(exposure=None)
    company = br.models.Compartmental(last_age=96).fit(cheap, **QUICK)
    young = company.lines["young"].total
    outcome = 3000 * solved()[1, -1] - book["young"].latest.sum()
    assert young.mean() == pytest.approx(outcome, rel=0.1)
    assert "ultimate_loss_ratio" not in company.borrowed.loc["young"].index
    assert not any(x.code == "segment_unlike" for x in company.fits["young"].findings)


def test_it_is_the_ultimate_loss_ratio_that_segments_have_in_common(book):
    """One that sets case reserves 50% higher, and pays the same, is like the rest in that."""
    strong = book | {"fast": triangle(noise=0.04, seed=9, ratio=1.2, robustness=0.6)}
    table = br.models.Compartmental(last_age=96).fit(strong, **QUICK).borrowed.loc["fast"]
    assert table.loc["ultimate_loss_ratio", "own"] == pytest.approx(0.72, rel=0.05)
    assert (
        table.loc["reserve_robustness", "own"] < 0.85 * table.loc["reserve_robustness", "typical"]
    )


def test_the_report_and_the_workbook_show_what_was_borrowed(company, tmp_path):
    share = company.borrowed.loc[("young", "payment_speed"), "borrowed"]
    br.write_report(company, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f">{share:.0%}<" in page.partition("Share borrowed")[2].partition("</table>")[0]
    br.write_reserves(company, tmp_path / "reserves.xlsx")
    rows = load_workbook(tmp_path / "reserves.xlsx")["Assumptions"].values
    assert next(row for row in rows if row[0] == "young")[4] == pytest.approx(share)


@pytest.mark.parametrize("tail", [None, 1.02])
def test_a_short_segment_says_where_its_reserve_stops(book, tail):
    model = br.models.Compartmental(tail=tail)
    short = br.fit({name: book[name] for name in ("a", "young")}, model, **QUICK)
    assert any("give last_age=96" in text for text in short.fits["young"].cautions)


def test_pooled_segments_need_the_same_beliefs(book, company):
    models = dict.fromkeys(book, "compartmental") | {"a": br.models.Compartmental(payment_speed=1)}
    with pytest.raises(br.InputError, match="need the same payment_speed"):
        br.fit_company(book, models)
    with pytest.raises(br.InputError, match="need the same payment_speed"):
        br.sensitivity.what_if(company, {"a.payment_speed": [1]})


def test_a_segment_without_case_reserves_is_named(book):
    with pytest.raises(br.InputError, match="sibling b: compartmental needs both"):
        br.fit({"a": book["a"], "b": book["b"].only("paid")}, "compartmental")
