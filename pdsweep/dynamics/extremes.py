"""The extremes of signals that lie side by side in lanes."""

from pdsweep.arrays import Floats
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import LANES


@kernel(hot=True)
def add_extremes(x: Floats, sums: Floats) -> None:
    """Each lane's largest x, and its largest -x. Four samples at once spare most of the stores."""
    last = len(x) - 1
    for i in range(0, len(x), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for n in range(LANES):
            a, b, c, d = x[i, n], x[j, n], x[k, n], x[m, n]
            sums[0, n] = max(sums[0, n], max(max(a, b), max(c, d)))
            sums[1, n] = max(sums[1, n], -min(min(a, b), min(c, d)))
