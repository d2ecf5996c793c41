"""A program written against release 3fa7ee4. It calls every public function and command.

`answers.json` is what it printed with that release installed:

    python tests/release/program.py > tests/release/answers.json

Neither file is edited to suit a later release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pdsweep as ps

STUDY_FILE = """
[structure]
kind = "oscillator"
damping = { log = [0.1, 2, 3] }
stiffness = { linear = [1, 4, 2] }
[background]
kind = "pierson-moskowitz"
q = 1.582e-4
shift = 1.0
cutoff = 7.0
[impulses]
rate = [1e-3, 5e-3]
magnitude = 0.1
spread = 0.0143
[ensemble]
members = 4
impulses = 30
seed = 3
"""
BUOY = "YY MM DD hh .100 .200 .300\n96 01 02 00 1.00 2.00 .50\n96 01 01 00 .25 4.00 1.00\n"


def numbers(values):
    return [float(f"{one:.7g}") for one in np.asarray(values, float).ravel()]


def contents(ds):
    """A dataset's form, and its small results."""
    found = {"dims": {name: list(one.dims) for name, one in sorted(ds.variables.items())}}
    found["labels"] = {dim: [str(one) for one in ds[dim].values] for dim in sorted(ds.indexes)}
    small = ds.drop_dims(["bin", "member"], errors="ignore").compute()
    return found | {name: numbers(small[name]) for name in small.data_vars}


def studies():
    Path("buoy.txt").write_text(BUOY)
    Path("sea.csv").write_text("f (Hz),S (m2/Hz)\n0.05,0\n0.1,2\n0.2,1\n0.4,0\n")
    sea = ps.PiersonMoskowitz(q=1.582e-4, shift=1.0, cutoff=7.0)
    base = ps.Study(
        structure=ps.Oscillator(damping=0.3, stiffness=1),
        background=sea,
        impulses=ps.Impulses(rate=1e-3, magnitude=0.1, spread=0.0143),
        output=ps.Output(quantities="displacement", probabilities=[1e-3, 1e-7]),
    )
    states = {"sea": ["rough", "calm"]}
    attachment = {"attachment_mass": 0.1, "attachment_damping": 0.05, "attachment_stiffness": 0.1}
    chain = {"mass_matrix": np.diag([1.0, 2]), "stiffness_matrix": [[3, -1], [-1, 1]]}
    law = ps.ForceLaw.from_function(lambda u: 2 * u**3, reach=1)
    stops = {"upper_gap": 0.5, "upper_stiffness": 5, "lower_gap": 0.6, "lower_stiffness": 5}
    table = {"frequency": [1, 4, 20], "density": [1e-3, 1e-3, 1e-5], "unit": "Hz"}
    changes = {
        "two masses": {
            "structure": ps.TwoMass(damping=0.1, stiffness=1, mass=2, dofs=[0, "1-0"], **attachment)
        },
        "matrices": {"structure": ps.Matrices(**chain, damping_ratio=[0.02, 0.1], load="base")},
        "springs": {"structure": ps.Oscillator(damping=1, stiffness=1, cubic=1, **stops)},
        "force law": {"structure": ps.Oscillator(damping=1, stiffness=1, force=law)},
        "sea states": {
            "background": ps.Jonswap(
                hs=xr.DataArray([0.3, 0.1], states), tp=xr.DataArray([8, 5], states), gamma=2
            )
        },
        "inline table": {"background": ps.Measured(**table, describes="acceleration")},
        "table file": {"background": ps.Measured(file="sea.csv", cutoff=2.0)},
        "buoy": {"background": ps.Measured(file="buoy.txt")},
        "pulse": {"impulses": base.impulses.replace(pulse="half-sine", pulse_length=0.5)},
        "samples": {"impulses": base.impulses.replace(pulse=[0, 1, -1, 0], pulse_length=2)},
        "relative": {"impulses": ps.Impulses(rate=1e-3, magnitude=7, relative=True, rho_c=0.2)},
        "envelope": {"output": ps.Output(statistic="envelope", pdf=False)},
        "extrema": {"output": ps.Output(statistic="extrema", quantities="velocity")},
        "analytic": {
            "structure": ps.Oscillator(damping=6, stiffness=1),
            "output": ps.Output(solvers=["analytic", "exact"], duration=600, risks=0.2, units="SI"),
        },
    }
    return {name: contents(ps.sweep(base.replace(**one))) for name, one in changes.items()}


def analyses():
    study = ps.Study.from_file("study.toml")
    ds = ps.sweep(study)
    assert ps.study_of(ds) == study == ps.Study.from_json(study.as_json)
    cell = ds.sel(quantity="displacement", rate=5e-3).isel(damping=1, stiffness=0).squeeze()
    measure = ps.Measure("level", "acceleration", 1e-6, "both", 0.01, None, "exact")
    best = ps.optimize(ds, measure, {"damping": (0.1, 2)}, {"level displacement": 0.2})
    life = ps.long_term(ds, "rate", [0.9, 0.1], duration=1e6, risks=[0.1], solver="exact")
    shares = ps.sensitivity(ds, "level velocity", log=True)
    front = ps.pareto(study, "level displacement", "level acceleration", over=None)
    compared, series = ps.compare(cell, confidence=0.9), ps.time_series(cell, 1, duration=20)
    plane = ds.sel(quantity="velocity", rate=1e-3).squeeze()
    figures = [
        ps.plot_map(plane, "peak", x="stiffness", y="damping", error=False),
        ps.plot_pdf(cell, compared, None),
        ps.plot_exceedance(cell, side="upper"),
        ps.plot_series(series),
        ps.plot_sensitivity(shares, elasticity=True),
    ]
    assert hasattr(ps.explore(ds), "servable")
    return {
        "sweep": contents(ds),
        "pdf": numbers(cell.pdf.isel(bin=slice(40, 150, 10))),
        "bins": numbers(cell.value.isel(bin=slice(None, None, 20))),
        "exceedance": numbers(ps.exceedance(cell, [0.02, 0.1], side="upper", solver="pds")),
        "measure": [str(measure), *numbers(ps.Measure.parse("peak velocity 0.3").of(ds))],
        "optimum": [best.feasible, best.on_bound, *numbers([best.value, *best.limited.values()])],
        "long term": {name: numbers(life[name]) for name in ("level", "peak", "flagged")},
        "sensitivity": {name: numbers(shares[name]) for name in ("total", "first_order")},
        "pareto": {name: numbers(front[name]) for name in front.variables},
        "compare": [sorted(compared.data_vars), numbers(compared.variance)],
        "ensemble": numbers(cell.ensemble_max),
        "series": numbers([series.response.std(), series.background.std(), *series.impulse]),
        "figures": [type(one).__name__ for one in figures],
        "status": {flag.name: int(flag) for flag in ps.Status},
    }


