"""Stopping work that runs on another thread, which Ctrl-C does not reach."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_wanted: ContextVar[Callable[[], bool] | None] = ContextVar("stop_wanted", default=None)


class Stopped(BaseException):
    """Nobody waits for this work any more. Like KeyboardInterrupt, it is no cell's failure."""


@contextmanager
def stopping_when(wanted: Callable[[], bool]) -> Iterator[None]:
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def check_stop() -> None:
    """Long loops call this several times a second."""
    if (wanted := _wanted.get()) and wanted():
        raise Stopped
