"""The errors that pdsweep raises on purpose, and text that is safe to print."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Control characters, and the marks that reverse the direction of the text that follows.
_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """`text` with everything that could steer a terminal spelt out. Lines and tabs are kept."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], str(text))


class InputError(ValueError):
    """A mistake the user can put right. The message names the cause and the remedy.

    >>> try:
    ...     ps.Impulses(rate=-1, magnitude=1)
    ... except ps.InputError as error:
    ...     print(error)
    impulses.rate: -1 is not allowed. Give 0 or more.
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(printable(message))


class OutOfReach(ArithmeticError):
    """A valid cell lies outside what the numerics can do. It is flagged `invalid`."""


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Add the warnings that are raised within to `notes`, for a page that has no terminal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    notes += [str(warning.message) for warning in caught if warning.category is UserWarning]
