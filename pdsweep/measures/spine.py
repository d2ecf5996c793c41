"""The load on a seated person's lumbar spine, after ISO 2631-5."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.measures.base import BaseMeasure, Results
from pdsweep.measures.exposure import power_mean
from pdsweep.measures.keys import number, seconds, time_details, word
from pdsweep.units import Unit, time_in_words

STRESS = {"male": 29e3, "female": 25e3}  # in Pa for each m/s²: of an 82 kg man and a 64 kg woman
STRENGTH = 6.75e6  # in Pa, at the age of 0
INJURY = {"male": (1.613, 2.799), "female": (0.959, 3.709)}  # the scale and the shape of its law
WEAKENING = {"male": 52e3, "female": 39e3}  # in Pa a year


@dataclass(frozen=True, kw_only=True)
class SpineMeasure(BaseMeasure):
    """It adds up in the sixth power of the crests, which only simulation gives."""

    best_solver_only, solvers, accumulates = True, (), True
    weighting = "spine"
    quantity: str | None = word(["absolute-acceleration"], "absolute-acceleration")
    sex: str = word(STRESS, "male")

    def sources(self) -> tuple[str, ...]:
        return ("crest_rate",)

    def _dose(self, results: Results, duration: float | None) -> Any:
        return 1.07 * STRESS[self.sex] * (duration * results["crest_rate"]) ** (1 / 6)

    def mixed(self, values: Any, shares: Any) -> Any:
        return power_mean(values, shares, 6)

    def _of_whom(self) -> str:
        where = "" if self.dof is None else f" at dof {self.dof}"
        return {"male": "an 82 kg man", "female": "a 64 kg woman"}[self.sex] + where


@dataclass(frozen=True, kw_only=True)
class Spine(SpineMeasure):
    """The compression dose."""

    name = "spine"
    duration: float | None = seconds()

    def value(self, results: Results) -> Any:
        return self._dose(results, self.duration)

    def si_unit(self, si: str) -> str:
        return "Pa"

    def shown_unit(self, shown: Unit, si: str) -> Unit:
        return Unit("MPa", 1e6)

    def __str__(self) -> str:
        return " ".join([f"spinal dose of {self._of_whom()}", *time_details(self.duration)])


@dataclass(frozen=True, kw_only=True)
class SpineRisk(SpineMeasure):
    """The risk factor R, of a daily `exposure` on some `days` a year, for `years` from an `age`."""

    name = "spine-risk"
    exposure: float | None = seconds()
    days: float = number(1, 366, default=120.0)
    years: float = number(1, 60, default=20.0)
    age: float = number(10, 80, default=20.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.years % 1 or self.age + self.years > 100:
            raise InputError(
                f"measure {self.name}: give whole years, which end before the age of 100."
            )
        if (self.exposure or 0) > 86400:
            raise InputError(f"measure {self.name}: give a day's exposure, such as exposure=2h.")

    def value(self, results: Results) -> Any:
        ages = self.age + np.arange(self.years)
        strengths = STRENGTH - WEAKENING[self.sex] * ages - 9.81 * STRESS[self.sex]
        lifetime = (self.days * (strengths**-6.0).sum()) ** (1 / 6)
        return self._dose(results, self.exposure) * lifetime

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit("")

    def __str__(self) -> str:
        daily = f"{time_in_words(self.exposure)} a day, " if self.exposure else ""
        life = f"{self.days:g} days a year for {self.years:g} years from the age of {self.age:g}"
        return f"spinal risk factor of {self._of_whom()}, for {daily}{life}"


@dataclass(frozen=True, kw_only=True)
class SpineInjury(SpineRisk):
    """The chance of an injury to the lower spine, which follows from the risk factor."""

    name = "spine-injury"

    @property
    def power(self) -> float:
        return INJURY[self.sex][1]

    steepness = power

    def value(self, results: Results) -> Any:
        scale, shape = INJURY[self.sex]
        return -np.expm1(-((super().value(results) / scale) ** shape))

    def mixed(self, values: Any, shares: Any) -> Any:
        """The risk factors add in their sixth power."""
        hazards = -np.log1p(-np.minimum(values, 1 - 1e-16))
        return -np.expm1(-power_mean(hazards, shares, 6 / self.power))

    def __str__(self) -> str:
        return super().__str__().replace("spinal risk factor of", "chance of a spinal injury to")
