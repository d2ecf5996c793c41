"""Finding or starting a Dask cluster, checking that it is fit for a run, and noticing its loss."""

import asyncio
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from pdsweep.archive.claim import Claim
from pdsweep.errors import InputError
from pdsweep.version import __version__

LOOK_EVERY = 1.0  # seconds, between two questions to the scheduler while nothing finishes
_RESUME = "run the same command again to resume; finished blocks are kept"


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """The `Client` to use, or None for threads."""
    if workers is not None and scheduler is not None:
        raise InputError("Both workers and scheduler are given. Keep one of them.")
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers = {workers} is not allowed. Give 1 to 1024.")
    if workers is None and scheduler is None and "distributed" not in sys.modules:
        yield None
        return
    import distributed

    with ExitStack() as stack:
        if workers:
            local = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(
                distributed.Client(stack.enter_context(local), set_as_default=False)
            )
        elif scheduler:
            try:
                client = distributed.Client(scheduler, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"scheduler: cannot reach {scheduler} ({error}). Check the address and that "
                    f"the scheduler is running, then {_RESUME}."
                ) from None
            stack.callback(_close, client)
        else:
            try:
                client = distributed.default_client()
            except ValueError:
                client = None
        if client is not None:
            stack.enter_context(_explaining_loss(client))
        yield client


def _close(client: Any) -> None:
    """A client that is closed while it tries to reconnect logs a traceback, which helps nobody."""

    def is_news(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_news)
    try:
        client.close()
    finally:
        logger.removeFilter(is_news)


class _SchedulerLost(Exception):
    """The scheduler does not answer. `cluster` explains this to the user."""


def thread_count(client: Any) -> int:
    """Count the threads of all the workers, which also shows that the scheduler still answers."""
    if client.status != "running":  # a question would wait for as long as it tries to reconnect
        raise _SchedulerLost
    try:
        return int(sum(client.nthreads().values()))
    except (OSError, RuntimeError) as error:  # the second is from a client that closes meanwhile
        raise _SchedulerLost from error


@contextmanager
def _explaining_loss(client: Any) -> Iterator[None]:
    """Dask reports a lost scheduler by many kinds of error, so any error prompts a look at it."""
    import distributed

    address = getattr(client.scheduler, "address", "an unknown address")
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if _scheduler_was_lost(client, error):
            raise InputError(
                f"The connection to the scheduler at {address} was lost. Check its log and start "
                f"the cluster again, then {_RESUME}."
            ) from None
        if isinstance(error, distributed.KilledWorker | CancelledError):
            raise InputError(
                f"The cluster lost a block ({type(error).__name__}). Check its workers' memory "
                f"and logs, then {_RESUME}."
            ) from None
        raise


def _scheduler_was_lost(client: Any, error: Exception) -> bool:
    if isinstance(error, _SchedulerLost):
        return True
    if getattr(error, "reason", None) == "scheduler-connection-lost":  # it may be back by now
        return True
    try:
        thread_count(client)
    except _SchedulerLost:
        return True
    return False


def check_cluster(client: Any, claim: Claim, say: Callable[[str], None]) -> None:
    # Defined here so that it travels as code, and runs where pdsweep is missing.
    def inspect(version: str, url: str | None, options: dict[str, Any], token: str) -> str | None:
        try:
            import fsspec

            import pdsweep
        except ImportError as error:
            return f"cannot import pdsweep ({error}). Install it there"
        if pdsweep.__version__ != version:
            return (
                f"has pdsweep {pdsweep.__version__}, not {version}. Install the same version there"
            )
        try:
            if url is not None:
                files, path = fsspec.url_to_fs(url, **options)
                if token.encode() not in files.cat_file(path):
                    raise FileNotFoundError("it sees another store at that path")
        except Exception as error:
            return f"cannot see the store ({error}). Use a shared disk or a URL"
        return None

    if not thread_count(client):
        say("Waiting for the cluster's first worker.")
    # An adaptive cluster starts a worker only for a task, and keeps it while a result is held.
    bait = client.submit(int, pure=False)
    finished = threading.Event()
    bait.add_done_callback(lambda _: finished.set())
    while not finished.wait(LOOK_EVERY):
        thread_count(client)
    bait.result()
    place = claim.place
    asked = (__version__, f"{place.url}/{claim.key}", place.options, claim.token)
    faults = {}
    for address, answer in client.run(inspect, *asked, on_error="return").items():
        if isinstance(answer, OSError):  # the worker has left, as those of an adaptive cluster do
            continue
        if isinstance(answer, Exception):
            raise answer
        faults[f"Worker {address}"] = answer
    faults["The scheduler"] = client.run_on_scheduler(inspect, __version__, None, {}, "")
    for who, fault in faults.items():
        if fault:
            raise InputError(f"{who} {fault}.")
