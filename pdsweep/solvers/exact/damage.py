"""Fatigue damage by Rychlik's bound, from the rate N of crossings of each signed level.

With u(n) < v(n) the levels at which N = n, the damage rate is the integral of ((v - u) / 2)^m dn.
"""

import math

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.compiling import kernel
from pdsweep.solvers.exact.crossings import Motion, crossing_rate
from pdsweep.solvers.law import Law, reach
from pdsweep.solvers.linear import LinearChannel

POINTS = 257
LEVEL, RATE = range(2)
# Past these, rainflow counts of simulated records put the amplitude more than 10% under the bound:
# see `benchmarks/constants.py damage`.
BROAD = 0.85  # Rice's epsilon of the background
DAMPED, DAMPED_BOTH_WAYS = 0.35, 0.7  # the ratio of successive peaks after an impact


@kernel
def tabulate(law: Law, motion: Motion, curve: Floats) -> None:
    """Fill (LEVEL or RATE, point), at levels that are closest within the background's core."""
    far = math.asinh(reach(law) / law.core)
    for i in range(POINTS):
        level = law.core * math.sinh(far * (2 * i / (POINTS - 1) - 1))
        curve[LEVEL, i] = level
        sign = math.copysign(1.0, level)
        curve[RATE, i] = crossing_rate(law, motion.rate, motion.jump, sign, abs(level))[0]


@kernel
def _level_at(curve: Floats, inner: int, outer: int, n: float) -> float:
    high, low = curve[RATE, inner], max(curve[RATE, outer], 1e-300)
    share = math.log(high / n) / math.log(high / low) if high > low else 0.0
    return curve[LEVEL, inner] + min(max(share, 0.0), 1.0) * (
        curve[LEVEL, outer] - curve[LEVEL, inner]
    )


@kernel
def _damage_rate(curve: Floats, most: int, exponent: float) -> float:
    """Walk outwards on both sides from the level that is crossed `most`."""
    up, down, n, total = most, most, curve[RATE, most], 0.0
    for _ in range(POINTS):
        if not (n > 0 and down > 0 and up < POINTS - 1):
            break
        above, below = curve[RATE, up + 1], curve[RATE, down - 1]
        fewer = min(max(above, below), n)
        high = _level_at(curve, up, up + 1, (n + fewer) / 2)
        low = _level_at(curve, down, down - 1, (n + fewer) / 2)
        total += (n - fewer) * ((high - low) / 2) ** exponent
        n, up, down = fewer, up + int(above >= below), down - int(above < below)
    return np.nan if math.isnan(n) else total


@kernel
def damage_rates(curves: Floats, exponent: float) -> Floats:
    rates = np.empty(len(curves))
    for cell in range(len(curves)):
        rates[cell] = _damage_rate(curves[cell], int(np.argmax(curves[cell, RATE])), exponent)
    return rates


def is_loose(channel: LinearChannel, damage: Floats, exponent: float) -> Bools:
    """Whether the bound may be well over the rainflow count."""
    loads, background = channel.batch.loads, channel.backgrounds[channel.batch.group_of_cell]
    cycles = background["slope_std"] / (2 * math.pi * background["std"])
    shaken = cycles * (math.sqrt(2) * background["std"]) ** exponent * math.gamma(1 + exponent / 2)
    echo = channel.responses.facts["echo"][channel.system_of_cell]
    both_ways = (loads.distribution == 0) & (loads.spread > np.abs(loads.mean))
    damped = echo < np.where(both_ways, DAMPED_BOTH_WAYS, DAMPED)
    return (damped & (shaken < 0.9 * damage)) | (
        (background["bandwidth"] > BROAD) & (shaken > 0.1 * damage)
    )
