"""Telling the user that work is held up by another process, which is compiling.

This is apart from `compiling.py` so that a run can listen without loading the compiler.
"""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

WAITING = "Waiting for another process, which is compiling code that is needed here too."
COMPILING_FOR = "PDSWEEP_COMPILING_FOR"  # set in a process that compiles on behalf of its parent


def own_name() -> str:
    """The name under which this process compiles. Nobody reports a wait for their own name."""
    return os.environ.get(COMPILING_FOR) or f"{socket.gethostname()}:{os.getpid()}"


def once(act: Callable[[], None]) -> Callable[[], None]:
    """A function that calls `act` the first time only, whichever threads call it."""
    used = threading.Lock()

    def first_time_only() -> None:
        if used.acquire(blocking=False):
            act()

    return first_time_only


_log_once = once(lambda: logging.getLogger("pdsweep").warning(WAITING))
_report: ContextVar[Callable[[], None]] = ContextVar("report_wait", default=_log_once)


@contextmanager
def reporting_waits(report: Callable[[], None]) -> Iterator[None]:
    """Within this, a wait of this thread calls `report`. Elsewhere, the first wait is logged."""
    token = _report.set(report)
    try:
        yield
    finally:
        _report.reset(token)


def report_wait() -> None:
    _report.get()()
