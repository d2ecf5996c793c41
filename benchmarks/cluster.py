"""A million cells on two workers, what one task costs, simulated seats, and adaptive clusters.

python benchmarks/cluster.py [million] [seats] [adaptive]
"""

import json
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import dask
import distributed
import numpy as np
from common import grid, in_fresh_process, seconds, show
from seats import boat_seats

import pdsweep as ps
from pdsweep.engine import solve
from pdsweep.engine.layout import Layout

STUDY = grid(100, 100, 10, 10, pdf=False)
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def time_the_solvers(dask_worker):
    """Make a worker add up the time that it spends solving, once its kernels are loaded."""
    ps.sweep(grid(1, 1)).status.variable.compute(scheduler="synchronous")
    real, dask_worker.solving = solve.solve_cells, 0.0

    def timed(*arguments):
        start = time.perf_counter()
        result = real(*arguments)
        dask_worker.solving += time.perf_counter() - start
        return result

    solve.solve_cells = timed


def simulated_seats():
    """A run that simulates its verdict: on one thread, on two, and on two worker processes."""
    many = boat_seats()
    few = many.with_values(stiffness=3e4, damping=3e3)

    def run(study):
        with tempfile.TemporaryDirectory() as store:
            ps.run(study, store, progress=False)

    def timed():
        run(few)  # which has every process load its kernels
        return seconds(lambda: run(many), 2)

    with dask.config.set(num_workers=1):
        alone = timed()
    with dask.config.set(num_workers=2):
        show(f"600 simulated cells ({alone:.0f} s): two threads over one", f"{alone / timed():.2f}")
    with distributed.LocalCluster(n_workers=2, **LOCAL) as cluster, cluster.get_client():
        show("  two workers over one thread", f"{alone / timed():.2f}")


class WorkerCount(distributed.SchedulerPlugin):
    most = 0

    def add_worker(self, scheduler, worker):
        self.most = max(self.most, len(scheduler.workers))


def on_an_adaptive_cluster(least, most, work):
    """The most workers that a cluster had at once, and the seconds that the work took."""
    with distributed.LocalCluster(n_workers=least, **LOCAL) as cluster, cluster.get_client():
        count = WorkerCount()
        cluster.scheduler.add_plugin(count)
        cluster.adapt(minimum=least, maximum=most)
        taken = seconds(work, 1)
        return max(count.most, least), taken


def adaptive():
    with tempfile.TemporaryDirectory() as store:  # or compiling would make the first tasks long
        ps.run(grid(1, 1, 2, 2, pdf=False), store, progress=False)
        ps.simulate(store, members=1, impulses=2, progress=False)
    for least in (1, 0):
        with tempfile.TemporaryDirectory() as store:
            run = partial(ps.run, grid(24, 24, 10, 10, pdf=False), store, progress=False)
            where = {"rate": 2e-3, "magnitude": 0.1, "damping": np.geomspace(1, 6, 6)}
            simulate = partial(ps.simulate, store, where, members=24, impulses=30, progress=False)
            for name, work in (("run", run), ("simulate", simulate)):
                workers, taken = on_an_adaptive_cluster(least, 4, work)
                show(f"{name} under adapt({least}, 4) in {taken:.0f} s: workers", workers, "> 1")


def child(store):
    with distributed.LocalCluster(n_workers=2, **LOCAL) as cluster, cluster.get_client() as client:
        client.run(time_the_solvers)
        total = seconds(lambda: ps.run(STUDY, store, progress=False), 1)
        kernels = sum(client.run(lambda dask_worker: dask_worker.solving).values()) / 2
        start = time.process_time()  # this process holds the client and the scheduler
        for i in range(500):
            client.submit(abs, i).result()
        task = (time.process_time() - start) / 500
    print(json.dumps([kernels, total, len(list(Layout(STUDY).blocks())), task]))


def million():
    with tempfile.TemporaryDirectory() as store:
        (kernels, total, blocks, task), memory = in_fresh_process(__file__, "--child", store)
        show(
            f"a million cells in {total:.0f} s: share of the kernels' throughput",
            f"{kernels / total:.2f}",
            ">= 0.8",
        )
        show("largest process", f"{memory:.0f} MB", "< 1,000")
        show("files", f"{sum(path.is_file() for path in Path(store).rglob('*')):,}", "< 10,000")
        resume = seconds(lambda: ps.run(STUDY, store, progress=False), 1)
        show("resuming the finished store", f"{resume:.1f} s", "a few s")
        cell = seconds(lambda: ps.open_archive(store).level[50, 50, 5, 5].values, 1)
        show("opening it and reading one cell", f"{cell:.2f} s", "a few s")
        show(
            "one block in a worker; of that, not solving",
            f"{2 * total / blocks:.2f} s; {2e3 * (total - kernels) / blocks:.0f} ms",
        )
        show("one task in the scheduler and the client", f"{task * 1e3:.1f} ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"million": million, "seats": simulated_seats, "adaptive": adaptive}
    if sys.argv[1:2] == ["--child"]:
        child(sys.argv[2])
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
