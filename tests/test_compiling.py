"""Kernels: their cache, and running them as plain Python."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pdsweep

KERNEL = """
from pdsweep.compiling import kernel
from pdsweep.solvers.inner import inner
@kernel
def outer():
    return inner()
"""


def test_a_change_to_a_helper_in_another_file_reaches_a_cached_kernel(tmp_path):
    copy = tmp_path / "pdsweep"
    shutil.copytree(Path(pdsweep.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "solvers/outer.py").write_text(KERNEL)
    for answer in ("1", "22"):
        helper = f"from pdsweep.compiling import kernel\n@kernel\ndef inner(): return {answer}\n"
        (copy / "solvers/inner.py").write_text(helper)
        code = "from pdsweep.solvers.outer import outer; print(outer())"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
        assert printed.strip() == answer


SMALL_STUDY = """
import json
import pdsweep as ps
from pdsweep.solvers.pds import rare
from pdsweep.solvers.sampled import solver, strata, window
# Plain Python is a thousand times slower, so the steps are long and the sampling is shallow.
solver._rarest, strata.ROUNDS = lambda *_: 0.02, (0,)
window.DECAY_TIMES, window.ANGLE, rare.SUBSTEPS, rare.ANGLE = 0.5, 0.8, 1, 0.4
ds = ps.sweep(ps.Study(
    structure={structure},
    background=ps.PiersonMoskowitz(q=1.582e-4, shift=1, cutoff=2.5),
    impulses={{"rate": 1e-4, "magnitude": 0.1, "spread": 0.02}},
    output={{"solvers": "{solver}", "quantities": "displacement", "probabilities": 0.1}},
    ensemble={{"members": 1, "duration": 5}},
))
names = ["level", "variance"]
if "{solver}" != "sampled":  # an ensemble would sample the cell a second time, for its bins
    names.append("ensemble_max")
found = ds[names].sel(side="both").compute(scheduler="synchronous")
print(json.dumps([variable.item() for variable in found.values()]))
"""


@pytest.mark.parametrize(
    ("solver", "keys"),
    [
        ("pds", {}),
        ("pds", {"cubic": 3}),
        ("exact", {}),
        ("analytic", {"damping": 5}),
        ("sampled", {}),
    ],
)
def test_each_solver_runs_without_the_compiler(solver, keys):
    code = SMALL_STUDY.format(solver=solver, structure={"damping": 1.4, "stiffness": 1} | keys)
    plain, compiled = (
        json.loads(
            subprocess.check_output(
                [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": flag}
            )
        )
        for flag in "10"
    )
    assert np.isfinite(plain).all()
    np.testing.assert_allclose(plain, compiled, rtol=1e-3)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_compiled_again(suffix, tmp_path):
    source = "from pdsweep.compiling import kernel\n@kernel\ndef seven(): return 7\nprint(seven())"
    (tmp_path / "small.py").write_text(source)
    settings = {"cwd": tmp_path, "text": True, "env": os.environ | {"NUMBA_CACHE_DIR": "cache"}}
    subprocess.check_output([sys.executable, "small.py"], **settings)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert subprocess.check_output([sys.executable, "small.py"], **settings) == "7\n"
    assert file.stat().st_size > 40
