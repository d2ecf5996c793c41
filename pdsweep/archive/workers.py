"""Running tasks on threads or on a Dask cluster, a bounded number at a time."""

import itertools
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import dask
import dask.system
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from pdsweep.archive.claim import holds
from pdsweep.archive.format import Arrays, stored_layout
from pdsweep.archive.place import CLAIM, Place
from pdsweep.errors import InputError
from pdsweep.version import __version__


@dataclass(frozen=True)
class Job:
    """All that a task is sent. The study is read from the archive, once for each worker."""

    place: Place
    token: str
    version: str = __version__

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and other.token == self.token

    def arrays(self) -> Arrays:
        if self.version != __version__:  # a worker that joined after the check at the start
            raise InputError(
                f"A worker has pdsweep {__version__}, not {self.version}. Install the same on all."
            )
        self.check_claim()
        return _arrays(self)

    def check_claim(self) -> None:
        if not holds(self.place, self.token):
            raise InputError(
                f"A worker cannot see this run's claim on {self.place.name}. Use a store that all "
                "workers share, and one run at a time."
            )


@lru_cache(maxsize=2)
def _arrays(job: Job) -> Arrays:
    stored = stored_layout(job.place)
    assert stored
    return Arrays(job.place, stored[0])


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
                n_workers=workers, threads_per_worker=1, host="127.0.0.1",
                dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )  # fmt: skip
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


def _check_cluster(client: Any, job: Job, console: Console) -> None:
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
                with fsspec.open(url, "r", **options) as file:
                    if token not in file.read():
                        raise FileNotFoundError("it sees another store at that path")
        except Exception as error:
            return f"cannot see the store ({error}). Use a shared disk or a URL"
        return None

    if not client.nthreads():
        console.print("Waiting for the cluster's first worker.")
        client.wait_for_workers(1)
    url = f"{job.place.url}/{CLAIM}"
    faults = {
        f"Worker {address}": fault
        for address, fault in client.run(
            inspect, job.version, url, job.place.options, job.token
        ).items()
    }
    faults["The scheduler"] = client.run_on_scheduler(inspect, job.version, None, {}, "")
    for who, fault in faults.items():
        if fault:
            raise InputError(f"{who} {fault}.")


def make_console(progress: bool) -> Console:
    """Where a run reports: plain text on stderr, or nowhere."""
    return Console(stderr=True, quiet=not progress, markup=False, highlight=False, soft_wrap=True)


def execute(
    function: Callable[[Job, Any], Any],
    job: Job,
    tasks: Iterable[tuple[Any, int]],
    total: int,
    client: Any,
    console: Console,
) -> Iterator[tuple[Any, Any]]:
    """Yield each task with its result. `tasks` pairs each with its number of cells."""
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with ExitStack() as stack:
        if client:
            import distributed

            stack.enter_context(client.as_current())
            _check_cluster(client, job, console)
        else:
            threads = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
            pool = futures.ThreadPoolExecutor(threads)
            stack.callback(pool.shutdown, cancel_futures=True)
        progress = stack.enter_context(Progress(*columns, console=console, disable=console.quiet))
        bar, waiting = (
            progress.add_task("starting (a first run compiles for half a minute)", total=total),
            iter(tasks),
        )
        flying: dict[Any, tuple[Any, int]] = {}
        if client:
            stack.callback(lambda: client.cancel(list(flying)) if flying else None)
        while True:
            room = 3 * max(sum(client.nthreads().values()), 1) if client else 2 * threads
            for task in itertools.islice(waiting, max(room - len(flying), 0)):
                submitted = (
                    client.submit(function, job, task[0], pure=False)
                    if client
                    else pool.submit(function, job, task[0])
                )
                flying[submitted] = task
            if not flying:
                return
            wait = distributed.wait if client else futures.wait
            for future in wait(list(flying), return_when="FIRST_COMPLETED").done:
                task, cells = flying.pop(future)
                yield task, _result(future) if client else future.result()
                progress.update(bar, advance=cells, description="cells")


def _result(future: Any) -> Any:
    import distributed

    try:
        return future.result()
    except (distributed.KilledWorker, futures.CancelledError) as error:
        raise InputError(
            f"The cluster lost a block ({type(error).__name__}). Check its workers' memory and "
            "logs, then run the same command again; finished blocks are kept."
        ) from None
