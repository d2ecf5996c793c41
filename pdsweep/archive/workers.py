"""Running tasks on threads or on a Dask cluster, a bounded number at a time."""

import itertools
import queue
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, TypeVar

import dask
import dask.system
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.claim import HEARTBEAT, Claim, claim
from pdsweep.archive.cluster import LOOK_EVERY, check_cluster, cluster, thread_count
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

# The tasks that a scheduler is shown at once. An adaptive cluster asks for enough threads to finish
# those within its target duration, which is 5 s by default. A scheduler needs about that long to
# hand out 1,400 tasks, so this many ask for all the threads that it can feed, however short a task.
BACKLOG = 2000
TIMED_FOR = 2.0  # seconds at least, before a run says how long it will take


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
        return max(thread_count(self.client), 1) if self.client else _local_threads()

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
        what: str = "",
    ) -> Iterator[tuple[Task, Any]]:
        """Yield each task and its result, once it is done. `tasks` pairs each with its cells.

        If the work has a name, `what`, its first few tasks are timed to say how long it will take.
        """
        job, waiting = Job(self.claim, under), iter(tasks)
        flying: dict[Any, tuple[Task, int]] = {}
        with ExitStack() as stack:
            pool = _Cluster(self, stack, flying) if self.client else _Threads(self, stack)
            progress = stack.enter_context(self._progress())
            total = sum(cells for _, cells in tasks)
            starting = "starting (new workers compile first)" if self.client else "starting"
            bar = progress.add_task(starting, total=total)
            pace = _Pace(self, what, total)
            while True:
                more = list(itertools.islice(waiting, max(pool.room() - len(flying), 0)))
                started = pool.submit(function, job, [task for task, _ in more])
                flying.update(zip(started, more, strict=True))
                if not flying:
                    return
                for future in pool.wait(flying):
                    done, cells = flying.pop(future)
                    yield done, future.result()
                    progress.update(bar, advance=cells, description="cells")
                    pace.note(cells)

    def _progress(self) -> Progress:
        return Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(elapsed_when_finished=True),
            console=self.console,
            disable=self.console.quiet,
        )


class _Pace:
    """Says once how long the rest will take. Each thread's first task may have had to compile."""

    def __init__(self, writer: Writer, what: str, cells: int) -> None:
        self._writer, self._what, self._left = writer, what, cells
        self._finished: list[tuple[float, int]] = []  # when, and the cells that were then left
        self._threads = writer.threads

    def note(self, cells: int) -> None:
        self._left -= cells
        self._finished.append((time.monotonic(), self._left))
        if not self._what or len(self._finished) < 2 * self._threads:
            return
        (start, before), (now, left) = self._finished[self._threads - 1], self._finished[-1]
        if now - start > TIMED_FOR:
            wall = (now - start) * left / (before - left)
            self._writer.say_how_long(self._what, wall * self._writer.threads)
            self._what = ""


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


def _local_threads() -> int:
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


class _Threads:
    def __init__(self, writer: Writer, stack: ExitStack) -> None:
        self._say_waiting = writer.say_waiting
        self._count = _local_threads()
        self._pool, self._stop = futures.ThreadPoolExecutor(self._count), threading.Event()
        stack.callback(self._pool.shutdown, cancel_futures=True)
        stack.callback(self._stop.set)

    def room(self) -> int:
        return int(2 * self._count)

    def submit(self, function: Callable[[Job, Any], Any], job: Job, tasks: list[Any]) -> list[Any]:
        def stoppable(task: Any) -> Any:
            with stopping_when(self._stop.is_set), reporting_waits(self._say_waiting):
                return function(job, task)

        return [self._pool.submit(stoppable, task) for task in tasks]

    def wait(self, flying: Collection[Any]) -> Iterator[Any]:
        for future in futures.wait(list(flying), return_when="FIRST_COMPLETED").done:
            future.result()
            yield future


class _Cluster:
    def __init__(self, writer: Writer, stack: ExitStack, flying: Collection[Any]) -> None:
        self._client = client = writer.client
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._topic = _topic_of_waits(writer.claim)
        stack.enter_context(client.as_current())
        check_cluster(client, writer.claim, writer.say)
        self._look()
        client.subscribe_topic(self._topic, lambda _event: writer.say_waiting())
        stack.callback(self._withdraw, flying)

    def room(self) -> int:
        return max(BACKLOG, 3 * self._threads)

    def submit(self, function: Callable[[Job, Any], Any], job: Job, tasks: list[Any]) -> list[Any]:
        """Send the tasks as one graph, which a scheduler takes in far faster than one by one."""
        if not tasks:
            return []
        keys = [f"{function.__name__}-{uuid.uuid4().hex}" for _ in tasks]
        started = self._client.map(partial(_while_claimed, function, job), tasks, key=keys)
        for future in started:
            future.add_done_callback(self._finished.put)
        return list(started)

    def wait(self, flying: Collection[Any]) -> Iterator[Any]:
        """Yield the next task to finish, if one does soon. Those in flight add no cost."""
        if time.monotonic() >= self._next_look:
            self._look()
        try:
            future = self._finished.get(timeout=LOOK_EVERY)
        except queue.Empty:
            return
        if self._client.status != "running":
            self._look()  # which raises at once, whereas fetching a result would wait
        yield future

    def _look(self) -> None:
        """Ask after the scheduler, since one that goes away does not always end its tasks."""
        self._threads = thread_count(self._client)
        self._next_look = time.monotonic() + LOOK_EVERY

    def _withdraw(self, flying: Collection[Any]) -> None:
        if self._client.status == "closed":
            return
        self._client.cancel(list(flying))
        self._client.unsubscribe_topic(self._topic)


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
