"""Running tasks on threads or on a Dask cluster, a bounded number at a time."""

import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import dask
import dask.system
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.claim import HEARTBEAT, Claim, claim
from pdsweep.archive.cluster import check_cluster, cluster
from pdsweep.archive.format import stored_layout
from pdsweep.archive.place import ROOT, ROOT_COPY, Place
from pdsweep.archive.swapping import finish_growth
from pdsweep.errors import InputError, printable
from pdsweep.notebooks import in_notebook
from pdsweep.stopping import Stopped, stopping_when
from pdsweep.units import time_in_words
from pdsweep.version import __version__
from pdsweep.waiting import WAITING, once, reporting_waits

Task = TypeVar("Task")


@dataclass(frozen=True)
class Job:
    """All that a task is sent. The study is read from the archive, once for each worker."""

    claim: Claim
    under: str = ""  # the folder of a grown copy, if that is what the tasks write to
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    version: str = __version__

    def chunks(self) -> Chunks:
        if self.version != __version__:  # a worker that joined after the check at the start
            raise InputError(
                f"A worker has pdsweep {__version__}, not {self.version}. Install the same on all."
            )
        return _chunks(self)

    def publish(self, files: Mapping[str, bytes]) -> None:
        if not self.under:
            return self.claim.publish(files)
        place = self.claim.place / self.under  # a copy belongs to its claim alone
        place.each(place.put, files.items())


@lru_cache(maxsize=2)
def _chunks(job: Job) -> Chunks:
    if not job.claim.holds():
        raise job.claim.lost()
    place = job.claim.place / job.under if job.under else job.claim.place
    if not (stored := stored_layout(place, ROOT_COPY if job.under else ROOT)):
        raise job.claim.lost()
    return Chunks(place, stored[0])


@dataclass(frozen=True)
class Writer:
    """The archive's one writer, and the cluster or threads that work for it."""

    claim: Claim
    client: Any  # None for threads
    console: Console
    say_waiting: Callable[[], None]  # for a compiler; it speaks once, however often it is called

    @property
    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1) if self.client else _thread_count()

    def say_how_long(self, what: str, seconds: float) -> None:
        """`seconds` are those of one core."""
        if (wall := seconds / self.threads) > 45:
            roughly = time_in_words(float(f"{wall:.1g}"))
            self.say(
                f"{what} will take roughly {roughly}. If it is interrupted, it can be resumed."
            )

    def say(self, *lines: str) -> None:
        for line in lines:
            self.console.print(printable(line))

    def finish(
        self,
        function: Callable[[Job, Task], Any],
        tasks: Sequence[tuple[Task, int]],
        under: str = "",
    ) -> Iterator[tuple[Task, Any]]:
        """Yield each task and its result, once it is done. `tasks` pairs each with its number of
        cells.
        """
        job, waiting = Job(self.claim, under), iter(tasks)
        flying: dict[Any, tuple[Task, int]] = {}
        with ExitStack() as stack:
            pool = _Cluster(self, stack, flying) if self.client else _Threads(self, stack)
            progress = stack.enter_context(self._progress())
            total = sum(cells for _, cells in tasks)
            starting = "starting (new workers compile first)" if self.client else "starting"
            bar = progress.add_task(starting, total=total)
            while True:
                for task in itertools.islice(waiting, max(pool.room() - len(flying), 0)):
                    flying[pool.submit(function, job, task[0])] = task
                if not flying:
                    return
                for future in pool.wait(list(flying)):
                    done, cells = flying.pop(future)
                    yield done, future.result()
                    progress.update(bar, advance=cells, description="cells")

    def _progress(self) -> Progress:
        return Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(elapsed_when_finished=True),
            console=self.console,
            disable=self.console.quiet,
        )


@contextmanager
def writing(
    place: Place, workers: int | None, scheduler: str | None, progress: bool
) -> Iterator[Writer]:
    """Claim an archive. The writer reports in plain text on stderr, or nowhere."""
    console = Console(
        stderr=not in_notebook(),
        quiet=not progress,
        markup=False,
        highlight=False,
        soft_wrap=True,
        force_jupyter=False,  # its own bar needs ipywidgets; a notebook redraws a terminal's
        force_terminal=in_notebook() or None,
    )
    say_waiting = once(lambda: console.print(WAITING))
    with (
        reporting_waits(say_waiting),
        place.explained(),
        cluster(workers, scheduler) as client,
        claim(place) as held,
    ):
        finish_growth(held)
        yield Writer(held, client, console, say_waiting)


def _thread_count() -> int:
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


class _Threads:
    def __init__(self, writer: Writer, stack: ExitStack) -> None:
        self._say_waiting = writer.say_waiting
        self._count = _thread_count()
        self._pool, self._stop = futures.ThreadPoolExecutor(self._count), threading.Event()
        stack.callback(self._pool.shutdown, cancel_futures=True)
        stack.callback(self._stop.set)

    def room(self) -> int:
        return int(2 * self._count)

    def submit(self, function: Callable[[Job, Any], Any], job: Job, task: Any) -> Any:
        def stoppable() -> Any:
            with stopping_when(self._stop.is_set), reporting_waits(self._say_waiting):
                return function(job, task)

        return self._pool.submit(stoppable)

    def wait(self, flying: list[Any]) -> Iterator[Any]:
        for future in futures.wait(flying, return_when="FIRST_COMPLETED").done:
            future.result()
            yield future


class _Cluster:
    def __init__(self, writer: Writer, stack: ExitStack, flying: dict[Any, Any]) -> None:
        self._client = client = writer.client
        stack.enter_context(client.as_current())
        check_cluster(client, writer.claim, writer.say)
        stack.callback(lambda: client.cancel(list(flying)) if flying else None)
        topic = _topic_of_waits(writer.claim)
        client.subscribe_topic(topic, lambda _event: writer.say_waiting())
        stack.callback(client.unsubscribe_topic, topic)

    def room(self) -> int:
        return 3 * max(int(sum(self._client.nthreads().values())), 1)

    def submit(self, function: Callable[[Job, Any], Any], job: Job, task: Any) -> Any:
        key = f"{function.__name__}-{uuid.uuid4().hex}"
        return self._client.submit(_while_claimed, function, job, task, key=key)

    def wait(self, flying: list[Any]) -> Iterator[Any]:
        import distributed

        for future in distributed.wait(flying, return_when="FIRST_COMPLETED").done:
            try:
                future.result()
            except (distributed.KilledWorker, futures.CancelledError) as error:
                raise InputError(
                    f"The cluster lost a block ({type(error).__name__}). Check its workers' memory "
                    "and logs, then run the same command again; finished blocks are kept."
                ) from None
            yield future


def _topic_of_waits(held: Claim) -> str:
    """The Dask events by which workers tell a run that they wait for a compiler."""
    return f"pdsweep-waiting-{held.token}"


def _while_claimed(function: Callable[[Job, Any], Any], job: Job, task: Any) -> Any:
    """Dask cannot interrupt a task, so the task itself notices that its run has ended."""
    import distributed

    due = time.monotonic() + HEARTBEAT

    def tell_the_client() -> None:
        distributed.get_worker().log_event(_topic_of_waits(job.claim), WAITING)

    def abandoned() -> bool:
        nonlocal due
        if time.monotonic() < due:
            return False
        due = time.monotonic() + HEARTBEAT
        return not job.claim.holds()

    try:
        with stopping_when(abandoned), reporting_waits(tell_the_client):
            return function(job, task)
    except Stopped:
        raise job.claim.lost() from None