def archives():
    study = ps.Study.from_file("study.toml")
    ps.run(study.with_values(rate=1e-3), "a.zarr", progress=False)
    ps.run("study.toml", "a.zarr", workers=None, scheduler=None, progress=False)
    ds = ps.simulate("a.zarr", {"damping": 2, "stiffness": 1}, members=5, progress=False)
    found = {"stored": contents(ds), "done": "12 of 12 cells done" in ps.info("a.zarr")}
    for name in ("b.zip", "b.nc", "b.zarr"):
        notes = ps.export("a.zarr", name, {"damping": 1.9})
        copy = ps.open_archive(name, dask=False, storage_options=None)
        found[name] = [notes, ps.verify(name), numbers(copy.variance), numbers(copy.ensemble_max)]
    ps.export("a.zarr", "b.csv")
    found["columns"] = list(pd.read_csv("b.csv").columns)
    ps.report("b.zip", "report.html")
    return found | {"report": "<html" in Path("report.html").read_text("utf-8")}


def fitting():
    random = np.random.default_rng(0)
    force = random.standard_normal(40_000)
    for start in random.integers(100, 39_900, 60):
        force[start : start + 5] += random.normal(14, 2) * np.sin(np.pi * np.arange(1, 6) / 6)
    rows = np.column_stack([np.arange(force.size) * 5, force])
    np.savetxt("log.csv", rows, "%.6f", ",", header="time,load", comments="")
    record = ps.read_record("log.csv", "load", unit="N", time_unit="ms", describes="force")
    fit = ps.fit(record)
    assert isinstance(fit.study(ps.Oscillator(damping=1, stiffness=400)), ps.Study)
    assert isinstance(fit.background, ps.Measured) and isinstance(fit.impulses, ps.Impulses)
    assert isinstance(fit.warnings, list) and fit.rate.error > 0 and fit.spread.value > 0
    return {
        "record": [record.describes, *numbers([record.sample_rate, record.values.std()])],
        "spectrum": numbers(record.spectrum().density[::20]),
        "fit": numbers([fit.rate.value, fit.magnitude.value, fit.background_std.value]),
        "figure": type(ps.plot_fit(fit)).__name__,
    }


def command(line):
    from pdsweep.cli import main

    kept = sys.argv, warnings.formatwarning
    sys.argv = ["pdsweep", *(word.replace("+", " ") for word in line.split())]
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            main()
    except SystemExit as stop:
        return stop.code
    finally:
        sys.argv, warnings.formatwarning = kept


def commands():
    lines = [
        "--version",
        "run study.toml -o c.zarr",
        "simulate c.zarr --where damping=2 --where rate=1e-3,5e-3 --members 2 --seed 3",
        "info c.zarr --verify",
        "info c.zarr --study",
        "export c.zarr d.zarr --where stiffness=4 --zarr-format 3",
        "optimize study.toml --minimize level+velocity --over damping=0.5:2",
        "optimize c.zarr --minimize variance+velocity --limit variance+displacement<1e-12",
        "optimize c.zarr --minimize level+acceleration --pareto level+displacement",
        "explore --help",
        "fit log.csv --column load --unit N --time-unit ms -o fitted.toml",
        "run missing.toml --output e.zarr",
    ]
    return {line: command(line) for line in lines}


def interface():
    """Each public name's arguments with their defaults, and each command's flags."""
    import typer

    from pdsweep.cli import app

    found = {}
    for name in sorted(set(ps.__all__) - {"__version__", "InputError", "Status"}):
        thing = getattr(ps, name)
        if hasattr(thing, "model_fields"):
            found[name] = {"keywords": sorted(thing.model_fields)}
            continue
        parameters = inspect.signature(thing).parameters.values()
        found[name] = {
            "positions": [one.name for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD],
            "keywords": [one.name for one in parameters if one.kind is one.KEYWORD_ONLY],
            "defaults": {
                one.name: repr(one.default) for one in parameters if one.default is not one.empty
            },
        }
        if dataclasses.is_dataclass(thing):
            found[name]["keywords"] = [one for one in dir(thing) if one in ("of", "parse")]
    for name, one in typer.main.get_command(app).commands.items():
        found[f"pdsweep {name}"] = {"keywords": [flag for p in one.params for flag in p.opts]}
    return found


PARTS = [interface, studies, analyses, archives, fitting, commands]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("study.toml").write_text(STUDY_FILE)
        lines = [
            f" {json.dumps(f'{part.__name__}: {key}')}: {json.dumps(value)}"
            for part in PARTS
            for key, value in part().items()
        ]
    print("{\n" + ",\n".join(lines) + "\n}")
