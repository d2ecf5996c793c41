"""A verdict on real seats, and the reference hardware at a fine precision. On one core.

python benchmarks/seats.py [verdict] [hardware]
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


def hardware():
    for name, case in tomllib.loads((ROOT / "tests/reference/hardware.toml").read_text()).items():
        case["study"]["output"]["precision"] = 0.005
        errors = ps.assess(ps.Study(**case["study"]), case["measures"]).usage.values - 1
        show(f"{name}: the largest error", f"{np.abs(errors).max():.1%}", "<= 3%")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        for name in sys.argv[1:] or ["verdict", "hardware"]:
            {"--child": child, "verdict": verdict, "hardware": hardware}[name]()
