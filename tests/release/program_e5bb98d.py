"""A program written against release e5bb98d. It uses what that release added to 6b01736.

`answers_e5bb98d.json` is what it printed with that release installed, and the archives named
`tests/archives/e5bb98d-*.zip` are what it wrote:

    python tests/release/program_e5bb98d.py tests/archives > tests/release/answers_e5bb98d.json

None of these files is edited to suit a later release.
"""

import json
import os
import runpy
import sys
import tempfile
import warnings
from pathlib import Path

import pdsweep as ps

EARLIER = runpy.run_path(str(Path(__file__).with_name("program.py")))
numbers, contents, command, interface = (
    EARLIER[name] for name in ("numbers", "contents", "command", "interface")
)

STUDY_FILE = """
[structure]
kind = "rigid-body"
mass = "25 kg"
size = [0.5, 0.4, 0.3]
mounts = [[-0.3, -0.23, -0.15], [0.2, -0.23, -0.15], [0.2, 0.17, -0.15], [-0.3, 0.17, -0.15]]
points = { lid = [0.2, 0.17, 0.15] }
dofs = ["cg.z", "mount1.y", "mount1.z", "lid.y", "lid.z"]
gravity = "1 g"
[designs.soft]
stiffness = "55 N/mm"
lateral_stiffness = "40 N/mm"
damping_ratio = 0.08
limits = { "shock displacement dof=mount*" = "8 mm" }
[designs.firm]
stiffness = "110 N/mm"
quality = 3
limits = { "shock displacement dof=mount*" = "16 mm" }
[background]
kind = "measured"
unit = "g^2/Hz"
interpolation = "log-log"
frequency = [5, 40, 500]
density = [0.015, 0.015, 0.00015]
[cases.vertical]
direction = "z"
duration = "2 h"
[cases.across]
direction = "y"
duration = "1 h"
background = { density = [0.002, 0.002, 0.00005] }
[cases.drop]
background = false
impulses = { rate = 0, amplitude = "20 g", pulse = "sawtooth", pulse_length = "11 ms" }
[output]
quantities = ["displacement", "absolute-acceleration"]
pdf = false
[goal.limits]
"peak absolute-acceleration 0.1" = "12 g"
"shock absolute-acceleration" = "20 g"
"""
FLOOR = {"kind": "measured", "frequency": [1, 20], "density": [1e-3, 1e-3], "unit": "g^2/Hz"}
SLAMS = {"rate": "12 / min", "amplitude": "1.5 g", "spread": "0.3 g", "pulse_length": "80 ms"}
# Designs, cases and a goal that only simulation can judge. No limit is near a design's value.
SEATS = {
    "structure": {
        "mass": "80 kg",
        "gravity": "1 g",
        "friction": "40 N",
        "preload": "300 N",
        "lower_gap": "120 mm",
        "lower_stiffness": "300 N/mm",
    },
    "designs": {
        "soft": {"stiffness": "8 N/mm", "damping": "700 N s/m"},
        "firm": {"stiffness": "30 N/mm", "damping": "2000 N s/m", "rebound_damping": "3000 N s/m"},
    },
    "background": FLOOR,
    "impulses": SLAMS,
    "cases": {"calm": {"duration": "4 min", "impulses": {"amplitude": "1 g"}}, "rough": {}},
    "output": {"quantities": ["displacement"], "duration": "1 min", "pdf": False, "seed": 3},
    "goal": {"limits": {"peak displacement 0.1 lower": "80 mm", "vdv": "30 m/s^1.75"}},
}
MISSION = {
    "structure": {"natural_frequency": ["4 Hz", "9 Hz"], "damping_ratio": 0.2, "gravity": "1 g"},
    "background": FLOOR,
    "impulses": SLAMS | {"amplitude": ["1 g", "2 g"]},
    "intensity": {"uncertainty": "10 %"},
    "output": {"quantities": ["displacement"], "duration": "8 h"},
    "goal": {
        "limits": {"peak displacement 0.1": "30 mm", "vdv": "90 m/s^1.75"},
        "shares": {"amplitude": {"1 g": 0.9, "2 g": 0.1}},
    },
}


