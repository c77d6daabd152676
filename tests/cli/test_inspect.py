import json
import subprocess
import sys

import pytest

from bayesreserve import cli, data
from tests.findings import places_in_json

# The factors are (150 + 300) / (100 + 200) = 1.5 and 1.2, so the reserve is 60 + 320.
SMALL = "origin,12,24,36\n2001,100,150,180\n2002,200,300,\n2003,400,,\n"


@pytest.fixture
def run(tmp_path, capsys):
    def inspect(content, *flags):
        (tmp_path / "a.csv").write_text(content)
        with pytest.raises(SystemExit) as stop:
            cli.main(["inspect", str(tmp_path / "a.csv"), *flags])
        return stop.value.code, *capsys.readouterr()

    return inspect


def test_json_gives_the_counts_and_the_chain_ladder(run):
    code, out, _ = run(SMALL, "--json")
    facts = json.loads(out)
    assert code == 0
    assert [facts[key] for key in ("origins", "developments", "cells", "latest")] == [3, 3, 6, 880]
    assert facts["chain_ladder_reserve"] == pytest.approx(380)


def test_text_shows_the_link_ratios_and_each_decision(run):
    out = run(SMALL)[1]
    assert "1.500" in out and "cumulative, since" in out and "380.00" in out


def test_flags_reach_the_reader(run):
    facts = json.loads(run(SMALL, "--incremental", "--as-at", "2002", "--json")[1])
    assert facts["latest"] == 100 + 150 + 200


def test_a_part_year_on_year_ends_has_an_interpolated_chain_ladder(run):
    content = "origin,2001-12-31,2002-12-31,2003-06-30\n2001,10,15,16\n2002,,20,25\n2003,,,9\n"
    facts = json.loads(run(content, "--json")[1])
    assert facts["latest"] == 50 and facts["chain_ladder_reserve"] > 0
    assert places_in_json("part_year", facts) == [""]


def test_bad_input_exits_2_and_names_the_cell(run):
    code, out, err = run(SMALL.replace("300", "3o0"), "--json")
    assert (code, out) == (2, "")
    assert "cell C3" in err


def test_a_book_shows_labels_as_text_and_lists_its_failures(run):
    header, *rows = SMALL.splitlines()
    lines = [f"line,{header}", *(f"[/b]\x1b[2J,{row}" for row in rows), "fire,2001,1,oops,3"]
    code, out, _ = run("\n".join(lines), "--by", "line")
    assert code == 0
    assert "[/b]" in out and "\x1b" not in out and "oops" in out


def test_ctrl_c_exits_130(run, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(data, "read_triangle", interrupted)
    assert run(SMALL)[0] == 130


def test_inspect_imports_nothing_slow(tmp_path):
    (tmp_path / "a.csv").write_text(SMALL)
    command = [sys.executable, "-X", "importtime", "-m", "bayesreserve", "inspect", "a.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"pymc", "scipy", "matplotlib", "numba", "dask.array"}
