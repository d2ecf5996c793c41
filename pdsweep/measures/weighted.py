"""Levels from simulated values that each stand for a rate of their own."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from pdsweep.arrays import Floats

FEWEST_TELLING = 12  # windows of equal weight that a level must rest on, at least
COVERED = 0.9  # the confidence of a verdict
SEEN = 2.0  # stds of the background, that a few hundred windows of a stratum do show
HIDDEN = 0.5  # of the wanted rate: the most that may lie in backgrounds which no window has shown


class Weighted(NamedTuple):
    """Simulated windows. Their rows are independent, and each lane is one stratum."""

    sums: Floats  # (row, sum, lane): what a measure's `counter` has counted
    rates: Floats  # (row, lane): how many times a second each window stands for
    lengths: Floats  # (row, lane): the time that each counts
    quiet: int  # how many of the first lanes have no impact
    offset: float  # the signal's value at rest, which the sums leave out


def level_exceeded(values: Floats, rates: Floats, wanted: float) -> tuple[float, float]:
    """The level that values (row, value, lane) exceed at a rate, and its standard error.

    The error is infinite while the level rests on too few windows.
    """
    rates = np.broadcast_to(rates[:, None], values.shape)
    order = np.argsort(-values, axis=None)
    ranked, passed = values.ravel()[order], np.cumsum(rates.ravel()[order])
    is_known = np.isfinite(ranked)
    middles = (passed - rates.ravel()[order] / 2)[is_known]

    def level_at(rate: float) -> float:
        return float(np.interp(rate, middles, ranked[is_known]))

    def spread_at(rate: float) -> float:
        last_needed = ranked[min(np.searchsorted(passed, rate), is_known.sum() - 1)]
        beyond = (rates * (values >= last_needed)).sum(axis=1)
        return math.sqrt(len(beyond) * beyond.var(axis=0, ddof=1).sum()) / max(beyond.sum(), rate)

    # A heavy window just under the level shows that others like it are missing above.
    level, spread = level_at(wanted), max(spread_at(wanted), spread_at(3 * wanted))
    if FEWEST_TELLING * spread**2 > 1 or not middles[0] < wanted < middles[-1]:
        return level, math.inf
    rarer, commoner = (level_at(wanted * math.exp(2 * sign * spread)) for sign in (-1, 1))
    return level, (rarer - commoner) / 4


def may_hide_in_the_background(
    values: Floats, rates: Floats, level: float, wanted: float, std: float
) -> bool:
    """Whether a rare background might take the heavier windows past a level, though none shows it.

    `std` is that of the background's own response.
    """
    if not std:
        return False
    shortfalls = (level - values) / std
    is_unseen = (rates > wanted / FEWEST_TELLING)[:, None] & (shortfalls > SEEN)
    return bool((rates[:, None] * ndtr(-shortfalls))[is_unseen].sum() > HIDDEN * wanted)


def on_side(upper: Floats, lower: Floats, side: str, offset: Floats | float) -> Floats:
    """The sizes that count on a side, from the largest x and the largest -x about the rest."""
    upper, lower = upper + offset, lower - offset
    return {"upper": upper, "lower": lower, "both": np.maximum(upper, lower)}[side]


def widening(totals: Floats) -> float:
    """The factor on a mean's standard error that keeps its upper bound true for skewed rows.

    Rows that lack the rare large one have both a low mean and a low scatter. This is the first
    term of the Edgeworth series for Student's statistic, beside Student's own factor.
    """
    count, z = totals.size, ndtri(COVERED)
    skewness = np.mean((totals - totals.mean()) ** 3) / (totals.std() ** 3 or math.inf)
    skewed = max(skewness, 0.0) * (2 * z * z + 1) / (6 * math.sqrt(count))
    return float((stdtrit(count - 1, COVERED) + skewed) / z)
