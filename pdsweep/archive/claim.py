"""One writer at a time.

On a disk the operating system holds the lock, and drops it when the writer dies. Object stores have
no locks, so there the writer keeps rewriting its claim, and one that stops changing is dead.
"""

import os
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from pdsweep.archive.network import Unreachable
from pdsweep.archive.place import BOOKS, CLAIM, Place
from pdsweep.errors import InputError

HEARTBEAT = 2.0  # seconds
MISSED_BEATS = 10


@contextmanager
def claim(place: Place) -> Iterator[str]:
    """Hold the archive. Yields a token that tasks check before they write."""
    mine = {"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex, "beat": 0}
    with ExitStack() as stack:
        if place.local:
            os.makedirs(f"{place.path}/{BOOKS}", exist_ok=True)
            _check_locks(place)
            try:
                stack.enter_context(FileLock(f"{place.path}/{BOOKS}/lock", timeout=0))
            except Timeout:
                raise _busy(place) from None
            place.put_json(CLAIM, mine)
        else:
            _outwait(place)
            place.put_json(CLAIM, mine)
            time.sleep(HEARTBEAT / 8)  # of two that start together, the later write wins
            if not holds(place, str(mine["token"])):
                raise _busy(place)
        stack.callback(_release, place, str(mine["token"]))
        if not place.local:
            stop = threading.Event()
            beating = threading.Thread(target=_beat, args=(place, mine, stop), daemon=True)
            beating.start()
            stack.callback(beating.join)
            stack.callback(stop.set)
        yield str(mine["token"])


def _check_locks(place: Place) -> None:
    """Refuse a disk that cannot lock. filelock would take it for busy, or lock it in name only."""
    if sys.platform == "win32":
        return
    import fcntl

    with tempfile.TemporaryFile(dir=f"{place.path}/{BOOKS}") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise InputError(
                f"The disk that holds {place.name} cannot lock files ({error.strerror}), so two "
                "runs could spoil each other. Write to another disk or a URL, or mount it with "
                "locks."
            ) from None


def holds(place: Place, token: str) -> bool:
    return place.get_json(CLAIM).get("token") == token


def _release(place: Place, token: str) -> None:
    with suppress(OSError, Unreachable):
        if holds(place, token):
            place.remove(CLAIM)


def _beat(place: Place, mine: dict[str, Any], stop: threading.Event) -> None:
    while not stop.wait(HEARTBEAT):
        with suppress(OSError, Unreachable):
            if not holds(place, mine["token"]):
                return
            mine["beat"] += 1
            place.put_json(CLAIM, mine)


def _outwait(place: Place) -> None:
    if not (theirs := place.get_json(CLAIM)):
        return
    if theirs.get("host") == socket.gethostname() and not psutil.pid_exists(theirs.get("pid", 0)):
        return
    for _ in range(MISSED_BEATS):
        time.sleep(HEARTBEAT)
        if not (now := place.get_json(CLAIM)):
            return
        if now != theirs:
            raise _busy(place)


def _busy(place: Place) -> InputError:
    theirs = place.get_json(CLAIM)
    who = f"process {theirs['pid']} on {theirs['host']}" if "pid" in theirs else "another process"
    return InputError(f"{place.name} is being written by {who}. Wait for it to end, or stop it.")
