"""An argument that has been renamed, and still answers to its old name."""

from typing import Any

from bayesreserve.errors import InputError


def either(new_name: str, new: Any, old_name: str, old: Any, default: Any = None) -> Any:
    """The value given under either name."""

    def given(x: Any) -> bool:
        return not (type(x) is type(default) and x == default)

    if given(new) and given(old):
        raise InputError(f"{old_name} is the old name of {new_name}. Give just one.")
    return old if given(old) else new
