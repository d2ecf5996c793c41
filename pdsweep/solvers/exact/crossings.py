"""How often |X| starts a fresh excursion above a level, and the largest value in a given time.

Rice's formula with the velocity taken as Gaussian given X. Upward and downward crossings balance,
so the downward ones are counted: an impulse that carries X up through r then needs no integral.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Row
from pdsweep.compiling import last_at_most, lean_helper
from pdsweep.solvers.law import SMALLEST, Law, beyond, halfway, reach, side_rows, tail
from pdsweep.solvers.problem import BOTH, Answer, Question, Size

# Where the background makes the peaks, clumping up to this share is ignored. That keeps the plain
# Gaussian formula for a broad band, and errs on the safe side.
SLIGHT = 0.2
LIFT, CREEP_POWER = 0.1, 0.85  # fitted to simulated maxima


class Motion(NamedTuple):
    """What the law of X does not say about how X moves."""

    rate: float
    jump: Size  # what an impulse adds to X itself, at once
    background: Row  # a `BACKGROUND`
    response: Row  # the `FACTS` of h


@lean_helper
def _normal(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@lean_helper
def _outruns(mean: float, std: float, hazard: float) -> float:
    """P(N(mean, std^2) > E) for an exponential E of rate `hazard`."""
    if std * hazard < 1e-9:
        return -math.expm1(-hazard * max(mean, 0.0))
    z, b = mean / std, hazard * std
    if b - z > 25:
        return _normal(z) - math.exp(-0.5 * z * z) / ((b - z) * math.sqrt(2 * math.pi))
    return _normal(z) - math.exp(b * (0.5 * b - z)) * _normal(z - b)


@lean_helper
def crossing_rate(law: Law, motion: Motion, sign: float, r: float) -> tuple[float, float, float]:
    """The rate at which sign X crosses r in one direction, and the tail and density there."""
    table, distances = law.table, law.table["distance"]
    density = speed = speed_squared = mass = 0.0
    for j in range(law.parts.size):
        part = law.parts[j]
        offset = sign * r - part["split"]
        first, stop = side_rows(part, offset >= 0)
        if stop == first:
            continue
        row = last_at_most(distances, first, stop - 1, abs(offset))
        outer, own_density = beyond(table, row, stop, abs(offset))
        here, after, u = table[row], table[min(row + 1, stop - 1)], 0.0
        if row + 1 < stop:
            u = (abs(offset) - here["distance"]) / (after["distance"] - here["distance"])
        outward, own_density = (offset >= 0) == (sign > 0), own_density * part["weight"]
        mass += part["weight"] * (outer if outward else part["mass"] - outer)
        density += own_density
        own_speed = (1 - u) * here["speed"] + u * after["speed"]
        speed += own_density * (own_speed if outward else -own_speed)
        speed_squared += own_density * (
            (1 - u) * here["speed_squared"] + u * after["speed_squared"]
        )
    if density <= 0 or mass <= 0:
        return 0.0, max(mass, 0.0), 0.0
    mean = speed / density
    std = math.sqrt(max(speed_squared / density - mean * mean, 1e-12 * mean * mean + 1e-300))
    z = mean / std
    falling = std * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) - mean * _normal(-z)
    knocked_down = _outruns(-sign * motion.jump.mean, motion.jump.spread, density / mass)
    return density * falling + motion.rate * mass * knocked_down, mass, density


@lean_helper
def excursions(law: Law, motion: Motion, r: float) -> tuple[float, float]:
    """The rate of clumps of crossings of r by |X|, and P(|X| > r)."""
    crossings = mass = density = 0.0
    for sign in (1.0, -1.0):
        side_rate, side_mass, side_density = crossing_rate(law, motion, sign, r)
        crossings, mass, density = crossings + side_rate, mass + side_mass, density + side_density
    if density <= 0 or r <= 0:
        return crossings, min(mass, 1.0)
    # A peak above r is the last of its clump if the next one falls short. Of r, the background
    # supplies core^2 hazard and the ringing the rest; each fades by its own ratio.
    memory, echo = motion.background["memory"], motion.response["echo"]
    hazard, core = density / mass, motion.background["std"]
    shaken = min(r, core * core * hazard)
    ringing = r - shaken
    kept = (memory * shaken + echo * ringing) / r
    if kept > 0.01:
        # A long ringing gives the background's ripple several tries to lift a later peak past r.
        ripple = core * math.sqrt(max(1 - memory * memory, 0.0))
        tries = 1 + ripple / ((1 - echo) * ringing + 1e-3 * ripple + 1e-300)
        lift = LIFT * ringing / r * ripple * math.sqrt(2 * math.log(tries))
        last = _outruns((1 - kept) * r - lift, ripple, hazard / kept)
        crossings *= min(1.0, last / (1 - SLIGHT * shaken / r))
    if ringing > 0:
        # A slow creep back through r is crossed many times by that ripple, and counts once.
        rippling = motion.background["slope_std"] / math.sqrt(2 * math.pi)
        speed = motion.response["creep"] * ringing + rippling * (shaken / r) ** CREEP_POWER
        crossings = min(crossings, density * speed)
    return crossings, min(mass, 1.0)


@lean_helper
def _excess(law: Law, motion: Motion, r: float, time: float, goal: float) -> float:
    rate, mass = excursions(law, motion, r)
    # The second term is the chance of starting above r, which matters in a short time.
    return math.log((time * rate - math.log1p(-min(mass, 1 - 1e-15)) + 1e-300) / goal)


@lean_helper
def _peak(law: Law, motion: Motion, time: float, risk: float) -> float:
    """The level that |X| passes within `time` with probability `risk`; NaN if it is too rare."""
    goal, low, high = -math.log1p(-risk), 0.0, reach(law)
    above, below = math.inf, _excess(law, motion, high, time, goal)
    if below > 0:
        return np.nan
    r, moved = 0.5 * high, 0
    for attempt in range(100):  # regula falsi, with the Illinois step
        excess = _excess(law, motion, r, time, goal)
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
            r = halfway(low, high, law.core)
        else:
            r = low + (high - low) * above / (above - below)
    return r if tail(law, BOTH, r)[0] > 10 * SMALLEST else np.nan


@lean_helper
def read(law: Law, motion: Motion, question: Question, answer: Answer, cell: int) -> None:
    """Fill a cell's peaks, and its rates of excursions past the thresholds."""
    for i in range(question.risks.size):
        answer.peak[cell, i] = _peak(law, motion, question.duration, question.risks[i])
    for i in range(question.thresholds.shape[1]):
        if not math.isnan(question.thresholds[cell, i]):
            rate, mass = excursions(law, motion, question.thresholds[cell, i])
            answer.excursion_rate[cell, i] = rate if mass > SMALLEST else 0.0
