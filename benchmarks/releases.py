"""Speed-ups over another checkout, on one core. They take turns, each in a process of its own.

python benchmarks/releases.py OTHER_CHECKOUT [ROW ...]
"""

import os
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import dask
import numpy as np
from common import grid, seconds, show
from designs import own_structures, stiff_mounts
from jobs import catalogue_of
from sampled import STOPS
from sampled import study as sampled_study
from threadpoolctl import threadpool_limits

import pdsweep as ps

HERE = Path(__file__).parents[1]
BOAT = ps.Study.from_file(HERE / "benchmarks/seats.toml")


def truck(frequencies, ratios):
    return ps.Study(
        structure=ps.Oscillator(natural_frequency=frequencies, damping_ratio=ratios),
        background=ps.Measured(
            frequency=[10, 40, 500],
            density=[0.015, 0.015, 0.00015],
            unit="g^2/Hz",
            interpolation="log-log",
        ),
        impulses=ps.Impulses(
            rate="6 / h",
            amplitude="20 g",
            spread="4 g",
            distribution="lognormal",
            largest="40 g",
            pulse_length="11 ms",
        ),
        intensity=ps.Intensity(variation=0.5),
        output=ps.Output(quantities=["displacement", "absolute-acceleration"], duration="500 h"),
    )


def seats():
    stops = {"upper_gap": 0.05, "lower_gap": 0.08, "upper_stiffness": 8e5, "lower_stiffness": 8e5}
    return ps.Study(
        structure=ps.Oscillator(mass=85, stiffness=[2e4, 4e4], damping=[2e3, 3e3], **stops),
        background=ps.Jonswap(hs=0.3, tp=3, cutoff="2 Hz"),
        impulses=ps.Impulses(
            rate=0.1, amplitude="1 g", distribution="exponential", largest="6 g", pulse_length=0.12
        ),
        output=ps.Output(quantities=["displacement", "absolute-acceleration"]),
        ensemble=ps.Ensemble(members=32, duration="1 h"),
    )


def hardening():
    return ps.Oscillator(damping=np.geomspace(0.05, 2, 4), stiffness=[0.5, 2], cubic=[10, 300])


def solving(study, name="status"):
    return lambda: ps.sweep(study)[name].variable.compute()


def judging(study):
    def run_and_judge():
        with tempfile.TemporaryDirectory() as store:
            ps.assess(ps.run(study, store, progress=False))

    return run_and_judge


def six_seats():
    """A front has no limits, so both measures are simulated to their full precision."""
    study = BOAT.with_values(mass=85, stiffness=[1.5e4, 2.5e4, 4e4], damping=[2e3, 4e3])
    ds = ps.sweep(study.replace(goal=None))
    return lambda: ps.pareto(ds, "vdv", "peak displacement 0.1 lower")


def snubbed():
    stops = {"upper_gap": 0.012, "lower_gap": 0.012, "upper_stiffness": 2e6, "lower_stiffness": 2e6}
    mounts = ps.Oscillator(mass=20, natural_frequency=[10, 12, 15, 20], damping_ratio=0.15, **stops)
    ds = ps.sweep(truck(10, 0.1).replace(structure=mounts, intensity=None))
    return lambda: ps.Measure.parse("peak absolute-acceleration 0.1").of(ds).compute()


def gaussian():
    return ps.Study(
        structure=ps.Oscillator(natural_frequency=np.geomspace(10, 1000, 2000), quality=10),
        background=ps.Measured(frequency=[5, 2000], density=[0.04, 0.04], unit="g^2/Hz"),
        output=ps.Output(
            solvers="exact",
            quantities="absolute-acceleration",
            pdf=False,
            probabilities=1e-6,
            risks=0.1,
        ),
    )


def reporting(study):
    folder = tempfile.mkdtemp()
    ps.run(study, f"{folder}/a.zarr", progress=False)
    return lambda: ps.report(f"{folder}/a.zarr", f"{folder}/a.html")


def own_file(name):
    return ps.Study.from_file(Path(ps.__file__).parents[1] / name)


ROWS = {
    "truck grid": lambda: solving(truck(np.linspace(8, 30, 20), np.linspace(0.05, 0.25, 10))),
    "truck spectrum": lambda: solving(truck(np.geomspace(5, 500, 100), 0.05)),
    "floor": lambda: solving(own_file("pdsweep/examples/floor.toml")),
    "gaussian": lambda: solving(
        own_structures(rate=0, solvers="exact", quantities="displacement", pdf=False)
    ),
    "stiff mount": lambda: solving(stiff_mounts()),
    # How many runs a cell needs is partly luck, so these two rows have several.
    "sampled, light": lambda: solving(sampled_study(damping=[0.02, 0.021], rate=1e-3)),
    "sampled, stops": lambda: solving(sampled_study(damping=[0.5, 0.6, 0.7, 0.8], **STOPS)),
    "report": lambda: reporting(own_file("workflows/mounts.toml")),
    "six seats": six_seats,
    "boat": lambda: judging(BOAT),
    "boat's report": lambda: reporting(BOAT),
    "snubbers": snubbed,
    "twenty mounts": lambda: judging(catalogue_of(20)),
    "gaussian peaks": lambda: solving(gaussian(), "peak"),
    "simulated seats": lambda: solving(seats(), "ensemble"),
    "many structures": lambda: solving(own_structures(10)),
    "many loads": lambda: solving(grid(8, 4)),
    "nonlinear pds": lambda: solving(own_structures().replace(structure=hardening())),
    "linear members": lambda: solving(
        grid(1, 1, 1, 1).replace(ensemble={"members": 2, "duration": 2e6}), "ensemble"
    ),
    "two nonlinear members": lambda: solving(
        grid(1, 1, 1, 1).replace(
            structure={"damping": 0.1, "stiffness": 1, "cubic": 30},
            ensemble={"members": 2, "duration": 2e5},
        ),
        "ensemble",
    ),
}


def serve(name):
    """Time a row for each number of threads on standard input, and give the memory so far."""
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", ".* cells failed")  # which would be quick
    for line in sys.stdin:
        threads = int(line)
        scheduler = "threads" if threads > 1 else "synchronous"
        with threadpool_limits(1), dask.config.set(scheduler=scheduler, num_workers=threads):
            taken = seconds(ROWS[name](), 1)
        print(taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, flush=True)


def server(checkout, name):
    return subprocess.Popen(
        [sys.executable, __file__, "--serve", name],
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def measured(child, threads=1):
    """The seconds that the child's row takes, and the child's peak memory in MB."""
    print(threads, file=child.stdin, flush=True)
    return [float(word) for word in child.stdout.readline().split()]


def main(other, *names):
    """A row that has to compile shows the compiler's memory, so run it again for its own."""
    for name in names or ROWS:
        with server(HERE, name) as here, server(other, name) as there:
            rounds = [[measured(here), measured(there)] for _ in range(3)]
            (ours, our_memory), (theirs, their_memory) = np.min(rounds, axis=0)
            on_two = min(measured(here, threads=2)[0] for _ in range(3))
        show(f"{name}: {ours:.3g} s against {theirs:.3g} s", f"{theirs / ours:.2f}")
        show(
            f"  {our_memory:.0f} MB against {their_memory:.0f} MB; two threads over one",
            f"{ours / on_two:.2f}",
        )


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1] == "--serve" else main(*sys.argv[1:])
