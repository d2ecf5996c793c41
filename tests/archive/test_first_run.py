"""Compiling."""

import importlib
import itertools
import subprocess
import sys
from contextlib import ExitStack
from unittest import mock

import distributed
import numba
import numpy as np
import pytest
from filelock import FileLock
from numba.core import event
from support import process, small_grid, wait_for

import pdsweep as ps
from pdsweep import compiling, waiting
from pdsweep.archive.first_run import _compiler_of_exact, compiling_ahead
from pdsweep.archive.place import Place
from pdsweep.archive.workers import writing
from pdsweep.solvers.exact import solver
from pdsweep.stopping import Stopped, stopping_when

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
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
        solver.compile_for(steady=True)
    assert not compiled.buffer


def test_a_run_speaks_of_compiling_once_and_only_if_it_does():
    study, said = small_grid().replace(output={"solvers": "pds"}), []
    with compiling_ahead(study, said.append):
        assert said == []
        for kind in (np.float32, np.int32):
            numba.njit(lambda x: x)(kind(1))
    assert len(said) == 1 and said[0].startswith("Compiling")


# A kernel whose compilation goes on until the test lets it end.
SLOW_KERNEL = """
import time
from pathlib import Path
from numba.extending import overload
from pdsweep.compiling import kernel

HERE = Path(__file__).parent

def pause(): ...

@overload(pause)
def _pause():
    (HERE / "compiling").touch()
    while not (HERE / "go").exists():
        time.sleep(0.01)
    return lambda: None

@kernel
def slow(x, factor=3):
    pause()
    return factor * x

def task(job, x):
    return slow(x)
"""


@pytest.fixture
def held_up(tmp_path, monkeypatch):
    """Gives a kernel that another process is compiling. That ends after a wait for its lock."""
    (tmp_path / "slow_kernel.py").write_text(SLOW_KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    looks = itertools.count(1)

    def let_go_in_the_end():
        if next(looks) == 4:
            (tmp_path / "go").touch()

    monkeypatch.setattr(compiling, "check_stop", let_go_in_the_end)
    with ExitStack() as stack:

        def start(environment=None):
            code = "import slow_kernel; slow_kernel.slow(1.0)"
            stack.enter_context(process(sys.executable, "-c", code, cwd=tmp_path, env=environment))
            wait_for((tmp_path / "compiling").exists)
            stack.callback(sys.modules.pop, "slow_kernel")
            return importlib.import_module("slow_kernel")

        yield start


@pytest.mark.parametrize(("where", "progress"), [("threads", 1), ("threads", 0), ("cluster", 1)])
def test_a_run_says_once_that_it_waits_for_a_compiler(
    tmp_path, held_up, capsys, caplog, where, progress
):
    task = held_up().task
    with ExitStack() as stack:
        if where == "cluster":
            local = distributed.LocalCluster(n_workers=2, processes=False, **LOOPBACK)
            stack.enter_context(stack.enter_context(local).get_client())
        with writing(Place(tmp_path / "a.zarr", None), None, None, progress) as writer:
            assert dict(writer.finish(task, [(1.0, 1), (2.0, 1)])) == {1: 3, 2: 6}
    assert capsys.readouterr().err.count(waiting.WAITING) == progress
    assert waiting.WAITING not in caplog.text


def test_outside_a_run_a_wait_is_logged_once():
    code = "from pdsweep.waiting import report_wait; report_wait(); report_wait()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr == f"{waiting.WAITING}\n"


def test_a_run_does_not_report_a_wait_for_the_compiler_that_it_started(held_up):
    with mock.patch.object(subprocess, "Popen") as started:
        _compiler_of_exact(small_grid())
    slow = held_up(started.call_args.kwargs["env"]).slow
    with waiting.reporting_waits(lambda: pytest.fail("a wait was reported")):
        assert slow(2.0) == 6


def test_a_wait_for_a_lock_alone_is_not_reported_and_can_be_stopped(tmp_path):
    lock = tmp_path / "kernel.lock"
    answers = iter([False, True])
    with (
        FileLock(lock),
        waiting.reporting_waits(lambda: pytest.fail("a wait was reported")),
        stopping_when(lambda: next(answers)),
        pytest.raises(Stopped),
        compiling._taking_turns(lock),
    ):
        pass