def judged(found):
    names = ("value", "usage", "passes", "flagged")
    return {name: numbers(found[name]) for name in names} | {"dims": list(found.usage.dims)}


def base():
    return ps.Study(
        structure=ps.Oscillator(mass="80 kg", stiffness="20 N/mm", damping="900 N s/m"),
        impulses=ps.Impulses(rate=0, amplitude="3 g", pulse_length="60 ms", fall_length="300 ms"),
        output=ps.Output(quantities=["travel", "force"], pdf=False),
    )


def shocks():
    Path("spring.csv").write_text("Deflection (mm),Force (N)\n0,0\n40,800\n80,2400\n200,20000\n")
    Path("damper.csv").write_text("Velocity (m/s),Force (N)\n-5,-6000\n0,0\n0.2,400\n5,3000\n")
    Path("mounts.csv").write_text("Part,Stiffness (N/mm),# Price\nAV-10,15,41\nAV-20,40,52\n")
    seat = base().structure
    structures = {
        "linear": seat,
        "four mounts": seat.replace(mount_count=4, gravity="1 g", preload="100 N"),
        "curve": seat.replace(stiffness=None, curve="spring.csv", gravity="1 g"),
        "damper": seat.replace(damping=None, damper="damper.csv"),
        "friction": seat.replace(friction="50 N", friction_stiffness="500 N/mm"),
    }
    texts = ("shock travel lower", "shock force", "shock absolute-acceleration upper weighting=dri")
    studies = {name: base().replace(structure=one) for name, one in structures.items()}
    studies["catalogue"] = ps.Study(**base().to_dict(), designs="mounts.csv")
    return {
        name: [numbers(ps.Measure.parse(text).of(ps.sweep(study))) for text in texts]
        for name, study in studies.items()
    }


def jobs():
    study = ps.Study.from_file("study.toml")
    ds = ps.sweep(study)
    found = ps.assess(ds)
    return {
        "dataset": contents(ds.drop_vars(["measured", "goal_measure", "goal_field"])),
        "form": [list(ds.measured.dims), ds.goal_field.values.tolist()],
        "assess": judged(found) | {"most": numbers(found.most)},
        "variables": [name in found for name in ("usage_high", "reason", "governed_by", "margin")],
        "part": numbers(ps.sweep(study.part("firm", "across")).peak),
        "optimum": [ps.optimize(ds).choice, ps.optimize(ds).feasible],
    }


def missions():
    found = ps.assess(ps.Study(**MISSION))
    return {"assess": judged(found) | {"usage_high": numbers(found.usage_high)}}


def simulated():
    ds = ps.sweep(ps.Study(**SEATS))
    rough = ds.sel(design="firm", case="rough")
    spine = ps.Measure("spine-risk", sex="female", exposure="2 h", days=100, years=10, age=30)
    return {
        "seats": judged(ps.assess(ds)),
        "spine": [str(spine), *numbers(spine.of(rough)), *numbers(ps.Measure("spine").of(rough))],
    }


def commands():
    lines = [
        "init box -o box.toml",
        "init boat -o boat.toml",
        "run study.toml -o a.zarr",
        "info a.zarr --verify",
        "report a.zarr -o a.html",
        "optimize a.zarr",
        "export a.zarr a.csv --where case=drop",
        "export a.zarr a.zip --where design=firm",
    ]
    return {f"{n}: {line}": command(line) for n, line in enumerate(lines)}


def write_archives(folder):
    studies = {"seats": ps.Study(**SEATS), "box": "study.toml", "mission": ps.Study(**MISSION)}
    for name, study in studies.items():
        ps.run(study, f"{name}.zarr", progress=False)
        ps.export(f"{name}.zarr", folder / f"e5bb98d-{name}.zip")


PARTS = [interface, shocks, jobs, missions, simulated, commands]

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
