"""The solvers against the paper's recipe in plain NumPy, and how a stored sweep scales."""

import subprocess
import sys
import tempfile
from dataclasses import replace

import dask
import numpy as np
from common import grid, in_fresh_process, paper_load, seconds, show, side_by_side
from threadpoolctl import threadpool_limits

import pdsweep as ps
from pdsweep.engine.layout import Layout
from pdsweep.engine.solve import Request, solve_cells


def recipe(damping, stiffness, rate, magnitude, spread=0.0143):
    """One cell's three pdfs: a histogram of the impulse response for each of 200 values of eta."""
    omega = np.linspace(1, 7, 4000)
    power = paper_load(omega) / ((stiffness - omega**2) ** 2 + (damping * omega) ** 2)
    stds = [np.sqrt(np.trapezoid(power * omega ** (2 * n), omega)) for n in range(3)]
    a, b = np.roots([1, damping * (1 + 1e-9), stiffness]).astype(complex)
    z = np.linspace(-6, 6, 200)
    etas, weights = magnitude + np.hypot(spread, stds[1]) * z, np.exp(-z * z / 2)
    t, pdfs = np.linspace(0, 5 / -max(a.real, b.real), 2000), []
    for n, std in enumerate(stds):
        h = ((a**n * np.exp(a * t) - b**n * np.exp(b * t)) / (a - b)).real
        last = np.flatnonzero(np.abs(h) >= 0.1 * np.abs(h).max())[-1]
        h = np.interp(np.linspace(0, t[last], 2000), t, h)
        reach = max(8 * std, np.abs(h).max() * np.abs(etas).max())
        rare = sum(
            weight * np.histogram(eta * h, 192, (-reach, reach))[0]
            for eta, weight in zip(etas, weights, strict=True)
        )
        core = np.exp(-0.5 * (np.linspace(-reach, reach, 192) / std) ** 2)
        chance = rate * t[last]
        pdfs.append((1 - chance) * core / core.sum() + chance * rare / rare.sum())
    return pdfs


def stored(study, threads):
    with tempfile.TemporaryDirectory() as folder, dask.config.set(num_workers=threads):
        return seconds(lambda: ps.run(study, folder, progress=False), 1)


def solving(study, **changes):
    """Seconds a cell to solve every block on one core, with nothing written."""
    layout, request = Layout(study), replace(Request.of(study), **changes)
    blocks = [study.space.cells(layout.positions(block)) for block in layout.blocks()]
    taken = seconds(lambda: [solve_cells(study, cells, request) and None for cells in blocks], 1)
    return taken / study.space.size


def recipe_seconds(count=20):
    """A cell of the standard grid."""
    study = grid()
    cells = study.space.cells([np.arange(size) for size in study.space.shape])
    sample = np.random.default_rng(0).choice(study.space.size, count)
    names = ("damping", "stiffness", "rate", "magnitude")
    with threadpool_limits(1):
        return seconds(lambda: [recipe(*(cells[n][i] for n in names)) for i in sample], 1) / count


def against_recipe(name, study, target):
    baseline, each = side_by_side(recipe_seconds, lambda: solving(study))
    times = f"{each * 1e3:.3g} ms; recipe {baseline * 1e3:.0f} ms"
    show(f"{name} ({times})", f"{baseline / each:,.1f}", f">= {target}")
    return each


def two_threads(study):
    one, two = side_by_side(lambda: stored(study, 1), lambda: stored(study, 2), rounds=5)
    show(f"two threads over one ({two:.2f} s and {one:.2f} s)", f"{one / two:.2f}", ">= 1.7")
    return one


def main():
    study = grid()
    against_recipe("pds", grid(solvers=["pds"]), 600)
    against_recipe("exact with peak", grid(solvers=["exact"]), 250)
    both, plain = side_by_side(lambda: solving(study), lambda: solving(study, risks=()), rounds=3)
    show("a sweep with peak over one without", f"{both / plain:.2f}", "<= 2")
    idle = 1 - both * study.space.size / two_threads(study)
    show("share of the run that is not solving (writing, mostly)", f"{idle:.2f}", "<= 0.33")
    (small, small_memory), (large, large_memory) = (
        in_fresh_process(__file__, n) for n in (16, 160)
    )
    show("time for ten times the cells", f"{large / small:.1f}", "<= 11")
    show("peak memory at both sizes", f"{small_memory:.0f}, {large_memory:.0f} MB", "< 1,000")
    million = grid(100, 100, 10, 10).replace(ensemble=ps.Ensemble())
    show(
        "building the lazy dataset of a million cells",
        f"{seconds(lambda: ps.sweep(million), 1):.2f} s",
        "< 2",
    )
    command = [sys.executable, "-m", "pdsweep", "--help"]
    show(
        "pdsweep --help",
        f"{seconds(lambda: subprocess.run(command, capture_output=True)):.2f} s",
        "< 0.3",
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        stored(grid(2, 2), 2)
        print(stored(grid(int(sys.argv[1])), 2))
    else:
        main()
