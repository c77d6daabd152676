from pathlib import Path

import pytest

import bayesreserve as br


@pytest.fixture(scope="session")
def saved():
    """The folder of files from the first release. Add to them, but never write them again."""
    return Path(__file__).with_name("saved")


@pytest.fixture(scope="session")
def fit(saved):
    return br.load(saved / "mack.nc")
