"""Options that are lists, held so that a model equals its saved copy."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _frozen(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _frozen(value.tolist())
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | range) else value


def freeze(model: Any, *names: str) -> None:
    for name in names:
        object.__setattr__(model, name, _frozen(getattr(model, name)))
