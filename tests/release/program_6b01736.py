"""A program written against release 6b01736. It uses what that release added to 3fa7ee4.

`answers_6b01736.json` is what it printed with that release installed, and the archives named
`tests/archives/6b01736-*.zip` are what it wrote:

    python tests/release/program_6b01736.py tests/archives > tests/release/answers_6b01736.json

None of these files is edited to suit a later release.
"""

import dataclasses
import json
import os
import runpy
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import pdsweep as ps

EARLIER = runpy.run_path(str(Path(__file__).with_name("program.py")))
numbers, contents, command, interface = (
    EARLIER[name] for name in ("numbers", "contents", "command", "interface")
)

STUDY_FILE = """
[structure]
mass = ["10 kg", "14 kg"]
stiffness = { dim = "mount", labels = ["soft", "firm"], values = ["90 N/mm", "420 N/mm"] }
damping_ratio = { dim = "mount", values = ["20 %", "10 %"] }
[background]
kind = "measured"
frequency = [5, 40, 500]
density = [0.015, 0.015, 0.00015]
unit = "g^2/Hz"
interpolation = "log-log"
[impulses]
rate = "6 / h"
amplitude = "20 g"
spread = "4 g"
pulse_length = "11 ms"
[output]
quantities = ["displacement", "absolute-acceleration"]
duration = "500 h"
units = { displacement = "mm" }
[goal]
title = "Two mounts"
limits = { "peak displacement 0.1" = "30 mm", "peak absolute-acceleration 0.1" = "35 g" }
"""
STROKE, FELT = "peak displacement 0.1", "peak absolute-acceleration 0.1"
# The release's peaks for the first are wrong, and so are all its accelerations for the second.
LONG_PULSE = {
    "structure": {"natural_frequency": ["20 Hz", "60 Hz"], "damping_ratio": 0.02},
    "background": {
        "kind": "measured",
        "frequency": [5, 200],
        "density": [1e-5, 1e-5],
        "unit": "g^2/Hz",
    },
    "impulses": {"rate": "1 / day", "amplitude": "10 g", "spread": "2 g", "pulse_length": "100 ms"},
    "output": {"quantities": ["absolute-acceleration"], "duration": "24 h"},
    "goal": {"limits": {FELT: "3 g"}},
}
PUSHED = {
    "structure": {"mass": "4000 kg", "natural_frequency": "6 Hz", "damping_ratio": 0.03},
    "background": {"kind": "measured", "frequency": [2, 80], "density": [4, 4], "unit": "N^2/Hz"},
    "impulses": {"rate": "4 / h", "amplitude": "5 kN", "spread": "1 kN", "pulse_length": "5 ms"},
    "output": {"quantities": ["displacement", "absolute-acceleration"], "duration": "8 h"},
    "goal": {"limits": {"level absolute-acceleration 1e-7": "0.8 m/s^2"}},
}
STOPS = {
    "structure": {"damping": 0.6, "stiffness": 1, "upper_gap": 0.06, "upper_stiffness": 20},
    "background": {"kind": "pierson-moskowitz", "q": 1.582e-4, "shift": 1, "cutoff": 7},
    "impulses": {"rate": 1e-3, "magnitude": 0.1, "spread": 0.0143},
    "output": {"solvers": ["pds", "sampled"], "quantities": "displacement", "risks": 0.1},
}


def base():
    output = ps.Output(quantities="displacement", duration="2 h", risks=0.1, pdf=False)
    mount = ps.Oscillator(natural_frequency="12 Hz", damping_ratio="15 %")
    whole = ps.Study.from_file("study.toml")
    return ps.Study(
        structure=mount, background=whole.background, impulses=whole.impulses, output=output
    )


def studies():
    Path("psd.csv").write_text("Frequency (Hz);PSD (g^2/Hz)\n5;0,01\n50;0,02\n300;0,001\n")
    Path("rao.csv").write_text("omega (rad/s),heave\n0.1,1\n0.8,1.3\n2,0.2\n8,0\n")
    study = base()
    sizes, seat = study.impulses, ps.Oscillator(mass="80 kg", stiffness=2e4, damping="1 kN s/m")
    sea = {"hs": "1 m", "tp": "6 s", "cutoff": "1 Hz", "speed": "10 knot", "heading": [30, 180]}
    modes = {"frequencies": [9, 31], "damping_ratios": "4 %", "participation": [1.2, -0.2]}
    absorber = {"attachment_natural_frequency": "40 Hz", "attachment_damping_ratio": 0.05}
    changes = {
        "road": {"background": ps.Road(roughness=["B", "D"], speed="60 km/h")},
        "psd file": {"background": ps.Measured(file="psd.csv")},
        "under way": {"structure": seat, "background": ps.Jonswap(**sea, rao="rao.csv")},
        "laws": {"impulses": sizes.replace(distribution=["lognormal", "weibull", "uniform"])},
        "bounded": {"impulses": sizes.replace(distribution="gamma", largest="26 g")},
        "rayleigh": {"impulses": sizes.replace(distribution="rayleigh", spread=None)},
        "sawtooth": {"impulses": sizes.replace(pulse="sawtooth")},
        "variation": {"intensity": ps.Intensity(variation=0.5)},
        "mission": {"intensity": ps.Intensity(factors=[1, 2], shares=["70 %", "30 %"])},
        "modal": {"structure": ps.Modal(**modes, shapes={"top": [1, 1], "mid": [0.6, -1]})},
        "two masses": {
            "structure": ps.TwoMass(
                **study.structure.given() | {"kind": "two-mass", "mass": 20, "load": "base"},
                attachment_mass="1 kg",
                **absorber,
            )
        },
    }
    return {name: contents(ps.sweep(study.replace(**one))) for name, one in changes.items()}


