"""The law of an impact's size, and of the factor by which the whole load slowly varies."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pdsweep.arrays import Floats

DISTRIBUTIONS = ("normal", "lognormal", "weibull", "gamma", "uniform", "exponential", "rayleigh")
FIXED_SPREADS = {"exponential": 1.0, "rayleigh": math.sqrt(4 / math.pi - 1)}  # over the mean
_Z = np.arange(-9, 26, 0.01)


class SizeLaw(NamedTuple):
    """A law by its mean and std. A negative mean mirrors it, and draws are held at `largest`."""

    distribution: str
    mean: float
    spread: float
    largest: float = math.inf

    @property
    def is_plain_normal(self) -> bool:
        return self.distribution == "normal" and self.largest > abs(self.mean) + 9 * self.spread

    @property
    def unit(self) -> float:
        """A typical size, with the law's sign."""
        return math.copysign(math.hypot(self.mean, self.spread), self.mean) or 1.0

    def in_units(self) -> "SizeLaw":
        """The law of the size over `unit`, rounded so that laws of one shape compare equal."""
        ratios = (abs(value / self.unit) for value in self[1:])
        return SizeLaw(self.distribution, *(float(f"{ratio:.11g}") for ratio in ratios))

    def at(self, z: Floats) -> Floats:
        """The size that is as rare as each standard normal number."""
        if self.distribution == "normal":
            sizes = self.mean + self.spread * z
        else:
            sizes = self.mean * _with_unit_mean(self.distribution, self.spread / abs(self.mean), z)
        return sizes.clip(-self.largest, self.largest)

    def moments(self) -> Floats:
        """The means of the size's first four powers."""
        return _moments(self.in_units()) * self.unit ** np.arange(1, 5)


def _with_unit_mean(distribution: str, ratio: float, z: Floats) -> Floats:
    if distribution == "lognormal":
        variance = math.log1p(ratio * ratio)
        return np.exp(math.sqrt(variance) * z - variance / 2)
    if distribution == "uniform":
        return 1 + math.sqrt(3) * ratio * special.erf(z / math.sqrt(2))
    if distribution == "gamma":
        shape, tail = ratio**-2, special.ndtr(-np.abs(z))
        upper, values = z > 0, np.empty(z.shape)
        values[upper] = special.gammainccinv(shape, tail[upper])
        values[~upper] = special.gammaincinv(shape, tail[~upper])
        return values / shape
    power = {"exponential": 1.0, "rayleigh": 0.5}.get(distribution) or _weibull_power(ratio)
    return (-special.log_ndtr(-z)) ** power / math.gamma(1 + power)


@lru_cache(maxsize=256)
def _weibull_power(ratio: float) -> float:
    """One over the shape at which the std is `ratio` times the mean."""
    from scipy.optimize import brentq  # it loads slowly

    wanted = math.log1p(ratio * ratio)
    return brentq(
        lambda x: math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x) - wanted, 0, 10, xtol=1e-15
    )


@lru_cache(maxsize=4096)
def _moments(law: SizeLaw) -> Floats:
    weights = np.exp(-(_Z**2) / 2)
    return law.at(_Z) ** np.arange(1, 5)[:, None] @ weights / weights.sum()


class Intensity(NamedTuple):
    """`factors` with their `shares` of the time; or one whose square is gamma, with mean 1."""

    variation: float = 0.0  # the std of that square
    factors: tuple[float, ...] = (1.0,)
    shares: tuple[float, ...] = (1.0,)

    def at(self, z: Floats) -> Floats:
        """The factor that is as rare as each standard normal number."""
        if self.variation:
            return np.sqrt(_with_unit_mean("gamma", self.variation, z))
        order = np.argsort(self.factors)
        passed = np.searchsorted(np.cumsum(np.take(self.shares, order))[:-1], special.ndtr(z))
        return np.take(self.factors, order)[passed]

    def mean_power(self, power: float) -> float:
        if self.variation:
            shape = self.variation**-2
            return float(special.poch(shape, power / 2) / shape ** (power / 2))
        return float(np.power(self.factors, power) @ self.shares)

    def moments(self) -> Floats:
        """The means of the factor's first four powers."""
        return np.array([self.mean_power(power) for power in range(1, 5)])

    def steps(self, spacing: float) -> tuple[Floats, Floats]:
        """Factors and their shares. A gamma law is taken at even steps of a normal number."""
        if not self.variation:
            return np.array(self.factors), np.array(self.shares)
        z = np.arange(-4, 6.7, spacing)
        return self.at(z), np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()


STEADY = Intensity()
