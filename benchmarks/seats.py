"""A verdict on real seats, and the reference hardware at a fine precision. On one core.

python benchmarks/seats.py [verdict] [envelope] [hardware]
"""

import json
import sys
import tomllib
import warnings
from pathlib import Path

import dask
import numpy as np
from common import in_fresh_process, seconds, show
from sweep import recipe
from threadpoolctl import threadpool_limits

import pdsweep as ps

ROOT = Path(__file__).parents[1]


def seats():
    study = ps.Study.from_file(ROOT / "benchmarks/seats.toml")
    return study.with_values(stiffness=np.geomspace(1e4, 6e4, 4), damping=np.geomspace(800, 4e3, 4))


def child():
    ps.assess(seats().with_values(stiffness=3e4, damping=3e3))
    one = seconds(lambda: recipe(0.5, 1, 1e-3, 0.1), 9)
    print(json.dumps([seconds(lambda: ps.assess(seats()), 1) / 32, one]))


def verdict():
    (each, one), memory = in_fresh_process(__file__, "--child")
    show(
        f"stroke, vdv and spine of 32 seats: recipes a cell ({each:.2f} s)",
        f"{each / one:.1f}",
        "<= 15",
    )
    show("  peak memory", f"{memory:.0f} MB", "< 1000")


def boat_seats():
    """The example's two occupants, three seas and four speeds, on 25 seats."""
    study = ps.Study.from_file(ROOT / "pdsweep/examples/boat.toml")
    return study.with_values(stiffness=np.geomspace(1e4, 4e4, 5), damping=np.geomspace(1e3, 4e3, 5))


def envelope_child():
    seats = boat_seats()
    ps.assess(seats.with_values(stiffness=3e4, damping=3e3))
    one = seconds(lambda: recipe(0.5, 1, 1e-3, 0.1), 9)
    print(json.dumps([seconds(lambda: ps.allowable(seats, "speed"), 1), one]))


def envelope():
    (whole, one), memory = in_fresh_process(__file__, "--envelope-child")
    title = f"the envelope of 25 seats, 2 occupants, 3 seas and 4 speeds: recipes ({whole:.0f} s)"
    show(title, f"{whole / one:.0f}", "< 1500")
    show("  peak memory", f"{memory:.0f} MB", "< 600")


def hardware():
    for name, case in tomllib.loads((ROOT / "tests/reference/hardware.toml").read_text()).items():
        case["study"]["output"]["precision"] = 0.005
        errors = ps.assess(ps.Study(**case["study"]), case["measures"]).usage.values - 1
        show(f"{name}: the largest error", f"{np.abs(errors).max():.1%}", "<= 3%")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        parts = {"verdict": verdict, "envelope": envelope, "hardware": hardware}
        children = {"--child": child, "--envelope-child": envelope_child}
        for name in sys.argv[1:] or parts:
            (parts | children)[name]()
