"""What is counted of a simulated signal (sample, lane), into each lane's running sums."""

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import LANES

MOST_TURNS = 8192  # that rainflow counting holds open in one lane


@kernel(hot=True)
def add_powers(x: Floats, sums: Floats) -> None:
    """The first four."""
    for i in range(len(x)):
        for n in range(LANES):
            square = x[i, n] * x[i, n]
            sums[0, n] += x[i, n]
            sums[1, n] += square
            sums[2, n] += square * x[i, n]
            sums[3, n] += square * square


@kernel(hot=True)
def add_crests(x: Floats, sums: Floats, crests: Floats) -> None:
    """The sixth power of the largest value between two zero crossings, as ISO 2631-5 sums them."""
    for i in range(len(x)):
        for n in range(LANES):
            value, crest = x[i, n], crests[n]
            cube = crest * crest * crest
            sums[0, n] += 0.0 if value > 0 else cube * cube
            crests[n] = max(crest, value) if value > 0 else 0.0


@kernel
def add_cycles(x: Floats, sums: Floats, turns: Floats, counts: Ints, exponent: float) -> None:
    """A power of each closed rainflow cycle's amplitude, by the four-point rule.

    `turns` (lane, turn) are those still open, and the last of each lane's `counts` is its latest.
    """
    for n in range(x.shape[1]):
        own, count = turns[n], counts[n]
        for i in range(len(x)):
            if count > 1 and (x[i, n] - own[count - 1]) * (own[count - 1] - own[count - 2]) >= 0:
                count -= 1  # it goes on the same way
            elif count == own.size:  # the latest is so small beside the rest that it can go
                count -= 2
            own[count], count = x[i, n], count + 1
            while count > 3:
                inner = abs(own[count - 2] - own[count - 3])
                if inner > abs(own[count - 1] - own[count - 2]) or inner > abs(
                    own[count - 3] - own[count - 4]
                ):
                    break
                sums[0, n] += (inner / 2) ** exponent
                own[count - 3], count = own[count - 1], count - 2
        counts[n] = count


def open_cycles(turns: Floats, counts: Ints, exponent: float) -> Floats:
    """The same sum for the ranges that are still open, each of which is half a cycle."""
    ranges = (np.abs(np.diff(own[:count])) for own, count in zip(turns, counts, strict=True))
    return np.array([((own / 2) ** exponent).sum() / 2 for own in ranges])
