"""A probability law as a weighted sum of tabulated parts, and what is read from it.

Every solver ends in this form, so that levels, bins and exceedances are read in one way.

`parts` has one row a part: the point at which it is split, its weight, its mass before weighting,
and the first and past-the-last table rows of its upper side, then of its lower side.
`table` has the columns: distance outwards from the split, log of the mass beyond, hazard (density
over that mass), and the mean and mean square of the outward velocity. Logs are interpolated, which
keeps relative accuracy however small the tail.
"""

import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel

Array = Any
SPLIT, WEIGHT, MASS, ROWS = 0, 1, 2, 3
PART_COLUMNS, TABLE_COLUMNS = 7, 5
SMALLEST = 1e-17  # the least tail probability that any solver resolves


@kernel
def find_row(table: Array, first: int, stop: int, distance: float) -> int:
    low, high = first, stop - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if table[middle, 0] <= distance:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def beyond(table: Array, row: int, stop: int, distance: float) -> tuple[float, float]:
    """The mass beyond `distance`, which lies after `row`, and the density there."""
    past, hazard = distance - table[row, 0], table[row, 2]
    if row == stop - 1:
        exponent = table[row, 1] - hazard * past
        mass = math.exp(exponent) if exponent > -300 else 0.0
        return mass, mass * hazard
    step = table[row + 1, 0] - table[row, 0]
    u, drop = past / step, table[row, 1] - table[row + 1, 1]
    # Slopes within three times the mean slope keep the cubic monotonic.
    a, b = min(hazard * step, 3 * drop), min(table[row + 1, 2] * step, 3 * drop)
    square, cube = 3 * drop - 2 * a - b, a + b - 2 * drop
    mass = math.exp(table[row, 1] - u * (a + u * (square + u * cube)))
    return mass, mass * (a + u * (2 * square + 3 * u * cube)) / step


@kernel
def tail(parts: Array, table: Array, sign: float, r: float) -> tuple[float, float]:
    """P(sign X > r) and the density there."""
    total = density = 0.0
    for j in range(parts.shape[0]):
        offset = sign * r - parts[j, SPLIT]
        upper = offset > 0 or (offset == 0 and sign > 0)
        column = ROWS if upper else ROWS + 2
        first, stop = int(parts[j, column]), int(parts[j, column + 1])
        mass = slope = 0.0
        if stop > first:
            mass, slope = beyond(
                table, find_row(table, first, stop, abs(offset)), stop, abs(offset)
            )
        total += parts[j, WEIGHT] * (mass if upper == (sign > 0) else parts[j, MASS] - mass)
        density += parts[j, WEIGHT] * slope
    return total, density


@kernel
def side_tail(parts: Array, table: Array, side: int, r: float) -> tuple[float, float]:
    """As `tail`, for side 0 (upper), 1 (lower) or 2 (both)."""
    total = density = 0.0
    for one in range(2):
        if side in (one, 2):
            mass, slope = tail(parts, table, 1.0 - 2 * one, r)
            total, density = total + mass, density + slope
    return min(total, 1.0), density


@kernel
def reach(parts: Array, table: Array) -> float:
    """A size that |X| all but never passes."""
    far = 0.0
    for j in range(parts.shape[0]):
        for column in (ROWS, ROWS + 2):
            if parts[j, column + 1] > parts[j, column]:
                far = max(far, abs(parts[j, SPLIT]) + table[int(parts[j, column + 1]) - 1, 0])
    return far


@kernel
def _level(parts: Array, table: Array, side: int, p: float, core: float, guess: float) -> float:
    """Newton's method on the log of the tail, in a bracket that is halved on a log-like scale."""
    high = 2 * reach(parts, table)
    low = 0.0 if side == 2 else -high
    r = min(max(guess, low), high)
    for attempt in range(200):
        mass, density = side_tail(parts, table, side, r)
        if mass > p:
            low = r
        else:
            high = r
        error = math.log(mass / p) if mass > 0 else math.inf
        better = r + error * mass / density
        if abs(error) < 1e-5 and abs(better - r) < 1e-5 * abs(r):
            return better
        if not low < better < high or attempt % 8 == 7:
            better = core * math.sinh(0.5 * (math.asinh(low / core) + math.asinh(high / core)))
        if high - low < 1e-10 * (abs(r) + 1e-3 * core):
            break
        r = better
    return r


@kernel
def _densities(parts: Array, table: Array, edges: Array, pdf: Array) -> None:
    bins = pdf.size
    pdf[:] = 0
    for j in range(parts.shape[0]):
        split, weight = parts[j, SPLIT], parts[j, WEIGHT]
        middle = 0  # the first edge on the upper side
        while middle <= bins and edges[middle] < split:
            middle += 1
        inner = parts[j, MASS]  # what is left for the bin that holds the split
        for side in range(2):
            row, stop = int(parts[j, ROWS + 2 * side]), int(parts[j, ROWS + 2 * side + 1])
            if row == stop or weight == 0:
                continue
            before = 0.0
            for n in range(bins + 1 - middle if side == 0 else middle):
                i = middle + n if side == 0 else middle - 1 - n
                distance = abs(edges[i] - split)
                while row < stop - 1 and table[row + 1, 0] <= distance:
                    row += 1
                mass = beyond(table, row, stop, distance)[0]
                if n == 0:
                    inner -= mass
                elif before - mass > 1e-13 * before:  # anything less is round-off
                    pdf[i - 1 + side] += weight * (before - mass)
                before = mass
                if weight * mass < 1e-6 * SMALLEST:
                    break
        if 0 < middle <= bins and inner > 1e-13 * parts[j, MASS]:
            pdf[middle - 1] += weight * inner
    for side in range(2):
        outside = 0.0
        for n in range(bins):
            i = n if side else bins - 1 - n
            outside += pdf[i]
            if outside > SMALLEST:
                break
            pdf[i] = 0
    for i in range(bins):
        pdf[i] /= edges[i + 1] - edges[i]


@kernel
def read(
    parts: Array,
    table: Array,
    core: float,
    probabilities: Array,
    edges: Array,
    thresholds: Array,
    level: Array,
    pdf: Array,
    exceedance: Array,
) -> None:
    """Fill a cell's levels (side, probability), densities and exceedances (side, threshold)."""
    for i in range(probabilities.size):
        p = probabilities[i]
        for side in range(3):
            if side == 2:
                guess = max(level[0, i], level[1, i])
            else:
                guess = level[side, i - 1] if i else core * math.sqrt(-1.4 * math.log(2 * p))
            level[side, i] = _level(parts, table, side, p, core, guess)
    if pdf.size:
        _densities(parts, table, edges, pdf)
    for i in range(thresholds.size):
        for side in range(3):
            mass = side_tail(parts, table, side, thresholds[i])[0]
            exceedance[side, i] = np.nan if math.isnan(thresholds[i]) else mass * (mass > SMALLEST)
