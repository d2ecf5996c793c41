"""How loops are compiled. Compiled code releases the GIL, and takes arrays and `NamedTuple`s.

Python may call a `kernel`. A `helper` can be called only from compiled code: it is built without
the wrapper that Python would need, which takes as long to compile as a small function does.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from pdsweep.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])
_ALWAYS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
_UNCACHED: dict[str, Any] = {"cache": False}
# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_REORDERED = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: F, *, fastmath: Any = False, **options: Any) -> F:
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
    return cast(F, compiled)


def kernel(function: F) -> F:
    return _compile(function, cache=True)


def vector_kernel(function: F) -> F:
    return _compile(function, cache=True, fastmath=_REORDERED)


def helper(function: F) -> F:
    return _compile(function, no_cpython_wrapper=True)


def vector_helper(function: F) -> F:
    return _compile(function, no_cpython_wrapper=True, fastmath=_REORDERED)


def lean_helper(function: F) -> F:
    """A helper that makes and returns no array, and so need not count references to them."""
    return _compile(function, no_cpython_wrapper=True, _nrt=False)


def lean_vector_helper(function: F) -> F:
    return _compile(function, no_cpython_wrapper=True, _nrt=False, fastmath=_REORDERED)


def inline_helper(function: F) -> F:
    """A lean helper for the small steps of a hot loop, which would otherwise be left as calls."""
    return _compile(
        function, no_cpython_wrapper=True, _nrt=False, fastmath={"contract"}, forceinline=True
    )


def pasted_helper(function: F) -> F:
    """Pasted into its callers. Only so can a function return a tuple that holds a `Row`."""
    return _compile(function, no_cpython_wrapper=True, inline="always")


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
