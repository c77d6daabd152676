"""Type names shared by every layer."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

Array = NDArray[Any]
Label = int | str
# The labels of each named dimension.
Coords = Mapping[str, Sequence[Label]]
# Draws by the name of each variable.
Posterior = Mapping[str, Array]

# PyMC is slow to import, so its types are real for a type checker alone.
if TYPE_CHECKING:
    from pymc import Model as PyMCModel
    from pytensor.tensor import TensorVariable as Tensor
else:
    PyMCModel = Tensor = Any

__all__ = ["Array", "Coords", "Label", "Posterior", "PyMCModel", "Tensor"]
