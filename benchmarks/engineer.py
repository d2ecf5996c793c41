"""An engineer's studies against the paper's recipe, on two threads, and from the command line.

With `pip install ".[peers]"`, FatigueDS and pyyeti are timed on the Gaussian row too.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial

import dask
import numpy as np
from common import seconds, show, side_by_side
from releases import HERE, gaussian, own_file, solving, truck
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


def peers(ours):
    """They take the same flat spectrum, at points a quarter of the narrowest bandwidth apart."""
    try:
        import FatigueDS
        from pyyeti import srs
    except ImportError:
        return
    natural = gaussian().space.axes["natural_frequency"]
    hertz = np.geomspace(5, 2000, 240)
    density = np.full(hertz.size, 0.04)

    def fatigue():
        even = np.linspace(5, 2000, hertz.size)  # it needs even steps
        spectrum = FatigueDS.Spectrum(freq_data=natural, damp=0.05)
        spectrum.set_random_load((density, even), unit="g", T=10800)
        spectrum.get_ers()

    for name, run in (
        ("FatigueDS", fatigue),
        ("pyyeti's vrs", lambda: srs.vrs((hertz, density), hertz, 10, linear=True, Fn=natural)),
    ):
        each = seconds(run) / natural.size
        show(f"  {name}, {each * 1e6:.0f} us a design: its time over ours", f"{each / ours:.2f}")


def main():
    against_recipe("the truck load, 20 x 10 mounts", TRUCK, 150)
    against_recipe("the truck load, 5 to 500 Hz", truck(np.geomspace(5, 500, 100), 0.05), 100)
    against_recipe("the floor", own_file("pdsweep/examples/floor.toml"), 50)
    peers(against_recipe("a Gaussian load on 2,000 frequencies", gaussian(), 1000))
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
