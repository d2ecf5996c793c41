"""A load whose intensity s varies slowly. A linear response is s Y, so it is solved just once:

P(X > r) = sum of share P(Y > r / s)
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.compiling import kernel
from pdsweep.dynamics.sizes import STEADY, Intensity
from pdsweep.solvers.law import PART, TABLE, Law, add_tails, reach, set_side_rows, side_rows, tail
from pdsweep.solvers.problem import LOWER, UPPER

STEP = 0.03  # in the log of a gamma law's factor
LEAST_FACTOR = 0.01  # smaller ones are counted as this


class Mixing(NamedTuple):
    factors: Floats  # falling
    shares: Floats
    step: float  # if it is not 0, the factors are that far apart in their log
    stride: int  # the mixture is then smooth enough to be tabulated at every so many steps


@lru_cache(maxsize=64)
def mixing_of(intensity: Intensity) -> Mixing | None:
    if intensity == STEADY:
        return None
    if not intensity.variation:
        order = np.argsort(intensity.factors)[::-1]
        return Mixing(np.take(intensity.factors, order), np.take(intensity.shares, order), 0.0, 1)
    shape, width = intensity.variation**-2, intensity.variation / 2
    step, (low, high) = min(STEP, 0.8 * width), intensity.at(np.array([-5.5, 8.3]))
    factors = np.exp(np.arange(math.log(high), math.log(max(low, LEAST_FACTOR)), -step))
    # The density of log s, for a gamma-distributed s^2.
    log_density = shape * (np.log(shape * factors**2) - factors**2) - math.lgamma(shape)
    shares = 2 * step * np.exp(log_density)
    shares[-1] += max(1 - shares.sum(), 0)
    return Mixing(factors, shares / shares.sum(), step, int(np.clip(width / step, 1, 4)))


@kernel
def mixed(law: Law, mixing: Mixing) -> Law:
    return _convolved(law, mixing) if mixing.step else _scaled_copies(law, mixing)


@kernel
def _scaled_copies(law: Law, mixing: Mixing) -> Law:
    rows = 0  # the table may hold other laws too
    for j in range(law.parts.size):
        part = law.parts[j]
        rows += part["upper_stop"] - part["upper_first"] + part["lower_stop"] - part["lower_first"]
    count, used = mixing.factors.size, 0
    parts, table = np.zeros(count * law.parts.size, PART), np.empty(count * rows, TABLE)
    for n in range(parts.size):
        part, source = parts[n], law.parts[n % law.parts.size]
        factor, share = mixing.factors[n // law.parts.size], mixing.shares[n // law.parts.size]
        part["split"], part["mass"] = factor * source["split"], source["mass"]
        part["weight"] = share * source["weight"]
        for upper in (True, False):
            start, (first, stop) = used, side_rows(source, upper)
            for i in range(first, stop if factor else first):  # at rest, all the mass lies at 0
                table[used] = law.table[i]
                table[used]["distance"] *= factor
                table[used]["hazard"] /= factor
                used += 1
            set_side_rows(part, upper, start, used)
    return Law(parts, table, law.core)


class Grid(NamedTuple):
    """Sizes of X at first e^(i stride step), for which Y is needed at lowest e^(m step)."""

    first: float
    rows: int
    lowest: float
    points: int


@kernel
def grid_of(law: Law, mixing: Mixing) -> Grid:
    first = 0.02 * law.core * max(mixing.factors[-1], 0.05)
    rows = int(math.log(reach(law) * mixing.factors[0] / first) / (mixing.stride * mixing.step)) + 1
    return Grid(first, rows, first / mixing.factors[0], rows * mixing.stride + mixing.factors.size)


@kernel(hot=True)
def weighted(values: Floats, start: int, weights: Floats) -> float:
    total = 0.0
    for j in range(np.uint64(weights.size)):
        total += weights[j] * values[np.uint64(start) + j]
    return total


@kernel
def _convolved(law: Law, mixing: Mixing) -> Law:
    """On a log scale the sum over factors is a convolution."""
    grid, far, growth = grid_of(law, mixing), reach(law), math.exp(mixing.step)
    parts, table, used = np.zeros(1, PART), np.zeros(2 * grid.rows + 2, TABLE), 0
    sizes, thinned = np.empty(grid.points), mixing.shares.copy()
    for j in range(thinned.size):
        thinned[j] /= mixing.factors[j]
    first = stop = 0  # nearer than the first, the tail is a straight line
    for m in range(grid.points):
        sizes[m] = sizes[m - 1] * growth if m else grid.lowest
        first, stop = first + (sizes[m] < 0.02 * law.core), stop + (sizes[m] < 1.5 * far)
    for side in range(UPPER, LOWER + 1):
        (half, height), start = tail(law, side, 0.0), used
        masses, densities = np.zeros(grid.points), np.zeros(grid.points)
        for m in range(first):
            masses[m], densities[m] = half - height * sizes[m], height
        add_tails(law, side, sizes[first:stop], masses[first:stop], densities[first:stop])
        for i in range(-1, grid.rows):  # the first row is for size 0
            at = max(i, 0) * mixing.stride
            mass = half if i < 0 else weighted(masses, at, mixing.shares)
            if not mass > 1e-60:
                break
            row, used = table[used], used + 1
            row["distance"] = 0.0 if i < 0 else grid.first * math.exp(at * mixing.step)
            row["log_mass"] = min(math.log(mass), table[used - 2]["log_mass"] if i >= 0 else 0.0)
            row["hazard"] = weighted(densities, at, thinned) / mass
        set_side_rows(parts[0], side == UPPER, start, used)
        parts[0]["mass"] += half
    parts[0]["weight"] = 1.0
    return Law(parts, table, law.core)
