"""A folder holds one whole run, and no file of the user's is lost."""

import os
import shutil

import pytest

import bayesreserve as br
from bayesreserve.core import folders as _folders
from bayesreserve.core.files import write_text
from bayesreserve.core.folders import one_run
from bayesreserve.report import handing_over
from tests.data.sheets import long, text

QUICK = ("--model", "mack", "--draws", 100, "--out", "out")
FILES = {"analysis.toml", "draws.csv", "fit.nc", "report.html", "reserves.xlsx"}


def held(folder):
    return {x.name: x.read_bytes() for x in folder.iterdir() if x.is_file()}


def write(folder, content, names=("fit.nc", "draws.csv", "report.html"), command="fit"):
    with one_run(folder, command) as run:
        for name in names:
            write_text(folder / name, content)
    return run


def test_a_run_that_is_stopped_leaves_the_last_one_whole(command, tmp_path, monkeypatch):
    command("fit", "--example", "raa", "--seed", 1, *QUICK)
    before = held(tmp_path / "out")
    assert before.keys() == FILES

    def stop(*_, **__):
        assert held(tmp_path / "out") == before  # As a kill at this moment would leave it.
        raise KeyboardInterrupt

    monkeypatch.setattr(handing_over, "write_reserves_workbook", stop)
    assert command("fit", "--example", "raa", "--seed", 2, *QUICK)[0] == 130
    assert held(tmp_path / "out") == before


def test_at_no_step_of_the_change_are_two_runs_mixed(tmp_path, monkeypatch):
    write(tmp_path, "old")
    seen, replace = [], os.replace

    def watched(*paths):
        seen.append(held(tmp_path))
        replace(*paths)

    monkeypatch.setattr(_folders.os, "replace", watched)
    write(tmp_path, "new")
    assert all(len({*files.values()}) == 1 and "fit.nc" in files for files in seen)
    assert {files["fit.nc"] for files in seen} == {b"old", b"new"}


@pytest.mark.parametrize("recorded", [True, False])
def test_a_book_takes_the_place_of_one_fit_and_back(command, tmp_path, recorded):
    rows = [["line", *long()[0]], *([line, *row] for line in "AB" for row in long()[1:])]
    (tmp_path / "book.csv").write_text(text(rows))
    out = tmp_path / "out"
    command("fit", "--example", "raa", *QUICK)
    (out / "notes.txt").write_text("mine")
    if not recorded:
        shutil.rmtree(out / ".bayesreserve")
    assert command("fit", "book.csv", "--by", "line", "--keep-fits", *QUICK)[0] == 0
    assert held(out).keys() == FILES - {"fit.nc"} | {"notes.txt"}
    assert (out / "earlier/fit.nc").exists() != recorded
    command("fit", "--example", "raa", *QUICK)
    assert held(out).keys() == FILES | {"notes.txt"}
    assert not (out / "fits").exists() and not (out / "parts").exists()


def test_a_new_fit_outdates_what_was_made_of_the_old(tmp_path):
    write(tmp_path, "old")
    write(tmp_path, "old", ["capital.html"], "capital")
    write(tmp_path, "old", ["backtest.html"], "backtest")
    write(tmp_path, "new")
    assert [name for name, x in held(tmp_path).items() if x == b"old"] == ["backtest.html"]


def test_no_file_of_the_users_is_lost(tmp_path):
    (tmp_path / "draws.csv").write_text("mine")
    (tmp_path / "capital.xlsx").write_text("mine too")
    assert "draws.csv" in write(tmp_path, "old").said[0]
    (tmp_path / "report.html").write_text("annotated")
    (tmp_path / "draws.csv").write_text("sorted")
    write(tmp_path, "new", ["fit.nc", "draws.csv"])
    kept = {x.read_text() for x in tmp_path.rglob("*.*") if x.is_file()}
    assert {"mine", "mine too", "annotated", "sorted"} <= kept
    assert (tmp_path / "capital.xlsx").read_text() == "mine too"


def test_a_second_run_is_refused_while_the_first_goes_on(command, tmp_path):
    with one_run(tmp_path / "out", "fit"):
        code, _, error = command("fit", "--example", "raa", *QUICK)
    assert (code, "Another run is writing to out" in error) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_wrong_capital_assumption_loses_no_fit(command, tmp_path):
    (tmp_path / "a.toml").write_text('[data]\nexample = "raa"\n[capital]\ndiscount = 3.5\n')
    code, _, error = command("fit", "--spec", "a.toml", *QUICK)
    assert (code, "The fit itself is in out" in error) == (2, True)
    assert br.load(tmp_path / "out/fit.nc").model.name == "mack"
    assert held(tmp_path / "out").keys() == FILES
