"""A load's spectrum, and the frequencies at which to integrate it through a structure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# Panels double in width away from a resonance, in units of its decay rate.
_GRADED = np.r_[-(2.0 ** np.arange(40, -2, -1)), 0, 2.0 ** np.arange(-1, 41)]
FEW_MODES = 4


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A one-sided density per rad/s: smooth between `knots`, and zero outside them."""

    density: Callable[[Floats], Floats]
    knots: Floats

    def times(self, factor: float) -> "Spectrum":
        """The spectrum of the load multiplied by a factor."""
        return Spectrum(lambda omega: factor**2 * self.density(omega), self.knots)

    def quadrature(self, poles: Complexes | None = None) -> tuple[Floats, Floats]:
        """Frequencies, and the variance at each, graded so as to resolve every resonance."""
        return self.quadratures(np.empty((1, 0), complex) if poles is None else poles[None])[:2]

    def quadratures(self, poles: Complexes) -> tuple[Floats, Floats, Ints]:
        """`quadrature` for each row of `poles`, end to end; and where each begins and ends."""
        knots, is_crowded = self.knots, poles.shape[1] > FEW_MODES
        grades = _GRADED[::2] if is_crowded else _GRADED
        # Edges that lie far outside the spectrum would only be clipped to its ends.
        farthest = 4 * poles.imag.max(initial=knots[-1]) / np.abs(poles.real).min(initial=np.inf)
        offsets = poles.real[..., None] * grades[np.abs(grades) <= farthest]
        if is_crowded:  # past its neighbour, the neighbour's own grading takes over
            centres = np.sort(np.c_[poles.imag, np.tile(knots[[0, -1]], (len(poles), 1))])
            reach = np.diff(centres).max(axis=1)[:, None, None]
            offsets = offsets.clip(-reach, reach)
        extra = (poles.imag[..., None] + offsets).reshape(len(poles), -1).clip(knots[0], knots[-1])
        edges = np.sort(np.hstack([np.broadcast_to(knots, (len(poles), knots.size)), extra]))
        widths = np.diff(edges)
        low, half = edges[:, :-1][widths > 0], widths[widths > 0] / 2
        omega = (low[:, None] + half[:, None] * (1 + _POINTS)).ravel()
        bounds = _POINTS.size * np.append(0, np.cumsum((widths > 0).sum(axis=1)))
        return omega, (half[:, None] * _WEIGHTS).ravel() * self.density(omega), bounds
