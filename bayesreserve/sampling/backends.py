"""Which back end runs the models."""

import os

from bayesreserve.core.arguments import choice
from bayesreserve.sampling.plain import Backend
from bayesreserve.sampling.taped import Taped

_BACKENDS = {"tapes": Taped(), "nutpie": Backend()}
_VARIABLE, _USUAL = "BAYESRESERVE_BACKEND", "tapes"


def backend_name() -> str:
    return choice(os.environ.get(_VARIABLE) or _USUAL, _VARIABLE, _BACKENDS)


def backend() -> Backend:
    return _BACKENDS[backend_name()]


def set_backend(name: str) -> None:
    """Choose what compiles and runs the models from now on, in this process and in its workers.

    It sets the environment variable BAYESRESERVE_BACKEND, which the command line also follows.

    Args:
        name: "tapes" is this package's own quick compiler, and the default. "nutpie" uses only the
            compilers of nutpie and PyMC, and is far slower. Both sample the same posterior, but a
            seed gives different draws in each.
    """
    os.environ[_VARIABLE] = choice(name, "The back end", _BACKENDS)
