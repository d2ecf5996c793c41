"""A spectrum in space, as a moving vessel or vehicle meets it in time."""

import math

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.units import GRAVITY


def driven_over(road: Spectrum, speed: float) -> Spectrum:
    """`road` is per rad/m."""
    return Spectrum(lambda omega: road.density(omega / speed) / speed, road.knots * speed)


def through_rao(sea: Spectrum, frequency: Floats, amplitude: Floats) -> Spectrum:
    """The motion of a vessel whose response per unit wave is tabulated, and zero outside that."""
    knots = np.union1d(sea.knots, frequency.clip(sea.knots[0], sea.knots[-1]))
    return Spectrum(
        lambda omega: np.interp(omega, frequency, amplitude, 0, 0) ** 2 * sea.density(omega), knots
    )


def encountered(sea: Spectrum, speed: float, heading: float) -> Spectrum:
    """A wave of frequency w is met at |w - a w^2|, where a = speed cos(heading) / g."""
    a, (low, high) = speed * math.cos(math.radians(heading)) / GRAVITY, sea.knots[[0, -1]]
    if abs(a) * high < 1e-12:
        return sea

    def density(met: Floats) -> Floats:
        total = np.zeros(met.shape)
        # In following seas three waves share a frequency: two that overtake, and one overtaken.
        for sign, far in [(1, False), (1, True), (-1, True)] if a > 0 else [(1, False)]:
            with np.errstate(invalid="ignore"):
                slope = np.sqrt(1 - 4 * a * sign * met)  # d met / d w
            wave = (1 + slope) / (2 * a) if far else 2 * met / (1 + slope)
            inside = (wave > low) & (wave < high) & (slope > 0)
            total[inside] += sea.density(wave[inside]) / slope[inside]
        return total

    knots = np.abs(sea.knots - a * sea.knots**2)
    if a > 0:  # the density is infinite where the slope is 0, so panels halve towards there
        turning = 1 / (4 * a)
        close = turning * (1 - 0.5 ** np.arange(44))
        top = max(knots.max(), turning) if low < 2 * turning < high else knots.max()
        bottom = 0.0 if low < 4 * turning < high else knots.min()
        knots = np.r_[knots, close, turning].clip(bottom, top)
    return Spectrum(density, np.unique(knots))
