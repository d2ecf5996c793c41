"""Compiled loops. They release the GIL, and take and return plain arrays."""

from collections.abc import Callable
from typing import Any

import numba


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # neither the package nor the home directory is writable
            return numba.njit(**settings)(function)

    return compile_


kernel = _compiler()
# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
vector_kernel = _compiler(fastmath={"reassoc", "contract", "nsz", "arcp"})
# Small helpers of a hot loop, which the compiler would otherwise leave as calls.
inline_kernel = _compiler(fastmath={"contract"}, forceinline=True)
