"""The moments of the response, and the share of the time that it spends in rare events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.measures.base import BaseMeasure, Results
from pdsweep.units import Unit

EXACT_ERROR = 5e-4  # half of the 0.1% within which they are held to quadrature


@dataclass(frozen=True, kw_only=True)
class Moment(BaseMeasure):
    def error(self, results: Results) -> Floats:
        if self.solver != "exact":
            return super().error(results)
        # Campbell's theorem gives these however many impacts overlap, so no flag bears on them.
        return np.full(np.shape(results["status"]), EXACT_ERROR)


@dataclass(frozen=True, kw_only=True)
class Variance(Moment):
    name, power = "variance", 2

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit(f"({shown.text})²", shown.size**2)


@dataclass(frozen=True, kw_only=True)
class FourthMoment(Moment):
    name, power = "fourth_moment", 4

    def sources(self) -> tuple[str, ...]:
        return ("variance", "kurtosis")

    def value(self, results: Results) -> Any:
        return results["variance"] ** 2 * results["kurtosis"]

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit(f"({shown.text})⁴", shown.size**4)


@dataclass(frozen=True, kw_only=True)
class Kurtosis(Moment):
    name, power, load_power = "kurtosis", 4, 0

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit("")


@dataclass(frozen=True, kw_only=True)
class RareProbability(BaseMeasure):
    """The paper's P_r. It is a definition, so it has no error."""

    name, by_any_solver, load_power = "rare_probability", True, 0

    def error(self, results: Results) -> Floats:
        return np.zeros(np.shape(results["status"]))

    def unit(self, shown: Unit, si: str) -> Unit:
        return Unit("")
