"""How often |X| starts a fresh excursion above a level, and the largest value in a given time.

Rice's formula with the velocity taken as Gaussian given X. Upward and downward crossings balance,
so the downward ones are counted: an impulse that carries X up through r then needs no integral.

`traits` holds: the rate; the mean and std of the jump that an impulse gives X itself; the
background's std; the ratio of successive extremes in the background and in the ringing; the std
of the background's slope; and the rate at which a response that does not ring creeps back.
"""

import math
from typing import Any

import numpy as np

from pdsweep.compiling import kernel
from pdsweep.solvers import law

Array = Any
# Where the background makes the peaks, clumping up to this share is ignored. That keeps the plain
# Gaussian formula for a broad band, and errs on the safe side.
SLIGHT = 0.2
LIFT, CREEP_POWER = 0.1, 0.85  # fitted to simulated maxima


@kernel
def _normal(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@kernel
def _outruns(mean: float, std: float, hazard: float) -> float:
    """P(N(mean, std^2) > E) for an exponential E of rate `hazard`."""
    if std * hazard < 1e-9:
        return -math.expm1(-hazard * max(mean, 0.0))
    z, b = mean / std, hazard * std
    if b - z > 25:
        return _normal(z) - math.exp(-0.5 * z * z) / ((b - z) * math.sqrt(2 * math.pi))
    return _normal(z) - math.exp(b * (0.5 * b - z)) * _normal(z - b)


@kernel
def _one_side(
    parts: Array, table: Array, traits: Array, sign: float, r: float
) -> tuple[float, float, float]:
    """The crossing rate of sign X at r, and the tail and density there."""
    density = first = second = mass = 0.0
    for j in range(parts.shape[0]):
        offset = sign * r - parts[j, law.SPLIT]
        column = law.ROWS if offset >= 0 else law.ROWS + 2
        start, stop = int(parts[j, column]), int(parts[j, column + 1])
        if stop == start:
            continue
        row = law.find_row(table, start, stop, abs(offset))
        outer, slope = law.beyond(table, row, stop, abs(offset))
        following = min(row + 1, stop - 1)
        u = 0.0
        if following > row:
            u = (abs(offset) - table[row, 0]) / (table[following, 0] - table[row, 0])
        outward = (offset >= 0) == (sign > 0)
        slope *= parts[j, law.WEIGHT]
        mass += parts[j, law.WEIGHT] * (outer if outward else parts[j, law.MASS] - outer)
        density += slope
        first += (slope if outward else -slope) * (
            (1 - u) * table[row, 3] + u * table[following, 3]
        )
        second += slope * ((1 - u) * table[row, 4] + u * table[following, 4])
    if density <= 0 or mass <= 0:
        return 0.0, max(mass, 0.0), 0.0
    mean = first / density
    std = math.sqrt(max(second / density - mean * mean, 1e-12 * mean * mean + 1e-300))
    z = mean / std
    falling = std * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) - mean * _normal(-z)
    knocked_down = traits[0] * mass * _outruns(-sign * traits[1], traits[2], density / mass)
    return density * falling + knocked_down, mass, density


@kernel
def excursions(parts: Array, table: Array, traits: Array, r: float) -> tuple[float, float]:
    """The rate of clumps of crossings of r by |X|, and P(|X| > r)."""
    crossings = mass = density = 0.0
    for sign in (1.0, -1.0):
        one = _one_side(parts, table, traits, sign, r)
        crossings, mass, density = crossings + one[0], mass + one[1], density + one[2]
    if density <= 0 or r <= 0:
        return crossings, min(mass, 1.0)
    # A peak above r is the last of its clump if the next one falls short. Of r, the background
    # supplies core^2 hazard and the ringing the rest; each fades by its own ratio.
    hazard, core, memory, echo = density / mass, traits[3], traits[4], traits[5]
    shaken = min(r, core * core * hazard)
    kept = (memory * shaken + echo * (r - shaken)) / r
    if kept > 0.01:
        # A long ringing gives the background's ripple several tries to lift a later peak past r.
        ripple, ringing = core * math.sqrt(max(1 - memory**2, 0.0)), r - shaken
        tries = 1 + ripple / ((1 - echo) * ringing + 1e-3 * ripple + 1e-300)
        lift = LIFT * ringing / r * ripple * math.sqrt(2 * math.log(tries))
        last = _outruns((1 - kept) * r - lift, ripple, hazard / kept)
        crossings *= min(1.0, last / (1 - SLIGHT * shaken / r))
    # A slow creep back through r is crossed many times by the background's ripple, and counts once.
    speed = (
        traits[7] * (r - shaken) + traits[6] / math.sqrt(2 * math.pi) * (shaken / r) ** CREEP_POWER
    )
    if r > shaken:
        crossings = min(crossings, density * speed)
    return crossings, min(mass, 1.0)


@kernel
def _excess(parts: Array, table: Array, traits: Array, r: float, time: float, goal: float) -> float:
    rate, mass = excursions(parts, table, traits, r)
    # The second term is the chance of starting above r, which matters in a short time.
    return math.log((time * rate - math.log1p(-min(mass, 1 - 1e-15)) + 1e-300) / goal)


@kernel
def peak(parts: Array, table: Array, traits: Array, time: float, risk: float) -> float:
    """The level that |X| passes within `time` with probability `risk`; NaN if it is too rare."""
    goal, core = -math.log1p(-risk), traits[3]
    low, high = 0.0, law.reach(parts, table)
    above, below = math.inf, _excess(parts, table, traits, high, time, goal)
    if below > 0:
        return np.nan
    r, moved = 0.5 * high, 0
    for attempt in range(100):  # regula falsi, with the Illinois step
        excess = _excess(parts, table, traits, r, time, goal)
        if excess > 0:
            low, above = r, excess
            below *= 0.5 if moved > 0 else 1.0
        else:
            high, below = r, excess
            above *= 0.5 if moved < 0 else 1.0
        moved = 1 if excess > 0 else -1
        if abs(excess) < 1e-5 or high - low < 1e-6 * high:
            break
        if math.isinf(above) or below < -40 or attempt % 6 == 5:
            r = core * math.sinh(0.5 * (math.asinh(low / core) + math.asinh(high / core)))
        else:
            r = low + (high - low) * above / (above - below)
    return r if law.side_tail(parts, table, 2, r)[0] > 10 * law.SMALLEST else np.nan
