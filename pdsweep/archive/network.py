"""Requests that are tried again while the fault may pass, and then explained in one line."""

import errno
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pdsweep.errors import InputError

PAUSES = (0.25, 0.5, 1.0, 2.0)  # seconds between attempts
_PASSING = (408, 429, 500, 502, 503, 504)
_WRONG_KEY = "the server does not accept your access key. Check the key and its secret"
_FULL = "the store is full. Make room, then run the same command again; finished blocks are kept"
# What S3's servers answer, where trying again cannot help.
_REFUSALS = {
    **dict.fromkeys(["InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken"], _WRONG_KEY),
    "ExpiredToken": "your access key has expired. Renew it",
    "NoSuchBucket": "the bucket does not exist. Create it, or correct its name",
    **dict.fromkeys(["XMinioStorageFull", "QuotaExceeded", "InsufficientStorage", "507"], _FULL),
}
T = TypeVar("T")


class Unreachable(InputError):
    """A server gave no usable answer."""


def is_remote_fault(error: BaseException) -> bool:
    """By the error's package, so that neither client has to be imported."""
    packages = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
    timed_out = isinstance(error, ConnectionError | TimeoutError)
    return timed_out or bool(packages & {"aiohttp", "botocore", "aiobotocore"})


def is_forbidden(error: BaseException) -> bool:
    return isinstance(error, PermissionError) or getattr(error, "status", None) == 403


def is_empty_object(error: BaseException) -> bool:
    """S3 refuses a read from byte 0 of an object that has no bytes."""
    return _s3_code(error) == "InvalidRange"


def patiently(request: Callable[[], T], name: str) -> T:
    """The request's result. A missing or forbidden key is left to the caller."""
    pauses = list(PAUSES)
    while True:
        try:
            return request()
        except Exception as error:
            if refusal := _REFUSALS.get(_s3_code(error)):
                raise Unreachable(f"Cannot use {name}: {refusal}.") from None
            about_the_key = FileNotFoundError | FileExistsError | NotADirectoryError
            if isinstance(error, about_the_key) or is_forbidden(error) or is_empty_object(error):
                raise
            if not (is_remote_fault(error) or isinstance(error, OSError)):
                raise
            if not (pauses and _may_pass(error)):
                raise unreachable(name, error) from None
            time.sleep(pauses.pop(0))


def _causes(error: BaseException | None) -> Iterator[Any]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _s3_code(error: BaseException) -> str:
    answers = (getattr(cause, "response", None) for cause in _causes(error))
    return next(
        (one.get("Error", {}).get("Code", "") for one in answers if isinstance(one, dict)), ""
    )


def _may_pass(error: Exception) -> bool:
    if "botocore" in type(error).__module__:  # it has been through its own retries
        return False
    return getattr(error, "status", 503) in _PASSING


def unreachable(name: str, error: BaseException) -> Unreachable:
    kind, remedy = type(error).__name__, "Check the address and the network, or try again later"
    if status := getattr(error, "status", None):
        reason = f"the server answered HTTP {status}"  # the error's own text would show a token
    elif any(getattr(cause, "errno", None) == errno.ECONNREFUSED for cause in _causes(error)):
        reason = "the connection was refused, so no server listens there"
    elif "Payload" in kind or "Disconnected" in kind:
        reason = "the connection was cut"
    else:
        reason = (str(error).splitlines() or [kind])[0].partition("?")[0][:160]
    if "Credential" in kind:
        remedy = "Set AWS credentials; for a public bucket, set FSSPEC_S3_ANON=true"
    return Unreachable(f"Cannot reach {name}: {reason}. {remedy}.")
