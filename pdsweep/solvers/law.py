"""A probability law as a weighted sum of tabulated parts, and what is read from it.

Every solver ends in this form, so that levels, bins and exceedances are read in one way. A part is
split at a point, and each of its two sides is tabulated outwards from there. Logs are
interpolated, which keeps relative accuracy however small the tail.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.searching import falling_root, last_at_most
from pdsweep.solvers.problem import BOTH, LOWER, UPPER, Answer, Question

SMALLEST = 1e-17  # the least tail probability that any solver resolves
TABLE = np.dtype(
    [
        ("distance", float),  # outwards from the split
        ("log_mass", float),  # of all that lies beyond
        ("hazard", float),  # the density over that mass
        ("speed", float),  # the mean outward velocity there
        ("speed_squared", float),
    ]
)
PART = np.dtype(
    [("split", float), ("weight", float), ("mass", float)]  # the mass is that before weighting
    + [(name, np.int64) for name in ("upper_first", "upper_stop", "lower_first", "lower_stop")]
)


class Law(NamedTuple):
    parts: Rows
    table: Rows  # the sides of all the parts, end to end
    core: float  # the background's std: the scale under which searches are linear, not logarithmic


class TableBuffer(NamedTuple):
    """Tables end to end, with room for more."""

    table: Rows
    used: int


@kernel
def with_room(buffer: TableBuffer, rows: int) -> Rows:
    if buffer.used + rows <= buffer.table.size:
        return buffer.table
    table = np.empty(2 * (buffer.used + rows), TABLE)
    for i in range(buffer.used):
        table[i] = buffer.table[i]
    return table


@kernel
def side_rows(part: Row, upper: bool) -> tuple[int, int]:
    if upper:
        return part["upper_first"], part["upper_stop"]
    return part["lower_first"], part["lower_stop"]


@kernel
def set_side_rows(part: Row, upper: bool, first: int, stop: int) -> None:
    if upper:
        part["upper_first"], part["upper_stop"] = first, stop
    else:
        part["lower_first"], part["lower_stop"] = first, stop


@kernel
def beyond(table: Rows, row: int, stop: int, distance: float) -> tuple[float, float]:
    """The mass beyond `distance`, which lies after `row`, and the density there."""
    here = table[row]
    past = distance - here["distance"]
    if row == stop - 1:
        exponent = here["log_mass"] - here["hazard"] * past
        mass = math.exp(exponent) if exponent > -300 else 0.0
        return mass, mass * here["hazard"]
    after = table[row + 1]
    step = after["distance"] - here["distance"]
    u, drop = past / step, here["log_mass"] - after["log_mass"]
    # Hermite's cubic. Slopes within three times the mean slope keep it monotonic.
    a, b = min(here["hazard"] * step, 3 * drop), min(after["hazard"] * step, 3 * drop)
    square, cube = 3 * drop - 2 * a - b, a + b - 2 * drop
    mass = math.exp(here["log_mass"] - u * (a + u * (square + u * cube)))
    return mass, mass * (a + u * (2 * square + 3 * u * cube)) / step


@kernel
def tail(law: Law, side: int, r: float) -> tuple[float, float]:
    """The probability of exceeding r on a side, and the density there."""
    total = density = 0.0
    distances = law.table["distance"]
    for one_side in range(UPPER if side == BOTH else side, LOWER + 1 if side == BOTH else side + 1):
        for j in range(law.parts.size):
            part = law.parts[j]
            offset = (r if one_side == UPPER else -r) - part["split"]
            upper = offset > 0 or (offset == 0 and one_side == UPPER)
            first, stop = side_rows(part, upper)
            mass = slope = 0.0
            if stop > first:
                row = last_at_most(distances, first, stop - 1, abs(offset))
                mass, slope = beyond(law.table, row, stop, abs(offset))
            total += part["weight"] * (
                mass if upper == (one_side == UPPER) else part["mass"] - mass
            )
            density += part["weight"] * slope
    return min(total, 1.0), density


@kernel
def add_tails(law: Law, side: int, sizes: Floats, masses: Floats, densities: Floats) -> None:
    """`tail` at many rising sizes on one side, by walking through the rows."""
    table, sign = law.table, 1.0 if side == UPPER else -1.0
    for j in range(law.parts.size):
        part = law.parts[j]
        weight, split = part["weight"], sign * part["split"]
        inner, inner_stop = side_rows(part, side != UPPER)
        row, stop = side_rows(part, side == UPPER)
        for m in range(sizes.size if weight else 0):
            distance, mass, density = sizes[m] - split, 0.0, 0.0
            if distance >= 0 and stop > row:
                while row < stop - 1 and table[row + 1]["distance"] <= distance:
                    row += 1
                mass, density = beyond(table, row, stop, distance)
            elif distance < 0:
                if inner_stop > inner:
                    at = last_at_most(table["distance"], inner, inner_stop - 1, -distance)
                    mass, density = beyond(table, at, inner_stop, -distance)
                mass = part["mass"] - mass
            if distance >= 0 and mass == 0:
                break
            masses[m], densities[m] = masses[m] + weight * mass, densities[m] + weight * density


@kernel
def reach(law: Law) -> float:
    """A size that |X| all but never exceeds."""
    far = 0.0
    for j in range(law.parts.size):
        for upper in (True, False):
            first, stop = side_rows(law.parts[j], upper)
            if stop > first:
                far = max(far, abs(law.parts[j]["split"]) + law.table[stop - 1]["distance"])
    return far


@kernel
def _log_excess(context: tuple[Law, int, float], at: float) -> tuple[float, float]:
    """The log of the tail over p, and its slope, at the level core sinh(at)."""
    law, side, p = context
    r = law.core * math.sinh(at)
    mass, density = tail(law, side, r)
    if mass <= 0:
        return -math.inf, -1.0
    return math.log(mass / p), -density / mass * math.sqrt(r * r + law.core * law.core)


@kernel
def _level(law: Law, side: int, p: float, guess: float) -> float:
    """The search is on a scale that is logarithmic outside the core, where the tail may be wide."""
    high = math.asinh(2 * reach(law) / law.core)
    low = 0.0 if side == BOTH else -high
    start = min(max(math.asinh(guess / law.core), low), high)
    return law.core * math.sinh(falling_root(_log_excess, (law, side, p), low, high, start, 1e-6))


@kernel
def _add_part(table: Rows, part: Row, edges: Floats, masses: Floats) -> None:
    """Add a part's mass in each bin, walking outwards from its split."""
    bins, weight = masses.size, part["weight"]
    middle = 0  # the first edge on the upper side
    while middle <= bins and edges[middle] < part["split"]:
        middle += 1
    inner = part["mass"]  # what is left for the bin that holds the split
    for upper in (True, False):
        row, stop = side_rows(part, upper)
        before = 0.0
        for n in range(0 if row == stop else bins + 1 - middle if upper else middle):
            i = middle + n if upper else middle - 1 - n
            distance = abs(edges[i] - part["split"])
            while row < stop - 1 and table[row + 1]["distance"] <= distance:
                row += 1
            mass = beyond(table, row, stop, distance)[0]
            if n == 0:
                inner -= mass
            elif before - mass > 1e-13 * before:  # anything less is round-off
                masses[i - 1 if upper else i] += weight * (before - mass)
            before = mass
            if weight * mass < 1e-6 * SMALLEST:
                break
    if 0 < middle <= bins and inner > 1e-13 * part["mass"]:
        masses[middle - 1] += weight * inner


