"""One member's Poisson train, and the random numbers of all its inputs.

They are keyed by (seed, member, stream, segment) alone. So a cell's numbers do not depend on what
else is simulated, and designs are compared under the same draws.
"""

import math

import numpy as np

from pdsweep.dynamics.case import Loads

BACKGROUND_STREAM, IMPULSE_STREAM = range(2)


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class Train:
    """Impulses from the time `start` on, drawn as they are needed."""

    BATCH = 256

    def __init__(self, seed: int, member: int, loads: Loads, cell: int, start: float) -> None:
        self._random = generator(seed, member, IMPULSE_STREAM)
        self._rate, self._mean, self._spread = (
            loads.rate[cell],
            loads.mean[cell],
            loads.spread[cell],
        )
        self.start, self._last = start, start if self._rate else math.inf
        self.times, self.sizes = np.empty(0), np.empty(0)

    def reach(self, time: float) -> None:
        """Draw until `times` holds every impulse up to `time`."""
        times, sizes = [self.times], [self.sizes]
        while self._last <= time:
            times.append(
                self._last + np.cumsum(self._random.standard_exponential(self.BATCH)) / self._rate
            )
            sizes.append(self._mean + self._spread * self._random.standard_normal(self.BATCH))
            self._last = times[-1][-1]
        if len(times) > 1:
            self.times, self.sizes = np.concatenate(times), np.concatenate(sizes)

    def forget(self, count: int) -> None:
        self.times, self.sizes = self.times[count:], self.sizes[count:]
