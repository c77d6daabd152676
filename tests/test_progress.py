"""Long work shows its progress at a terminal, and quick work shows nothing."""

import sys
import threading

import pytest

from bayesreserve.core import progress as _progress
from bayesreserve.core.progress import progress_bar


@pytest.fixture
def shown(monkeypatch, capsys):
    """Waits until a line has been shown, and gives it."""
    monkeypatch.setattr(_progress, "_AFTER_SECONDS", 0)
    monkeypatch.setattr(_progress, "_EVERY_SECONDS", 0.01)
    monkeypatch.setitem(sys.modules, "ipykernel", sys)

    def wait_for(words):
        for _ in range(1000):
            if words in _progress._LINE._shown:
                return True
            threading.Event().wait(0.01)
        return False

    return wait_for


def test_the_outermost_work_that_can_be_counted_is_shown_and_then_rubbed_out(shown, capsys):
    with progress_bar("Working"):
        assert shown("Working (")
        with progress_bar("Fitting triangles", 200) as advance, progress_bar("Sampling chains", 4):
            advance()
            assert shown("Fitting triangles: 1 of 200")
    assert capsys.readouterr().err.endswith(" \r")


def test_quick_or_unwanted_work_shows_nothing(shown, capsys, monkeypatch):
    with progress_bar("Fitting", wanted=False), progress_bar("Sampling chains", 4):
        threading.Event().wait(0.05)
    monkeypatch.setattr(_progress, "_AFTER_SECONDS", 1000)
    with progress_bar("Working"):
        pass
    assert capsys.readouterr().err == ""
