"""Arrays of draws as xarray datasets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array
from bayesreserve.sampling.nuts import Draws


def dataset(
    arrays: Mapping[str, Array], dims: Mapping[str, Any], coords: Mapping[str, Any], *leading: str
) -> xr.Dataset:
    variables = {}
    for name, values in arrays.items():
        own = np.ndim(values) - len(leading)
        given = [*dims.get(name, ()), *[None] * own][:own]
        names = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
        variables[name] = ((*leading, *names), values)
    data = xr.Dataset(variables)
    labels = {dim: list(coords.get(str(dim)) or range(n)) for dim, n in data.sizes.items()}
    return data.assign_coords(labels)


def labelled(draws: Draws, arrays: Mapping[str, Array], **attrs: Any) -> xr.Dataset:
    """`arrays` as a dataset, with the dimensions and coordinates that `draws` gives them."""
    return dataset(arrays, draws.dims, draws.coords, "chain", "draw").assign_attrs(attrs)
