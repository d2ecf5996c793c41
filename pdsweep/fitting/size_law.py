"""Which law the impacts' sizes follow."""

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.sizes import FIXED_SPREADS, SizeLaw

CLEARLY = 5.0  # the gain in log-likelihood for which the normal law is given up
_Z = np.linspace(-6, 6, 601)


def choose_law(sizes: Floats, mean: float, spread: float, noise: float) -> str:
    """The likeliest with this mean and spread, for sizes that were measured with some noise."""
    ratio = spread / abs(mean) if mean else 0.0
    if sizes.size < 20 or not 0.25 < ratio < 3:
        return "normal"
    blur, weights = max(noise, 0.08 * spread), np.exp(-(_Z**2) / 2)
    some = sizes[:: max(1, sizes.size // 2000), None]

    def likelihood(name: str) -> float:
        misses = (some - SizeLaw(name, mean, spread).at(_Z)) / blur
        return float(np.log(np.exp(-(misses**2) / 2) @ weights + 1e-6).sum())

    scores = {name: likelihood(name) for name in ("weibull", "gamma", "lognormal")}
    scores |= {
        name: likelihood(name) + 1
        for name, own in FIXED_SPREADS.items()
        if abs(ratio / own - 1) < 0.05
    }
    scores["normal"] = likelihood("normal") + CLEARLY
    return max(scores, key=scores.__getitem__)
