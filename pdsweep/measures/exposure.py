"""What adds up over time: a person's exposure, and a part's fatigue."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.weighting import WEIGHTINGS
from pdsweep.errors import InputError
from pdsweep.measures import keys
from pdsweep.measures.base import BaseMeasure, Results
from pdsweep.measures.keys import number, seconds, time_details, weighting_in_words, word
from pdsweep.measures.moments import Moment
from pdsweep.quantities import QUANTITY_UNITS
from pdsweep.solvers.problem import Status
from pdsweep.units import Unit, argument

# Stds of the log of the equivalent amplitude. It is at most 3% under rainflow counting, and where
# the bound is flagged as loose it may be 25% off, which is taken as two stds.
DAMAGE_ERROR, LOOSE_DAMAGE_ERROR = 0.024, 0.11


def power_mean(values: Any, shares: Any, power: float) -> Any:
    return (values**power @ shares) ** (1 / power)


@dataclass(frozen=True, kw_only=True)
class Rms(Moment):
    """The root mean square, perhaps of a frequency-weighted acceleration."""

    name, best_solver_only, solvers = "rms", True, ("exact",)
    weighting: str | None = word([*WEIGHTINGS, "none"])
    vector: str | None = keys.vector()

    def sources(self) -> tuple[str, ...]:
        return ("mean", "variance")

    def question(self) -> dict[str, Any]:
        return {"weighting": self.weighting}

    def value(self, results: Results) -> Any:
        return np.sqrt(results["mean"] ** 2 + results["variance"])

    def mixed(self, values: Any, shares: Any) -> Any:
        return power_mean(values, shares, 2)

    def details(self) -> list[str]:
        return weighting_in_words(self.weighting)


@dataclass(frozen=True, kw_only=True)
class Dose(Rms):
    """The vibration dose value of ISO 2631-1: the fourth root of the integral of a^4."""

    name, accumulates = "dose", True
    duration: float | None = seconds()

    def sources(self) -> tuple[str, ...]:
        return ("mean", "variance", "skewness", "kurtosis")

    def value(self, results: Results) -> Any:
        mean, variance, skewness, kurtosis = (results[name] for name in self.sources())
        fourth = kurtosis * variance**2 + 4 * mean * skewness * variance**1.5
        return (self.duration * (fourth + mean**2 * (6 * variance + mean**2))) ** 0.25

    def mixed(self, values: Any, shares: Any) -> Any:
        return power_mean(values, shares, 4)

    def unit(self, shown: Unit, si: str) -> Unit:
        length, _, time = si.partition("/")
        return Unit(length + {"": " s^0.25", "s": "/s^0.75", "s²": "/s^1.75"}[time])

    def details(self) -> list[str]:
        return [*super().details(), *time_details(self.duration)]


@dataclass(frozen=True, kw_only=True)
class Damage(BaseMeasure):
    """The expected sum of a power of the rainflow amplitudes within the duration."""

    name, number_key, best_solver_only = "damage", "exponent", True
    solvers, accumulates = ("exact",), True
    exponent: float = number(1, 16)
    duration: float | None = seconds()

    def __post_init__(self) -> None:
        if self.exponent is None:
            raise InputError(
                "measure damage: give the S-N curve's slope, from 1 to 16, as exponent=5."
            )
        super().__post_init__()

    def sources(self) -> tuple[str, ...]:
        return ("damage_rate",)

    def question(self) -> dict[str, Any]:
        return {"exponent": self.exponent}

    def value(self, results: Results) -> Any:
        return self.duration * results["damage_rate"]

    @property
    def power(self) -> float:
        return self.exponent

    def error(self, results: Results) -> Floats:
        tight = results["status"] == Status.OK
        return self.power * np.where(tight, DAMAGE_ERROR, LOOSE_DAMAGE_ERROR)

    def mixed(self, values: Any, shares: Any) -> Any:
        return power_mean(values, shares, 1)

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit(f"({si})^{self.exponent:g}")

    def details(self) -> list[str]:
        return [f"at exponent {self.exponent:g}", *time_details(self.duration)]


@dataclass(frozen=True, kw_only=True)
class Miner(Damage):
    """Miner's sum, for a part that survives some `cycles` of the amplitude `strength`."""

    name, adds_over_cases = "miner", True
    strength: Any = None  # in SI, once the quantity is known
    cycles: float = number(1, 1e15)

    def __post_init__(self) -> None:
        if None in (self.exponent, self.strength, self.cycles):
            raise InputError(
                "measure miner: give the S-N curve's slope and one point on it, as exponent=6.4 "
                "strength=12g cycles=2e7."
            )
        super().__post_init__()
        if self.quantity:
            strength = argument(
                "measure miner, strength", self.strength, QUANTITY_UNITS[self.quantity]
            )
            if np.ndim(strength) or not 0 < strength < np.inf:
                raise InputError("measure miner, strength: give one amplitude above 0.")
            object.__setattr__(self, "strength", float(strength))

    def value(self, results: Results) -> Any:
        return super().value(results) / (self.cycles * self.strength**self.exponent)

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit("")

    def __str__(self) -> str:
        added = ", added over the cases" * (self.cases == "added")
        return f"Miner's sum for {self.subject} {' '.join(self.details())}{added}"
