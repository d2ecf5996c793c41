"""What the benchmarks share: the paper's load, a clock, and a way to print a result."""

import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil

import pdsweep as ps

SEA = ps.PiersonMoskowitz(q=1.582e-4, shift=1.0, cutoff=7.0)


def paper_load(omega):
    x = np.maximum(omega - 1, 0.05)
    return omega**4 * 1.582e-4 * x**-5 * np.exp(-(x**-4)) * (omega <= 7)


def grid(dampings=16, stiffnesses=16, rates=8, magnitudes=8, **output):
    return ps.Study(
        structure=ps.Oscillator(
            damping=np.geomspace(0.01, 6, dampings), stiffness=np.geomspace(0.25, 16, stiffnesses)
        ),
        background=SEA,
        impulses=ps.Impulses(
            rate=np.geomspace(1e-4, 2e-3, rates),
            magnitude=np.linspace(0.05, 0.2, magnitudes),
            spread=0.0143,
        ),
        output=ps.Output(**output),
    )


def seconds(function, repeats=3):
    """The least of several timings, which is the one least disturbed by other work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(*timers, rounds=7):
    """The least that each timer returns. They take turns, to meet the same disturbances."""
    return np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0)


def show(name, value, target=""):
    print(f"{name:<66}{value:>16}   {target}", flush=True)


@contextmanager
def peak_memory():
    """Yields a dict whose "MB" ends as the largest resident size of any child process."""
    peak, stop = {"MB": 0.0}, threading.Event()

    def watch():
        while not stop.wait(0.05):
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    peak["MB"] = max(peak["MB"], child.memory_info().rss / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peak
    finally:
        stop.set()
        thread.join()


def in_fresh_process(script, *arguments):
    """Run a benchmark's own `child` part; returns what it prints, and its peak memory in MB."""
    with peak_memory() as peak:
        done = subprocess.run(
            [sys.executable, script, *map(str, arguments)], stdout=subprocess.PIPE, check=True
        )
    return json.loads(done.stdout), peak["MB"]
