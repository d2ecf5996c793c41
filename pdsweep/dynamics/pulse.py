"""Impacts that last a while: the state in which a pulse of unit area leaves each mode."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats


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


@dataclass(frozen=True)
class Forced:
    """Modal states at even times during a pulse. An ideal impulse has one time, 0."""

    length: float
    states: Complexes  # (time, mode)

    @property
    def final(self) -> Complexes:
        return self.states[-1]


def force_modes(poles: Complexes, pulse: Pulse) -> Forced:
    """Solve z' = pole z + p(t) exactly, for p linear between the pulse's samples."""
    shape, length = pulse
    if length == 0:
        return Forced(0.0, np.ones((1, poles.size), complex))
    wanted = np.clip(40 * np.abs(poles).max() * length, max(512, 8 * shape.size), 16384)
    steps = (shape.size - 1) * int(np.ceil(wanted / (shape.size - 1)))
    step = length / steps
    force = np.interp(np.linspace(0, 1, steps + 1), np.linspace(0, 1, shape.size), shape) / length
    x = poles * step
    small = np.abs(x) < 1e-3  # where the closed forms cancel
    held = np.where(small, 1 + x / 2 + x**2 / 6 + x**3 / 24, np.expm1(x) / x)
    ramp = np.where(small, 1 / 2 + x / 6 + x**2 / 24 + x**3 / 120, (held - 1) / x)
    states = np.zeros((steps + 1, poles.size), complex)
    states[1:] = step * (np.outer(force[:-1], held - ramp) + np.outer(force[1:], ramp))
    # The recurrence z[i] += exp(x) z[i - 1], by doubling.
    shift = 1
    while shift <= steps:
        states[shift:] += np.exp(x * shift) * states[:-shift]
        shift *= 2
    return Forced(length, states)
