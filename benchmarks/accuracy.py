"""How far the approximate results are from `exact` or from simulation.

python benchmarks/accuracy.py [solvers] [statistics] [peak] [nonlinear]
"""

import sys
import tempfile

import numpy as np
import xarray as xr
from common import SEA

import pdsweep as ps

LOAD = ps.Impulses(rate=1e-3, magnitude=0.1, spread=0.0143)


def oscillators(ratios, stiffnesses):
    ratio = xr.DataArray(np.array(ratios, float), {"ratio": np.array(ratios, float)})
    stiffness = xr.DataArray(np.array(stiffnesses, float), dims="stiffness")
    return ps.Oscillator(damping=2 * ratio * stiffness**0.5, stiffness=stiffness)


def sweep(structure, impulses=LOAD, **options):
    return ps.sweep(ps.Study(structure=structure, background=SEA, impulses=impulses, **options))


def span(error):
    error = error.values[np.isfinite(error.values)]
    return (
        f"{error.min():+.0%} to {error.max():+.0%} (median {np.median(error):+.0%})"
        if error.size
        else "-"
    )


def solvers():
    structure = oscillators(np.geomspace(0.005, 10, 16), np.geomspace(0.25, 16, 8))
    impulses = LOAD.replace(rate=[2e-4, 1e-3, 2.5e-3], magnitude=[0.05, 0.1, 0.2])
    ds = sweep(
        structure, impulses, output={"solvers": ["pds", "analytic", "exact"], "pdf": False}
    ).compute()
    error = (ds.level / ds.level.sel(solver="exact") - 1).sel(side="both")
    for solver in ("pds", "analytic"):
        for flag in (ps.Status.OK, ps.Status.DOUBTFUL):
            part = error.where(ds.status == flag).sel(solver=solver)
            print(
                "|",
                solver,
                "|",
                flag.name.lower(),
                "|",
                " | ".join(span(one) for one in part.transpose("probability", ...)),
                "|",
            )


def against_simulation(ds):
    return ps.compare(ds.compute()).level_error.sel(side="both")


def statistics():
    for statistic, ratios in (("envelope", [0.005, 0.02, 0.1, 0.3]), ("extrema", [0.02, 0.1, 0.5])):
        output = {"statistic": statistic, "solvers": "pds", "probabilities": [1e-2, 1e-3, 1e-4]}
        ds = sweep(
            oscillators(ratios, [1, 4, 9]),
            LOAD.replace(rate=2e-4 if statistic == "envelope" else 1e-3),
            output=output,
            ensemble={"members": 6, "impulses": 40},
        )
        error = against_simulation(ds)
        for flag in (ps.Status.OK, ps.Status.DOUBTFUL):
            part = error.where(ds.status.compute() == flag).transpose("probability", ...)
            print("|", statistic, "|", flag.name.lower(), "|", " | ".join(map(span, part)), "|")


def peak():
    study = ps.Study(
        structure=oscillators([0.02, 0.1, 0.5, 3], [1, 4]),
        background=SEA,
        impulses=LOAD.replace(rate=[0, 1e-3, 1e-2], spread=[0.0143, 0.1]),
        output={"duration": 3000, "risks": [0.63, 0.1]},
        ensemble={"members": 1500, "duration": 3000, "seed": 3},
    )
    with tempfile.TemporaryDirectory() as store:
        ps.run(study, store, progress=False)
        ds = ps.simulate(store, progress=False)
        maxima = ds.ensemble_max.compute().quantile(1 - ds.risk.values, "member")
        error = ds.peak.compute() / xr.Variable(("risk", *maxima.dims[1:]), maxima.values) - 1
    for ratio in error.ratio.values:
        print(
            "|",
            ratio,
            "|",
            " | ".join(span(one) for one in error.sel(ratio=ratio).transpose("spread", ...)),
            "|",
        )


def nonlinear():
    absorber = {"attachment_mass": 0.05, "attachment_damping": 0.02, "attachment_stiffness": 0.01}
    cases = {
        "hardening": ps.Oscillator(
            damping=[0.2, 0.6], stiffness=[1, 3], cubic=[3, 10, 30, 100, 1000]
        ),
        "softening": ps.Oscillator(damping=[0.3, 0.6], stiffness=1, cubic=[-3, -10]),
        "end stop": ps.Oscillator(
            damping=0.3, stiffness=1, upper_gap=[0.015, 0.03, 0.06, 0.12], upper_stiffness=20
        ),
        "cubic attachment": ps.TwoMass(
            damping=0.2, stiffness=1, attachment_cubic=[0.03, 0.1, 1, 10, 100], **absorber
        ),
    }
    for name, structure in cases.items():
        ds = sweep(
            structure,
            output={"probabilities": [1e-3, 1e-4]},
            ensemble={"members": 8, "impulses": 100},
        )
        error = against_simulation(ds)
        for flag in (ps.Status.OK, ps.Status.DOUBTFUL):
            part = error.where(ds.status.compute() == flag).transpose("probability", ...)
            print("|", name, "|", flag.name.lower(), "|", " | ".join(map(span, part)), "|")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solvers, statistics, peak, nonlinear)}
    for name in sys.argv[1:] or parts:
        print(f"\n{name}", flush=True)
        parts[name]()
