"""Many structures under one load. Ratios are to the paper's recipe."""

import sys

import dask
import numpy as np
from common import SEA, grid, in_fresh_process, seconds, show
from sweep import against_recipe, stored, two_threads
from threadpoolctl import threadpool_limits

import pdsweep as ps


def own_structures(size=50, rate=1e-3, **output):
    return grid(size, 50, 1, 1, **output).with_values(rate=rate, magnitude=0.1)


def stiff_mounts():
    return ps.Study(
        structure=ps.Oscillator(damping=[5, 20], stiffness=np.geomspace(2500, 35000, 4)),
        background=ps.Jonswap(hs=1, tp=6, cutoff=7),
        impulses=ps.Impulses(rate=0.01, magnitude=1),
    )


def modal_chain(size=800):
    links = np.eye(size) - np.eye(size, k=-1)
    stiffness = links.T * np.random.default_rng(0).uniform(5e3, 2e4, size) @ links
    structure = ps.Matrices(
        mass_matrix=np.eye(size),
        stiffness_matrix=stiffness,
        damping_ratio=0.02,
        load="base",
        dofs=[size - 1],
    )
    return ps.Study(
        structure=structure,
        background=SEA,
        impulses=ps.Impulses(rate=1e-3, magnitude=0.1, spread=0.0143),
    )


def main():
    against_recipe("50 x 50 structures", own_structures(), 45)
    two_threads(own_structures())
    gaussian = own_structures(rate=0, solvers="exact", quantities="displacement", pdf=False)
    against_recipe("rate 0, one quantity, no pdf", gaussian, 600)
    against_recipe("a stiff mount, no spread", stiff_mounts(), 1)
    hardening = ps.Oscillator(damping=np.geomspace(0.05, 2, 4), stiffness=[0.5, 2], cubic=[10, 300])
    against_recipe(
        "nonlinear pds",
        own_structures().replace(structure=hardening),
        4,
    )
    large = modal_chain()
    show(
        "800 dofs with modal damping",
        f"{seconds(lambda: ps.sweep(large).status.compute()):.1f} s",
        "<= 5",
    )
    (small, small_memory), (big, big_memory) = (in_fresh_process(__file__, n) for n in (50, 500))
    show("time for ten times the structures", f"{big / small:.1f}", "<= 11")
    show("peak memory at both sizes", f"{small_memory:.0f}, {big_memory:.0f} MB", "< 1,000")


if __name__ == "__main__":
    if sys.argv[1:]:
        stored(grid(2, 2), 2)
        print(stored(own_structures(int(sys.argv[1])), 2))
    else:
        with threadpool_limits(1), dask.config.set(num_workers=1):
            main()
