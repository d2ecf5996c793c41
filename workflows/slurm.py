"""A sweep on a SLURM cluster, through dask-jobqueue (pip install dask-jobqueue).

    python workflows/slurm.py                      # prints the job script, and submits nothing
    python workflows/slurm.py /shared/tails.zarr   # submits the jobs and runs the sweep

Set the queue and the sizes for your site. Every node needs this environment and the store's path.
If the jobs run out of time, the same command finishes the work.
"""

import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

import pdsweep as ps

JOBS = 4

if __name__ == "__main__":
    store = sys.argv[1] if sys.argv[1:] else None
    # Workers must reach the scheduler, so it listens on the network only for a real run.
    scheduler = {"dashboard_address": "127.0.0.1:0"} | ({} if store else {"host": "127.0.0.1"})
    with SLURMCluster(
        queue="normal",
        cores=16,
        processes=8,
        memory="16GB",
        walltime="01:00:00",
        scheduler_options=scheduler,
    ) as cluster:
        print(cluster.job_script())
        if store:
            cluster.scale(jobs=JOBS)
            with Client(cluster):
                ps.run(Path(__file__).with_name("sweep.toml"), store)
            print(ps.info(store))
