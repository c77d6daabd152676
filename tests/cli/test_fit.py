import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.cli._settings import overridden, parse_settings

MACK = ("--model", "mack", "--seed", 1)


@pytest.fixture
def raa(tmp_path):
    br.datasets.raa().to_frame().to_csv(tmp_path / "raa.csv")
    return "raa.csv"


def test_fit_writes_its_three_files_and_they_agree_with_the_json(command, raa):
    code, out, _ = command("fit", raa, *MACK, "--out", "run", "--json")
    facts, draws = json.loads(out), pd.read_csv("run/draws.csv")
    assert (code, facts["converged"], facts["divergences"]) == (0, True, 0)
    # Mack's reserve, within four Monte Carlo errors.
    error = facts["reserve"]["sd"] / facts["ess"] ** 0.5
    assert facts["reserve"]["mean"] == pytest.approx(52_135, abs=4 * error)
    assert facts["reserve"]["sd"] == pytest.approx(draws["total"].std())
    assert np.allclose(draws["total"], br.load("run/fit.nc").reserves.total.values.ravel(), 1e-14)
    assert f"{facts['reserve']['mean']:,.0f}" in Path("run/report.html").read_text("utf-8")


def test_the_spec_in_the_report_gives_the_same_reserve_again(command, raa):
    flags = ("--model", "mack", "--set", "tail=1.02..1.08", "--draws", 500, "--json")
    first = json.loads(command("fit", raa, *flags, "--out", "run")[1])
    spec = re.search("<pre>(.*)</pre>", Path("run/report.html").read_text("utf-8"), re.S)[1]
    Path("analysis.toml").write_text(html.unescape(spec))
    again = json.loads(command("fit", "--spec", "analysis.toml", "--json")[1])
    assert again["tail"] and again["reserve"] == first["reserve"]
    other = json.loads(command("fit", "--spec", "analysis.toml", "--seed", 2, "--json")[1])
    assert other["reserve"] != first["reserve"]


def test_a_fit_that_did_not_converge_says_so_everywhere(command):
    short = ("fit", "--example", "raa", *MACK, "--draws", 20)
    assert "Do not rely on this fit" in command(*short)[1]
    _, out, err = command(*short, "--json", "--out", "run")
    assert json.loads(out)["converged"] is False and "Do not rely" in err
    assert "Do not rely" in Path("run/report.html").read_text("utf-8")


def test_an_input_is_never_overwritten(command, raa):
    before = Path(raa).rename("draws.csv").read_text()
    code, _, err = command("fit", "draws.csv", "--out", ".")
    assert code == 2 and "overwrite an input" in err
    assert Path("draws.csv").read_text() == before and not Path("fit.nc").exists()


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ((), "Name the file"),
        (("raa.csv", "--example", "raa"), "Give just one"),
        (("raa.csv", "--model", "mak"), "mack"),
        (("raa.csv", "--set", "tail"), "NAME=VALUE"),
        (("raa.csv", "--set", "tail=5%"), "0.65..0.80"),
        (("raa.csv", "--set", "tail=105"), "1.05"),
        (("raa.csv", "--set", "tial=1.05"), "tail"),
        (("raa.csv", "--draws", "0"), "draws"),
        (("raa.csv", "--out", "raa.csv"), "not a writable folder"),
        (("raa.csv", "--scheduler", "somewhere"), "--by"),
    ],
)
def test_a_bad_request_exits_2_and_names_the_cure(command, raa, flags, cure):
    code, out, err = command("fit", *flags, "--json")
    assert (code, out) == (2, "") and cure in err


def test_set_reads_ranges_lists_words_and_labels():
    given = ["a=.65..0.8", "b=[2..3, 1.5]", "c=mack", "d.1997=-1..1", "d.1998=2", 'e="1..2"']
    assert parse_settings(given) == {
        "a": {"between": [0.65, 0.8]},
        "b": [{"between": [2, 3]}, 1.5],
        "c": "mack",
        "d": {"1997": {"between": [-1, 1]}, "1998": 2},
        "e": "1..2",
    }


@pytest.mark.parametrize("saved", ["rating_factors", "factors"])
@pytest.mark.parametrize("given", ["rating_factors", "factors"])
def test_set_replaces_a_specs_rating_factors_under_either_name(saved, given):
    stated = {saved: "type", "base": 2015}
    assert overridden(stated, [f"{given}=region"]) == {given: "region", "base": 2015}
    assert overridden(stated, ["base=2016"]) == {saved: "type", "base": 2016}


def test_a_book_gets_one_page_and_draws_under_its_labels(command):
    table = br.datasets.raa().to_frame().reset_index()
    parts = [table.assign(firm=name) for name in ("=SUM(A1)", "<b>Smith, Jones</b>")]
    pd.concat([*parts, table.head(1).assign(firm="lone").replace(5012, "x")]).to_csv(
        "book.csv", index=False
    )
    run = ("fit", "book.csv", "--by", "firm", *MACK, "--cores", 1)
    code, out, _ = command(*run, "--out", "run", "--json")
    facts, draws = json.loads(out), pd.read_csv("run/draws.csv")
    assert code == 0 and list(draws) == ["firm", "total"]
    assert set(draws["firm"]) == {"'=SUM(A1)", "<b>Smith, Jones</b>"}
    assert facts["reserve"]["mean"] == pytest.approx(draws.groupby("firm")["total"].mean().sum())
    assert [failure["key"] for failure in facts["failures"]] == [{"firm": "lone"}]
    page = Path("run/report.html").read_text("utf-8")
    assert "&lt;b&gt;Smith" in page and "<b>" not in page and "lone" in page
    assert "Left out: lone" in command(*run, "--out", "run")[1]


def test_report_starts_from_a_saved_fit_and_leaves_it_whole(command):
    br.save(br.fit(br.datasets.raa(), "mack", seed=1), "motor.nc")
    assert json.loads(command("report", "motor.nc", "--json")[1])["files"] == ["motor.html"]
    assert "Closed-form check" in Path("motor.html").read_text("utf-8")
    assert command("report", "motor.nc", "--out", "motor.nc")[0] == 2
    assert "not a saved fit" in command("report", "motor.html")[2]


def test_models_lists_the_catalogue_and_explains_one(command):
    assert [model["name"] for model in json.loads(command("models", "--json")[1])] == (
        br.models.names()
    )
    assert "weighting" in command("models", "mack")[1]
    assert command("models", "default")[1].count("    systemic:") == 1
    assert command("models", "mak")[0] == 2
