"""A fit as ArviZ and PyMC expect one, with all that posterior predictive sampling looks for."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import xarray as xr

from bayesreserve.core.types import Array, PyMCModel
from bayesreserve.results.labelling import dataset
from bayesreserve.sampling.blueprint import observed_values


def model_groups(model: PyMCModel, posterior: Mapping[str, Array]) -> dict[str, xr.Dataset]:
    """The groups that come from the `pm.Model`.

    PyMC draws a variable afresh from its prior if it, or any data that it rests on, is missing.
    """
    dims, coords = model.named_vars_to_dims, model.coords
    constant = {data.name: data.get_value() for data in model.data_vars}
    return {
        "posterior": dataset(posterior, dims, coords, "chain", "draw"),
        "observed_data": dataset(observed_values(model), dims, coords),
        "constant_data": dataset(constant, dims, coords),
    }


class _Group(xr.Dataset):
    """A group as a dataset, which still answers as a node of the tree does."""

    __slots__ = ("_node",)

    def to_dataset(self, inherit: bool = True) -> xr.Dataset:
        return xr.Dataset(self.data_vars, self.coords, self.attrs)

    dataset = ds = property(to_dataset)

    def __setitem__(self, key: Any, value: object) -> None:
        super().__setitem__(key, value)
        if (node := getattr(self, "_node", None)) is not None:
            node[key] = value


class _GroupNames(tuple[str, ...]):
    def __call__(self) -> list[str]:
        return [path.lstrip("/") for path in self if path != "/"]


class _OlderTree(xr.DataTree):
    """A `DataTree` that also passes for the `InferenceData` of PyMC 5 and the ArviZ it brings."""

    def __getitem__(self, key: str) -> Any:
        item = super().__getitem__(key)
        if not isinstance(item, xr.DataTree) or item.children:
            return item
        group = _Group(item.data_vars, item.coords, item.attrs)
        group._node = item
        return group

    def __getattr__(self, name: str) -> Any:
        is_group = not name.startswith("_") and name in self.children
        return self[name] if is_group else super().__getattr__(name)

    @property
    def groups(self) -> _GroupNames:
        return _GroupNames(super().groups)

    def extend(self, other: Any, join: str = "left") -> None:
        for name in other.groups():
            if join == "right" or name not in self.children:
                self[name] = xr.DataTree(other[name])

    def add_groups(
        self, group_dict: Mapping[str, xr.Dataset] | None = None, **groups: xr.Dataset
    ) -> None:
        for name, group in {**(group_dict or {}), **groups}.items():
            self[name] = xr.DataTree(group)


@cache
def _tree_class() -> type[xr.DataTree]:
    if not version("pymc").startswith("5."):
        return xr.DataTree
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # That ArviZ 1 is on its way.
        from arviz import InferenceData
    InferenceData.register(_OlderTree)
    return _OlderTree


def tree(groups: Mapping[str, xr.Dataset]) -> xr.DataTree:
    return _tree_class().from_dict(groups)
