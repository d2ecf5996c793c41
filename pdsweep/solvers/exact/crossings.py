"""How often |X| starts a fresh excursion above a level.

Rice's formula with the velocity taken as Gaussian given X. Upward and downward crossings balance,
so the downward ones are counted: an impulse that carries X up through r then needs no integral.
"""

import math
from typing import NamedTuple

from pdsweep.arrays import Row
from pdsweep.compiling import kernel
from pdsweep.dynamics.searching import last_at_most
from pdsweep.solvers.exact.lone import Impacts, chance_at_top, time_past, tries_near_top
from pdsweep.solvers.law import Law, beyond, side_rows
from pdsweep.solvers.normal import LOWEST, normal_at
from pdsweep.solvers.problem import BOTH, LOWER, UPPER, Size

# Where the background makes the peaks, clumping up to this share is ignored. That keeps the plain
# Gaussian formula for a broad band, and errs on the safe side.
SLIGHT = 0.2
LIFT, CREEP_POWER = 0.1, 0.85  # fitted to simulated maxima: `benchmarks/constants.py clumping`


class Motion(NamedTuple):
    """What the law of X does not say about how X moves."""

    side: int  # whose excursions are counted
    rate: float
    jump: Size  # what an impulse adds to X itself, at once
    impacts: Impacts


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
def crossing_rate(
    law: Law, rate: float, jump: Size, sign: float, r: float
) -> tuple[float, float, float]:
    """The rate at which sign X crosses r in one direction, and the tail and density there.

    `rate` and `jump` are those of a `Motion`.
    """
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
    knocked_down = _outruns(-sign * jump.mean, jump.spread, density / mass)
    return density * falling + rate * mass * knocked_down, mass, density


@kernel
def excursions(law: Law, motion: Motion, r: float) -> tuple[float, float]:
    """The rate of clumps of crossings of r, and the probability of being past it.

    Rice's count suits a response that looks like noise. So the share of it that lone impacts make
    is held between two bounds that need no count.
    """
    impacts, side = motion.impacts, motion.side
    counted, mass, hazard = _counted(law, motion, side, r)
    if side != BOTH and r > 0:
        counted = min(counted, _counted(law, motion, BOTH, r)[0])
    if motion.rate == 0 or r <= 0 or mass <= 0:
        return counted, mass
    alone = math.exp(-2 * motion.rate * impacts.response["duration"])  # the chance of no neighbour
    share = min(max(alone * motion.rate * time_past(impacts, side, r) / mass, 0.0), 1.0)
    least = alone * motion.rate * chance_at_top(impacts, side, r)
    lone = max(share * counted, least)
    if lone > 1.01 * least:
        lone = min(lone, alone * motion.rate * _chance_near_top(motion, r, hazard))
    if r < -LOWEST * impacts.background["std"]:
        least += alone * _background_clumps(motion, r)
    return max(lone + (1 - share) * counted, least), mass


@kernel
def _chance_near_top(motion: Motion, r: float, hazard: float) -> float:
    """The most that the chance of a lone impact can be, when the background has several tries."""
    impacts, side, std = motion.impacts, motion.side, motion.impacts.background["std"]
    z = max(std * hazard, 1.5)  # the background's part of r in stds, or the best of a few tries
    swings, cycles = tries_near_top(impacts, side, max(r - z * std, std), z)
    # A narrow band repeats itself. It surely gives one cycle within one swing, and seldom more.
    sure = min(math.hypot(1.0, cycles / swings), z * math.sqrt(2 * math.pi))
    fresh = _last_of_clump(impacts.background, impacts.response, side, z * std, z / std)
    tries = sure + fresh * (math.hypot(swings, cycles) - sure)
    # The best of n tries is at most n times as likely, and on average it is higher by this.
    lift = std * _mean_of_best(tries)
    return min(tries * chance_at_top(impacts, side, r), chance_at_top(impacts, side, r - lift))


@kernel
def _mean_of_best(tries: float) -> float:
    """Of standard normal numbers: Blom's rule, with Tukey's approximation of the quantile."""
    p = (tries - 0.375) / (tries + 0.25)
    return 4.91 * (p**0.14 - (1 - p) ** 0.14)


@kernel
def _background_clumps(motion: Motion, r: float) -> float:
    background, sides = motion.impacts.background, 2 if motion.side == BOTH else 1
    z = r / background["std"]
    beyond, density = normal_at(-z)
    crossings = density * background["slope_std"] / (background["std"] * math.sqrt(2 * math.pi))
    hazard = density / (beyond * background["std"])
    last = _last_of_clump(background, motion.impacts.response, motion.side, r, hazard)
    return sides * crossings * last


@kernel
def _counted(law: Law, motion: Motion, side: int, r: float) -> tuple[float, float, float]:
    """Rice's count corrected for clumps, the probability of being past r, and its hazard."""
    crossings = mass = density = 0.0
    for one_side in range(UPPER if side == BOTH else side, LOWER + 1 if side == BOTH else side + 1):
        sign = 1.0 - 2 * one_side
        side_rate, side_mass, side_density = crossing_rate(law, motion.rate, motion.jump, sign, r)
        crossings, mass, density = crossings + side_rate, mass + side_mass, density + side_density
    if density <= 0 or r <= 0:
        return crossings, min(mass, 1.0), 0.0
    hazard, background = density / mass, motion.impacts.background
    crossings *= _last_of_clump(background, motion.impacts.response, side, r, hazard)
    shaken = min(r, background["std"] ** 2 * hazard)
    if shaken < r:
        # A slow creep back through r is crossed many times by the background, and counts once.
        rippling = background["slope_std"] / math.sqrt(2 * math.pi) * (shaken / r) ** CREEP_POWER
        creeping = motion.impacts.response["creep"] * (r - shaken)
        crossings = min(crossings, density * (creeping + rippling))
    return crossings, min(mass, 1.0), hazard


@kernel
def _last_of_clump(background: Row, response: Row, side: int, r: float, hazard: float) -> float:
    """The chance that a peak above r is the last of its clump, because the next one falls short.

    Of r, the background supplies std^2 hazard and the ringing the rest. Each fades at its own pace.
    """
    memory, echo, std = background["memory"], response["echo"], background["std"]
    if side != BOTH:  # the next peak of one sign is a whole period later
        memory, echo = memory * memory, echo * echo
    shaken = min(r, std * std * hazard)
    ringing = r - shaken
    kept = (memory * shaken + echo * ringing) / r
    if kept <= 0.01:
        return 1.0
    # A long ringing gives the background's ripple several tries to lift a later peak past r.
    ripple = std * math.sqrt(max(1 - memory * memory, 0.0))
    tries = 1 + ripple / ((1 - echo) * ringing + 1e-3 * ripple + 1e-300)
    lift = LIFT * ringing / r * ripple * math.sqrt(2 * math.log(tries))
    last = _outruns((1 - kept) * r - lift, ripple, hazard / kept)
    return min(1.0, last / (1 - SLIGHT * shaken / r))
