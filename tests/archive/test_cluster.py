"""Real processes: clusters, kills, full disks and an S3 server, all on loopback."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import distributed
import numpy as np
import psutil
import pytest
from support import (
    COMMAND,
    assert_same_results,
    command,
    free_port,
    listening,
    process,
    s3_server,
    small_grid,
    study,
    wait_for,
)

import pdsweep as ps
from pdsweep.archive.place import Place
from pdsweep.archive.workers import writing

LONG = study(
    np.geomspace(0.05, 4, 16),
    np.geomspace(0.5, 9, 12),
    rate=np.geomspace(1e-4, 1e-3, 5),
    magnitude=np.linspace(0.05, 0.2, 6),
    output={"pdf": False},
)
DASK = [sys.executable, "-m", "dask"]
LOOPBACK_FLAGS = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
LOST = "connection to the scheduler at tcp://127.0.0.1.* was lost.* same command again to resume"
# Dask logs these of itself when a message to or from a worker crosses that worker's retirement.
RETIREMENT_RACES = (
    "Invalid Worker.status transition",
    "Received heartbeat from unregistered worker",
    "Scheduler was unaware of this worker",
)


@pytest.fixture(scope="module")
def undisturbed():
    return ps.sweep(LONG).compute()


@pytest.fixture
def job(tmp_path):
    (tmp_path / "study.toml").write_text(LONG.to_toml())
    return ["run", tmp_path / "study.toml", "-o", tmp_path / "a.zarr"]


def blocks(store, name="status"):
    found = (store / name / "c").rglob("0")
    return {path: path.stat().st_mtime_ns for path in found if path.is_file()}


@pytest.fixture
def scheduler_process():
    """A scheduler's address, and its process."""
    port = free_port()
    with process(*DASK, "scheduler", "--port", port, *LOOPBACK_FLAGS) as running:
        wait_for(lambda: listening(port))
        yield f"tcp://127.0.0.1:{port}", running


@pytest.fixture
def scheduler(tmp_path, scheduler_process):
    """A scheduler's address, and a way to start workers for it."""
    address, _ = scheduler_process
    with ExitStack() as stack:

        def workers(count, preload=None):
            options = [*LOOPBACK_FLAGS, "--nthreads", 1, "--no-nanny"]
            options += ["--local-directory", tmp_path]
            if preload:
                (tmp_path / "preload.py").write_text(preload)
                options += ["--preload", tmp_path / "preload.py"]
            started = [
                stack.enter_context(process(*DASK, "worker", address, *options))
                for _ in range(count)
            ]
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, 120)
            return started

        yield address, workers


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes(job, undisturbed, how):
    store = job[-1]
    with process(
        *COMMAND, *job, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as running:
        wait_for(lambda: len(blocks(store)) >= 2)
        running.send_signal(signal.SIGSTOP)
        with pytest.raises(ps.InputError, match=f"being written by process {running.pid}"):
            ps.run(LONG, store, progress=False)
        running.send_signal(how)
        running.send_signal(signal.SIGCONT)
        assert running.wait() != 0
    partial, done = ps.open_archive(store).compute(), blocks(store)
    pending = partial.status == ps.Status.PENDING
    assert 0 < pending.mean() < 1
    assert (partial.variance.isnull() == pending).all()
    assert command(*job).returncode == 0
    assert done.items() <= blocks(store).items()
    assert_same_results(ps.open_archive(store), undisturbed)


@pytest.mark.parametrize("moment", ["_pdsweep", "_pdsweep/copies"])
def test_a_kill_while_creating_or_growing(job, undisturbed, moment):
    store = job[-1]
    if "copies" in moment:
        ps.run(LONG.with_values(damping=LONG.structure.damping[::2]), store, progress=False)
    with process(*COMMAND, *job):
        wait_for((store / moment).exists)
    assert_same_results(ps.run(LONG, store, progress=False), undisturbed)


def test_a_full_disk_stops_the_run_and_loses_nothing(job, undisturbed):
    resource = pytest.importorskip("resource")
    # A limit on file size fails a write half-way, as a full disk does.
    done = command(
        *job, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))
    )
    assert done.returncode == 2
    assert "Make room, then run the same command again" in done.stderr
    assert_same_results(ps.run(LONG, job[-1], progress=False), undisturbed)


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(job, scheduler, undisturbed):
    address, workers = scheduler
    victim, _ = workers(2)
    with process(*COMMAND, *job, "--scheduler", address, stdout=subprocess.DEVNULL) as running:
        wait_for(lambda: len(blocks(job[-1])) >= 2)
        victim.kill()
        assert running.wait(120) == 0
    assert_same_results(ps.open_archive(job[-1]), undisturbed)
    with distributed.Client(address) as client, distributed.get_task_stream(client) as stream:
        other = ps.run(small_grid(), job[-1].with_name("b.zarr"), progress=False)
        assert_same_results(other.compute(), ps.sweep(small_grid()).compute())
    sizes = [task["nbytes"] for task in stream.data if "compute_block" in str(task["key"])]
    assert sizes
    assert max(sizes) < 100  # results do not pass through the client


