"""Machines with little memory, or with no home folder to write to."""

import os
import subprocess
import sys

import pytest

import bayesreserve as br
from bayesreserve.core import memory as _memory

GB = 10**9


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/17",
            {
                "jobs/memory.max": GB,
                "jobs/memory.current": GB - 2000,
                "jobs/memory.stat": "inactive_file 500",
                "jobs/17/memory.max": "max",
            },
        ),
        (
            "4:memory:/docker/a1",
            {
                "memory/memory.limit_in_bytes": GB,
                "memory/memory.usage_in_bytes": GB - 2000,
                "memory/memory.stat": "total_inactive_file 500",
            },
        ),
    ],
)
def test_a_containers_limit_is_respected(membership, files, tmp_path, monkeypatch):
    for name, content in {"cgroup": f"3:cpu:/\n{membership}\n", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    assert _memory.free_bytes() == 2500
    with pytest.raises(br.InputError, match="draws need about"):
        br.fit(br.datasets.raa(), "mack", draws=10_000)


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_ulimit_is_respected():
    code = "from bayesreserve.core.memory import free_bytes; print(free_bytes())"
    limited = ["sh", "-c", 'ulimit -v 500000; exec "$0" -c "$1"', sys.executable, code]
    assert 0 < int(subprocess.run(limited, capture_output=True, check=True).stdout) < 500_000 * 1024


@pytest.mark.thorough
def test_a_fit_with_no_home_to_write_to(tmp_path):
    (tmp_path / "home").write_text("Nothing can be made under a file, even by root.")
    own = ("XDG_CACHE_HOME", "PYTENSOR_FLAGS", "BAYESRESERVE_CACHE", "MPLCONFIGDIR")
    environment = {name: x for name, x in os.environ.items() if name not in own}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-m", "bayesreserve", "fit", "--example", "raa", "--model", "mack"]
    done = subprocess.run(
        [*command, "--out", tmp_path / "out"], env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/report.html").exists()
