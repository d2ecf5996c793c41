"""Finding or starting a Dask cluster, and checking that it is fit for a run."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pdsweep.archive.claim import Claim
from pdsweep.errors import InputError
from pdsweep.version import __version__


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
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=10, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"scheduler: cannot reach {scheduler} ({error}). Check the address."
                ) from None
        else:
            try:
                client = distributed.default_client()
            except ValueError:
                client = None
        yield client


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

    if not client.nthreads():
        say("Waiting for the cluster's first worker.")
    # An adaptive cluster starts a worker only for a task, and keeps it while a result is held.
    bait = client.submit(int, pure=False)
    bait.result()
    place = claim.place
    found = client.run(inspect, __version__, f"{place.url}/{claim.key}", place.options, claim.token)
    faults = {f"Worker {address}": fault for address, fault in found.items()}
    faults["The scheduler"] = client.run_on_scheduler(inspect, __version__, None, {}, "")
    for who, fault in faults.items():
        if fault:
            raise InputError(f"{who} {fault}.")
