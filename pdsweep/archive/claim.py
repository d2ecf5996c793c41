"""One writer at a time, and no harm from one that wakes up late.

Claims are numbered, and the highest holds. On a disk the operating system also holds a lock, and
drops it when the writer dies. Object stores have no locks, so there the writer keeps rewriting its
claim, and one that stops changing is taken over.

Nobody writes into the archive directly. A writer puts a draft into its claim's own folder, checks
that the claim still holds, and has the store move the draft into place. A new writer first removes
the folders of all earlier claims. So a draft that passed the check is either in place before the
new writer starts, or gone, however long its writer was paused.
"""

import json
import os
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psutil
from filelock import FileLock, Timeout

from pdsweep.archive.network import Unreachable
from pdsweep.archive.place import CLAIMS, DRAFTS, OLD_CLAIM, OWN_FOLDER, Place
from pdsweep.errors import InputError

HEARTBEAT = 2.0  # seconds
MISSED_BEATS = 10


@dataclass(frozen=True)
class Claim:
    place: Place = field(compare=False)
    number: int
    token: str

    @property
    def key(self) -> str:
        return f"{CLAIMS}/{self.number}"

    def folder(self, under: str) -> str:
        return f"{under}/{self.number}-{self.token}"

    def holds(self) -> bool:
        if _latest(self.place) != self.number:
            return False
        found = self.place.get_json(self.key)
        return found.get("token") == self.token and not found.get("released")

    def lost(self) -> InputError:
        return InputError(
            f"This run no longer holds its claim on {self.place.name}, or a worker cannot see it. "
            "Use a store that all workers share, and one run at a time; then run it again."
        )

    def publish(self, files: Mapping[str, bytes]) -> None:
        """Put files into the archive by their keys. The last arrives after all the others."""
        place, prefix = self.place, f"{self.folder(DRAFTS)}/{uuid.uuid4().hex}"
        moves = [(f"{prefix}-{n}", key) for n, key in enumerate(files)]
        try:
            place.each(place.put, ((draft, files[key]) for draft, key in moves))
            if not self.holds():
                raise self.lost()
            place.each(place.move, moves[:-1])
            place.each(place.move, moves[-1:])
        except FileNotFoundError:
            raise self.lost() from None
        if not place.local:
            place.remove([draft for draft, _ in moves])

    def remove_earlier(self, under: str) -> None:
        """The folders of earlier claims. Those of later ones are never touched."""
        for name in self.place.children(under):
            if (number := name.partition("-")[0]).isdecimal() and int(number) < self.number:
                self.place.remove_folder(f"{under}/{name}")


@contextmanager
def claim(place: Place) -> Iterator[Claim]:
    record = {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "token": uuid.uuid4().hex,
        "beat": 0,
    }
    with ExitStack() as stack:
        if place.local:
            os.makedirs(f"{place.path}/{OWN_FOLDER}", exist_ok=True)
            _check_locks(place)
            try:
                stack.enter_context(FileLock(f"{place.path}/{OWN_FOLDER}/lock", timeout=0))
            except Timeout:
                raise _busy(place) from None
        latest = _latest(place)
        if not place.local:
            _outwait(place, latest)
        mine = Claim(place, latest + 1, str(record["token"]))
        if not (place.create(mine.key, json.dumps(record).encode()) and mine.holds()):
            raise _busy(place)
        stack.callback(_release, mine, record)
        if not place.local:
            stop = threading.Event()
            beating = threading.Thread(target=_beat, args=(mine, record, stop), daemon=True)
            beating.start()
            stack.callback(beating.join)
            stack.callback(stop.set)
        mine.remove_earlier(DRAFTS)
        earlier = [f"{CLAIMS}/{number}" for number in _numbers(place) if number < mine.number]
        place.remove([OLD_CLAIM, *earlier])
        try:
            yield mine
        except Exception:  # whoever took over may have changed anything that this writer had read
            if _is_overtaken(mine):
                raise mine.lost() from None
            raise


def _is_overtaken(mine: Claim) -> bool:
    with suppress(OSError, Unreachable):
        return _latest(mine.place) > mine.number
    return False


def _numbers(place: Place) -> list[int]:
    return [int(name) for name in place.children(CLAIMS) if name.isdecimal()]


def _latest(place: Place) -> int:
    return max(_numbers(place), default=0)


def _record(place: Place, number: int) -> dict[str, Any]:
    return place.get_json(f"{CLAIMS}/{number}" if number else OLD_CLAIM)


def _check_locks(place: Place) -> None:
    """Refuse a disk that cannot lock. filelock would take it for busy, or lock it in name only."""
    if sys.platform == "win32":
        return
    import fcntl

    with tempfile.TemporaryFile(dir=f"{place.path}/{OWN_FOLDER}") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise InputError(
                f"The disk that holds {place.name} cannot lock files ({error.strerror}), so two "
                "runs could spoil each other. Write to another disk or a URL, or mount it with "
                "locks."
            ) from None


def _release(mine: Claim, record: dict[str, Any]) -> None:
    """The claim's file stays, so that its number is never given out again."""
    with suppress(OSError, Unreachable):
        if mine.holds():
            mine.place.put_json(mine.key, record | {"released": True})
        mine.place.remove_folder(mine.folder(DRAFTS))


def _beat(mine: Claim, record: dict[str, Any], stop: threading.Event) -> None:
    while not stop.wait(HEARTBEAT):
        with suppress(OSError, Unreachable):
            if mine.place.get_json(mine.key).get("token") != mine.token:
                return
            record["beat"] += 1
            mine.place.put_json(mine.key, record)


def _outwait(place: Place, latest: int) -> None:
    theirs = _record(place, latest)
    if not theirs or theirs.get("released"):
        return
    if theirs.get("host") == socket.gethostname() and not psutil.pid_exists(theirs.get("pid", 0)):
        return
    for _ in range(MISSED_BEATS):
        time.sleep(HEARTBEAT)
        if not (now := _record(place, latest)) or now.get("released"):
            return
        if now != theirs:
            raise _busy(place)


def _busy(place: Place) -> InputError:
    theirs = _record(place, _latest(place))
    who = f"process {theirs['pid']} on {theirs['host']}" if "pid" in theirs else "another process"
    return InputError(f"{place.name} is being written by {who}. Wait for it to end, or stop it.")
