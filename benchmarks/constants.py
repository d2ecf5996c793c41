"""The scans from which the fitted constants were chosen. Each line is one candidate's error.

python benchmarks/constants.py [clumping] [sampling] [strain] [damage]
"""

import itertools
import json
import os
import subprocess
import sys
from unittest import mock

import dask
import numpy as np
import rainflow
import xarray as xr
from accuracy import LOAD, against_simulation, oscillators, span, sweep

import pdsweep as ps
from pdsweep.solvers.exact import crossings
from pdsweep.solvers.exact import damage as damage_bound
from pdsweep.solvers.pds import nonlinear
from pdsweep.solvers.sampled import tails

RISKS = [0.63, 0.1]


def clumped():
    return sweep(
        oscillators([0.02, 0.1, 3], [1]),
        LOAD.replace(rate=[1e-3, 1e-2]),
        output={"solvers": "exact", "duration": 3000, "risks": RISKS, "pdf": False},
        ensemble={"members": 1000, "duration": 3000, "seed": 3},
    )


def clumping():
    """`LIFT` and `CREEP_POWER`: `peak` against simulated maxima."""
    ds = clumped()
    maxima = ds.ensemble_max.compute().quantile(1 - np.array(RISKS), "member")
    maxima = maxima.rename(quantile="risk").transpose(*ds.peak.dims).values
    for name, candidates in {"LIFT": [0, 0.1, 0.3], "CREEP_POWER": [0.5, 0.85, 1.5]}.items():
        for value in candidates:  # a kernel reads a constant anew only when it is not compiled
            printed = subprocess.check_output(
                [sys.executable, __file__, "--peaks", name, str(value)],
                env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
            )
            error = np.array(json.loads(printed)) / maxima - 1
            rms = np.sqrt((error**2).mean())
            print(f"{name} = {value}: {span(xr.DataArray(error))}, r.m.s. {rms:.2%}")


def sampling():
    """`FEW_RUNS` and `STEPPING`: 95% of the levels should lie within two standard errors."""
    output = {"solvers": ["exact", "sampled"], "quantities": "displacement", "pdf": False}
    for few_runs, stepping in itertools.product([1, 1.2], [0, 0.008]):
        with mock.patch.multiple(tails, FEW_RUNS=few_runs, STEPPING=stepping):
            ds = sweep(oscillators(np.geomspace(0.15, 1.5, 30), [1]), output=output).compute()
        exact, sampled = (ds.sel(solver=name, side="both") for name in output["solvers"])
        within = abs(sampled.level - exact.level) < 2 * sampled.level_uncertainty
        print(f"FEW_RUNS = {few_runs}, STEPPING = {stepping}: {float(within.mean()):.0%}")


def strain():
    """`STRAINED`: the levels that `pds` does not flag should be within 10% of simulation."""
    structure = ps.Oscillator(damping=[0.2, 0.6], stiffness=1, cubic=np.geomspace(1, 1000, 7))
    settings = {"output": {"probabilities": [1e-3, 1e-4]}, "ensemble": {"members": 32}}
    error = against_simulation(sweep(structure, **settings))
    for ratio in (0.1, 0.25, 1, 4):
        with mock.patch.object(nonlinear, "STRAINED", ratio):
            status = sweep(structure, **settings).status.compute()
        print(f"STRAINED = {ratio}: {span(error.where(status == ps.Status.OK))}")


def damage():
    """`BROAD` and `DAMPED`: a bound that is not flagged should be within 10% of rainflow counts."""
    structure, length, exponent = oscillators([0.02, 0.1, 0.3, 0.7], [1, 9]), 1e5, 5
    ds = sweep(structure, LOAD.replace(rate=[0, 0.02]), output={"duration": length})
    measure = ps.Measure("damage", "displacement", exponent=exponent)
    counted = xr.zeros_like(measure.of(ds)).drop_vars("status").compute()
    for at in np.ndindex(counted.shape):
        cell = ds.isel(dict(zip(counted.dims, at, strict=True))).sel(quantity="displacement")
        x = ps.time_series(cell, duration=length).response.values.ravel()
        turns = x[1:-1][np.diff(np.sign(np.diff(x))) != 0]
        ranges, counts = np.array(rainflow.count_cycles(turns.tolist())).T
        counted[at] = counts @ (ranges / 2) ** exponent
    for broad, damped in [(1, 0), (0.85, 0.1), (0.85, 0.35), (0.7, 0.6)]:
        with mock.patch.multiple(damage_bound, BROAD=broad, DAMPED=damped):
            bound = measure.of(ds).compute()
        error = ((bound / counted) ** (1 / exponent) - 1).where(bound.status == ps.Status.OK)
        print(f"BROAD = {broad}, DAMPED = {damped}: {span(error)} in {int(error.count())} cells")


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    if sys.argv[1:2] == ["--peaks"]:
        setattr(crossings, sys.argv[2], float(sys.argv[3]))
        print(json.dumps(clumped().peak.values.tolist()))
    else:
        parts = {part.__name__: part for part in (clumping, sampling, strain, damage)}
        for name in sys.argv[1:] or parts:
            print(f"\n{parts[name].__doc__}", flush=True)
            parts[name]()
