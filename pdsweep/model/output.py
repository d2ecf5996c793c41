"""What a study reports, and how it is simulated."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from pdsweep.errors import InputError
from pdsweep.model.parameters import check_distinct, numbers
from pdsweep.model.section import Dimensioned, OnlyEstimated, Section
from pdsweep.quantities import PROBABILITIES, QUANTITY_UNITS, RISKS
from pdsweep.solvers import SOLVERS
from pdsweep.units import unit_for
from pdsweep.words import choose

STATISTICS = ("value", "envelope", "extrema")
DURATION, USUAL_RISKS = 10800.0, (0.63, 0.1, 0.01)
MAX_MEMBERS, PRECISION = 4096, 0.015


def _names(options: Any) -> PlainValidator:
    def validate(value: Any) -> tuple[str, ...]:
        listed = value if isinstance(value, list | tuple | np.ndarray) else [value]
        names = tuple(choose(word, options) for word in listed)
        if not names:
            raise ValueError(f"the list is empty. Use some of: {', '.join(options)}.")
        check_distinct(np.array(names))
        return names

    return PlainValidator(validate)


def _chances(low: float, high: float) -> Callable[[Any], tuple[float, ...]]:
    def validate(value: Any) -> tuple[float, ...]:
        values = numbers(value).ravel()
        if (wrong := values[(values < low) | (values > high)]).size:
            raise ValueError(f"{wrong[0]:g} is not allowed. Give values from {low:g} to {high:g}.")
        if values.size > 100:
            raise ValueError(f"{values.size} values is over the limit of 100. Use fewer.")
        check_distinct(values)
        return tuple(values.tolist())

    return validate


def _span(value: Any) -> float:
    if (number := numbers(value)).ndim or number <= 0:
        raise ValueError(f"{value} is not allowed. Give one value above 0.")
    return float(number)


Span = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Duration = Annotated[Any, PlainValidator(_span), Dimensioned("duration", "s")]


def _precision(value: Any) -> float:
    if not 1e-3 <= (share := _span(value)) <= 0.2:
        raise ValueError(f'{share:g} is not allowed. Give from "0.1 %" to "20 %".')
    return share


def _units(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return choose(value, ["SI"])
    units = {choose(quantity, QUANTITY_UNITS): str(unit) for quantity, unit in value.items()}
    for quantity, unit in units.items():
        unit_for(unit, [QUANTITY_UNITS[quantity]])
    return units


class Output(Section):
    """What a study reports.

    Args:
        solvers: The solvers to run, from "pds", "exact", "analytic" and "sampled", by default "pds"
            and, where it has an answer, "exact" for values or "analytic" for envelopes.
        quantities: The responses to report, from "displacement", "velocity", "acceleration",
            "absolute-acceleration", "travel" (from the position at rest) and "force" (in one
            mount).
        statistic: Whether the law is that of a response's "value", its "envelope" or its "extrema".
        probabilities: The shares of the time at which `level` is given.
        pdf: Whether the results hold each `pdf`, with its bins' `value` and `width`.
        duration: The time within which `peak` is exceeded, in s, by default 3 hours.
        risks: The chances that `peak` is exceeded within `duration`, by default 0.63, 0.1 and 0.01.
        units: Either "SI", which labels the results in metres and seconds, or a table from a
            quantity to a unit such as "mm", which also sets how summaries and plots show it.
        precision: The relative standard error to which a measure is simulated, by default 1.5%.
        seed: The seed of the random numbers with which a measure is simulated, by default 0.

    >>> ps.Output(quantities="displacement", duration=3600, pdf=False).quantities
    ('displacement',)
    """

    section: ClassVar[str] = "output"
    solvers: Annotated[Any, _names(SOLVERS)] = None
    quantities: Annotated[Any, _names(QUANTITY_UNITS)] = (
        "displacement",
        "velocity",
        "acceleration",
    )
    statistic: Annotated[str, BeforeValidator(lambda word: choose(word, STATISTICS))] = "value"
    probabilities: Annotated[Any, PlainValidator(_chances(*PROBABILITIES))] = (1e-3, 1e-6, 1e-9)
    pdf: StrictBool = True
    duration: Duration = None
    risks: Annotated[Any, PlainValidator(_chances(*RISKS))] = None
    units: Annotated[Any, PlainValidator(_units)] = None
    precision: Annotated[
        Any, PlainValidator(_precision), Dimensioned("precision", "1"), OnlyEstimated(PRECISION)
    ] = None
    seed: Annotated[int | None, Field(ge=0, lt=2**63), OnlyEstimated(0)] = None
    files: tuple[str, ...] | None = Field(default=None, repr=False)  # that the study file named

    @classmethod
    def hidden_keys(cls) -> list[str]:
        return [*super().hidden_keys(), "files"]

    @property
    def files_read(self) -> tuple[str, ...]:
        return self.files or ()

    def without_catalogue(self) -> "Output":
        """The same, with no line on a catalogue's file."""
        others = [
            line for line in self.files_read if not re.search(r": [\d,]+ rows of designs", line)
        ]
        return self.replace(files=others or None) if self.files else self


class Ensemble(Section):
    """Monte-Carlo members, which are simulated only when they are asked for.

    Args:
        members: The number of independent runs.
        impulses: The number of impacts expected in each member, which sets its length and is 100
            unless `duration` is given.
        duration: The length of each member, in s, in place of `impulses`.
        seed: The seed of the members' random numbers.

    >>> ps.Ensemble(members=20).impulses
    100.0
    """

    section: ClassVar[str] = "ensemble"
    members: Annotated[int, Field(ge=1, le=MAX_MEMBERS)] = 10
    impulses: Span | None = None
    duration: Duration = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0

    @model_validator(mode="before")
    @classmethod
    def _default_size(cls, data: dict[str, Any]) -> dict[str, Any]:
        return data if "duration" in data else {"impulses": 100.0} | data

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.impulses and self.duration:
            raise InputError("ensemble: both impulses and duration are given. Keep one of them.")
        return self

    def member_time(self, rate: Any) -> Any:
        """How long one member lasts. Without impulses, that is `peak`'s default duration."""
        rate = np.asarray(rate, float)
        if self.duration:
            return np.full(rate.shape, self.duration)
        return np.divide(
            self.impulses or 0, rate, out=np.full(rate.shape, DURATION), where=rate > 0
        )
