"""The state in which a pulse of unit area leaves each mode."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.compiling import kernel
from pdsweep.dynamics.pulse import Pulse


@dataclass(frozen=True)
class Forced:
    """Modal states at even times during a pulse. An ideal impulse has one time, 0."""

    length: float
    states: Complexes  # (time, mode)
    force: Floats  # at those times. It is 0 at both ends, so that a response never jumps

    @property
    def final(self) -> Complexes:
        return self.states[-1]


def force_modes(poles: Complexes, pulse: Pulse) -> Forced:
    """Solve z' = pole z + p(t) exactly, for p linear between the pulse's samples."""
    shape, length = pulse.shape, pulse.length
    if length == 0:
        return Forced(0.0, np.ones((1, poles.size), complex), np.zeros(1))
    fewest = 512 if pulse.fall else max(512, 8 * shape.size)
    wanted = min(max(40 * float(np.abs(poles).max()) * length, fewest), 16384)
    force = _finer(shape, math.ceil(wanted / (shape.size - 1))) / length
    states = drive_modes(poles, force, length / (force.size - 1))
    force[0] = force[-1] = 0.0
    return Forced(length, states, force)


@kernel
def _finer(samples: Floats, parts: int) -> Floats:
    """With each straight piece cut into some parts."""
    finer = np.empty((samples.size - 1) * parts + 1)
    for i in range(samples.size - 1):
        for k in range(parts):
            finer[i * parts + k] = samples[i] + k / parts * (samples[i + 1] - samples[i])
    finer[-1] = samples[-1]
    return finer


@kernel
def drive_modes(poles: Complexes, force: Floats, step: float) -> Complexes:
    """The states (time, mode) of z' = pole z + force from rest; the force is straight between."""
    states = np.zeros((force.size, poles.size), np.complex128)
    for k in range(poles.size):
        x = poles[k] * step
        turn, z = cmath.exp(x), 0j
        if abs(x) < 1e-2:  # where the closed forms cancel
            ramp = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))
        else:
            ramp = ((turn - 1) / x - 1) / x
        first, second = step * (1 + x * ramp - ramp), step * ramp
        for i in range(1, force.size):
            z = turn * z + first * force[i - 1] + second * force[i]
            states[i, k] = z
    return states
