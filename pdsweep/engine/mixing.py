"""The level that a mix of conditions exceeds. Their rates of exceedance add; levels never do."""

import math

import numpy as np

from pdsweep.arrays import Floats

LEAST_SHARE = 1e-5  # a condition with less counts as if it had this much
HALVINGS = 50


def rarities(shares: Floats, simulated: bool) -> Floats:
    """How many times rarer than the mix's own event each condition's levels are needed.

    Simulated ones lie further apart and stop sooner, since a rarer level costs more.
    """
    ratio, rarest = (4.0, 1) if simulated else (2.0, 4)
    least = max(shares[shares > 0].min(), LEAST_SHARE)
    return np.float_power(ratio, range(math.floor(math.log(least, ratio)), rarest + 1))


def mixed_level(levels: Floats, rarer: Floats, shares: Floats) -> Floats:
    """From the `levels` (..., condition, rarity) whose events are so many times `rarer`."""
    levels = np.maximum.accumulate(levels, axis=-1)
    # A rare level that no solver resolves lies past the last that one does.
    last = np.nanmax(levels, axis=-1, initial=-np.inf)[..., None]
    levels = np.where(np.isnan(levels) & (rarer > 1), last, levels)
    low, high = levels.min(axis=(-1, -2)), levels.max(axis=(-1, -2))
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        too_common = _relative_rates(middle, levels, -np.log(rarer)) @ shares > 1
        low, high = np.where(too_common, middle, low), np.where(too_common, high, middle)
    return high


def _relative_rates(level: Floats, levels: Floats, logs: Floats) -> Floats:
    """Each condition's rate at a level, over the one wanted. Its log is straight between `logs`."""
    after = (levels < level[..., None, None]).sum(axis=-1, keepdims=True).clip(1, logs.size - 1)
    below, above = (np.take_along_axis(levels, at, -1)[..., 0] for at in (after - 1, after))
    share = (level[..., None] - below) / np.maximum(above - below, 1e-300)
    log_rates = logs[after[..., 0] - 1] + share.clip(-99, 999) * (logs[1] - logs[0])
    return np.exp(log_rates.clip(max=50))
