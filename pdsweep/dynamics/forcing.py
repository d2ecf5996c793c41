"""The state in which a pulse of unit area leaves each mode."""

import cmath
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
    shape, length, _ = pulse
    if length == 0:
        return Forced(0.0, np.ones((1, poles.size), complex), np.zeros(1))
    wanted = np.clip(
        40 * np.abs(poles).max() * length, 512 if pulse.fall else max(512, 8 * shape.size), 16384
    )
    steps = (shape.size - 1) * int(np.ceil(wanted / (shape.size - 1)))
    step = length / steps
    force = np.interp(np.linspace(0, 1, steps + 1), np.linspace(0, 1, shape.size), shape) / length
    return Forced(length, drive_modes(poles, force, step), np.pad(force[1:-1], 1))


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
