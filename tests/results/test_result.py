"""Every kind of result goes through every output.

The triangles develop by the same factors in every origin but for a slight wobble, so each reserve
is known by hand: 300 + 900 + 1,400 thousand on a first amount of a million.
"""

import html
import json
import pickle
import re

import numpy as np
import openpyxl
import pytest

import bayesreserve as br
from bayesreserve.cli._output import print_facts, show
from bayesreserve.report.pages import write_result_page

QUICK = {"seed": 1, "cores": 1}
CLOSE = 0.005
DEVELOPED = np.array([1.0, 1.5, 2.1, 2.4, 2.4, 2.4])
RESERVE = 2_600_000
# The selection books the newest origin at this much above its ultimate of 2,400,000.
MARGIN = 400_000
HOSTILE = "=<b>fire"
# The reserve of each kind. The second line of a company or a book is twice the size of the first.
RESULTS = {
    "fit": RESERVE,
    "selection": RESERVE + MARGIN,
    "company": 3 * RESERVE,
    "book": 3 * RESERVE,
}
EVERY = RESULTS | {"comparison": RESERVE, "assessment": RESERVE}


def triangle(first=1e6, name=None):
    wobble = 1 + 2e-4 * np.random.default_rng(0).standard_normal((6, 6))
    paid = first * DEVELOPED * wobble
    paid[np.add.outer(range(6), range(6)) > 5] = np.nan
    return br.Triangle(paid=paid, origins=range(2001, 2007), name=name)


@pytest.fixture(scope="module")
def made():
    motor = triangle(name=HOSTILE)
    lines = {"motor": triangle(), HOSTILE: triangle(2e6)}
    fit = br.fit(motor, "mack", **QUICK)
    blend = br.models.Blend(models=["mack"], booked={2006: 2_400_000 + MARGIN})
    return {
        "fit": fit,
        "selection": blend.fit(motor, **QUICK),
        "company": br.fit_company(lines, "mack", **QUICK),
        "book": br.fit_book(lines, "mack", keep=True, **QUICK),
        "comparison": br.compare({HOSTILE: fit}, diagonals=0, methods=[]),
        "assessment": br.capital.assess(fit, draws=2000),
        "review": br.review(br.fit(motor.drop_diagonals(1), "mack", **QUICK), fit),
    }


def terminal(result, folder, capsys):
    show(result.sections)
    return capsys.readouterr().out


def facts(result, folder, capsys):
    print_facts(result.sections)
    return str(json.loads(capsys.readouterr().out))


def without_markup(markup):
    assert HOSTILE not in markup
    return html.unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", markup, flags=re.S))


def notebook(result, folder, capsys):
    return without_markup(result._repr_html_())


def page(result, folder, capsys):
    write_result_page(result, folder / "page.html")
    return without_markup((folder / "page.html").read_text("utf-8"))


def shows(text, amount):
    """Whether any number in the text is close to the amount."""
    numbers = [float(found.replace(",", "")) for found in re.findall(r"\d[\d,]*\.?\d*", text)]
    return any(number == pytest.approx(amount, rel=CLOSE) for number in numbers)


@pytest.mark.parametrize("render", [terminal, facts, notebook, page])
@pytest.mark.parametrize("kind", EVERY)
def test_each_output_gives_the_reserve(made, kind, render, tmp_path, capsys):
    text = render(made[kind], tmp_path, capsys)
    if (kind, render) == ("book", notebook):  # It lists the triangles, with no total.
        assert shows(text, RESERVE) and shows(text, 2 * RESERVE)
    else:
        assert shows(text, EVERY[kind])
    assert not shows(text, 1.5 * EVERY[kind])


@pytest.mark.parametrize("render", [terminal, notebook, page])
def test_each_output_of_a_review_gives_what_was_paid_since(made, render, tmp_path, capsys):
    """The ages that last year's triangle had moved by 500, 600 and 300 thousand."""
    text = render(made["review"], tmp_path, capsys)
    assert shows(re.search(r"Actual ([\d,]+) against", text)[1], 1_400_000)


