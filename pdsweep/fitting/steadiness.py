"""How the strength of a record varies."""

import math

import numpy as np
from scipy import ndimage

from pdsweep.arrays import Floats
from pdsweep.model.measured import Measured

PER_BLOCK = 40  # independent samples
STEADY_UNDER = 0.15  # of the variation


def samples_per_independent(spectrum: Measured, step: float) -> float:
    """Correlated samples say less than their number suggests."""
    density, omega = spectrum.density, spectrum.frequency
    bandwidth = np.trapezoid(density, omega) ** 2 / np.trapezoid(density**2, omega)
    return float(math.pi / (step * bandwidth))


def _blocks(values: Floats, correlated: float) -> Floats:
    size = min(math.ceil(PER_BLOCK * correlated), values.size // 10)
    return values[: values.size // size * size].reshape(-1, size)


def variation_of(values: Floats, correlated: float) -> float:
    """The std of the slowly varying variance over its mean; 0 if chance can explain it."""
    variances = np.mean((blocks := _blocks(values, correlated)) ** 2, axis=1)
    by_chance = 2 * correlated / blocks.shape[1]
    excess = (variances.var(ddof=1) / variances.mean() ** 2 - by_chance) / (1 + by_chance)
    least = max(STEADY_UNDER**2, 5 * by_chance * math.sqrt(2 / variances.size))
    return math.sqrt(excess) if excess > least else 0.0


def envelope(values: Floats, correlated: float) -> Floats:
    """The factor at each sample, with the mean square 1. Medians keep impacts out of it."""
    blocks = _blocks(np.nan_to_num(values), correlated)
    variances = ndimage.uniform_filter1d(np.median(blocks**2, axis=1), 3)
    variances = np.maximum(variances, 0.01 * variances.mean() + 1e-300)
    centres = (np.arange(variances.size) + 0.5) * blocks.shape[1]
    return np.interp(np.arange(values.size), centres, np.sqrt(variances / variances.mean()))
