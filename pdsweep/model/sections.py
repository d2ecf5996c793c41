"""The sections of a study, and the parameters that they have between them."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import PUSHED, Channels
from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Background, Calm, Jonswap, PiersonMoskowitz, Road
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.matrices import Matrices
from pdsweep.model.measured import Measured
from pdsweep.model.modal import Modal
from pdsweep.model.output import DURATION, Ensemble, Output
from pdsweep.model.parameters import Sweepable, describe
from pdsweep.model.records import record_background
from pdsweep.model.section import Section, of_kind
from pdsweep.model.space import Cells, Space
from pdsweep.model.structures import Oscillator, Structure, TwoMass
from pdsweep.words import suggest

STRUCTURES = {"oscillator": Oscillator, "two-mass": TwoMass, "matrices": Matrices, "modal": Modal}
BACKGROUNDS = {
    "pierson-moskowitz": PiersonMoskowitz,
    "jonswap": Jonswap,
    "road": Road,
    "measured": Measured,
    "record": record_background,
    "none": Calm,
}


def _part(name: str, kinds: Mapping[str, Any], default: str | None) -> PlainValidator:
    return PlainValidator(lambda value: of_kind(name, value, kinds, default))


class Sections(Section):
    """All that `Study` holds, before it is checked as a whole."""

    structure: Annotated[Structure, _part("structure", STRUCTURES, "oscillator")]
    background: Annotated[Background, _part("background", BACKGROUNDS, None)]
    impulses: Annotated[Impulses, _part("impulses", {"impulses": Impulses}, "impulses")] = Impulses(
        rate=0
    )
    intensity: Annotated[
        Intensity | None, _part("intensity", {"intensity": Intensity}, "intensity")
    ] = None
    output: Annotated[Output, _part("output", {"output": Output}, "output")] = Output()
    ensemble: Annotated[Ensemble | None, _part("ensemble", {"ensemble": Ensemble}, "ensemble")] = (
        None
    )

    goal: Annotated[Goal | None, _part("goal", {"goal": Goal}, "goal")] = None

    @model_validator(mode="before")
    @classmethod
    def _some_load(cls, data: dict[str, Any]) -> dict[str, Any]:
        if "background" in data or "impulses" not in data:
            return data
        is_force = False
        with suppress(ValueError):  # it is reported with the other faults
            is_force = of_kind(
                "impulses", data["impulses"], {"impulses": Impulses}, "impulses"
            ).is_force
        return data | {"background": Calm(describes="force" if is_force else "motion")}

    def given(self) -> dict[str, Any]:
        absent = set() if self.has_impulses else {"impulses"}
        return {name: part for name, part in super().given().items() if name not in absent}

    @property
    def has_impulses(self) -> bool:
        return "impulses" in self.model_fields_set

    @property
    def has_background(self) -> bool:
        return not isinstance(self.background, Calm)

    @cached_property
    def swept(self) -> dict[str, Section]:
        """The sections that may have parameters."""
        parts = ("structure", "impulses", "background", "intensity")
        return {name: part for name in parts if (part := self.given().get(name))}

    def owner(self, name: str) -> str:
        """The section to which a parameter belongs."""
        for part, section in (self.swept | {"impulses": self.impulses}).items():
            if name in type(section).model_fields or name in section.extra_axes():
                return part
        raise InputError(
            f"{name} is not a parameter of this study. {suggest(name, self.described)}"
        )

    @cached_property
    def described(self) -> dict[str, Sweepable]:
        return {k: v for part in self.swept.values() for k, v in describe(part).items()}

    @cached_property
    def space(self) -> Space:
        values = {name: getattr(getattr(self, self.owner(name)), name) for name in self.described}
        values |= self.impulses.extra_axes() | self.background.extra_axes()
        return Space(values, hidden=Impulses.WHEN_ABSENT)

    @property
    def duration(self) -> float:
        return self.output.duration or DURATION

    @property
    def files(self) -> list[Any]:
        """The tables that came from a file. Each has `source`, `checksum` and `as_read`."""
        tables = (self.background, getattr(self.background, "rao", None), *self.structure.tables)
        return [table for table in tables if getattr(table, "source", None)]

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should know about how the inputs were understood."""
        if not isinstance(background := self.background, Measured):
            return []
        return [*(background.notes or ()), *filter(None, [background.doubt()])]

    @property
    def forced(self) -> bool:
        """Whether the load is a force, and not the motion of a base."""
        return self.background.describes == "force" and not self.shakes_base

    def channels(self, dofs: Iterable[int], quantities: Sequence[str]) -> Channels:
        """Each quantity at each dof, as the dynamics name them."""
        names = {"travel": "displacement", "force": "absolute-acceleration"}
        names |= {"absolute-acceleration": PUSHED} if self.forced else {}
        forces = len(self.structure.dof_labels or [0])  # they are reported after the dofs
        return [
            (dof + forces * (quantity == "force"), names.get(quantity, quantity))
            for dof in dofs
            for quantity in quantities
        ]

    def offsets(self, cells: Cells, dofs: Sequence[int], quantities: Sequence[str]) -> Floats:
        """Each quantity's value at rest, as (cell, dof, quantity). The dynamics leave it out."""
        offsets = np.zeros((cells["rate"].size, len(dofs), len(quantities)))
        if self.structure.is_loaded and {"displacement", "force"} & set(quantities):
            at_rest = zip(("displacement", "force"), self.structure.at_rest(cells), strict=True)
            for quantity, values in at_rest:
                offsets[..., np.equal(quantities, quantity)] = values[:, list(dofs), None]
        return offsets

    @property
    def shakes_base(self) -> bool:
        return isinstance(self.structure.given().get("load"), str)

    def cell_at(self, positions: Sequence[int]) -> dict[str, float]:
        cell = self.space.points([np.array(position) for position in positions])
        return {name: float(values[0]) for name, values in cell.items()}
