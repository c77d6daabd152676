"""Every caution and note has a code and a place, which last, and the manual lists each code."""

import ast
import dataclasses
import pickle
import re
from pathlib import Path

import pytest

import bayesreserve as br
from tests.findings import cautions_in, places_of
from tests.shocks import CAUTIONS, shocked

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.core.errors.ConvergenceWarning")
PACKAGE = Path(br.__file__).parent
MANUAL = Path(__file__).parents[1] / "docs" / "cautions.md"
CONVERTERS = PACKAGE / "core" / "findings.py"
LEVELS = {"Caution": {"caution"}, "Note": {"note"}, "Either": {"caution", "note"}}
QUICK = {"seed": 1, "chains": 2, "draws": 200, "cores": 1}

MISPOSTED = shocked("misposting").triangle
CODE, PLACE = CAUTIONS["misposting"]
CALM = br.datasets.schedule_p()


def codes_in(source, converters=False):
    """Each code with its level. Only the converters may make a `Finding` in any other way."""
    made = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.alias):
            assert not (node.name in ("caution", "note") and node.asname), ast.unparse(node)
        if not isinstance(node, ast.Call):
            continue
        name = ast.unparse(node.func).removeprefix("findings.")
        if name in ("caution", "note"):
            code = node.args[0] if node.args else None
            assert isinstance(code, ast.Constant), ast.unparse(node)
            assert re.fullmatch("[a-z]+(_[a-z]+)*", code.value), ast.unparse(node)
            made.add((code.value, name))
        elif not converters:
            recoded = name.endswith("replace") and "code" in [item.arg for item in node.keywords]
            assert not (name.split(".")[-1] == "Finding" or recoded), ast.unparse(node)
    return made


@pytest.fixture(scope="module")
def made():
    sources = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    return set().union(*(codes_in(text, path == CONVERTERS) for path, text in sources.items()))


@pytest.fixture(scope="module")
def listed():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|", MANUAL.read_text("utf-8"), re.MULTILINE)
    assert len(dict(rows)) == len(rows), "A code is listed twice."
    return {code: LEVELS[level] for code, level in rows}


def test_the_manual_lists_every_code_at_its_level(made, listed):
    assert {(code, level) for code, level in made if level not in listed.get(code, ())} == set()


def test_every_code_in_the_manual_is_made(made, listed):
    assert listed.keys() - {code for code, _ in made} == set()


@pytest.mark.parametrize(
    "source",
    [
        "note(code, text)",
        "caution(f'{kind}_out_of_line', text)",
        "note('No tail', text)",
        "note(code='no_tail', text=text)",
        "Finding('no_tail', 'note', '', text)",
        "replace(finding, code='no_tail')",
        "from bayesreserve.core.findings import note as remark",
    ],
)
def test_a_code_that_could_escape_the_manual_is_noticed(source):
    with pytest.raises(AssertionError):
        codes_in(source)


@pytest.fixture
def agrees(listed):
    """The findings are the cautions and the notes, each at a level that the manual allows it."""

    def check(result):
        for level, said in (("caution", getattr(result, "cautions", ())), ("note", result.notes)):
            assert [each.text for each in result.findings if each.level == level] == list(said)
            assert all(type(text) is str for text in said)
        for finding in result.findings:
            assert finding.level in listed[finding.code], finding
            assert finding.code not in ("own_note", "own_caution", "from_old_file"), finding

    return check


@pytest.fixture(scope="module")
def fit():
    return br.fit(MISPOSTED.exclude(diagonals=[2016], reason="a strike"), "mack", **QUICK)


def reopened(result, folder):
    br.save(result, folder / "saved.nc")
    return br.load(folder / "saved.nc")


def test_a_fit_names_each_kind_and_place_and_keeps_them_in_its_file(fit, agrees, tmp_path):
    agrees(fit)
    assert (type(fit.cautions), type(fit.notes)) == (list, tuple)
    assert places_of(CODE, fit) == [PLACE]
    assert places_of("excluded", fit) == ["diagonal 2016"]
    assert places_of("no_tail", fit) == [""]
    assert reopened(fit, tmp_path).findings == fit.findings


def test_the_samplers_notes_keep_their_codes_in_a_file(fit, tmp_path):
    again = br.Finding("sampled_again", "note", "", "It was run again.")
    noted = dataclasses.replace(fit, _draws=dataclasses.replace(fit.samples, notes=(again,)))
    assert noted.findings[-1] == reopened(noted, tmp_path).findings[-1] == again


@pytest.mark.parametrize("method", br.classical.METHODS)
def test_every_closed_form_codes_its_notes(method, agrees):
    for triangle in (CALM, br.datasets.settlements(), br.datasets.simulated_claims()):
        try:
            estimate = getattr(br.classical, method)(triangle)
        except br.InputError:  # Each method takes only some kinds of data.
            continue
        agrees(estimate)
        assert [each.text for each in estimate.treatment_findings] == estimate.treatments
        assert not places_of("no_tail", estimate.treatment_findings)


