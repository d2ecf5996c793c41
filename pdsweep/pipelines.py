"""Numba's compiler, less the work that it repeats, which is a third of a first run.

This leans on Numba's internals, so it is used only with the versions that it has been tested on.
Others compile as usual, and more slowly.
"""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.targetconfig import ConfigStack

TESTED_UP_TO = (0, 68)
_SHARED: Any = Flags()
_SHARED.nrt, _SHARED.error_model = True, "numpy"


class _KernelCompiler(Compiler):
    """Numba builds `np.zeros`, `max` and the like again for each set of a caller's options."""

    def define_pipelines(self) -> Any:
        managers = super().define_pipelines()
        for manager in managers:
            manager.run = partial(_with_shared_options, manager.run)
        return managers


def _with_shared_options(run: Any, state: Any) -> None:
    with ConfigStack().enter(_SHARED):
        run(state)


class _HelperCompiler(_KernelCompiler):
    """Numba optimises a function and makes its machine code, and does so again in each caller."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _OnlyForLinking(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _OnlyForLinking(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        never_run: Any = SimpleNamespace(set_env=lambda name, env: None)
        self._codegen = never_run
        return 0


_TESTED = numba.version_info.short <= TESTED_UP_TO
KERNELS = _KernelCompiler if _TESTED else Compiler
HELPERS = _HelperCompiler if _TESTED else Compiler
