"""An engineer's studies against the paper's recipe, on two threads, and from the command line."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial

import dask
import numpy as np
from common import seconds, show, side_by_side
from releases import HERE, own_file, solving, truck
from sweep import against_recipe
from threadpoolctl import threadpool_limits

TRUCK = truck(np.linspace(8, 30, 20), np.linspace(0.05, 0.25, 10))


def on_threads(count):
    with dask.config.set(num_workers=count):
        return seconds(solving(TRUCK), 1)


def python(*arguments):
    run = partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True)
    return seconds(run, 1)


def command():
    with tempfile.TemporaryDirectory() as store:
        return python("-m", "pdsweep", "run", HERE / "workflows/mounts.toml", "-o", store)


def main():
    against_recipe("the truck load, 20 x 10 mounts", TRUCK, 150)
    against_recipe("the truck load, 5 to 500 Hz", truck(np.geomspace(5, 500, 100), 0.05), 100)
    against_recipe("the floor", own_file("pdsweep/examples/floor.toml"), 50)
    one, two = side_by_side(partial(on_threads, 1), partial(on_threads, 2))
    show("two threads over one, on the first row", f"{one / two:.2f}", ">= 1.8")
    whole, imports = side_by_side(
        command, partial(python, "-c", "import xarray, zarr, numba, dask.array")
    )
    show(
        f"the README's command ({whole:.1f} s) over its imports", f"{whole / imports:.2f}", "<= 1.5"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
