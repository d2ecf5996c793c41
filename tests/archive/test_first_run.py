"""Compiling."""

import subprocess
import sys

import numba
import numpy as np
from numba.core import event
from support import small_grid

import pdsweep as ps
from pdsweep.archive.first_run import compiling_ahead
from pdsweep.solvers.exact import solver

SCRIPT = """
from numba.core import event
from pdsweep.compiling import kernel

@kernel
def triple(x):
    return 3 * x

with event.install_recorder("numba:compile") as compiled:
    assert triple(2.0) == 6
print(len(compiled.buffer) // 2)
"""


def test_processes_that_share_a_cache_compile_a_kernel_once(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    started = [subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) for _ in range(3)]
    assert sum(int(process.communicate()[0]) for process in started) == 1


def test_what_is_compiled_ahead_is_what_a_sweep_uses():
    ps.sweep(small_grid()).level.compute()
    with event.install_recorder("numba:compile") as compiled:
        solver.compile_for(any_size=False, steady=True)
    assert not compiled.buffer


def test_a_run_speaks_of_compiling_once_and_only_if_it_does():
    study, said = small_grid().replace(output={"solvers": "pds"}), []
    with compiling_ahead(study, said.append):
        assert said == []
        for kind in (np.float32, np.int32):
            numba.njit(lambda x: x)(kind(1))
    assert len(said) == 1 and said[0].startswith("Compiling")
