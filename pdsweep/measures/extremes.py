"""How large the response gets: for a share of the time, or once within the duration."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.measures.base import BaseMeasure, Results
from pdsweep.measures.keys import number, word
from pdsweep.quantities import PROBABILITIES, RISKS, SIDES
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status
from pdsweep.words import chance_in_words

_DIRECTIONS = {"both": "", "upper": " upwards", "lower": " downwards"}


@dataclass(frozen=True, kw_only=True)
class Level(BaseMeasure):
    """The size that is exceeded for a share of the time."""

    name, number_key = "level", "probability"
    probability: float = number(*PROBABILITIES, default=1e-6)
    side: str = word(SIDES, "both")

    def sources(self) -> tuple[str, ...]:
        return ("level", "level_uncertainty") if self.solver == "sampled" else ("level",)

    def question(self) -> dict[str, Any]:
        return {"probabilities": [self.probability]}

    def error(self, results: Results) -> Floats:
        if self.solver != "sampled":
            return super().error(results)
        return np.asarray(results["level_uncertainty"] / np.abs(results["level"]))

    def details(self) -> list[str]:
        return [*_side_in_words(self.side), f"at p = {self.probability:g}"]

    def as_limit(self, most: str, duration: str) -> str:
        past = f"past {most}{_DIRECTIONS[self.side]}"
        return f"{self.subject}: {past} for at most {self.probability:g} of the time"


@dataclass(frozen=True, kw_only=True)
class GaussianLevel(Level):
    """The level of a Gaussian with the response's variance. It is written `level ... gaussian`."""

    def sources(self) -> tuple[str, ...]:
        return ("variance",)

    def question(self) -> dict[str, Any]:
        return {}

    def value(self, results: Results) -> Any:
        one_side = self.probability / (2 if self.side == "both" else 1)
        return np.sqrt(results["variance"]) * -NormalDist().inv_cdf(one_side)

    def error(self, results: Results) -> Floats:
        return BaseMeasure.error(self, results)

    def __str__(self) -> str:
        return super().__str__().removesuffix(f" by {self.solver}") + " by gaussian"

    @property
    def text(self) -> str:
        return f"{super().text} gaussian"


@dataclass(frozen=True, kw_only=True)
class Peak(BaseMeasure):
    """The size that is exceeded at least once within the duration, with a given risk."""

    name, number_key, best_solver_only = "peak", "risk", True
    risk: float = number(*RISKS, default=0.01)
    side: str = word(SIDES, "both")

    def question(self) -> dict[str, Any]:
        return {"risks": [self.risk], "side": self.side}

    def error(self, results: Results) -> Floats:
        known = SOLVERS[str(self.solver)].peak_error
        return np.where(results["status"] == Status.OK, known, np.inf)

    def details(self) -> list[str]:
        return [*_side_in_words(self.side), f"at risk {self.risk:g}"]

    def as_limit(self, most: str, duration: str) -> str:
        chance = f"{chance_in_words(self.risk)} of exceeding {most}{_DIRECTIONS[self.side]}"
        return f"{self.subject}: in {duration}, at most {chance}"


def _side_in_words(side: str) -> list[str]:
    return [] if side == "both" else [f"({side})"]
