"""The JSON gives each sentence with its code, and the terminal folds the routine ones."""

import html
import json
from pathlib import Path

import pandas as pd

import bayesreserve as br
from tests.findings import places_in_json

FIT = ("--model", "mack", "--seed", 1, "--chains", 2, "--draws", 200, "--cores", 1)
PLACE = "origin 1991, age 36 months"


def listing(times):
    paid = br.datasets.schedule_p().to_frame()
    paid.loc[1991, 36] *= times
    return paid.stack().dropna().rename("paid").reset_index()


def assert_coded(facts):
    """Wherever there are sentences, at any depth, `findings` stands beside them and agrees."""
    if isinstance(facts, list):
        for item in facts:
            assert_coded(item)
    if not isinstance(facts, dict):
        return
    if facts.keys() & {"cautions", "notes"} and not isinstance(facts.get("cautions"), int):
        findings = facts["findings"]
        assert all(list(each) == ["code", "level", "where", "text"] for each in findings)
        assert not {each["code"] for each in findings} & {"own_note", "own_caution"}
        notes = facts.get("notes", facts.get("decisions", []))
        for level, said in (("caution", facts.get("cautions", [])), ("note", notes)):
            assert [each["text"] for each in findings if each["level"] == level] == said
    assert_coded(list(facts.values()))


def facts_of(command, *arguments):
    code, printed, error = command(*arguments, "--json")
    assert not code, error
    assert_coded(facts := json.loads(printed))
    return facts


def test_the_json_of_one_triangle(command):
    listing(10).to_csv("motor.csv", index=False)
    command("fit", "motor.csv", *FIT, "--as-at", 1996, "--out", "old")
    for arguments in (
        ["inspect", "motor.csv"],
        ["classical", "motor.csv"],
        ["fit", "motor.csv", *FIT, "--previous", "old/fit.nc", "--out", "new"],
        ["capital", "new/fit.nc", "--draws", 2000, "--previous", "old/fit.nc"],
        ["report", "new/fit.nc"],
        ["sensitivity", "new/fit.nc"],
        ["compare", "motor.csv", *FIT, "--diagonals", 0],
    ):
        assert places_in_json("cell_reversed", facts_of(command, *arguments)) == [PLACE], arguments
    exhibits = facts_of(command, "exhibits", "motor.csv", "--exclude", "diagonal=1995")
    assert places_in_json("excluded_ratios_marked", exhibits) == [""]


def test_the_json_of_a_book_and_of_a_company(command):
    pd.concat([listing(1).assign(firm="calm"), listing(10).assign(firm="odd")]).to_csv(
        "book.csv", index=False
    )
    for arguments, parts in (
        (["inspect"], "triangles"),
        (["classical"], "triangles"),
        (["fit", *FIT], "triangles"),
        (["fit", *FIT, "--together"], "lines"),
    ):
        facts = facts_of(command, *arguments, "book.csv", "--by", "firm")
        assert places_in_json("cell_reversed", facts) == [f"odd: {PLACE}"]
        assert [places_in_json("cell_reversed", part) for part in facts[parts]] == [[], [PLACE]]


def test_a_fit_shows_what_was_guessed_or_left_out_and_folds_what_was_plainly_read(command):
    amounts = br.datasets.schedule_p().to_frame()
    amounts.loc["Total"] = amounts.sum()
    amounts.to_csv("motor.csv")
    by_code = {}
    for finding in br.read_triangle("motor.csv").findings:
        by_code.setdefault(finding.code, []).append(finding.text)
    plain = [*by_code["periods_read"], *by_code["columns_read"]]
    kept = [*by_code["totals_left_out"], *by_code["accumulation_guessed"]]

    printed = command("fit", "motor.csv", *FIT, "--out", ".")[1]
    assert all(f"- {text}" in printed for text in kept)
    assert not any(text in printed for text in plain)
    assert f"`inspect`, or --json, shows {len(plain)} routine notes" in printed

    inspected = command("inspect", "motor.csv")[1]
    decisions = facts_of(command, "fit", "motor.csv", *FIT)["decisions"]
    page = html.unescape(Path("report.html").read_text("utf-8"))
    for text in (*plain, *kept):
        assert text in inspected and text in decisions and text in page
