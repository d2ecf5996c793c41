"""A linear structure from its modes, as a finite-element or test report gives them."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import Modes, superposed
from pdsweep.errors import InputError
from pdsweep.model.parameters import Positive, Sweepable, numbers
from pdsweep.model.section import Dimensioned
from pdsweep.model.structures import Structure
from pdsweep.readers.matrices import MAX_DOFS
from pdsweep.words import suggest


def _per_mode(value: Any) -> Floats:
    if (values := np.atleast_1d(numbers(value))).ndim > 1 or values.size > MAX_DOFS:
        raise ValueError(f"give a flat list with one number for each of up to {MAX_DOFS:,} modes.")
    return values


def _positive(value: Any) -> Floats:
    if (values := _per_mode(value)).min() <= 0:
        raise ValueError(f"{values.min():g} is not allowed. Give values above 0.")
    return values


def _shapes(value: Any) -> dict[str, Floats]:
    if not isinstance(value, Mapping) or not 1 <= len(value) <= MAX_DOFS:
        raise ValueError("give a table with each point's name, and its motion in every mode.")
    return {str(point): _per_mode(motion) for point, motion in value.items()}


def _points(value: Any) -> tuple[str, ...]:
    names = tuple(map(str, np.atleast_1d(value)))
    if not names or len(set(names)) < len(names):
        raise ValueError("give one or more points, each once.")
    return names


class Modal(Structure):
    """A sum of modes, each of which obeys q'' + 2 ratio w q' + w² q = participation load.

    Args:
        frequencies: The undamped natural frequency of each mode, in Hz.
        damping_ratios: The share of critical damping in each mode, or one share for all.
        participation: Each mode's factor for ground motion, or for a force its shape at the loaded
            point over its modal mass.
        shapes: A table from each point's name to its motion in every mode.
        dofs: The points to report, by default all, where "a-b" is a difference.
        damping: A factor on every damping ratio.
        stiffness: A factor on every squared frequency.
        gravity: The acceleration, in m/s², that adds a sag by acting against `participation`, and
            is refused if the load is a force.

    >>> floor = dict(frequencies=[5, 12], damping_ratios="3 %", participation=[1.3, -0.4])
    >>> ps.Modal(**floor, shapes={"middle": [1, 1], "quarter": [0.7, -0.7]}).dof_labels
    ['middle', 'quarter']
    """

    kind: Literal["modal"] = "modal"
    frequencies: Annotated[Any, PlainValidator(_positive), Dimensioned("frequencies", "Hz")]
    damping_ratios: Annotated[Any, PlainValidator(_positive), Dimensioned("damping ratios", "1")]
    participation: Annotated[Any, PlainValidator(_per_mode)]
    shapes: Annotated[Any, PlainValidator(_shapes)]
    dofs: Annotated[Any, PlainValidator(_points)] = None
    damping: Annotated[Positive, Sweepable("factor on the damping", "1")] = 1.0
    stiffness: Annotated[Positive, Sweepable("factor on the stiffness", "1")] = 1.0

    @property
    def size(self) -> int:
        return int(self.frequencies.size)

    @property
    def dof_labels(self) -> list[Any]:
        return list(self.dofs or self.shapes)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lists = {"participation": self.participation}
        lists |= {f"shapes.{point}": motion for point, motion in self.shapes.items()}
        if self.damping_ratios.size > 1:
            lists["damping_ratios"] = self.damping_ratios
        faults = [
            f"structure.{key}: {values.size} values for {self.size} modes. Give one for each."
            for key, values in lists.items()
            if values.size != self.size
        ]
        if not self.participation.any():
            faults.append("structure.participation: every entry is 0. Load at least one mode.")
        if self.damping_ratios.max() >= 1 and "damping_ratios" not in (self.shown_in or {}):
            faults.append(
                f"structure.damping_ratios: {self.damping_ratios.max():g} looks like a percentage. "
                'Write it with its unit, as "2 %".'
            )
        if faults:
            raise InputError("\n".join(faults))
        self.reported_shapes  # noqa: B018 (it refuses a point that is not known)
        return self

    @cached_property
    def reported_shapes(self) -> Floats:
        return np.array([self._shape_at(label) for label in self.dof_labels])

    def _shape_at(self, label: str) -> Floats:
        shapes = self.shapes
        if label in shapes:
            return shapes[label]
        for first in shapes:
            if label.startswith(f"{first}-") and (second := label[len(first) + 1 :]) in shapes:
                return shapes[first] - shapes[second]
        raise InputError(f"structure.dofs: there is no point {label}. {suggest(label, shapes)}")

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        frequencies = 2 * math.pi * self.frequencies * math.sqrt(at["stiffness"])
        ratios = np.broadcast_to(self.damping_ratios * at["damping"], self.size)
        return superposed(frequencies, ratios, self.participation, self.reported_shapes)
