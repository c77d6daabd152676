"""Opening a saved fit for a command that takes one line."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from bayesreserve.core.errors import InputError

if TYPE_CHECKING:
    from bayesreserve.results import Fit


def one_fit(path: Path | str, line: str | None = None, cure: str = "Choose one with --line") -> Fit:
    """The fit that the file holds, or one line of its company, or one model of its selection."""
    from bayesreserve.results import Fit
    from bayesreserve.storage import load

    if isinstance(saved := load(path), Fit) and line is None:
        return saved
    if not hasattr(saved, "fits"):
        raise InputError(f"--line chooses a line of a company, and {path} holds just one fit.")
    if line not in saved.fits:
        raise InputError(f"{path} holds the fits {'; '.join(saved.fits)}. {cure}.")
    return saved.fits[line]
