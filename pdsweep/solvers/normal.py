"""The standard normal law for inner loops, where `erfc` is ten times slower than a table."""

import math

import numpy as np
from scipy.special import ndtr

from pdsweep.compiling import kernel

LOWEST, HIGHEST, _PER_UNIT = -12.0, 8.5, 64
_Z = LOWEST + np.arange(int((HIGHEST - LOWEST) * _PER_UNIT) + 2) / _PER_UNIT
_CDF, _PDF = ndtr(_Z), np.exp(-0.5 * _Z**2) / math.sqrt(2 * math.pi)


@kernel(hot=True)
def normal_at(z: float) -> tuple[float, float]:
    """The cdf and the pdf, by Taylor's series from the nearest entry. z is held within range."""
    z = min(max(z, LOWEST), HIGHEST)
    at = np.uint64((z - LOWEST) * _PER_UNIT + 0.5)
    z0 = LOWEST + at / _PER_UNIT
    d = z - z0
    a, b, c = -z0 * d, 0.5 * (z0 * z0 - 1) * d * d, z0 * (3 - z0 * z0) * d * d * d / 6
    return _CDF[at] + _PDF[at] * d * (1 + a / 2 + b / 3 + c / 4), _PDF[at] * (1 + a + b + c)
