"""How fast a structure moves under its load, and how long it takes to forget."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdsweep.dynamics.linearisation import linearise
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Channels, Modes
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import OutOfReach

CREEP = 0.03  # a decay that is this much slower than any ringing's is not waited for


def decay_time_of(modes: Modes) -> float:
    decay, rings = -modes.poles.real, modes.poles.imag > 0
    return float(1 / max(decay.min(), CREEP * decay[rings].min() if rings.any() else 0.0))


class TimeScales:
    """Those of the structure's linearisation under its background. Rates are in rad/s."""

    def __init__(self, mechanics: Mechanics, spectrum: Spectrum) -> None:
        if not (linearised := linearise(mechanics, spectrum)):
            raise OutOfReach("the background alone may free the mass from its spring")
        self._linear, self._links = linearised.mechanics, mechanics.links
        self.modes = modes = linearised.mechanics.modes()
        self.omega, self._variance = spectrum.quadrature(modes.poles)
        decay, rings = -modes.poles.real, modes.poles.imag > 0
        self.fastest = float(np.abs(modes.poles).max())
        self.decay_time = decay_time_of(modes)
        self.creeps = not rings[decay.argmin()]
        self.period = 2 * math.pi / math.exp(np.log(np.abs(modes.poles)).mean())

    @cached_property
    def stretch_stds(self) -> np.ndarray:
        """Those of each link under the background."""
        across = np.array([link.across for link in self._links])
        modes = replace(self._linear, report=across, tangent=None).modes()
        gains = modes.transfer(self.omega, [(link, "displacement") for link in range(len(across))])
        return np.asarray(np.sqrt(np.abs(gains) ** 2 @ self._variance))

    def powers(self, channels: Channels) -> np.ndarray:
        """Each channel's variance under the background, at each of `omega`."""
        return np.abs(self.modes.transfer(self.omega, channels)) ** 2 * self._variance
