"""The sections of a study, and the parameters that they have between them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import PUSHED, Channels
from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Background, Calm
from pdsweep.model.craft import Craft, in_head_seas
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import NO_RATE, OF_A_CRAFT, Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.kinds import build
from pdsweep.model.measured import Measured
from pdsweep.model.output import DURATION, Ensemble, Output
from pdsweep.model.parameters import Sweepable, describe, is_swept
from pdsweep.model.rows import ROW_DIMS, SECTIONS, Rows, calm_for
from pdsweep.model.section import Section
from pdsweep.model.space import Cells, Space
from pdsweep.model.springs import Printed
from pdsweep.model.structures import Structure
from pdsweep.units import time_in_words
from pdsweep.words import suggest


def _part(name: str) -> PlainValidator:
    return PlainValidator(lambda value: build(name, value))


def _with_catalogue_noted(given: Any, as_read: str | None) -> dict[str, Output]:
    """The output keeps the line on a catalogue, since the designs keep nothing of their file."""
    if not as_read:
        return {}
    output = build("output", given)
    return {"output": output.replace(files=[*output.without_catalogue().files_read, as_read])}


class Sections(Section):
    """All that `Study` holds, before it is checked as a whole.

    With `rows`, each design in each case is a study of its own. The first five sections are then
    those of some row, and serve only for what all the rows share.
    """

    structure: Annotated[Structure, _part("structure")]
    background: Annotated[Background, _part("background")]
    impulses: Annotated[Impulses, _part("impulses")] = Impulses(rate=0)
    intensity: Annotated[Intensity | None, _part("intensity")] = None
    craft: Annotated[Craft | None, _part("craft")] = None
    output: Annotated[Output, _part("output")] = Output()
    ensemble: Annotated[Ensemble | None, _part("ensemble")] = None
    goal: Annotated[Goal | None, _part("goal")] = None
    rows: Annotated[Rows | None, PlainValidator(lambda rows: rows), Field(repr=False)] = None

    @classmethod
    def extra_keys(cls) -> list[str]:
        return list(ROW_DIMS)

    @classmethod
    def hidden_keys(cls) -> list[str]:
        return [*super().hidden_keys(), "rows"]

    @model_validator(mode="before")
    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(data.get("rows"), Rows | None):
            raise InputError("rows: no such key. Name each row as [designs.NAME] or [cases.NAME].")
        if set(ROW_DIMS) & set(data):
            rows = Rows({key: data[key] for key in data if key in (*SECTIONS, *ROW_DIMS)})
            data = {key: data[key] for key in data if key not in rows.written} | {"rows": rows}
            data |= _with_catalogue_noted(data.get("output", {}), rows.catalogue)
        if data.get("rows"):
            return data | data["rows"].shared
        if "craft" in data:
            sea = in_head_seas(
                build("background", data["background"]) if "background" in data else None
            )
            slams = build("craft", data["craft"]).slams(data.get("impulses"), sea)
            return data | {"background": sea, "impulses": slams}
        if isinstance(slams := data.get("impulses"), Impulses) and slams.of_craft:
            data = data | {"impulses": slams.replace(of_craft=None)}  # the craft has been removed
        if "background" in data or "impulses" not in data:
            return data
        with suppress(ValueError):  # it is reported with the other faults
            return data | {"background": calm_for(build("impulses", data["impulses"]))}
        return data | {"background": Calm()}

    @field_validator("impulses")
    @classmethod
    def _has_a_rate(cls, impulses: Impulses) -> Impulses:
        if impulses.rate is None:
            raise InputError(NO_RATE)
        return impulses

    @cached_property
    def sections(self) -> list[Section]:
        """Those of every row."""
        own = [part for part in self.given().values() if isinstance(part, Section)]
        return own + (self.rows.sections if self.rows else [])

    @cached_property
    def force_tables(self) -> list[Any]:
        structures = [part for part in self.sections if isinstance(part, Structure)]
        return [table for structure in structures for table in structure.tables]

    def given(self) -> dict[str, Any]:
        absent = set() if self.has_impulses else {"impulses"}
        return {name: part for name, part in super().given().items() if name not in absent}

    @property
    def has_impulses(self) -> bool:
        return "impulses" in self.model_fields_set

    @property
    def has_background(self) -> bool:
        """A craft's sea moves its deck only through an RAO."""
        only_slams = self.craft and not getattr(self.background, "rao", None)
        return not (isinstance(self.background, Calm) or only_slams)

    @cached_property
    def is_poisson(self) -> bool:
        """Whether all its impacts come as `exact` and `sampled` assume."""
        return all(part.is_poisson for part in self.sections if isinstance(part, Impulses))

    @cached_property
    def swept(self) -> dict[str, Section]:
        """The sections that may have parameters."""
        given = self.given()
        return {name: given[name] for name in SECTIONS if given.get(name)}

    def owner(self, name: str) -> str:
        """The section to which a parameter belongs."""
        if name not in self._owners:
            raise InputError(
                f"{name} is not a parameter of this study. {suggest(name, self.described)}"
            )
        return self._owners[name]

    @cached_property
    def _owners(self) -> dict[str, str]:
        """Of two sections that have a key, the first owns it."""
        owners = {"design_row": "structure", "case_row": "background"}
        for part, section in (self.swept | {"impulses": self.impulses}).items():
            keys = (*type(section).model_fields, *section.extra_axes())
            owners = dict.fromkeys(keys, part) | owners
        return owners

    @cached_property
    def described(self) -> dict[str, Sweepable]:
        """Its parameters. With rows, only those that are swept are the whole study's."""
        return {
            name: mark
            for part in self.swept.values()
            for name, mark in describe(part).items()
            if not self.rows or is_swept(getattr(part, name))
            if not (self.craft and self.durations and name in OF_A_CRAFT)  # each case has its own
        }

    @cached_property
    def space(self) -> Space:
        values = {name: getattr(getattr(self, self.owner(name)), name) for name in self.described}
        values |= self.impulses.extra_axes() | self.background.extra_axes()
        values = (self.rows.axes if self.rows else {}) | values
        return Space(values, hidden=Impulses.WHEN_ABSENT)

    @property
    def duration(self) -> float:
        return self.output.duration or DURATION

    @property
    def files(self) -> list[Any]:
        """The tables that came from a file. Each has `source`, `checksum` and `as_read`."""
        inner = [getattr(part, "rao", None) for part in self.sections]
        tables = (*self.sections, *inner, *self.force_tables)
        read: list[Any] = [table for table in tables if getattr(table, "source", None)]
        return list({table.as_read(): table for table in read}.values())

    @property
    def understood(self) -> list[tuple[str, str | None]]:
        """What was made of each file, curve and damper, with the checksum of a file."""
        tables = [*self.files, *(one for one in self.force_tables if isinstance(one, Printed))]
        lines = {table.as_read(): table.checksum for table in tables}
        for line in self.output.files_read:
            words, _, digest = line.partition(". SHA-256: ")
            lines[words] = digest
        return list(lines.items())

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should know about how the inputs were understood."""
        measured = [part for part in self.sections if isinstance(part, Measured)]
        notes = [note for part in measured for note in (*(part.notes or ()), part.doubt())]
        notes += [
            f"cases.{name}: its impacts are above the study's largest, so it does not inherit that."
            for name in (self.rows.unbounded if self.rows else ())
        ]
        return list(dict.fromkeys(filter(None, notes)))

    @property
    def uncertainty(self) -> float:
        """That of the load; with cases, the largest."""
        return max(getattr(part, "uncertainty", None) or 0.0 for part in self.sections)

    @property
    def structures(self) -> list[Structure]:
        """That of each design."""
        designs = self.rows.designs.values() if self.rows else ()
        return [design.structure for design in designs] or [self.structure]

    @property
    def durations(self) -> dict[str, float]:
        """Each case's, if there are cases."""
        cases = self.rows.cases if self.rows else {}
        return {name: case.duration or self.duration for name, case in cases.items() if name}

    @property
    def duration_in_words(self) -> str:
        lengths = set(self.durations.values()) or {self.duration}
        return time_in_words(lengths.pop()) if len(lengths) == 1 else "each case's duration"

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
