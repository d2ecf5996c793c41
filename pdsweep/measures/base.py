"""What every measure has: keys, a unit, words, a value, an error and a rule for mixing."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.measures.keys import word
from pdsweep.quantities import QUANTITY_UNITS
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status
from pdsweep.units import Unit

Results = Mapping[Any, Any]  # a solver's variables by name, as arrays or DataArrays of one shape


@dataclass(frozen=True, kw_only=True)
class BaseMeasure:
    """One number for each cell. A subclass's fields are its keys."""

    name: ClassVar[str]
    number_key: ClassVar[str | None] = None  # the key that a number on its own sets
    best_solver_only: ClassVar[bool] = False
    linear_only: ClassVar[bool] = False

    quantity: str | None = word(QUANTITY_UNITS)
    dof: int | str | None = None
    solver: str | None = word(SOLVERS)

    def __post_init__(self) -> None:
        for key in fields(self):
            if "check" in key.metadata and (value := getattr(self, key.name)) is not None:
                try:
                    object.__setattr__(self, key.name, key.metadata["check"](value))
                except ValueError as error:
                    raise InputError(f"measure {self.name}, {key.name}: {error}") from None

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

    def error(self, results: Results) -> Floats:
        """One std of the value's logarithm. It is infinite where nothing bounds it."""
        known = self.power * SOLVERS[str(self.solver)].error
        return np.where(results["status"] == Status.OK, known, np.inf)

    def mixed(self, values: Any, shares: Any) -> Any:
        """Its value over conditions that each last for a share of the time."""
        raise InputError(f"measures: a {self.name} does not add up. Use rms, dose or damage.")

    def unit(self, shown: Unit, si: str) -> Unit:
        """Its unit, given that in which its quantity is `shown` and that quantity's SI unit."""
        return shown

    def details(self) -> list[str]:
        """The words for its own keys."""
        return []

    def as_limit(self, most: str, duration: str) -> str:
        """A limit on it in words. `duration` is the study's."""
        return f"{self}: at most {most}".replace("absolute-", "absolute ")

    def __str__(self) -> str:
        words = [self.name.replace("_", " "), "of", self.quantity or "the response"]
        words += [] if self.dof is None else [f"at dof {self.dof}"]
        words += self.details()
        words += [] if self.solver in (None, "exact", "sampled") else [f"by {self.solver}"]
        return " ".join(words)

    @property
    def subject(self) -> str:
        quantity = str(self.quantity).replace("-", " ")
        return quantity if self.dof is None else f"{quantity} of dof {self.dof}"

    @property
    def channel(self) -> dict[str, Any]:
        return {"quantity": self.quantity, "dof": self.dof}

    @property
    def text(self) -> str:
        """What `parse` reads."""
        own = (key for key in fields(self) if getattr(self, key.name) != key.default)
        return " ".join([self.name, *(f"{key.name}={getattr(self, key.name)}" for key in own)])
