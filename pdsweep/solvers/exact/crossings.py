"""How often |X| starts a fresh excursion above a level.

Rice's formula with the velocity taken as Gaussian given X. Upward and downward crossings balance,
so the downward ones are counted: an impulse that carries X up through r then needs no integral.
"""

import math
from typing import NamedTuple

from pdsweep.arrays import Row
from pdsweep.compiling import last_at_most, lean_helper
from pdsweep.solvers.law import Law, beyond, side_rows
from pdsweep.solvers.problem import BOTH, LOWER, UPPER, Size

# Where the background makes the peaks, clumping up to this share is ignored. That keeps the plain
# Gaussian formula for a broad band, and errs on the safe side.
SLIGHT = 0.2
LIFT, CREEP_POWER = 0.1, 0.85  # fitted to simulated maxima


class Motion(NamedTuple):
    """What the law of X does not say about how X moves."""

    side: int  # whose excursions are counted
    rate: float
    jump: Size  # what an impulse adds to X itself, at once
    alike: Size  # impulses of nearly one size
    alike_share: float  # of all the impulses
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
    """The rate of clumps of crossings of r, and the probability of being past it."""
    rate, mass = _clumps(law, motion, BOTH, r)
    if motion.side != BOTH:
        own_rate, mass = _clumps(law, motion, motion.side, r)
        rate = min(own_rate, rate)
    return max(rate, _lone_passages(motion, r)) if motion.alike_share else rate, mass


@lean_helper
def _lone_passages(motion: Motion, r: float) -> float:
    """The rate of impulses that pass r by themselves, which is a floor under that of clumps.

    Impulses of one size leave a density full of spikes, between which Rice's count can fall short.
    """
    h, size = motion.response, motion.alike
    extreme = h["top"] if (size.mean > 0) == (motion.side == UPPER) else h["bottom"]
    extreme = h["size"] if motion.side == BOTH else extreme
    width = math.hypot(motion.background["std"], size.spread * extreme)
    apart = motion.rate * motion.alike_share * math.exp(-2 * motion.rate * h["duration"])
    return apart * _normal((abs(size.mean) * extreme - r) / width)


@lean_helper
def _clumps(law: Law, motion: Motion, side: int, r: float) -> tuple[float, float]:
    crossings = mass = density = 0.0
    for one_side in range(UPPER if side == BOTH else side, LOWER + 1 if side == BOTH else side + 1):
        side_rate, side_mass, side_density = crossing_rate(law, motion, 1.0 - 2 * one_side, r)
        crossings, mass, density = crossings + side_rate, mass + side_mass, density + side_density
    if density <= 0 or r <= 0:
        return crossings, min(mass, 1.0)
    # A peak above r is the last of its clump if the next one falls short. Of r, the background
    # supplies core^2 hazard and the ringing the rest; each fades by its own ratio.
    memory, echo = motion.background["memory"], motion.response["echo"]
    if side != BOTH:  # the next peak of one sign is a whole period later
        memory, echo = memory * memory, echo * echo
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
