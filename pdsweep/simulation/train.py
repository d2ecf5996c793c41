"""One member's train of impacts, and the random numbers of all its inputs.

They are keyed by (seed, member, stream, segment) alone. So a cell's numbers do not depend on what
else is simulated, and designs are compared under the same draws.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.batch import Loads
from pdsweep.dynamics.sizes import STEADY, Intensity

BACKGROUND_STREAM, IMPULSE_STREAM, INTENSITY_STREAM, WINDOW_STREAM = range(4)


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def unit_gaps(random: np.random.Generator, variation: float, shape: Any) -> Floats:
    """Gamma-distributed times between impacts, with the mean 1 and a std of `variation`."""
    if variation == 1:
        return np.asarray(random.standard_exponential(shape))
    return np.asarray(random.standard_gamma(variation**-2, shape) * variation**2)


class Train:
    """Impulses from the time `start` on, drawn as they are needed."""

    BATCH = 256

    def __init__(self, seed: int, member: int, loads: Loads, cell: int, start: float) -> None:
        self._random = generator(seed, member, IMPULSE_STREAM)
        self._rate, self._law = loads.rate[cell], loads.law(cell)
        self._variation = loads.gap_variation[cell]
        self.start, self._last = start, start if self._rate else math.inf
        self.times, self.sizes = np.empty(0), np.empty(0)

    def reach(self, time: float) -> None:
        """Draw until `times` holds every impulse up to `time`."""
        times, sizes = [self.times], [self.sizes]
        while self._last <= time:
            gaps = unit_gaps(self._random, self._variation, self.BATCH)
            times.append(self._last + np.cumsum(gaps) / self._rate)
            sizes.append(self._law.at(self._random.standard_normal(self.BATCH)))
            self._last = times[-1][-1]
        if len(times) > 1:
            self.times, self.sizes = np.concatenate(times), np.concatenate(sizes)

    def forget(self, count: int) -> None:
        self.times, self.sizes = self.times[count:], self.sizes[count:]


class IntensityHistory:
    """One member's intensity: a fresh factor for each spell of a given length."""

    BATCH = 1024

    def __init__(self, seed: int, member: int, intensity: Intensity, length: float) -> None:
        self._key, self._intensity, self.length = (seed, member), intensity, length
        self.is_steady = intensity == STEADY
        self._batch = lru_cache(maxsize=4)(self._draw)

    def _draw(self, batch: int) -> Floats:
        random = generator(*self._key, INTENSITY_STREAM, batch)
        return self._intensity.at(random.standard_normal(self.BATCH))

    def at(self, times: Floats) -> Floats:
        """The factor at each time. The run-in has that of the first spell."""
        factors = np.ones(times.size)
        if not self.is_steady:
            batches, within = np.divmod((times.clip(0) / self.length).astype(int), self.BATCH)
            for batch in np.unique(batches):
                factors[batches == batch] = self._batch(int(batch))[within[batches == batch]]
        return factors
