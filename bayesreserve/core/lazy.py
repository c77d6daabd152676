"""PyMC, PyTensor and xarray, imported on first use: they are slow, and a cached fit needs none."""

import importlib
from typing import TYPE_CHECKING, Any

from bayesreserve.core.home import redirect_caches

# Whatever may import PyMC imports this file first.
redirect_caches()


class _Module:
    """Stands in for a module, and imports it when one of its public names is first wanted."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        # Whatever inspects objects probes for such names, and must not set off the import.
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import pymc as pm
    import pytensor.tensor as pt
    import xarray as xr
else:
    pm = _Module("pymc")
    pt = _Module("pytensor.tensor")
    xr = _Module("xarray")

__all__ = ["pm", "pt", "xr"]