def sampling():
    ds = ps.sweep(ps.Study(**STOPS)).compute()
    level = ds.level.sel(solver="sampled", side="both")
    return {"stops": [sorted(ds.data_vars), numbers(level), numbers(ds.peak)]}


def verdicts():
    ds = ps.sweep(ps.Study.from_file("study.toml")).compute()
    found = ps.assess(ds, None, None)
    own = ps.assess(ps.study_of(ds), {"rms displacement": "1 mm"}, over=["mount", "mass"])
    best = ps.optimize(ds)
    stroke = ds.sel(quantity="displacement")
    wear = ["dose absolute-acceleration weighting=wk", "damage displacement exponent=5"]
    life = ps.long_term(ds, "mass", {10: 0.8, 14: 0.2}, duration="100 h", measures=wear)
    dose = ps.Measure("dose", "absolute-acceleration", weighting="wb", duration="8 h")
    level = dataclasses.replace(ps.Measure.parse("level displacement 1e-4 upper"), solver="pds")
    return {
        "assess": {name: numbers(found[name]) for name in ("usage", "value", "passes", "flagged")},
        "limits": [found.limit.values.tolist(), numbers(found.most), found.margin.dims[0]],
        "own limits": [list(own.passes.dims), numbers(own.usage), numbers(own.passes)],
        "optimum": [best.choice, best.feasible, str(best.measure), *numbers([best.value])],
        "limited": [str(measure) for measure in best.limited],
        "risk": numbers(ps.risk(stroke, "25 mm", "100 h", "lower") ** 0.05),
        "long term": {name: numbers(life[name]) for name in ("dose", "damage")},
        "dose": [str(dose), dose.duration, dose.weighting, *numbers(dose.of(ds))],
        "level": [str(level), level.probability, level.risk, level.side, *numbers(level.of(ds))],
        "same": [ps.Measure.parse(STROKE) == ps.Measure("peak", "displacement", risk=0.1)],
        "goal": [ps.study_of(ds).goal.title, ps.Goal(limits={dose: 9}, over="mount").over[0]],
    }


def records():
    random = np.random.default_rng(0)
    record = ps.read_record(random.normal(size=20_000), sample_rate="200 Hz", unit="mg")
    real, fit = ps.replay(record, base()), ps.fit(record)
    assert isinstance(fit.check, xr.Dataset) and fit.intensity is None and not fit.equivalent
    return {"replay": [numbers(real[name]) for name in ("largest", "variance")]}


def commands():
    lines = [
        "init",
        "init truck -o truck.toml",
        "init truck -o truck.toml",
        "run study.toml -o a.zarr --verify",
        "report a.zarr -o a.html",
        "optimize a.zarr",
        "optimize a.zarr --minimize peak+displacement --limit rms+displacement<0.01+mm",
        "simulate a.zarr --where mount=soft --where mass=10+kg --members 2 --duration 1+min",
        "export a.zarr a.csv",
    ]
    return {f"{n}: {line}": command(line) for n, line in enumerate(lines)}


def write_archives(folder):
    for name, tables in {"long-pulse": LONG_PULSE, "pushed": PUSHED, "stops": STOPS}.items():
        ps.run(ps.Study(**tables), f"{name}.zarr", progress=False)
        if name != "long-pulse":
            ps.simulate(f"{name}.zarr", members=2, impulses=3, progress=False)
        ps.export(f"{name}.zarr", folder / f"6b01736-{name}.zip")


PARTS = [interface, studies, sampling, verdicts, records, commands]

if __name__ == "__main__":
    archives = Path(sys.argv[1]).resolve()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        os.chdir(temporary)
        Path("study.toml").write_text(STUDY_FILE)
        lines = [
            f" {json.dumps(f'{part.__name__}: {key}')}: {json.dumps(value)}"
            for part in PARTS
            for key, value in part().items()
        ]
        write_archives(archives)
    print("{\n" + ",\n".join(lines) + "\n}")
