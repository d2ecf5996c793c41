"""The searches that kernels need, since they cannot call SciPy's."""

from collections.abc import Callable
from typing import Any

from pdsweep.arrays import Floats
from pdsweep.compiling import kernel


@kernel
def last_at_most(rising: Floats, first: int, last: int, value: float) -> int:
    """The last index from `first` to `last` at which `rising` is at most `value`, else `first`."""
    while first < last:
        middle = (first + last + 1) >> 1
        if rising[middle] <= value:
            first = middle
        else:
            last = middle - 1
    return first


@kernel
def falling_root(
    function: Callable[[Any, float], tuple[float, float]],
    context: Any,
    low: float,
    high: float,
    guess: float,
    tolerance: float,
) -> float:
    """Where a function falls through 0, by Newton's method kept within a bracket.

    `function(context, x)` gives its value and its slope.
    """
    x = guess
    for attempt in range(200):
        value, slope = function(context, x)
        low, high = (x, high) if value > 0 else (low, x)
        better = x - value / slope
        if abs(better - x) < tolerance and abs(value) < 0.01:
            return better
        # Now and then it bisects in any case, so that a flat stretch cannot hold it up.
        x = better if low < better < high and attempt % 8 < 7 else 0.5 * (low + high)
        if high - low < 1e-3 * tolerance:
            break
    return x
