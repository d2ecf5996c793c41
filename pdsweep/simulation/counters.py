"""What is counted of a simulated signal (sample, lane), into each lane's running sums."""

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.compiling import kernel
from pdsweep.dynamics.forces import LANES

MOST_TURNS = 8192  # that rainflow counting holds open in one lane


@kernel(hot=True)
def add_powers(x: Floats, counted: Floats, sums: Floats) -> None:
    """The first four. `counted` (2, lane) is the first sample that counts, and the one after the
    last, here and below."""
    for i in range(len(x)):
        for n in range(LANES):
            sample = x[i, n]
            value = sample if (counted[0, n] <= i) & (i < counted[1, n]) else 0.0
            square = value * value
            sums[0, n] += value
            sums[1, n] += square
            sums[2, n] += square * value
            sums[3, n] += square * square


@kernel(hot=True)
def add_extremes(x: Floats, counted: Floats, sums: Floats) -> None:
    """The largest x, and the largest -x."""
    for i in range(len(x)):
        for n in range(LANES):
            value, highest, lowest = x[i, n], sums[0, n], sums[1, n]
            counts = (counted[0, n] <= i) & (i < counted[1, n])
            sums[0, n] = value if counts & (value > highest) else highest
            sums[1, n] = -value if counts & (-value > lowest) else lowest


@kernel(hot=True)
def add_crests(x: Floats, counted: Floats, sums: Floats, crests: Floats) -> None:
    """The sixth power of the largest value between two zero crossings, as ISO 2631-5 sums them."""
    for i in range(len(x)):
        for n in range(LANES):
            value, crest = x[i, n], crests[n]
            ends = (value <= 0) & (counted[0, n] <= i) & (i < counted[1, n])
            cube = crest * crest * crest
            sums[0, n] += cube * cube if ends else 0.0
            crests[n] = max(crest, value) if value > 0 else 0.0


@kernel
def add_closed_cycles(x: Floats, counted: Floats, sums: Floats, exponent: float) -> None:
    """What the counted samples add to the damage of a history that repeats, and so closes."""
    turns = np.empty(len(x) + 1)
    for n in range(LANES):
        first, stop = int(counted[0, n]), int(counted[1, n])
        if stop > first:
            sums[0, n] += _repeated_damage(x, n, stop, turns, exponent)
            sums[0, n] -= _repeated_damage(x, n, first, turns, exponent)


@kernel
def _repeated_damage(x: Floats, n: int, stop: int, turns: Floats, exponent: float) -> float:
    """Rainflow counting of one lane's first samples, from their highest round to it again."""
    highest, damage, count = 0, 0.0, 0
    for i in range(stop):
        highest = i if x[i, n] > x[highest, n] else highest
    for i in range(highest, highest + stop + 1 if stop else 0):
        value = x[i - stop if i >= stop else i, n]
        if count > 1 and (value - turns[count - 1]) * (turns[count - 1] - turns[count - 2]) >= 0:
            count -= 1  # it goes on the same way
        turns[count], count = value, count + 1
        while count > 2:
            inner = abs(turns[count - 2] - turns[count - 3])
            if inner > abs(value - turns[count - 2]):
                break
            damage += (inner / 2) ** exponent
            turns[count - 3], count = value, count - 2
    return damage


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
