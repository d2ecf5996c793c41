"""The errors that pdsweep raises on purpose."""


class InputError(ValueError):
    """A mistake the user can put right. The message names the cause and the remedy."""


class OutOfReach(ArithmeticError):
    """A valid cell lies outside what the numerics can do. It is flagged `invalid`."""