@kernel
def _densities(law: Law, edges: Floats, pdf: Floats) -> None:
    for i in range(pdf.size):
        pdf[i] = 0.0
    for j in range(law.parts.size):
        if law.parts[j]["weight"] != 0:
            _add_part(law.table, law.parts[j], edges, pdf)
    for upper in (True, False):  # the ends that hold less than any solver resolves
        outside = 0.0
        for n in range(pdf.size):
            i = pdf.size - 1 - n if upper else n
            outside += pdf[i]
            if outside > SMALLEST:
                break
            pdf[i] = 0
    for i in range(pdf.size):
        pdf[i] /= edges[i + 1] - edges[i]


@kernel
def read(law: Law, question: Question, answer: Answer, cell: int) -> None:
    """Fill a cell's levels, densities and exceedances."""
    level, offset, shifted = answer.level[cell], question.offsets[cell], law
    if offset:
        shifted = Law(law.parts.copy(), law.table, law.core)
        for j in range(law.parts.size):
            shifted.parts[j]["split"] += offset
    for i in range(question.probabilities.size):
        p = question.probabilities[i]
        for side in range(BOTH):
            shift = offset if side == UPPER else -offset
            guess = (
                level[side, i - 1] - shift if i else law.core * math.sqrt(-1.4 * math.log(2 * p))
            )
            level[side, i] = _level(law, side, p, guess) + shift
        level[BOTH, i] = _level(shifted, BOTH, p, max(level[UPPER, i], level[LOWER, i]))
    if answer.pdf.size and not math.isnan(question.edges[cell, 0]):
        _densities(law, question.edges[cell], answer.pdf[cell])
    for i in range(question.thresholds.shape[1]):
        threshold = question.thresholds[cell, i]
        for side in range(0 if math.isnan(threshold) else BOTH + 1):
            mass = tail(shifted, side, threshold)[0]
            answer.exceedance[cell, side, i] = mass if mass > SMALLEST else 0.0


def joined(laws: Sequence[Law], shares: Floats) -> Law:
    """The law that is each of some laws for a share of the time."""
    parts = np.concatenate([law.parts for law in laws])
    counts = [law.parts.size for law in laws]
    offsets = np.repeat(np.cumsum([0] + [law.table.size for law in laws[:-1]]), counts)
    for name in ("upper_first", "upper_stop", "lower_first", "lower_stop"):
        parts[name] += offsets
    parts["weight"] *= np.repeat(shares, counts)
    core = float(shares @ [law.core for law in laws])
    return Law(parts, np.concatenate([law.table for law in laws]), core)