def test_a_triangle_keeps_its_codes_and_takes_plain_sentences(agrees):
    read = br.read_triangle(CALM.to_frame(), as_at=1996)
    agrees(read)
    assert places_of("later_data_left_out", read) == [""]
    mine = read.replace(notes=[*read.notes, "Checked."], cautions=["Gross of fees."])
    assert mine.findings == (
        br.Finding("own_caution", "caution", "", "Gross of fees."),
        *read.findings,
        br.Finding("own_note", "note", "", "Checked."),
    )
    copies = [mine.cut(1995), mine.replace(name="motor"), pickle.loads(pickle.dumps(mine))]
    for copy in (*copies, br.Triangle.from_xarray(mine.to_xarray())):
        assert copy.findings == mine.findings


def test_an_estimate_and_a_listing_keep_their_codes_and_take_plain_sentences():
    listing = br.read_claims(br.simulate_claims(seed=1).to_frame())
    assert places_of("valuation_guessed", listing.triangle()) == [""]
    for result in (br.classical.mack(CALM), listing):
        mine = dataclasses.replace(result, notes=(*result.notes[1:], "Checked."))
        assert mine.findings == (
            *result.findings[1:],
            br.Finding("own_note", "note", "", "Checked."),
        )


def test_the_sentences_of_an_older_file_get_a_general_code():
    saved = br.Triangle([[1.0]], notes=["Origins are years."], cautions=["Misread."]).to_xarray()
    del saved.attrs["findings"]
    assert br.Triangle.from_xarray(saved).findings == (
        br.Finding("from_old_file", "caution", "", "Misread."),
        br.Finding("from_old_file", "note", "", "Origins are years."),
    )


def test_a_users_model_may_give_sentences_or_findings():
    large = br.Finding("large_loss", "caution", "origin 1995", "One claim is half of the year.")

    class Mine(br.models.Mack):
        def notes(self, triangle):
            return [*super().notes(triangle), "Mine."]

        def cautions(self, triangle, posterior):
            return ["Careful.", large]

    found = Mine().fit(CALM, **QUICK).findings
    assert br.Finding("own_note", "note", "", "Mine.") in found
    assert br.Finding("own_caution", "caution", "", "Careful.") in found
    assert large in found


def test_a_selection_names_the_model_that_a_caution_is_about(agrees, tmp_path):
    weights = {"mack:paid": 1, "mack:reported": 1}
    blend = br.models.Blend(models=list(weights), methods=["fisher_lange"], weights=weights)
    selection = blend.fit(MISPOSTED, **QUICK)
    agrees(selection)
    # Only the paid amounts are misposted, and there are no counts for the closed form.
    assert places_of(CODE, selection) == [f"mack:paid: {PLACE}"]
    assert places_of("method_failed", selection) == ["fisher_lange"]
    assert reopened(selection, tmp_path).findings == selection.findings


def test_a_company_and_its_capital_name_the_line(agrees, tmp_path):
    lines = {"motor": MISPOSTED, "home": MISPOSTED.only("reported")}
    company = br.fit_company(lines, "mack", **QUICK)
    agrees(company)
    assert cautions_in(company)[0] == ("mixed_bases", "")
    assert places_of(CODE, company) == [f"motor: {PLACE}"]
    assert reopened(company, tmp_path).findings == company.findings

    capital = br.capital.assess(company, draws=400, seed=1)
    assert places_of(CODE, capital) == [f"motor: {PLACE}"]
    assert "VaR 99.5%" in places_of("few_draws_in_tail", capital)
    assert cautions_in(capital.value_at_risk) == [("few_draws_in_tail", "VaR 99.5%")]
    portfolio = capital.portfolio
    for part in (capital, capital.one_year, capital.risk_margin, portfolio, portfolio.correlation):
        agrees(part)


def test_a_book_names_the_triangle_and_does_again_when_it_is_resumed(agrees, tmp_path, monkeypatch):
    book = {"motor": MISPOSTED, "home": CALM, "new": br.Triangle([[1.0], [2.0]])}
    result = br.fit_book(book, "mack", folder=tmp_path, **QUICK)
    agrees(result)
    assert cautions_in(result)[0] == ("triangles_left_out", "new")
    assert places_of(CODE, result) == [f"motor: {PLACE}"]
    assert places_of(CODE, result.findings_of("motor")) == [PLACE]
    monkeypatch.setattr("bayesreserve.results.fitting.fit", lambda *_: 1 / 0)
    assert br.fit_book(book, "mack", folder=tmp_path, **QUICK).findings == result.findings


def test_a_comparison_a_review_and_the_exhibits_have_findings(fit, agrees):
    comparison = br.compare(MISPOSTED, ["mack:paid", "mack:reported"], diagonals=0, **QUICK)
    assert places_of(CODE, comparison) == [f"mack:paid: {PLACE}"]
    corrected = shocked("case_cut").triangle.cut(2022)
    review = br.review(br.fit(corrected, "mack", **QUICK), fit)
    assert places_of("past_amounts_restated", review) == [PLACE]
    exhibits = br.exhibits(fit.triangle)
    assert places_of("excluded_ratios_marked", exhibits) == [""]
    for result in (comparison, review, review.experience, exhibits):
        agrees(result)