def test_a_scheduler_killed_mid_run_is_explained_and_the_run_resumes(
    job, scheduler, scheduler_process, undisturbed
):
    address, workers = scheduler
    _, victim = scheduler_process
    store = job[-1]
    workers(1)
    with process(
        *COMMAND, *job, "--scheduler", address, stderr=subprocess.PIPE, text=True
    ) as running:
        wait_for(lambda: len(blocks(store)) >= 2)
        victim.kill()
        _, said = running.communicate(timeout=120)
    assert running.returncode == 2
    assert re.search(LOST, said)
    assert "Traceback" not in said
    assert (ps.open_archive(store).status == ps.Status.PENDING).any()
    done = blocks(store)
    assert_same_results(ps.run(LONG, store, progress=False), undisturbed)
    assert done.items() <= blocks(store).items()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_scheduler_lost_before_the_first_task_is_explained(tmp_path, scheduler_process, how):
    address, victim = scheduler_process
    store = tmp_path / "a.zarr"

    def end_it_once_the_run_waits_for_a_worker():
        wait_for(lambda: client.futures)
        victim.send_signal(how)

    with distributed.Client(address, timeout=3) as client:
        threading.Thread(target=end_it_once_the_run_waits_for_a_worker, daemon=True).start()
        with pytest.raises(ps.InputError, match=LOST):
            ps.run(small_grid(), store, progress=False)
    assert ps.run(small_grid(), store, progress=False).status.all()


def test_an_active_client_that_has_lost_its_scheduler_is_explained(tmp_path, scheduler_process):
    address, victim = scheduler_process
    with distributed.Client(address) as client:
        victim.kill()
        wait_for(lambda: client.status != "running")
        with pytest.raises(ps.InputError, match=LOST):
            ps.run(small_grid(), tmp_path / "a.zarr", progress=False)


def test_local_workers(tmp_path):
    before = set(psutil.Process().children())
    ps.run(small_grid(), tmp_path, workers=2, progress=False)
    assert_same_results(ps.open_archive(tmp_path), ps.sweep(small_grid()).compute())
    assert not [
        one
        for one in set(psutil.Process().children()) - before
        if "spawn_main" in " ".join(one.cmdline())
    ]


@pytest.mark.parametrize(
    ("preload", "message"),
    [
        ("import sys; sys.modules['pdsweep'] = None", "cannot import pdsweep"),
        ("import pdsweep; pdsweep.__version__ = '0.0.1'", "has pdsweep 0.0.1"),
        (None, "cannot see the store"),
    ],
)
def test_an_unfit_worker_is_reported_before_the_work(tmp_path, scheduler, preload, message):
    address, workers = scheduler
    workers(1, preload)
    store = tmp_path / "a.zarr" if preload else "memory://only-here.zarr"
    with pytest.raises(ps.InputError, match=f"Worker tcp://127.0.0.1.* {message}"):
        ps.run(small_grid(), store, scheduler=address, progress=False)
    assert not ps.open_archive(store).status.any()


def test_a_worker_that_leaves_during_the_check_does_not_end_the_run(tmp_path, scheduler):
    address, workers = scheduler
    leaving, _ = workers(2)

    def leave_when_asked_again(process_id, dask_worker):
        if os.getpid() == process_id:
            dask_worker.handlers["run"] = lambda **_: os._exit(0)

    with distributed.Client(address) as client:
        client.run(leave_when_asked_again, leaving.pid)
        assert ps.run(small_grid(), tmp_path / "a.zarr", progress=False).status.all()
    assert leaving.wait(60) == 0


def test_s3(monkeypatch):
    with s3_server() as options:
        store = "s3://tails/run[1].zarr"
        ps.run(
            small_grid().with_values(damping=[0.1, 2]),
            store,
            progress=False,
            storage_options=options,
        )
        ds = ps.run(small_grid(), store, progress=False, storage_options=options)
        assert_same_results(ds, ps.sweep(small_grid()).compute())
        assert ps.verify(store, storage_options=options) == []
        ps.export(store, "s3://tails/a.nc", storage_options=options)
        assert_same_results(ps.open_archive("s3://tails/a.nc", storage_options=options), ds)
    once = options | {"config_kwargs": {"retries": {"total_max_attempts": 1}}}
    for use in (ps.info, lambda *at, **more: ps.run(small_grid(), *at, **more)):
        with pytest.raises(ps.InputError, match=r"^Cannot reach s3://tails/run.*was refused"):
            use(store, storage_options=once)


def test_an_adaptive_cluster_starts_a_worker_and_nothing_is_logged(tmp_path, caplog):
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **LOOPBACK) as cluster,
        cluster.get_client(),
    ):
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        assert ps.run(small_grid(), tmp_path, progress=False).status.all()
        wait_for(lambda: not cluster.scheduler.workers)
        simulated = ps.simulate(tmp_path, {"damping": 2}, members=1, impulses=2, progress=False)
        assert simulated.stored_members.sel(damping=2).all()
        logged = [record.getMessage() for record in caplog.records if record.levelname != "INFO"]
    assert not [line for line in logged if not line.startswith(RETIREMENT_RACES)]


@pytest.mark.parametrize("least", [0, 1])
def test_an_adaptive_cluster_grows_on_a_bounded_backlog(tmp_path, monkeypatch, least):
    def short_task(job, number):
        time.sleep(0.05)

    backlog = 400
    monkeypatch.setattr("pdsweep.archive.workers.BACKLOG", backlog)
    tasks = [(number, 1) for number in range(backlog + 100)]
    options = {"n_workers": least, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(**options, **LOOPBACK) as cluster, cluster.get_client():
        cluster.adapt(minimum=least, maximum=3, interval="50ms")
        with (
            writing(Place(tmp_path, None), None, None, progress=False) as writer,
            closing(writer.finish(short_task, tasks)) as finished,
        ):
            assert any(len(cluster.scheduler.workers) == 3 for _ in finished)
            assert len(cluster.scheduler.tasks) <= backlog + 10  # a few are yet to be forgotten
        wait_for(lambda: not cluster.scheduler.tasks)
