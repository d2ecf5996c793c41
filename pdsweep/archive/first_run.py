"""A first run compiles. It says so, and has a second core compile `exact` meanwhile."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask.system
from numba.core import event

from pdsweep.compiling import OnFirstCompile
from pdsweep.model.study import Study
from pdsweep.waiting import COMPILING_FOR, own_name


@contextmanager
def compiling_ahead(study: Study, say: Callable[[str], None]) -> Iterator[None]:
    """Nothing happens if the cache already has all that the study needs."""
    with ExitStack() as stack:

        def begin() -> None:
            say("Compiling what this study needs, in under a minute. It is kept for later runs.")
            if "exact" in study.solvers and dask.system.CPU_COUNT > 1:
                with suppress(OSError):  # this process will then compile it
                    stack.callback(stack.enter_context(_compiler_of_exact(study)).kill)

        stack.enter_context(event.install_listener("numba:compile", OnFirstCompile(begin)))
        yield


def _compiler_of_exact(study: Study) -> subprocess.Popen[bytes]:
    varies = study.intensity and (study.intensity.variation or study.intensity.factors)
    code = f"from pdsweep.solvers.exact.solver import compile_for; compile_for(steady={not varies})"
    folders = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders), COMPILING_FOR: own_name()},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
