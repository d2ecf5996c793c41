"""What every measure has: keys, a unit, words, a value, an error and a rule for mixing."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.measures.keys import word
from pdsweep.measures.weighted import Weighted, widening
from pdsweep.quantities import QUANTITY_UNITS
from pdsweep.solvers import AUTO, SOLVERS
from pdsweep.solvers.problem import Status, cumulants_of
from pdsweep.units import GRAVITY, Unit

Results = Mapping[Any, Any]  # a solver's variables by name, as arrays or DataArrays of one shape
# The variables that `of_members` finds from each of simulation's counters.
_COUNTED = {
    "powers": {"mean", "variance", "skewness", "kurtosis"},
    "cycles": {"damage_rate"},
    "crests": {"crest_rate"},
}


class Members(NamedTuple):
    """Simulated stretches of a signal. The lanes are independent of each other."""

    sums: Floats  # (member, sum, lane): what a measure's `counter` has counted
    length: float  # of each
    offset: float  # the signal's value at rest, which the sums leave out


@dataclass(frozen=True, kw_only=True)
class BaseMeasure:
    """One number for each cell. A subclass's fields are its keys."""

    name: ClassVar[str]
    number_key: ClassVar[str | None] = None  # the key that a number on its own sets
    best_solver_only: ClassVar[bool] = False
    solvers: ClassVar[tuple[str, ...]] = tuple(SOLVERS)  # that can give it
    by_any_solver: ClassVar[bool] = False  # whether it describes the load, and is no solver's own
    of_one_shock: ClassVar[bool] = False  # whether it is of one pulse, and not of the random load
    accumulates: ClassVar[bool] = False  # whether it grows with time, as damage does
    adds_over_cases: ClassVar[bool] = False  # whether it does so unless a study says otherwise

    quantity: str | None = word(QUANTITY_UNITS)
    dof: int | str | None = None
    solver: str | None = word([*SOLVERS, AUTO])
    cases: str | None = word(["added", "alone"])  # by default, as the goal's shares say

    def __post_init__(self) -> None:
        for key in fields(self):
            if "check" in key.metadata and (value := getattr(self, key.name)) is not None:
                try:
                    object.__setattr__(self, key.name, key.metadata["check"](value))
                except ValueError as error:
                    raise InputError(f"measure {self.name}, {key.name}: {error}") from None
        weighting = self.weighted_by
        if weighting and self.quantity and not self.quantity.endswith("acceleration"):
            raise InputError(
                f"{weighting} weights an acceleration, not a {self.quantity}. Remove it."
            )
        if self.is_resultant and getattr(self, "side", "both") != "both":
            raise InputError(f"measure {self.name}: a resultant has no side. Remove one of them.")

    @property
    def weighted_by(self) -> str | None:
        """The name of its frequency weighting, if it has one."""
        return getattr(self, "weighting", None)

    @property
    def own_time(self) -> float | None:
        """Its `duration` or its `exposure`, if it has been given one."""
        return getattr(self, "duration", None) or getattr(self, "exposure", None)

    @property
    def is_resultant(self) -> bool:
        """Whether it is of the length of a point's vector, and not of one component."""
        return getattr(self, "vector", None) == "resultant"

    @property
    def counter(self) -> str | None:
        """What simulation must count to give its `sources`. It is None if no counter can."""
        needed = set(self.sources()) - {"offset"}
        return next((name for name, given in _COUNTED.items() if needed <= given), None)

    def sources(self) -> tuple[str, ...]:
        """The solver's variables that it is made of."""
        return (self.name,)

    def question(self) -> dict[str, Any]:
        """What the solver is asked, as the fields of a `Request`."""
        return {}

    def value(self, results: Results) -> Any:
        return results[self.name]

    @property
    def power(self) -> float:
        """The power of the response to which it is proportional."""
        return 1

    @property
    def load_power(self) -> float:
        """The power of the load to which it is proportional, on a linear structure with no sag."""
        return self.power

    @property
    def steepness(self) -> float:
        """What multiplies `output.precision` for it, if it only restates another measure."""
        return 1.0

    def error(self, results: Results) -> Floats:
        """One std of the value's logarithm. It is infinite where nothing bounds it."""
        known = self.power * SOLVERS[str(self.solver)].error
        return np.where(results["status"] == Status.OK, known, np.inf)

    def least_members(self, length: float) -> float:
        """How many members of a length simulation needs before it can say anything."""
        return 0.0

    def largest_of(self, members: Members) -> float:
        """The size that no member has exceeded, for a measure that is such a size."""
        return np.inf

    def of_members(self, members: Members) -> tuple[float, float]:
        """Its value and its standard error, which is found by leaving out one lane at a time."""
        lanes = members.sums.mean(axis=0)
        count, total = lanes.shape[1], lanes.sum(axis=1, keepdims=True)
        means = np.hstack([total / count, (total - lanes) / (count - 1)])
        mean, variance, third, fourth = cumulants_of(means)
        scale = np.where(variance > 0, variance, np.inf)  # a mass that is stuck has none
        results: dict[str, Any] = {"mean": mean + members.offset, "offset": members.offset}
        results |= dict.fromkeys(("damage_rate", "crest_rate"), means[0])
        results |= {"variance": variance.clip(0), "skewness": third / scale**1.5}
        values = self.value(results | {"kurtosis": 3 + fourth / scale**2})
        return float(values[0]), float(np.sqrt((count - 1) * values[1:].var()))

    def of_windows(self, windows: Weighted) -> tuple[float, float]:
        """Its value and its standard error, which is infinite while the windows are too few."""
        by_row = len(windows.rates) * (windows.sums * windows.rates[:, None]).sum(axis=2)
        if self.counter == "powers":  # so that a steady value is its own mean
            by_row /= (windows.rates * windows.lengths).sum()
        value, error = self.of_members(Members(by_row.T[None], 1.0, windows.offset))
        return value, error * widening(by_row[:, 3 if self.counter == "powers" else 0])

    def is_hidden_from(self, windows: Weighted, value: float) -> bool:
        """Whether it may rest on a background that is rarer than any window has met."""
        return False

    @property
    def rarity(self) -> float | None:
        """How many times a second the event comes whose size it is, if it is such a size."""
        return None

    @property
    def adds_up(self) -> bool:
        """Whether it has a rule for `mixed`."""
        return type(self).mixed is not BaseMeasure.mixed

    def rarer(self, times: float) -> "BaseMeasure | None":
        """The same for an event that is so many times rarer, if it is a level that is exceeded."""
        return None

    def mixed(self, values: Any, shares: Any) -> Any:
        """Its value over conditions that each last for a share of the time, along the last axis."""
        raise InputError(f"measures: a {self.name} does not add up. Use rms, dose or damage.")

    def unit(self, shown: Unit, si: str) -> Unit:
        """Its unit, given that in which its quantity is `shown` and that quantity's SI unit."""
        return shown

    def si_unit(self, si: str) -> str:
        return self.unit(Unit(si), si).text

    def shown_unit(self, shown: Unit, si: str) -> Unit:
        """The unit in which it is printed. It has none where its quantity has none."""
        if not shown.text:
            return shown
        return self.unit(Unit("g", GRAVITY) if self.weighted_by == "dri" else shown, si)

    def details(self) -> list[str]:
        """The words for its own keys."""
        return []

    def as_limit(self, most: str, duration: str) -> str:
        """A limit on it in words. `duration` is the study's."""
        return f"{self}: at most {most}".replace("absolute-", "absolute ")

    def __str__(self) -> str:
        words = [self.name.replace("_", " "), "of", self.quantity or "the response"]
        words += [] if self.dof in (None, "*") else [f"at dof {self.dof}"]
        words += ["(resultant)"] * self.is_resultant + self.details()
        words += [] if self.solver in (None, AUTO, "exact", "sampled") else [f"by {self.solver}"]
        return " ".join(words)

    @property
    def subject(self) -> str:
        quantity = str(self.quantity).replace("-", " ")
        quantity = f"resultant {quantity}" if self.is_resultant else quantity
        return quantity if self.dof in (None, "*") else f"{quantity} of dof {self.dof}"

    @property
    def channel(self) -> dict[str, Any]:
        return {"quantity": self.quantity, "dof": self.dof}

    @property
    def text(self) -> str:
        """What `parse` reads."""
        own = (key for key in fields(self) if getattr(self, key.name) != key.default)
        return " ".join([self.name, *(f"{key.name}={getattr(self, key.name)}" for key in own)])
