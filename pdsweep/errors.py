"""The errors that pdsweep raises on purpose, and text that is safe to print."""

import re

# Control characters, and the marks that reverse the direction of the text that follows.
_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """`text` with everything that could steer a terminal spelt out. Lines and tabs are kept."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], str(text))


class InputError(ValueError):
    """A mistake the user can put right. The message names the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(printable(message))


class OutOfReach(ArithmeticError):
    """A valid cell lies outside what the numerics can do. It is flagged `invalid`."""
