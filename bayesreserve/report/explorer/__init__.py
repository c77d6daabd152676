"""The explorer inside the notebook. It shows what the library computes, and has no statistics.

`exploration.py` holds its state, and needs no browser. `widget.py` joins that to the scripts in
`browser/`, and is the only file that imports anywidget.
"""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from bayesreserve.data import Triangle
from bayesreserve.report.explorer.opening import opening
from bayesreserve.results import Fit

if TYPE_CHECKING:
    from bayesreserve.report.explorer.widget import Explorer

__all__ = ["explore"]


def explore(triangle_or_fit: Triangle | Fit) -> Explorer:
    """Try exclusions, beliefs and models in a notebook, and see the reserve move.

    It needs the extra `notebook`. docs/guide/explorer.md describes it.

    Args:
        triangle_or_fit: A triangle, which starts with the default model and a fresh seed. Or a fit
            of one triangle, whose model, beliefs, exclusions, seed and sampler are kept.

    Returns:
        A widget, which a notebook shows. Its `fit` is the fit on screen, and its `spec` and its
        `code` each give that fit again. All three wait for a change that is being fitted, and raise
        `InputError` if it could not be.
    """
    start = opening(triangle_or_fit)
    if find_spec("anywidget") is None:
        raise ImportError(
            "br.explore needs anywidget, which comes with the extra `notebook`. In bayesreserve's "
            'folder, run pip install ".[notebook]", and then restart Jupyter.'
        )
    from bayesreserve.report.explorer.widget import Explorer

    return Explorer(start)
