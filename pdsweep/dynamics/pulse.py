"""The shape of an impact that lasts a while."""

from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats


class Pulse(NamedTuple):
    """Even samples of a force whose modulus has the mean 1. A length of 0 is an ideal impulse."""

    shape: Floats
    length: float


IMPULSE = Pulse(np.zeros(2), 0.0)


def unit_area(samples: Floats) -> Floats:
    """Samples, joined by straight lines, scaled so that their modulus has the mean 1."""
    a, b = np.abs(samples[:-1]), np.abs(samples[1:])
    crosses = samples[:-1] * samples[1:] < 0
    return samples / np.mean((a + b) / 2 - crosses * a * b / (a + b + ~crosses))
