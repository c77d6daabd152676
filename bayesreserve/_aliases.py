"""An argument that has been renamed, and still answers to its old name."""

from typing import Any

from bayesreserve.errors import InputError


def either(new_name: str, new: Any, old_name: str, old: Any, default: Any = None) -> Any:
    """The value given under either name. `default` is what each holds when it is left out.

    Example:
        >>> from bayesreserve._aliases import either
        >>> either("rating_factors", (), "factors", "type", default=())
        'type'
    """

    def given(value: Any) -> bool:
        # The types come first, since an array would compare element by element.
        return type(value) is not type(default) or value != default

    if given(new) and given(old):
        raise InputError(f"{old_name} is the old name of {new_name}. Give just {new_name}.")
    return old if given(old) else new
