"""How loops are compiled. Compiled code releases the GIL, and takes arrays and `NamedTuple`s.

Python may call a `kernel`. A `helper` can be called only from compiled code: it is built without
the wrapper that Python would need, which takes as long to compile as a small function does.
"""

import gc
import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types import unliteral

from pdsweep import pipelines
from pdsweep.arrays import Floats

LONGEST_WAIT = 180  # seconds, for another process to compile a kernel
F = TypeVar("F", bound=Callable[..., Any])
_ALWAYS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
_KERNEL: dict[str, Any] = {"cache": True, "pipeline_class": pipelines.KERNELS}
_HELPER: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": pipelines.HELPERS}
_UNCACHED: dict[str, Any] = {"cache": False}
# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_REORDERED = {"reassoc", "contract", "nsz", "arcp"}


def _digest_of_sources() -> str:
    """Of every file that a kernel can import, which the import contracts confine to these."""
    package = Path(__file__).parent
    patterns = ("*.py", "dynamics/**/*.py", "solvers/**/*.py", "simulation/**/*.py")
    files = sorted(file for pattern in patterns for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


_DIGEST = _digest_of_sources()


def _compile(function: F, *, fastmath: Any = False, **options: Any) -> F:
    # Numba's cache notices a change only in a kernel's own file, not in the helpers that it calls,
    # and pip leaves the cache behind on an upgrade. Its entries go by the qualified name.
    function.__qualname__ += f"_{_DIGEST}"
    settings: dict[str, Any] = _ALWAYS | {"fastmath": fastmath} | options
    try:
        compiled: Any = numba.njit(**settings)(function)
    except RuntimeError:  # there is no folder in which to keep a cache
        compiled = numba.njit(**settings | _UNCACHED)(function)
    # Numba would compile a function afresh for each constant that it is called with.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: typed(
        tuple(map(unliteral, args)), {name: unliteral(kind) for name, kind in keywords.items()}
    )
    if settings.get("cache") and (folder := compiled.stats.cache_path):
        lock = Path(folder, f"{function.__module__}.{function.__name__}.lock")
        compiled.compile = partial(_compile_alone, compiled.compile, lock)
    return cast(F, compiled)


def _compile_alone(compile_or_load: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """Of the processes that share a cache, one compiles a kernel, and the rest then load it."""
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # no locks here, or one is stuck
            stack.enter_context(FileLock(lock, timeout=LONGEST_WAIT))
        if gc.isenabled():  # it would take a tenth of the time
            gc.disable()
            stack.callback(gc.enable)
        return compile_or_load(signature)


def kernel(function: F) -> F:
    return _compile(function, **_KERNEL)


def vector_kernel(function: F) -> F:
    return _compile(function, **_KERNEL, fastmath=_REORDERED)


def helper(function: F) -> F:
    return _compile(function, **_HELPER)


def vector_helper(function: F) -> F:
    return _compile(function, **_HELPER, fastmath=_REORDERED)


def lean_helper(function: F) -> F:
    """A helper that makes and returns no array, and so need not count references to them."""
    return _compile(function, **_HELPER, _nrt=False)


def lean_vector_helper(function: F) -> F:
    return _compile(function, **_HELPER, _nrt=False, fastmath=_REORDERED)


def inline_helper(function: F) -> F:
    """A lean helper for the small steps of a hot loop, which would otherwise be left as calls."""
    return _compile(function, **_HELPER, _nrt=False, fastmath={"contract"}, forceinline=True)


def pasted_helper(function: F) -> F:
    """Pasted into its callers. Only so can a function return a tuple that holds a `Row`."""
    return _compile(function, **_HELPER, inline="always")


@lean_helper
def last_at_most(rising: Floats, first: int, last: int, value: float) -> int:
    """The last index from `first` to `last` at which `rising` is at most `value`, else `first`."""
    while first < last:
        middle = (first + last + 1) >> 1
        if rising[middle] <= value:
            first = middle
        else:
            last = middle - 1
    return first
