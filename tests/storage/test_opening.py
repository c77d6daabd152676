"""A file that is not what it should be gets a message, and runs nothing."""

import json
import pickle
from pathlib import Path

import pytest
import xarray as xr

import bayesreserve as br
from tests.findings import cautions_in


@pytest.fixture
def rewritten(saved, tmp_path):
    """The saved fit, as another netCDF tool would leave it after an edit."""

    def rewrite(without=(), **attrs):
        with xr.open_datatree(saved / "mack.nc", engine="h5netcdf") as tree:
            tree = tree.load().drop_nodes(without)
        tree.attrs |= attrs
        tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
        return tmp_path / "fit.nc"

    return rewrite


@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.9, 0.9999])
def test_one_changed_byte_is_noticed(share, saved, tmp_path):
    content = bytearray((saved / "mack.nc").read_bytes())
    content[int(share * len(content))] ^= 1
    (tmp_path / "fit.nc").write_bytes(content)
    with pytest.raises(br.InputError, match=r"fit\.nc is damaged.*Restore a copy"):
        br.load(tmp_path / "fit.nc")


@pytest.mark.parametrize("share", [0.0001, 0.01, 0.5, 0.99])
def test_a_fit_cut_short_is_noticed(share, saved, tmp_path):
    content = (saved / "mack.nc").read_bytes()
    (tmp_path / "fit.nc").write_bytes(content[: int(share * len(content))])
    with pytest.raises(br.InputError, match=r"fit\.nc is damaged"):
        br.load(tmp_path / "fit.nc")


def test_other_files_are_not_taken_for_fits(tmp_path):
    (tmp_path / "empty.nc").touch()
    (tmp_path / "paid.csv").write_text("origin,age,paid\n")
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "rain.nc", engine="h5netcdf")
    for name, reason in {
        "empty.nc": "is not a saved fit",
        "paid.csv": "is not a saved fit",
        "rain.nc": "not a fit saved by bayesreserve",
        "absent.nc": "Cannot read",
        ".": "Cannot read",
    }.items():
        with pytest.raises(br.InputError, match=reason):
            br.load(tmp_path / name)


def test_a_fit_that_another_tool_rewrote_opens_with_a_caution(rewritten, fit):
    opened = br.load(rewritten(reviewer="A. Actuary"))
    assert opened.summary().equals(fit.summary())
    assert ("file_rewritten", "") in cautions_in(opened)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"format_version": 99}, "a newer bayesreserve saved it.*Upgrade"),
        ({"model": "later_model"}, "no model named 'later_model'"),
        ({"arguments": '{"later_belief": 1}'}, "mack cannot use later_belief"),
        ({"arguments": "{"}, "damaged"),
        ({"settings": "[]"}, "damaged"),
        ({"without": ["future"]}, "damaged"),
    ],
)
def test_a_newer_or_incomplete_fit_says_what_is_wrong(rewritten, changes, reason):
    with pytest.raises(br.InputError, match=reason):
        br.load(rewritten(**changes))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"format_version = 2", "format version is 2.*Upgrade"),
        (b'model = "mack"\n[priors]\ntail = { between = [1.0', "not a TOML spec"),
        (b"\x89HDF\r\n\x1a\n\xff", "not a TOML spec"),
        (b'[project]\nname = "other"', "project is not part of a spec"),
        (b'model = "mack"\npriors = 3', "must be a table"),
        (b'model = "mack"\n[priors]\nlevel_drift = 0.1', "mack cannot use level_drift"),
        (b"[priors]\nloss_ratio = 65", "Write 65% as 0.65"),
        (b"[sampler]\nspeed = 1", "takes draws, chains"),
    ],
)
def test_a_newer_damaged_or_foreign_spec_says_what_is_wrong(content, reason, tmp_path):
    (tmp_path / "spec.toml").write_bytes(content)
    with pytest.raises(br.InputError, match=rf"spec\.toml.*{reason}"):
        br.load_spec(tmp_path / "spec.toml")


def test_neither_a_fit_nor_a_spec_runs_code(rewritten, tmp_path):
    mark = tmp_path / "ran"
    code = f"open({str(mark)!r}, 'w')"

    class Payload:
        def __reduce__(self):
            return Path.touch, (mark,)

    (tmp_path / "pickle.nc").write_bytes(pickle.dumps(Payload()))
    with pytest.raises(br.InputError):
        br.load(tmp_path / "pickle.nc")
    for attrs in ({"model": code}, {"arguments": code}, {"arguments": json.dumps({"tail": code})}):
        with pytest.raises(br.InputError):
            br.load(rewritten(**attrs))
    for text in (
        f"model = {json.dumps(code)}",
        f"priors.tail = {json.dumps(code)}",
        f"priors.tail.distribution = {json.dumps(code)}",
        f"priors.tail = {{ distribution = 'Normal', mu = {json.dumps(code)} }}",
        "priors.tail.distribution = 'sample'",
        f"data.example = {json.dumps(code)}",
        "data.example = 'Path'",
    ):
        (tmp_path / "spec.toml").write_text(text)
        with pytest.raises(br.InputError):
            br.load_spec(tmp_path / "spec.toml").read()
    assert not mark.exists()


@pytest.mark.parametrize(
    "end",
    [
        lambda seal: seal + b"\n",
        lambda seal: seal[:-1],
        lambda seal: seal[:7],
        lambda seal: seal.replace(b"bayes", b"Bayes"),
        lambda seal: bytes(len(seal)),
    ],
)
def test_nothing_done_to_the_seal_lets_a_damaged_fit_open(saved, end, tmp_path):
    body, mark, digest = (saved / "mack.nc").read_bytes().rpartition(b"\nbayesreserve sha256 ")
    middle = len(body) // 2
    damaged = body[:middle] + bytes(x ^ 1 for x in body[middle : middle + 8]) + body[middle + 8 :]
    (tmp_path / "fit.nc").write_bytes(damaged + end(mark + digest))
    with pytest.raises(br.InputError, match="is damaged"):
        br.load(tmp_path / "fit.nc")


def test_a_sound_fit_opens_with_a_newline_after_its_seal(saved, fit, tmp_path):
    (tmp_path / "fit.nc").write_bytes((saved / "mack.nc").read_bytes() + b"\n")
    assert br.load(tmp_path / "fit.nc").cautions == fit.cautions
