"""The claims triangle: amounts by origin and age, and where each cell falls in time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesreserve._types import Array, Label
from bayesreserve.errors import InputError

# In order of preference as the basis of the reserve. "values" are amounts of an unstated kind.
_BASES = ("paid", "reported", "values")


def _frozen(array: ArrayLike) -> Array:
    result = np.array(array)
    result.flags.writeable = False
    return result


class Triangle:
    """Immutable cumulative amounts by origin and age. Missing is NaN; zero is zero.

    Args:
        values: Amounts not known to be either paid or reported.
        paid, reported: Cumulative amounts, origins down and ages across.
        origins: A label for each origin, oldest first. By default 1, 2, 3...
        ages: Months from the start of the origin to each valuation.
        origin_months: The length of an origin period.
        starts: The first month of each origin, as 12 × year + month − 1.
        exposure: Premium or another volume, by origin.
        counts: Cumulative claim counts.
        excluded: True for each cell whose increment (and link ratio) a fit must not learn from.
        notes: The decisions taken in reading the data.
    """

    def __init__(
        self,
        values: ArrayLike | None = None,
        *,
        paid: ArrayLike | None = None,
        reported: ArrayLike | None = None,
        origins: Sequence[Label] | None = None,
        ages: ArrayLike | None = None,
        origin_months: int = 12,
        starts: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        excluded: ArrayLike | None = None,
        line: str | None = None,
        name: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        given = {"paid": paid, "reported": reported, "values": values, "counts": counts}
        grids = {key: np.asarray(grid, float) for key, grid in given.items() if grid is not None}
        if not grids.keys() & set(_BASES):
            raise InputError("A triangle needs paid amounts, reported amounts or values.")
        rows, columns = next(iter(grids.values())).shape
        labels = np.arange(1, rows + 1) if origins is None else np.asarray(origins)
        if ages is None:
            ages = origin_months * np.arange(1, columns + 1)
        if starts is None:
            yearly = labels.dtype.kind == "i" and origin_months == 12
            starts = 12 * labels if yearly else origin_months * np.arange(rows)
        grids["excluded"] = np.zeros((rows, columns), bool)
        if excluded is not None:
            grids["excluded"] |= np.asarray(excluded, bool)
        variables: dict[str, Any] = {
            key: (("origin", "age"), _frozen(grid)) for key, grid in grids.items()
        }
        if exposure is not None:
            variables["exposure"] = ("origin", _frozen(np.asarray(exposure, float)))
        self._data = xr.Dataset(
            variables,
            coords={
                "origin": labels,
                "age": np.asarray(ages, int),
                "start": ("origin", _frozen(np.asarray(starts, int))),
            },
            attrs={"origin_months": origin_months, "line": line, "name": name, "notes": (*notes,)},
        )

    def replace(self, **changes: Any) -> Triangle:
        """A copy with some of the constructor's arguments changed."""
        held = {key: array.values for key, array in self._data.data_vars.items()}
        axes = {"origins": self.origins, "ages": self.ages, "starts": self.starts}
        return Triangle(**{**held, **axes, **self._data.attrs, **changes})

    def _held(self, name: str) -> Array | None:
        variable = self._data.variables.get(name)
        return None if variable is None else variable.values

    @property
    def paid(self) -> Array | None:
        return self._held("paid")

    @property
    def reported(self) -> Array | None:
        return self._held("reported")

    @property
    def counts(self) -> Array | None:
        return self._held("counts")

    @property
    def exposure(self) -> Array | None:
        return self._held("exposure")

    @property
    def excluded(self) -> Array:
        return self._data.variables["excluded"].values

    @property
    def line(self) -> str | None:
        return self._data.attrs["line"]

    @property
    def name(self) -> str | None:
        return self._data.attrs["name"]

    @property
    def notes(self) -> tuple[str, ...]:
        return self._data.attrs["notes"]

    @property
    def origin_months(self) -> int:
        return self._data.attrs["origin_months"]

    @cached_property
    def origins(self) -> tuple[Label, ...]:
        return tuple(self._data.variables["origin"].values.tolist())

    @cached_property
    def ages(self) -> Array:
        """Months from the start of an origin to each valuation."""
        return _frozen(self._data.variables["age"].values)

    @property
    def starts(self) -> Array:
        return self._data.variables["start"].values

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), len(self.ages)

    @property
    def coords(self) -> dict[str, list[Any]]:
        """Dimensions for a PyMC model. A `link` is named by the age that it starts from."""
        ages = self.ages.tolist()
        return {"origin": list(self.origins), "age": ages, "link": ages[:-1]}

    @cached_property
    def basis(self) -> str:
        """What the reserve is measured from: "paid", else "reported", else "values"."""
        return next(key for key in _BASES if key in self._data.variables)

    @cached_property
    def cumulative(self) -> Array:
        """The amounts of the basis."""
        return self._data.variables[self.basis].values

    @cached_property
    def increments(self) -> Array:
        """Movements of the basis. One after a missing cumulative is unknown."""
        return _frozen(np.diff(self.cumulative, axis=1, prepend=0.0))

    @cached_property
    def usable(self) -> Array:
        """The cells whose increment is known and not excluded."""
        return _frozen(np.isfinite(self.increments) & ~self.excluded)

    @cached_property
    def latest_index(self) -> Array:
        """The column of each origin's latest value, or -1 where it has none."""
        known = np.isfinite(self.cumulative)
        return _frozen(np.where(known, np.arange(self.shape[1]), -1).max(axis=1))

    @cached_property
    def latest(self) -> Array:
        """Each origin's latest cumulative value, or 0 where it has none."""
        return _frozen(np.nan_to_num(self.cumulative[np.arange(self.shape[0]), self.latest_index]))

    @cached_property
    def future(self) -> Array:
        """The cells to predict: those after each origin's latest value."""
        last = self.latest_index[:, None]
        return _frozen((np.arange(self.shape[1]) > last) & (last >= 0))

    @cached_property
    def age_months(self) -> int:
        """The usual step from one age to the next."""
        return int(np.gcd.reduce(np.diff(self.ages))) if len(self.ages) > 1 else self.origin_months

    @cached_property
    def valuations(self) -> Array:
        """The last month of each cell, as 12 × year + month − 1."""
        return _frozen(self.starts[:, None] + self.ages - 1)

    @cached_property
    def valuation(self) -> int:
        """The month of the latest diagonal."""
        return int(self.valuations[np.isfinite(self.cumulative)].max())

    @cached_property
    def period_months(self) -> int:
        """The length of a calendar period."""
        return int(np.gcd(self.age_months, self.origin_months))

    @cached_property
    def calendar(self) -> Array:
        """Each cell's calendar period: 0 on the latest diagonal, 1 on the next, negative before.

        A future cell that is already overdue falls in period 1.
        """
        periods = -((self.valuation - self.valuations) // self.period_months)
        return _frozen(np.where(self.future, np.maximum(periods, 1), periods))

    def calendar_label(self, period: int) -> Label:
        """A calendar period's name: its year, or the month in which it ends."""
        year, month = divmod(self.valuation + int(period) * self.period_months, 12)
        return year if self.period_months == 12 and month == 11 else f"{year}-{month + 1:02d}"

    def place(self, row: int, column: int) -> str:
        """A cell's position, for a message."""
        return f"origin {self.origins[row]}, age {self.ages[column]} months"

    def only(self, basis: str) -> Triangle:
        """This triangle with just its "paid" or just its "reported" amounts."""
        if basis not in _BASES or self._held(basis) is None:
            raise InputError(f"The triangle has no {basis} amounts.")
        return self.replace(**{key: None for key in _BASES if key != basis})

    def to_xarray(self) -> xr.Dataset:
        """Everything the triangle holds, in a form that netCDF can store."""
        data = self._data.copy(deep=True)
        attrs = {**data.attrs, "notes": "\n".join(self.notes) or None}
        data.attrs = {key: value for key, value in attrs.items() if value is not None}
        return data

    @classmethod
    def from_xarray(cls, data: xr.Dataset) -> Triangle:
        """The inverse of `to_xarray`."""
        arrays: dict[str, Any] = {str(key): array.values for key, array in data.data_vars.items()}
        return cls(
            **arrays,
            origins=data["origin"].values.tolist(),
            ages=data["age"].values,
            starts=data["start"].values,
            origin_months=int(data.attrs["origin_months"]),
            line=data.attrs.get("line"),
            name=data.attrs.get("name"),
            notes=data.attrs.get("notes", "").splitlines(),
        )
