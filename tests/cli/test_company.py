import html
import json
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bayesreserve as br

SPEC = """
model = "mack"
seed = 1
data = { file = "lines.csv", by = "line" }
priors = { sigma = "held", future_inflation = 0.01 }
company = { company_share = { between = [0.2, 0.4] } }

[lines."=fire"]
priors = { tail = 1.02 }

[lines.marine]
model = "overdispersed_poisson"
data = { file = "marine.csv" }

[capital]
discount = "curve.csv"
regime = "solvency_uk"
expenses = 0.05
draws = 4000
covers = [
    { kind = "quota_share", share = 0.25, lines = "<motor>" },
    { kind = "adverse_development_cover", attachment = 20000, name = "=ADC" },
]
"""


@pytest.fixture
def files(command):
    cells = br.datasets.schedule_p().only("paid").to_frame().stack().dropna().rename("paid")
    cells = cells.rename_axis(["origin", "age"]).reset_index()
    lines = [cells.assign(line="<motor>"), cells.assign(line="=fire", paid=cells["paid"] / 2)]
    pd.concat(lines).to_csv("lines.csv", index=False)
    cells.to_csv("marine.csv", index=False)
    Path("curve.csv").write_text("1,0.02\n5,0.03")
    Path("company.toml").write_text(SPEC)


def test_lines_fitted_together_give_joint_draws_and_one_saved_company(command, files):
    flags = ("--by", "line", "--together", "--model", "mack", "--seed", 1, "--out", "run")
    facts = json.loads(command("fit", "lines.csv", *flags, "--json")[1])
    draws = pd.read_csv("run/draws.csv")
    total = draws.groupby(draws.groupby("line").cumcount())["total"].sum()
    assert [total.mean(), total.std()] == pytest.approx(
        [facts["reserve"][x] for x in ("mean", "sd")]
    )
    assert facts["converged"] and [x["line"] for x in facts["lines"]] == ["<motor>", "=fire"]
    capital = json.loads(command("capital", "run/fit.nc", "--draws", 2000, "--json")[1])
    assert capital["by_line"][-1]["risk_margin"] == pytest.approx(capital["risk_margin"])
    assert command("report", "run/fit.nc", "--line", "=fire")[0] == 0
    assert "Residuals" in Path("run/report__fire.html").read_text("utf-8")
    flags = ("--scenario", "one:<motor>.tail=1.1", "--scenario", "all:tail=1.1", "--json")
    one, both = json.loads(command("sensitivity", "run/fit.nc", *flags)[1])["what_if"]
    expected = [0.1 * facts["lines"][0]["ultimate"], 0.1 * facts["total"]["ultimate"]]
    assert [one["reserve_change"], both["reserve_change"]] == pytest.approx(expected, rel=0.005)


@pytest.mark.thorough
def test_the_sensitivity_of_a_specs_net_capital_is_on_one_page(command, files):
    flags = "--vary future_inflation=0.02 --break-even future_inflation --figure best_estimate"
    flags += " --spec company.toml --out run --json"
    facts = json.loads(command("sensitivity", *flags.split())[1])
    signed = json.loads(command("fit", "--spec", "company.toml", "--json")[1])["capital"]
    total, (tried,), (even,) = facts["attribution"][-1], facts["what_if"], facts["break_even"]
    assert total["net_risk_margin"] == pytest.approx(signed["net"]["risk_margin"])
    assert 0 < tried["net_best_estimate_change"] < tried["best_estimate_change"]
    assert even["figure"] == "best_estimate" and even["change"] == pytest.approx(0.05, rel=0.1)
    page = Path("run/sensitivity.html").read_text("utf-8")
    assert "net one-year capital" in page and "<motor>" not in page


