"""The numbers learnt from a panel, and their file."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.files import write_text
from bayesreserve.data.lines import line_key
from bayesreserve.models.default.equations import KINDS, PARTS, Equation
from bayesreserve.models.default.regression import Coefficients, Regression

_FORMAT = 3
# Formats 1 and 2 measured reported amounts alone against this linear range.
_EARLIER_RANGE = 0.2
# Their sizes end with those of an effect by origin, which the model does not have.
_EARLIER_PARTS = (*PARTS, "origin")
_MEAN_TERMS = {"paid_alone": 8, "reported_alone": 8, "reported": 11, "paid": 14}


def _in_format_1(held: Any, line: str) -> Coefficients:
    """There a line shifts three terms of the mean and the noise, which only two parts follow."""
    mean, noise, sizes = (np.array(held[key], float) for key in ("mean", "noise", "sizes"))
    *shift, level = held["lines"].get(line, [0.0] * 4)
    mean[:3] += shift
    sizes = np.vstack([sizes, np.isin(_EARLIER_PARTS, ["calendar", "origin"])])
    return Coefficients(mean, noise, sizes, np.array([level, 0.0], float))


def _in_present_range(earlier: Coefficients) -> Coefficients:
    """For reported amounts alone. A small response shrinks as its linear range grows.

    So do its regressors, which leaves only the terms that multiply 1 to be changed.
    """
    shrink = _EARLIER_RANGE / KINDS["reported_alone"].linear_range
    mean, noise, sizes = (values.copy() for values in earlier[:3])
    mean[:3] *= shrink
    noise[0] += np.log(shrink)
    sizes[0, PARTS.index("lasting")] += np.log(shrink)
    return Coefficients(mean, noise, sizes, earlier.usual)


@dataclass(frozen=True, repr=False)
class IndustryPriors:
    """The default model's priors, pooled and by line of business. `learn_priors` makes them.

    Attributes:
        source: What the priors were learnt from, as the notes of each fit name it.
    """

    source: str
    _equations: Mapping[str, Any]
    _format: int = _FORMAT

    def __post_init__(self) -> None:
        try:
            for name, held in self._equations.items():
                for line in (None, *held["lines"]):
                    arrays = self._coefficients(name, line)
                    shapes = [
                        (_MEAN_TERMS[name],),
                        (2 + KINDS[name].paired,),
                        (3, len(PARTS)),
                        (2,),
                    ]
                    if [x.shape for x in arrays] != shapes or not all(
                        np.isfinite(x).all() for x in arrays
                    ):
                        raise ValueError(name)
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            raise InputError(f"These industry priors are damaged, at {error}.") from None

    def __repr__(self) -> str:
        return f"<Industry priors from {self.source}>"

    def __hash__(self) -> int:
        return hash(self._text)

    @cached_property
    def _text(self) -> str:
        return json.dumps(self._equations, sort_keys=True)

    @property
    def lines(self) -> list[str]:
        """The lines of business that have priors of their own."""
        return sorted({line for held in self._equations.values() for line in held["lines"]})

    def _coefficients(self, equation: str, line: str | None) -> Coefficients:
        if equation not in self._equations:
            kind = KINDS[equation]
            amounts = "paid and reported" if kind.paired else kind.amounts
            raise InputError(f"The priors from {self.source} were not learnt on {amounts} amounts.")
        held = self._equations[equation]
        if self._format == 1:
            values = _in_format_1(held, line_key(line))
        else:
            own = held["lines"].get(line_key(line), held["pooled"])
            values = Coefficients(*(np.array(own[key], float) for key in Coefficients._fields))
        if not self._is_earlier:
            return values
        values = values._replace(sizes=values.sizes[:, np.isin(_EARLIER_PARTS, PARTS)])
        return _in_present_range(values) if equation == "reported_alone" else values

    @property
    def _is_earlier(self) -> bool:
        """Whether they were learnt for the model of an earlier release."""
        return self._format < _FORMAT

    def _regression(self, equation: Equation) -> Regression:
        return Regression(equation, self._coefficients(equation.name, equation.triangle.line))

    def to_spec(self) -> dict[str, Any]:
        """The priors as plain numbers, lists and dicts, as a spec or a file holds them."""
        return {"format_version": self._format, "source": self.source, "equations": self._equations}

    @classmethod
    def _from_spec(cls, table: Any) -> IndustryPriors:
        if not isinstance(table, Mapping) or not {"source", "equations"} <= table.keys():
            raise InputError("These are not industry priors. learn_priors makes them.")
        if table.get("format_version") not in range(1, _FORMAT + 1):
            raise InputError("These industry priors are in a newer format. Upgrade bayesreserve.")
        return cls(str(table["source"]), table["equations"], table["format_version"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write them as JSON, for `Default(industry=path)`.

        Args:
            path: The file to write. Any file that is there is replaced.
        """
        text = json.dumps(self.to_spec(), indent=1)
        write_text(path, re.sub(r"\s+(?=-?\d|\])", " ", text) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None) -> IndustryPriors:
        """Read priors from a file, or else give those that come with the package.

        Args:
            path: A file that `save` wrote. By default the priors are those learnt from US Schedule
                P.
        """
        if path is None:
            return _shipped()
        try:
            return cls._from_spec(json.loads(Path(path).expanduser().read_text(encoding="utf-8")))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None


@cache
def _shipped() -> IndustryPriors:
    return IndustryPriors.load(Path(__file__).with_name("schedule_p.json"))
