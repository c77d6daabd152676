"""What belongs to the catalogue of models, for the layers that cannot import it."""

from collections.abc import Callable

_MODELS = "bayesreserve.models."


def is_built_in(defined: Callable[..., object]) -> bool:
    """Whether a class or a function is one of the catalogue's, and not a user's."""
    return defined.__module__.startswith(_MODELS)
