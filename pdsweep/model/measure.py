"""What a measure is, how it is written, and which studies have it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pdsweep.dynamics.weighting import WEIGHTINGS
from pdsweep.errors import InputError
from pdsweep.model.output import QUANTITY_UNITS, SIDES, Output
from pdsweep.solvers import SOLVERS
from pdsweep.units import Unit, time_in_words, to_si, unit_for
from pdsweep.words import choose_for, suggest

if TYPE_CHECKING:
    from pdsweep.model.study import Study

# Each measure, and the variables that it is made of.
SOURCES = {
    "level": ("level",),
    "peak": ("peak",),
    "variance": ("variance",),
    "fourth_moment": ("variance", "kurtosis"),
    "kurtosis": ("kurtosis",),
    "rare_probability": ("rare_probability",),
    "rms": ("mean", "variance"),
    "dose": ("mean", "variance", "skewness", "kurtosis"),
    "damage": ("damage_rate",),
}
WEARING, GROWING = ("rms", "dose", "damage"), ("dose", "damage")  # the last two, with the duration
_POWERS = {"level": 1, "peak": 1, "rms": 1, "variance": 2, "fourth_moment": 4}  # of its unit
_DOSE_UNITS = {"m": "m s^0.25", "m/s": "m/s^0.75", "m/s²": "m/s^1.75"}
_NUMBERS = ("probability", "risk", "exponent")
_WORDS = {
    "quantity": list(QUANTITY_UNITS),
    "side": SIDES,
    "solver": (*SOLVERS, "gaussian"),
    "weighting": (*WEIGHTINGS, "none"),
}


@dataclass(frozen=True)
class BareMeasure:
    """A `Measure` without the means to compute it, which is all that a study needs to check."""

    name: str = "level"
    quantity: str | None = None
    probability: float = 1e-6
    side: str = "both"
    risk: float = 0.01
    dof: int | str | None = None
    solver: str | None = None
    weighting: str | None = None
    exponent: float | None = None
    duration: Any = None

    def __post_init__(self) -> None:
        for key, options in {"name": SOURCES, **_WORDS}.items():
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, choose_for(f"measure {key}", value, options))
        seconds = Output(
            probabilities=self.probability, risks=self.risk, duration=self.duration
        ).duration
        object.__setattr__(self, "duration", seconds)
        object.__setattr__(self, "weighting", None if self.weighting == "none" else self.weighting)
        for key, names in {
            "weighting": ("rms", "dose"),
            "exponent": ("damage",),
            "duration": GROWING,
        }.items():
            if getattr(self, key) is not None and self.name not in names:
                raise InputError(
                    f"measure {self.name}: only {' and '.join(names)} can have a {key}. Remove it."
                )
        if self.name == "damage" and not 1 <= (self.exponent or 0) <= 16:
            raise InputError(
                "measure damage: give the S-N curve's slope, from 1 to 16, as exponent=5."
            )

    @classmethod
    def parse(cls, text: "str | BareMeasure") -> Self:
        if isinstance(text, BareMeasure):
            return cls(**vars(text))
        name, *words = re.split(r"[\s:,]+", str(text).strip())
        fields: dict[str, Any] = {}
        for word in words:
            key, _, value = word.rpartition("=")
            chance = {"peak": "risk", "damage": "exponent"}.get(name.lower(), "probability")
            spelt = [kind for kind, options in _WORDS.items() if value.lower() in options]
            key = key.lower() or (
                spelt[0] if spelt else chance if re.match(r"[\d.]", value) else "quantity"
            )
            if key not in (keys := [*_WORDS, *_NUMBERS, "dof", "duration"]):
                raise InputError(f"measure {text!r}: {key} is not a key. {suggest(key, keys)}")
            try:
                fields[key] = float(value) if key in _NUMBERS else value
            except ValueError:
                raise InputError(
                    f"measure {text!r}: {value} is not a number. Write it as 1e-6."
                ) from None
        return cls(name, **fields)

    def __str__(self) -> str:
        words = [self.name.replace("_", " "), "of", self.quantity or "the response"]
        if self.dof is not None:
            words.append(f"at dof {self.dof}")
        if self.name == "level" and self.side != "both":
            words.append(f"({self.side})")
        if self.name in ("level", "peak"):
            words.append(
                f"at p = {self.probability:g}" if self.name == "level" else f"at risk {self.risk:g}"
            )
        if self.weighting:
            words.append(f"weighted by {self.weighting.title()}")
        if self.exponent:
            words.append(f"at exponent {self.exponent:g}")
        if self.duration:
            words.append(f"in {time_in_words(self.duration)}")
        if self.solver not in (None, "exact", "sampled"):
            words.append(f"by {self.solver}")
        return " ".join(words)

    @property
    def text(self) -> str:
        """What `parse` reads."""
        usual = vars(type(self)())
        own = [
            f"{key}={value}"
            for key, value in vars(self).items()
            if key != "name" and value != usual[key]
        ]
        return " ".join([self.name, *own])

    def _of_quantity(self, unit: Unit) -> Unit:
        """The measure's unit, given its quantity's."""
        power, si = _POWERS.get(self.name, 0), QUANTITY_UNITS.get(str(self.quantity), "")
        if self.name in GROWING and unit.text:  # these are spoken of in SI
            return Unit(_DOSE_UNITS[si] if self.name == "dose" else f"({si})^{self.exponent:g}")
        if not (power and unit.text):
            return Unit("")
        return (
            unit
            if power == 1
            else Unit(f"({unit.text}){'²' if power == 2 else '⁴'}", unit.size**power)
        )

    def si_unit(self) -> str:
        return self._of_quantity(Unit(QUANTITY_UNITS.get(str(self.quantity), ""))).text or "1"

    def units(self, study: "Study") -> str:
        return self.si_unit() if study.si and self.si_unit() != "1" else ""

    def shown_unit(self, study: "Study") -> Unit:
        return self._of_quantity(study.shown_unit(str(self.quantity)))

    def limit(self, most: Any, study: "Study") -> tuple[float, Unit]:
        """A limit on this measure in SI, and the unit in which to speak of it."""
        try:
            value, written = to_si(most, [self.si_unit()])
            if np.ndim(value) or not 0 < float(value) < np.inf:
                raise ValueError("it must be one number above 0. Correct it.")
        except (TypeError, ValueError) as error:
            raise InputError(f"limits: {self}: {error}") from None
        return float(value), unit_for(written, [self.si_unit()]) if written else self.shown_unit(
            study
        )

    def settled_in(self, study: "Study", quantities: Sequence[str], dofs: Sequence[Any]) -> Self:
        """With its quantity, dof, solver and duration filled in, from those that are on offer."""
        if self.quantity is None and len(quantities) > 1:
            raise InputError(f"The measure needs a quantity. Add one of: {', '.join(quantities)}.")
        every, quantity = study.structure.dof_labels or [], self.quantity or quantities[0]
        if self.dof is not None:
            dofs = [dof for dof in every if str(dof) == str(self.dof)]
        if len(dofs) != 1 and (every or self.dof is not None):
            remedy = f"Add dof= one of {', '.join(map(str, every))}" if every else "Remove dof="
            raise InputError(f"The measure needs one dof that structure.dofs reports. {remedy}.")
        if self.weighting and not quantity.endswith("acceleration"):
            raise InputError(
                f"{self.weighting} weights an acceleration, not a {quantity}. Remove it."
            )
        self._check_solver(study)
        return replace(
            self,
            quantity=quantity,
            dof=dofs[0] if dofs else None,
            solver=self.solver if self.solver == "gaussian" else study.pick_solver(self.solver),
            duration=(self.duration or study.duration) if self.name in GROWING else None,
        )

    def _check_solver(self, study: "Study") -> None:
        if self.name == "peak" and (fault := study.why_no_peak()):
            raise InputError(f"peak {fault} use level.")
        if self.name in WEARING and (objection := study.objection("exact")):
            raise InputError(f"{self.name} has no method for {objection}. Use level or peak.")
        if self.name in ("peak", *WEARING) and self.solver not in (None, best := study.best_solver):
            raise InputError(
                f"{self.name} comes from {best}, not {self.solver}. Remove the solver."
            )
        if self.solver == "gaussian" and self.name != "level":
            raise InputError("The solver gaussian gives only a level. Remove it, or use level.")