@pytest.mark.thorough
def test_one_spec_goes_from_the_files_to_net_capital_with_one_mean(command, files):
    facts = json.loads(command("fit", "--spec", "company.toml", "--out", "run", "--json")[1])
    company, capital = br.load("run/fit.nc"), facts["capital"]
    chosen = {name: fit.model for name, fit in company.fits.items()}
    assert chosen["=fire"] == br.models.Mack(sigma="held", future_inflation=0.01, tail=1.02)
    assert chosen["marine"] == br.models.OverdispersedPoisson(future_inflation=0.01)
    parts = capital["ceded"]["best_estimate"] + capital["net"]["best_estimate"]
    assert parts == pytest.approx(capital["best_estimate"])
    page = Path("run/report.html").read_text("utf-8")
    means = re.findall(r"(?:Reserve \(mean\)</dt><dd>|Mean reserve</th><td>)([\d,]+)", page)
    assert means[:2] == [f"{facts['reserve']['mean']:,.0f}"] * 2 and "<motor>" not in page
    assert "The capital figures are left out here" in page  # Three lines, and 16 subsets.
    book = openpyxl.load_workbook("run/capital.xlsx")
    total = next(row for row in book["By line, net"].values if row[0] == "total")
    assert total[4] == pytest.approx(capital["net"]["risk_margin"])
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert all(cell.value.startswith("=SUM(") for cell in cells if cell.data_type == "f")

    again = json.loads(command("capital", "run/fit.nc", "--spec", "company.toml", "--json")[1])
    assert again["net"]["risk_margin"] == pytest.approx(capital["net"]["risk_margin"])
    Path("again.toml").write_text(html.unescape(re.findall(r"<pre>(.*?)</pre>", page, re.S)[-1]))
    repeated = json.loads(command("fit", "--spec", "again.toml", "--json")[1])
    assert repeated["capital"]["net"] == capital["net"]


def test_a_companys_spec_can_be_saved_elsewhere_and_run_from_python(files):
    Path("elsewhere").mkdir()
    br.save_spec(br.load_spec("company.toml"), "elsewhere/moved.toml")
    first, moved = (br.load_spec(x) for x in ("company.toml", "elsewhere/moved.toml"))
    assert br.fit_company(moved).total.equals(br.fit_company(first).total)
    assert Path(moved.capital["discount"]).samefile("curve.csv")


def test_a_report_with_capital_has_one_mean(command):
    flags = ("--example", "raa", "--model", "mack", "--seed", 1, "--capital", "--out", "run")
    mean = json.loads(command("fit", *flags, "--json")[1])["reserve"]["mean"]
    page = Path("run/report.html").read_text("utf-8")
    labels = r"Reserve \(mean\)</dt><dd>|Mean reserve</th><td>|Best estimate</dt><dd>|>Mean "
    assert set(re.findall(rf"(?:{labels})(\d[\d,]+)", page)) == {f"{mean:,.0f}"}


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ('[lines."=fire"]', "[lines.fier]", "has a line fier"),
        ("tail = 1.02", "tial = 1.02", "The line =fire: mack cannot use tial"),
        ('model = "over', 'modle = "over', "not modle"),
        ("expenses", "expense", "not expense"),
        ("share = 0.25", "share = 25", "Write 30%"),
        (', by = "line"', "", "line"),
        ("solvency_uk", "sst", "solvency_ii_2027"),
    ],
)
def test_a_slip_in_the_spec_exits_2_and_is_named(command, files, old, new, cure):
    Path("company.toml").write_text(SPEC.replace(old, new))
    code, out, err = command("fit", "--spec", "company.toml", "--json")
    assert (code, out) == (2, "") and cure in err


def test_lines_at_different_dates_are_refused_until_they_are_cut_to_one(command, files):
    cells = pd.read_csv("lines.csv")
    late = (cells["line"] == "=fire") & (cells["origin"] + cells["age"] // 12 == 1998)
    cells[~late].to_csv("lines.csv", index=False)
    run = ("fit", "lines.csv", "--by", "line", "--together", "--model", "mack")
    code, _, err = command(*run)
    assert code == 2 and "different dates" in err and "--as-at" in err
    assert command(*run, "--as-at", "1996")[0] == 0
