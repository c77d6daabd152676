"""Arrays of draws as xarray datasets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array, Coords
from bayesreserve.sampling.nuts import Draws


def dataset(
    arrays: Mapping[str, Array],
    dims: Mapping[str, Sequence[str | None]],
    coords: Coords,
    *leading: str,
) -> xr.Dataset:
    """After the `leading` axes, one that `dims` leaves out is named as ArviZ would name it."""
    variables = {}
    for name, values in arrays.items():
        given = dict(enumerate(dims.get(name, ())))
        own_axes = range(np.ndim(values) - len(leading))
        names = [given.get(axis) or f"{name}_dim_{axis}" for axis in own_axes]
        variables[name] = ((*leading, *names), values)
    data = xr.Dataset(variables)
    labels = {dim: list(coords.get(str(dim)) or range(size)) for dim, size in data.sizes.items()}
    return data.assign_coords(labels)


def labelled(draws: Draws, arrays: Mapping[str, Array], **attrs: str) -> xr.Dataset:
    """`arrays` as a dataset, with the dimensions and coordinates that `draws` gives them."""
    return dataset(arrays, draws.dims, draws.coords, "chain", "draw").assign_attrs(attrs)
