"""A triangle as a labelled Dataset that netCDF can store, and back."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bayesreserve.core.findings import as_records, restored, sentences
from bayesreserve.core.types import Array
from bayesreserve.data.claim_tables import PREFIX, ClaimTables
from bayesreserve.data.earning import ACCIDENT

if TYPE_CHECKING:
    import xarray as xr

# With what stands for each in a file that was saved without it.
_AS_JSON = {"reasons": "[]", "averaging": "{}"}


def to_xarray(
    arrays: Mapping[str, Array],
    axes: Mapping[str, Any],
    about: Mapping[str, Any],
    claims: ClaimTables | None,
) -> xr.Dataset:
    import xarray as xr

    dims = ("origin", "age")
    encoded = {key: about[key] for key in _AS_JSON}
    # The sentences also stand alone, which is how earlier releases read them.
    encoded["notes"] = sentences(about["notes"])
    encoded["cautions"] = sentences(about["cautions"])
    encoded["findings"] = as_records([*about["cautions"], *about["notes"]])
    about = {**about, **{key: json.dumps(value) for key, value in encoded.items()}}
    tables, labels = ({}, {}) if claims is None else claims.stored()
    return xr.Dataset(
        {key: (dims[: array.ndim], array.copy()) for key, array in arrays.items()} | tables,
        coords={
            "origin": list(axes["origins"]),
            "age": axes["ages"].copy(),
            "start": ("origin", axes["starts"].copy()),
        },
        attrs={key: value for key, value in about.items() if value is not None} | labels,
    )


def arguments(data: xr.Dataset) -> dict[str, Any]:
    notes, cautions, records = (
        json.loads(data.attrs.get(key, "[]")) for key in ("notes", "cautions", "findings")
    )
    return {
        **{str(k): x.values for k, x in data.data_vars.items() if not str(k).startswith(PREFIX)},
        "claim_tables": ClaimTables.restored(data, data.attrs),
        "origins": data["origin"].values.tolist(),
        "ages": data["age"].values,
        "starts": data["start"].values,
        "origin_months": int(data.attrs["origin_months"]),
        "origin_kind": data.attrs.get("origin_kind", ACCIDENT),
        "premium_basis": data.attrs.get("premium_basis"),
        "line": data.attrs.get("line"),
        "name": data.attrs.get("name"),
        "notes": restored(notes, "note", records),
        "cautions": restored(cautions, "caution", records),
        **{key: json.loads(data.attrs.get(key, empty)) for key, empty in _AS_JSON.items()},
    }
