"""A load that is steered by the replay, for a record whose impacts have no one shape.

The record's spectrum is kept whole, so every response has its true variance. What is fitted is the
share of each octave that arrives as impacts, their rate, and how the intensity varies. So the
impacts are equivalent ones: they do to a structure what the record does, but none is in it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, signal

from pdsweep.arrays import Floats
from pdsweep.dynamics.pulse import unit_area
from pdsweep.dynamics.sizes import FIXED_SPREADS
from pdsweep.fitting.bank import Bank, octaves
from pdsweep.model.impulses import Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.measured import Measured
from pdsweep.model.records import Record
from pdsweep.model.study import Study

LONGEST_PULSE = 512  # samples
LAWS = ("rayleigh", "exponential")
WEIGHTS = np.array([0.4, 0.7, 1.2, 0.8])  # of the three levels, and of the largest value
MOST_SHARE = 0.85  # of an octave's variance, that the impacts may have


class Steered(NamedTuple):
    load: Study
    misfit: float
    rate_error: float  # one standard error of its log


class _Family:
    """Loads by their numbers: log rate, log variation, and the log of each octave's share."""

    def __init__(self, record: Record, start: Study, law: str) -> None:
        self.start, self.law, self.sign = start, law, 1 if record.describes == "force" else -1
        self.whole, self.bands = record.spectrum(), 2 * math.pi * octaves(record)
        self.step = max(1 / record.sample_rate, 2 * math.pi / (12 * self.bands[-1]))
        self.samples = int(np.clip(3 * math.pi / (self.bands[0] * self.step), 16, LONGEST_PULSE))
        self.omega = 2 * math.pi * np.fft.rfftfreq(8 * self.samples, self.step)
        # Smoothing the log passes under the narrow lines of an engine, which are no impacts.
        smooth = ndimage.gaussian_filter1d(
            np.log(self.whole.density + 1e-9 * self.whole.density.max()), 5
        )
        self.density = np.exp(np.interp(self.omega, self.whole.frequency, smooth))

    def pulse(self, shares: Floats) -> Floats:
        """The most compact pulse whose energy has these shares of the spectrum, at the rate 1."""
        share = np.exp(np.interp(np.log(self.omega + 1e-9), np.log(self.bands), shares))
        gain = np.sqrt(math.pi * share * self.density) / self.step
        cepstrum = np.fft.irfft(np.log(np.maximum(gain, 1e-3 * gain.max())))
        cepstrum[1 : cepstrum.size // 2] *= 2
        cepstrum[cepstrum.size // 2 + 1 :] = 0
        pulse = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: self.samples]
        return np.pad(pulse * signal.windows.tukey(2 * self.samples, 0.5)[self.samples :], 1)

    def load(self, numbers: Floats) -> Study:
        (rate, variation), pulse = np.exp(numbers[:2]), self.pulse(numbers[2:])
        omega, length = self.whole.frequency, (pulse.size - 1) * self.step
        transform = np.interp(
            omega, self.omega, np.abs(np.fft.rfft(pulse, 8 * self.samples)), right=0
        )
        joined = np.sinc(omega * self.step / (2 * math.pi)) ** 2  # by straight lines
        struck = (self.step * transform * joined) ** 2 / math.pi
        rest = np.maximum(self.whole.density - struck, 0.05 * self.whole.density)
        area = length * np.abs(pulse).max() / np.abs(unit_area(pulse)).max()
        impulses = Impulses(
            rate=rate,
            magnitude=area / math.sqrt(rate * (1 + FIXED_SPREADS[self.law] ** 2)),
            distribution=self.law,
            pulse=np.round(self.sign * pulse / np.abs(pulse).max(), 6) + 0.0,
            pulse_length=length,
        )
        background: Measured = self.whole.replace(density=rest)
        return self.start.replace(
            background=background, impulses=impulses, intensity=Intensity(variation=variation)
        )


def steer(record: Record, bank: Bank, start: Study) -> Steered:
    """`start` is the load that the record's separation gave, from which the search sets out."""
    variation = max(start.intensity.variation if start.intensity else 0.0, 0.2)
    rarest = 3 / record.duration
    rate = float(np.clip(start.impulses.rate, 3 * rarest, max(octaves(record)[0], 3 * rarest)))
    shares = np.full(octaves(record).size, math.log(0.15))
    prior = np.r_[math.log(rate), math.log(min(variation, 2.5)), shares]
    low = np.r_[math.log(rarest), math.log(0.05), shares - 5]
    high = np.r_[math.log(30 * rate), math.log(3), 0 * shares + math.log(MOST_SHARE)]

    def residuals(numbers: Floats, family: _Family) -> Floats:
        errors = bank.misfit(family.load(numbers)) * WEIGHTS
        penalty = np.r_[0.05, 0.3, 0 * shares + 0.02] * (numbers - prior)
        return np.r_[errors.ravel(), penalty, 0.04 * np.diff(numbers[2:])]

    def search(family: _Family, first: Floats, evaluations: int) -> optimize.OptimizeResult:
        def slopes(numbers: Floats, family: _Family) -> Floats:
            return optimize.approx_fprime(numbers, residuals, 0.03, family)

        return optimize.least_squares(
            residuals, first, slopes, (low, high), ftol=0.02, max_nfev=evaluations, args=(family,)
        )

    families = [_Family(record, start, law) for law in LAWS]
    found = [search(families[0], prior, 6)]
    found += [search(family, found[0].x, 3) for family in families[1:]]
    family, best = min(zip(families, found, strict=True), key=lambda pair: pair[1].cost)
    load, scatter = family.load(best.x), 2 * best.cost / (best.fun.size - best.x.size)
    rate_error = math.sqrt(scatter * np.linalg.inv(best.jac.T @ best.jac)[0, 0])
    return Steered(load, misfit_of(bank, load), rate_error)


def misfit_of(bank: Bank, load: Study) -> float:
    """A typical relative error of the load's levels and peaks."""
    return float(np.sqrt(np.mean((bank.misfit(load) * WEIGHTS) ** 2) / np.mean(WEIGHTS**2)))
