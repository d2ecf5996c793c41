"""`sampled`: its time, its honesty, and its ratio to plain simulation at equal uncertainty."""

import dask
import numpy as np
from common import SEA, seconds, show

import pdsweep as ps

STOPS = {"upper_gap": 0.09, "lower_gap": 0.09, "upper_stiffness": 50, "lower_stiffness": 50}


def study(solvers="sampled", damping=0.6, rate=0.01, **springs):
    return ps.Study(
        structure=ps.Oscillator(damping=damping, stiffness=1, **springs),
        background=SEA,
        impulses=ps.Impulses(rate=rate, magnitude=0.1, spread=0.03),
        output=ps.Output(
            solvers=solvers,
            quantities="absolute-acceleration",
            probabilities=[1e-3, 1e-4, 1e-6, 1e-9],
        ),
    )


def solved(study):
    return ps.sweep(study)[["level", "level_uncertainty"]].sel(side="both").squeeze().compute()


def against_simulation(cell, taken):
    """Simulation's error in a probability p is measured at 1e-4, and grows as p^(-1/2)."""
    ds = ps.sweep(study(**STOPS).replace(ensemble={"members": 40, "impulses": 1000})).squeeze()
    members, simulating = ds.ensemble.compute(), seconds(ds.ensemble.compute, 1)
    beyond = (members * ds.width).where(abs(ds.value) > cell.level[1].item()).sum("bin").values
    scatter = beyond.std(ddof=1) / beyond.mean() / np.sqrt(beyond.size)
    for i in (2, 3):
        rarer, level = cell.probability.values[i - 1 : i + 1], cell.level.values[i - 1 : i + 1]
        steepness = -np.diff(np.log(rarer)).item() / np.diff(np.log(level)).item()
        own = steepness * cell.level_uncertainty.values[i] / level[1]
        needed = simulating * (scatter / own) ** 2 * 1e-4 / rarer[1]
        show(f"times quicker than plain simulation at {rarer[1]:g}", f"{needed / taken:,.0f}")


def main():
    dask.config.set(scheduler="synchronous")
    cell = solved(study(**STOPS))
    taken = seconds(lambda: solved(study(**STOPS)), 1)
    show("a cell with stiff stops", f"{taken:.2f} s", "< 3")
    show("a linear cell", f"{(one := seconds(lambda: solved(study()), 2)):.2f} s", "< 0.5")
    rates = seconds(lambda: solved(study(rate=np.geomspace(1e-4, 1e-2, 8))), 1)
    show("eight rates, over one", f"{rates / one:.1f}")
    show(
        "a linear cell with damping ratio 0.01",
        f"{seconds(lambda: solved(study(damping=0.02, rate=1e-3)), 1):.1f} s",
        "< 0.5",
    )
    against_simulation(cell, taken)
    many = solved(study(["exact", "sampled"], damping=np.geomspace(0.3, 3, 40)))
    exact, sampled = many.sel(solver="exact"), many.sel(solver="sampled")
    error = abs(sampled.level - exact.level)
    show("40 linear cells: the largest error", f"{float((error / exact.level).max()):.1%}", "< 8%")
    show(
        "  levels within two standard errors",
        f"{float((error < 2 * sampled.level_uncertainty).mean()):.0%}",
        "95%",
    )


if __name__ == "__main__":
    main()
