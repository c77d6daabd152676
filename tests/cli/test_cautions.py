"""Cautions come first in every output."""

import html
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import bayesreserve as br
from tests.findings import places_in_json
from tests.shocks import CAUTIONS, shocked

PLACE = "Origin 1991, age 36 months is out of line"
HOSTILE = "=<img src=x onerror=alert(1)>"
MACK = ("--model", "mack", "--seed", 1)


def listing(times):
    paid = br.datasets.schedule_p().to_frame()
    paid.loc[1991, 36] *= times
    return paid.stack().dropna().rename("paid").reset_index()


def first_section(path):
    return html.unescape(Path(path).read_text("utf-8").split("<section")[1])


@pytest.fixture
def opens_with(command):
    def check(start, *arguments):
        facts = json.loads(command(*arguments, "--json")[1])
        assert next(iter(facts)) == "cautions"
        assert any(words.startswith(start) for words in facts["cautions"])
        text = command(*arguments)[1]
        assert f"Caution: {start}" in text.partition("\n\n")[0]
        assert text.count(start) == 1
        return facts

    return check


def test_of_one_triangle(opens_with):
    listing(10).to_csv("motor.csv", index=False)
    opens_with(PLACE, "inspect", "motor.csv")
    opens_with(PLACE, "classical", "motor.csv")
    facts = opens_with(PLACE, "fit", "motor.csv", *MACK, "--out", ".")
    assert br.load("fit.nc").cautions == facts["cautions"]
    opens_with(PLACE, "capital", "fit.nc", "--draws", 4000, "--out", ".")
    opens_with(PLACE, "compare", "motor.csv", *MACK, "--diagonals", 0, "--out", ".")
    for page in ("report.html", "capital.html", "comparison.html"):
        assert PLACE in first_section(page)
    summary = pd.read_excel("capital.xlsx", engine="calamine", header=None)[0].dropna()
    assert summary.iloc[1].startswith("Caution: ")
    assert summary.str.contains(PLACE).sum() == 1


def test_of_a_book_and_when_it_is_resumed(opens_with):
    both = [listing(1).assign(firm="calm"), listing(10).assign(firm=HOSTILE)]
    pd.concat(both).to_csv("book.csv", index=False)
    start = f"{HOSTILE}: {PLACE}"
    opens_with(start, "inspect", "book.csv", "--by", "firm")
    opens_with(start, "classical", "book.csv", "--by", "firm")
    # The second of its two runs reads the first's results.
    facts = opens_with(start, "fit", "book.csv", "--by", "firm", *MACK, "--cores", 1, "--out", ".")
    assert [PLACE in "".join(row["cautions"]) for row in facts["triangles"]] == [False, True]
    assert start in first_section("report.html")
    assert "<img" not in Path("report.html").read_text("utf-8")


def test_the_name_of_a_line_stays_text(tmp_path):
    fits = {name: br.fit(br.read_triangle(listing(10)), "mack", seed=1) for name in (HOSTILE, "b")}
    result = br.capital.assess(br.capital.join(fits, 0.25, draws=4000))
    assert f"Caution: {HOSTILE}: {PLACE}" in repr(result).partition("\n\n")[0]
    assert "<img" not in result._repr_html_()
    br.write_workbook(result, tmp_path / "capital.xlsx")
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "capital.xlsx").read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize("event", CAUTIONS)
def test_each_shock_is_named(command, event):
    triangle = shocked(event).triangle
    amounts = {basis: triangle.only(basis).to_frame().stack() for basis in ("paid", "reported")}
    pd.DataFrame(amounts).dropna().to_csv("shocked.csv")
    code, where = CAUTIONS[event]
    for arguments in (["inspect"], ["fit", "--seed", 1, "--chains", 1, "--draws", 100]):
        facts = json.loads(command(*arguments, "shocked.csv", "--json")[1])
        assert places_in_json(code, facts) == [where]


def test_a_model_shows_its_views_and_its_systemic_risk_if_it_has_them(command, monkeypatch):
    arguments = ("fit", "--example", "raa", *MACK, "--json")
    assert "views" not in json.loads(command(*arguments)[1])
    views = pd.DataFrame({"weight": 1.0, "reserve": 54321.0, "sd": 2.0}, [HOSTILE])
    statement = br.models.Mack.statement

    def with_views(model, triangle):
        return replace(statement(model, triangle), views=lambda posterior: views)

    monkeypatch.setattr(br.models.Mack, "statement", with_views)
    facts = json.loads(command(*arguments, "--set", "systemic=0.1", "--out", ".")[1])
    assert facts["views"] == [{"view": HOSTILE, "weight": 1, "reserve": 54321, "sd": 2}]
    page = Path("report.html").read_text("utf-8")
    assert "<td>100%</td><td>54,321</td>" in page
    assert "of systemic risk" in page
    assert "<img" not in page
