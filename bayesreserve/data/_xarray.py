"""A triangle as a labelled Dataset that netCDF can store, and back."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from bayesreserve.data.claims.tables import PREFIX, ClaimTables

if TYPE_CHECKING:
    import xarray as xr

    from bayesreserve.data.triangle import Triangle


def to_xarray(triangle: Triangle) -> xr.Dataset:
    import xarray as xr

    dims = ("origin", "age")
    about = triangle._about | {"notes": json.dumps(triangle.notes)}
    tables, labels = ({}, {}) if triangle._claims is None else triangle._claims.stored()
    return xr.Dataset(
        {key: (dims[: array.ndim], array.copy()) for key, array in triangle._arrays.items()}
        | tables,
        coords={
            "origin": list(triangle.origins),
            "age": triangle.ages.copy(),
            "start": ("origin", triangle.starts.copy()),
        },
        attrs={key: value for key, value in about.items() if value is not None} | labels,
    )


def arguments(data: xr.Dataset) -> dict[str, Any]:
    return {
        **{str(k): x.values for k, x in data.data_vars.items() if not str(k).startswith(PREFIX)},
        "claim_tables": ClaimTables.restored(data, data.attrs),
        "origins": data["origin"].values.tolist(),
        "ages": data["age"].values,
        "starts": data["start"].values,
        "origin_months": int(data.attrs["origin_months"]),
        "line": data.attrs.get("line"),
        "name": data.attrs.get("name"),
        "notes": json.loads(data.attrs.get("notes", "[]")),
    }
