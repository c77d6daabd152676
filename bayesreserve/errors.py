"""What bayesreserve raises and warns."""


class InputError(ValueError):
    """The data, a belief or an option cannot be used. The message names the place and the cure."""


class ConvergenceWarning(UserWarning):
    """NUTS did not explore the posterior well enough for the result to be relied on."""
