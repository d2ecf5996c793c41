"""The one decorator of compiled code. That code releases the GIL, and takes arrays and tuples.

Any function that has it can be called from Python. With NUMBA_DISABLE_JIT=1 all of them are plain
Python, and a debugger can step through them.
"""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, overload

import numba.extending
from filelock import FileLock

LONGEST_WAIT = 180  # seconds, for another process to compile a kernel
F = TypeVar("F", bound=Callable[..., Any])
_REORDERED = {"reassoc", "contract", "nsz", "arcp"}  # NaN and infinity keep their meaning


def _digest_of_sources() -> str:
    """Of every file that a kernel can import, which the import contracts confine to these."""
    package = Path(__file__).parent
    patterns = ("*.py", "dynamics/**/*.py", "solvers/**/*.py", "simulation/**/*.py")
    files = sorted(file for pattern in patterns for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


_DIGEST = _digest_of_sources()


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, hot: bool) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, hot: bool = False) -> Any:
    """Python calls it through Numba's cache, and another kernel links it in.

    One that is `hot` is inlined, and its sums may be rearranged so that they vectorise. That is for
    the innermost loops alone, since two copies of a function may then round differently.
    """
    if function is None:
        return lambda given: kernel(given, hot=hot)  # type: ignore[call-overload]
    options: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
    options |= {"fastmath": _REORDERED if hot else False, "forceinline": hot}
    loaded = False

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loaded
        if loaded or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return compiled(*arguments)
        with ExitStack() as stack:  # one process compiles, and the others then load its work
            if folder := compiled.stats.cache_path:
                lock = Path(folder, f"{function.__module__}.{function.__name__}.lock")
                with suppress(OSError, NotImplementedError):  # no locks here, or one is stuck
                    stack.enter_context(FileLock(lock, timeout=LONGEST_WAIT))
            result, loaded = compiled(*arguments), True
            return result

    # Numba's cache notices a change only in a kernel's own file, not in the kernels that it calls,
    # and pip leaves the cache behind on an upgrade. Its entries go by the qualified name.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(nogil=True, cache=True, **options)(function)
    except RuntimeError:  # there is no folder in which to keep a cache
        compiled = numba.njit(nogil=True, **options)(function)
    numba.extending.overload(call, jit_options=options, strict=False)(lambda *_: function)
    return call