@pytest.mark.parametrize("kind", [*RESULTS, "review"])
def test_the_workbook_and_the_report_take_any_result(made, kind, tmp_path):
    br.write_reserves(made[kind], tmp_path / "reserves.xlsx")
    book = openpyxl.load_workbook(tmp_path / "reserves.xlsx", data_only=True)
    rows = list(book["Results"].values)
    start = next(place for place, row in enumerate(rows) if "Reserve" in row)
    total = next(row for row in rows[start:] if row[0] == "total")
    reserve = RESULTS.get(kind, RESERVE)
    assert total[rows[start].index("Reserve")] == pytest.approx(reserve, rel=CLOSE)
    assert ("Since last period" in book) == (kind == "review")

    br.write_report(made[kind], tmp_path / "report.html")
    markup = (tmp_path / "report.html").read_text("utf-8")
    assert shows(re.search(r"Reserve \(mean\)</dt><dd>(.*?)<", markup)[1], reserve)
    titles = set(re.findall(r"<h2[^>]*>(.*?)</h2>", markup))
    assert ("Residuals" in titles) == (kind in ("fit", "review"))
    assert ("Selection" in titles) == (kind == "selection")
    assert ("Actual against expected, and the roll-forward" in titles) == (kind == "review")
    assert ("To reproduce" in titles) == (kind != "book")


@pytest.mark.parametrize("kind", RESULTS)
def test_the_parts_of_a_result_add_up_to_its_reserve(made, kind):
    result = made[kind]
    assert isinstance(result, br.Result)
    several = kind in ("company", "book")
    assert list(result.parts) == ([("motor",), (HOSTILE,)] if several else [()])
    means = [float(part.reserves.total.mean()) for part in result.parts.values()]
    assert sum(means) == pytest.approx(RESULTS[kind], rel=CLOSE)


def test_a_page_refuses_what_its_result_has_no_place_for(made, tmp_path):
    path = tmp_path / "report.html"
    with pytest.raises(br.InputError, match="Capital is for one triangle or a company"):
        br.write_report(made["book"], path, capital=made["assessment"])
    with pytest.raises(br.InputError, match="Sensitivity is that of one line"):
        br.write_report(made["company"], path, sensitivity=True)
    with pytest.raises(br.InputError, match="Ask one of its fits"):
        br.write_report(made["selection"], path, sensitivity=True)
    assert not path.exists()


def test_a_book_of_which_nothing_could_be_fitted_still_shows_itself():
    book = br.fit_book({"motor": triangle()}, "fisher_lange", **QUICK)
    said = "fisher_lange on 0 triangles: 0 not converged, and 1 more failed"
    assert said in repr(book) and said in book._repr_html_()


def test_a_selection_is_a_fit_to_isinstance_without_inheriting_from_it(made, tmp_path):
    br.save(made["selection"], tmp_path / "selection.nc")
    copies = br.load(tmp_path / "selection.nc"), pickle.loads(pickle.dumps(made["selection"]))
    for selection in (made["selection"], *copies):
        assert isinstance(selection, br.Fit) and isinstance(selection, br.Selection)
        assert br.Fit not in type(selection).__mro__
    assert not isinstance(made["fit"], br.Selection)
    assert not isinstance(made["company"], br.Fit)


def test_a_selection_has_every_member_of_a_fit(made):
    assert {name for name in dir(made["fit"]) if name[0] != "_"} <= set(dir(made["selection"]))


@pytest.mark.parametrize(
    "ask",
    [
        lambda selection: selection.check(),
        lambda selection: selection.posterior,
        lambda selection: selection.idata,
        lambda selection: selection.risk_split(),
        lambda selection: selection.prior_and_posterior(),
        lambda selection: br.sensitivity.power_scaling(selection),
    ],
    ids=["check", "posterior", "idata", "risk_split", "prior_and_posterior", "power_scaling"],
)
def test_a_selection_says_which_fit_to_ask_about_a_posterior(made, ask):
    with pytest.raises(br.InputError, match=re.escape("selection.fits['mack']")):
        ask(made["selection"])
