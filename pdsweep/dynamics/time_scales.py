"""How fast a structure moves under its load, and how long it takes to forget."""

import math

import numpy as np

from pdsweep.dynamics.linearisation import linearise
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Channels
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import OutOfReach

CREEP = 0.03  # a decay that is this much slower than any ringing's is not waited for


class TimeScales:
    """Those of the structure's linearisation under its background. Rates are in rad/s."""

    def __init__(self, mechanics: Mechanics, spectrum: Spectrum) -> None:
        if not (linearised := linearise(mechanics, spectrum)):
            raise OutOfReach("the background alone may free the mass from its spring")
        self.modes = modes = linearised.mechanics.modes()
        self.omega, self._variance = spectrum.quadrature(modes.poles)
        decay, rings = -modes.poles.real, modes.poles.imag > 0
        self.fastest = float(np.abs(modes.poles).max())
        self.decay_time = 1 / max(decay.min(), CREEP * decay[rings].min() if rings.any() else 0.0)
        self.creeps = not rings[decay.argmin()]
        self.period = 2 * math.pi / math.exp(np.log(np.abs(modes.poles)).mean())

    def powers(self, channels: Channels) -> np.ndarray:
        """Each channel's variance under the background, at each of `omega`."""
        return np.abs(self.modes.transfer(self.omega, channels)) ** 2 * self._variance
