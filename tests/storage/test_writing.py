"""Nothing is lost when a write goes wrong, and labels stay text."""

import errno
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve import cli
from bayesreserve.sampling.nuts import Sampler
from bayesreserve.sampling.taped import Taped

WRITERS = {
    "fit.nc": br.save,
    "spec.toml": lambda fit, path: br.save_spec(br.Spec(fit.model), path),
    "report.html": br.write_report,
    "capital.xlsx": lambda fit, path: br.write_workbook(br.capital.assess(fit, draws=2000), path),
    "draws.csv": lambda fit, path: br.write_draws(br.capital.assess(fit, draws=2000), path),
}
QUICK = ["--seed", "1", "--draws", "60", "--tune", "60", "--chains", "1", "--cores", "1"]
HOSTILE = "=1+1<script>alert(1)</script>$\\frac{$\x1b[2J"


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_the_old_file_whole(name, fit, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    (tmp_path / name).write_text("last quarter")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(br.InputError, match=f"Cannot write .*{name}: No space left"):
        WRITERS[name](fit, tmp_path / name)
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [(name, "last quarter")]


@pytest.mark.skipif(not hasattr(signal, "SIGXFSZ"), reason="It needs a limit on file size.")
@pytest.mark.parametrize("killed", [False, True], ids=["out of room", "killed"])
@pytest.mark.thorough
def test_a_write_that_stops_half_way_leaves_the_old_fit_whole(killed, saved, tmp_path):
    old, path = (saved / "mack.nc").read_bytes(), tmp_path / "fit.nc"
    path.write_bytes(old)
    # Past the limit, the system fails the write, or else kills the writer on the spot.
    script = f"""
import resource, signal, sys
import bayesreserve as br
fit = br.load(sys.argv[1])
fit.idata
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, ({len(old) // 2},) * 2)
signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if killed else "SIG_IGN"})
br.save(fit, sys.argv[1])
"""
    run = subprocess.run([sys.executable, "-B", "-c", script, path], capture_output=True, text=True)
    if killed:
        assert run.returncode == -signal.SIGXFSZ
        assert [x.stat().st_size for x in tmp_path.glob(".*.part.nc")] == [len(old) // 2]
    else:
        assert "InputError: Cannot write" in run.stderr
        assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == old


def test_more_draws_than_memory_holds_are_refused_before_sampling(fit, monkeypatch):
    failing = Sampler(lambda *_: pytest.fail("It started to sample."))
    monkeypatch.setattr(Taped, "sampler", lambda *_: failing)
    for request in (
        lambda: fit.model.fit(fit.triangle, draws=10**12),
        lambda: br.compare(fit.triangle, ["mack"], draws=10**12),
        lambda: br.backtest(fit.triangle, "mack", draws=10**12),
        lambda: fit.predict(10**12),
        lambda: br.capital.assess(fit, draws=10**12),
        lambda: br.sensitivity.prior_predictive(fit.triangle, "mack", draws=10**12),
    ):
        with pytest.raises(br.InputError, match=r"GB is free\. Ask for at most"):
            request()


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main([str(argument) for argument in arguments])
    printed = "".join(capsys.readouterr())
    assert stop.value.code == 0, printed
    return printed


def require_text(printed, page):
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html and "&lt;script&gt;alert(1)" in html
    assert "\x1b" not in printed


@pytest.fixture
def hostile():
    plain = br.datasets.uk_motor()
    return plain.replace(origins=[f"{HOSTILE}{n}" for n in range(7)], name=HOSTILE)


def test_labels_stay_text_in_a_back_test_of_a_book(capsys, tmp_path):
    cells = br.datasets.uk_motor().to_frame().stack().dropna().rename("paid").reset_index()
    too_small = cells[(cells["origin"] <= 2) & (cells["age"] <= 24)][:3]
    groups = {f"{HOSTILE}a": cells, f"{HOSTILE}b": cells, f"{HOSTILE}c": too_small}
    pd.concat(groups, names=["line"]).reset_index(0).to_csv(tmp_path / "book.csv", index=False)
    flags = ["--by", "line", "--cumulative", "--model", "mack", "--out", tmp_path, *QUICK]
    printed = run(capsys, "backtest", tmp_path / "book.csv", *flags)
    assert "Failed: =1+1<script>" in printed
    require_text(printed, tmp_path / "backtest.html")


def test_labels_stay_text_in_a_comparison(hostile, tmp_path):
    from bayesreserve.report.pages import write_result_page

    models = {HOSTILE: "mack", f"{HOSTILE} unfit": "fisher_lange"}
    result = br.compare(hostile, models, diagonals=1, seed=1, draws=60, chains=1, cores=1)
    write_result_page(result, tmp_path / "comparison.html")
    require_text("", tmp_path / "comparison.html")
    assert "<script" not in result._repr_html_()


@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
def test_labels_stay_text_in_a_sensitivity_study(hostile, capsys, tmp_path):
    beliefs = {"ultimate": br.between(12_000, 25_000), "tail": br.between(1.01, 1.05)}
    fit = br.fit(hostile, "overdispersed_poisson", seed=1, draws=60, chains=1, **beliefs)
    br.save(fit, tmp_path / "fit.nc")
    flags = ["--scenario", f"{HOSTILE}:tail=1.1", "--out", tmp_path]
    printed = run(capsys, "sensitivity", tmp_path / "fit.nc", *flags)
    assert "\\x1b[2J" in printed
    require_text(printed, tmp_path / "sensitivity.html")
    # The page lets no image load, so a plot that held one would show it broken.
    assert "<image" not in (tmp_path / "sensitivity.html").read_text(encoding="utf-8")
