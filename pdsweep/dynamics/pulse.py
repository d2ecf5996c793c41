"""The shape of an impact that lasts a while."""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats

MOST_SAMPLES = 2**15


class Pulse(NamedTuple):
    """Even samples of a force whose modulus has the mean 1. A length of 0 is an ideal impulse."""

    shape: Floats
    length: float
    fall: float = 0.0  # the first part of `length`, which is left out of that mean
    # The steady load that takes back each impact's whole impulse before it, for as long as that
    # impact's size needs. Only the stepper can follow it.
    free_fall: float = 0.0

    @property
    def briefest(self) -> float:
        """The length of the shorter of its parts."""
        return min(self.length - self.fall, self.fall or np.inf)

    def fall_time(self, size: float) -> float:
        """How long the free fall before an impact lasts, if there is one."""
        return abs(size) / self.free_fall if self.free_fall else 0.0

    def for_size(self, size: float) -> "Pulse":
        """The one shape that an impact of a given size has, with any free fall."""
        fall = self.fall_time(size)
        return self.after_fall(fall) if fall else self._replace(free_fall=0.0)

    def after_fall(self, fall: float) -> "Pulse":
        """With a steady force before it that takes back its whole impulse."""
        count = int(min(max(128, 2 * self.shape.size) * (1 + fall / self.length), MOST_SAMPLES))
        falling = max(round(count * fall / (fall + self.length)), 1)
        own = np.interp(np.linspace(0, 1, count - falling + 1), self.times, self.shape)
        pulse, steady = np.r_[np.zeros(falling), own], np.r_[np.ones(falling), 0 * own]
        pulse = unit_area(pulse)
        shape = pulse - steady * np.trapezoid(pulse) / np.trapezoid(steady)
        # The fall is rounded to whole samples, so that the pulse keeps its own length.
        length = self.length * count / (count - falling)
        return Pulse(shape, length, length - self.length)

    @property
    def times(self) -> Floats:
        """Of its samples, as shares of its length."""
        return np.linspace(0, 1, self.shape.size)


IMPULSE = Pulse(np.zeros(2), 0.0)


def unit_area(samples: Floats) -> Floats:
    """Samples, joined by straight lines, scaled so that their modulus has the mean 1."""
    a, b = np.abs(samples[:-1]), np.abs(samples[1:])
    crosses = samples[:-1] * samples[1:] < 0
    return samples / np.mean((a + b) / 2 - crosses * a * b / (a + b + ~crosses))
