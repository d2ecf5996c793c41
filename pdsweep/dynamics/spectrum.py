"""The Gaussian background: a load spectrum integrated through a structure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.modes import Modes

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_GRADED = np.r_[-(2.0 ** np.arange(40, -2, -1)), 0, 2.0 ** np.arange(-1, 41)]


@dataclass(frozen=True)
class Spectrum:
    """A one-sided density per rad/s: smooth between `knots`, and zero outside them."""

    density: Callable[[Floats], Floats]
    knots: Floats

    def quadrature(self, poles: Complexes | None = None) -> tuple[Floats, Floats]:
        """Frequencies, and the variance at each, graded so as to resolve every resonance."""
        knots = self.knots
        if poles is not None:
            offsets = poles.real[:, None] * _GRADED
            if poles.size > 4:  # past its neighbour, the neighbour's own grading takes over
                centres = np.sort(np.r_[poles.imag, knots[0], knots[-1]])
                offsets = offsets.clip(-(reach := np.diff(centres).max()), reach)
                offsets = offsets[:, ::2]
            extra = (poles.imag[:, None] + offsets).ravel()
            knots = np.unique(
                np.concatenate([knots, extra[(extra > knots[0]) & (extra < knots[-1])]])
            )
        half = (knots[1:] - knots[:-1])[:, None] / 2
        omega = (knots[:-1, None] + half * (1 + _POINTS)).ravel()
        return omega, (half * _WEIGHTS).ravel() * self.density(omega)


@dataclass(frozen=True)
class Background:
    """What the solvers need to know of one quantity's Gaussian background."""

    std: float
    slope_std: float  # of its time derivative
    bandwidth: float  # Rice's epsilon
    memory: float  # correlation between one extreme and the opposite one half a period later


def backgrounds(
    modes: Modes, spectrum: Spectrum, channels: list[tuple[int, str]]
) -> tuple[list[Background], float]:
    """The background of each (dof, quantity), and the std of the velocity an impulse adds to."""
    omega, variance = spectrum.quadrature(modes.poles)
    gain = modes.transfer(omega, [*channels, (-1, "velocity")])
    power = (gain.real**2 + gain.imag**2) * variance
    squared = omega * omega
    m0, m2, m4 = power.sum(axis=1), power @ squared, power @ squared**2
    with np.errstate(invalid="ignore", divide="ignore"):
        half_period = np.pi * np.sqrt(m0 / m2)
        memory = -(power * np.cos(half_period[:, None] * omega)).sum(axis=1) / m0
        bandwidth = np.sqrt(np.maximum(1 - (m2 / m0) * (m2 / m4), 0))
    table = np.array([np.sqrt(m0), np.sqrt(m2), bandwidth, np.maximum(memory, 0)]).T.tolist()
    return [Background(*row) for row in table[:-1]], table[-1][0]
