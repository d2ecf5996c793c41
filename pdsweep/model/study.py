"""A study: its sections, checked as a whole, and as text."""

import json
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import tomli_w
from pydantic import model_validator

from pdsweep.errors import InputError
from pdsweep.model import display_units, limits, solver_choice
from pdsweep.model.backgrounds import Background
from pdsweep.model.checks import check
from pdsweep.model.craft import Craft
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import OF_A_CRAFT, Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.mission import mission_of
from pdsweep.model.output import Ensemble, Output
from pdsweep.model.rows import ROW_DIMS, SECTIONS, Case, Design, as_tables, naming, row_name
from pdsweep.model.section import plain
from pdsweep.model.sections import Sections
from pdsweep.model.structures import Structure
from pdsweep.readers.study_file import is_file_key, plain_files, read_study_table

Table = Mapping[str, Any]  # as in a study file
_NUMBERS = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")  # a list with one on each line


class Study(Sections):
    """A structure, a background and a train of impulses. It is validated and immutable.

    Any numeric parameter given as several values becomes a labelled dimension. Any number may be
    text with a unit, such as "20 g", and plain numbers are then SI. Otherwise any consistent set of
    units will do.

    Args:
        structure: An `Oscillator`, `TwoMass`, `RigidBody`, `Matrices` or `Modal`.
        background: A `PiersonMoskowitz`, `Jonswap`, `Road` or `Measured`.
        impulses: The `Impulses`. Either these or the background may be left out.
        intensity: An `Intensity`, if the load's strength varies.
        craft: A `Craft`, whose slams in the sea are the impulses.
        output: An `Output`, which says what to report.
        ensemble: An `Ensemble`, if the study is to be simulated as well.
        goal: A `Goal`, for a verdict on each design.
        designs: Named rows that override keys of the structure, or a file of them.
        cases: Named rows that override the load, `duration` and `direction`, or add `limits`.

    >>> ps.Study(
    ...     structure=ps.Oscillator(damping=[2, 4], stiffness=40),
    ...     background=ps.Jonswap(hs=1, tp=6),
    ...     impulses=ps.Impulses(rate=0.01, magnitude=1.5, spread=0.4),
    ... ).space.size
    2
    """

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            structure: Structure | Table | None = None,
            background: Background | Table | None = None,
            impulses: Impulses | Table | None = None,
            intensity: Intensity | Table | None = None,
            craft: Craft | Table | None = None,
            output: Output | Table | None = None,
            ensemble: Ensemble | Table | None = None,
            goal: Goal | Table | None = None,
            designs: Table | str | Path | None = None,
            cases: Table | None = None,
        ) -> None: ...

    internal: ClassVar = (  # which `help` leaves out
        *("channels", "offsets", "goal_measures", "shakes_base", "hidden_keys", "mission"),
        *("structures", "some_parts", "with_rows", "settings", "sections", "force_tables", "marks"),
        *("duration_in_words", "extra_keys", "extra_axes", "internal"),
    )

    solvers = cached_property(solver_choice.solvers)
    sampled = property(solver_choice.sampled)
    best_solver = property(solver_choice.best_solver)
    risks = property(solver_choice.risks)
    pick_solver = solver_choice.pick_solver
    objection = solver_choice.objection
    why_no_peak = solver_choice.why_no_peak

    mission = cached_property(mission_of)
    goal_measures = cached_property(limits.goal_measures)

    si = cached_property(display_units.is_si)
    has_units = cached_property(display_units.has_units)
    si_unit = display_units.si_unit
    quantity_unit = display_units.quantity_unit
    shown_unit = display_units.shown_unit

    @model_validator(mode="after")
    def _check(self) -> Self:
        check(self, self.some_parts)
        return self

    @cached_property
    def _parts(self) -> dict[tuple[str, str], Self]:
        return {}

    def part(self, design: str = "", case: str = "") -> Self:
        """The plain study of one design in one case, with no goal."""
        if not (rows := self.rows):
            return self
        if (design, case) not in self._parts:
            duration = rows.cases[case].duration or self.output.duration
            output = self.output.replace(duration=duration, solvers=None, risks=None)
            with naming(row_name(design, case)):
                self._parts[design, case] = type(self)(
                    **rows.sections_of(design, case), output=output
                )
        return self._parts[design, case]

    @cached_property
    def some_parts(self) -> dict[tuple[str, str], Self]:
        """Enough of them to meet each row: each design in the first case, and the other way."""
        designs, cases = ([*self.rows.designs], [*self.rows.cases]) if self.rows else ([""], [""])
        pairs = [
            *((design, cases[0]) for design in designs),
            *((designs[0], case) for case in cases),
        ]
        return {pair: self.part(*pair) for pair in pairs}

    def to_dict(self) -> dict[str, Any]:
        if not self.rows:
            return super().to_dict()
        return as_tables(self.rows.designs, self.rows.cases) | plain(self.settings)

    @property
    def settings(self) -> dict[str, Any]:
        """The sections that no row overrides."""
        return {
            name: part for name in ("output", "ensemble", "goal") if (part := getattr(self, name))
        }

    def replace(self, **changes: Any) -> Self:
        if "designs" in changes:
            changes = {"output": self.output.without_catalogue()} | changes
        if self.rows and {*SECTIONS, *ROW_DIMS} & set(changes):
            return type(self)(**self.rows.written | self.settings | changes)
        return super().replace(**changes)

    def with_rows(self, designs: Mapping[str, Design], cases: Mapping[str, Case]) -> Self:
        return type(self)(**as_tables(designs, cases), **self.settings)

    @classmethod
    def from_file(cls, path: str | Path) -> Self:
        """Read a TOML study file. Files that it names are looked for beside it."""
        study = cls(**(table := read_study_table(Path(path))))
        files = [*plain_files(table), *study.output.files_read]
        return study.replace(output=study.output.replace(files=files)) if files else study

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read the study that a dataset carries. It is whole, so it may not name a file."""
        if _names_a_file(data := json.loads(text)):
            raise InputError("The study in this archive names a file, so pdsweep did not write it.")
        return cls(**data)

    @cached_property
    def as_json(self) -> str:
        return json.dumps(self.to_dict())

    def to_toml(self) -> str:
        """The text of a study file that holds everything, measured data included."""
        # In ASCII, so that it means the same whatever encoding it is printed or saved in.
        text = _NUMBERS.sub(
            lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(self.to_dict())
        )
        return re.sub(r"[^\x00-\x7f]", lambda found: f"\\U{ord(found[0]):08x}", text)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        axes = " x ".join(f"{labels.size} {dim}" for dim, labels in self.space.axes.items())
        kinds = f"{self.structure.kind} under a {self.background.kind} {self.background.describes}"
        printer.text(f"Study: {kinds}, over {axes}, by {' and '.join(self.solvers)}")

    def with_values(self, **values: Any) -> Self:
        """A copy with other values for some parameters."""
        changes: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            if self.craft and name in OF_A_CRAFT:
                raise InputError(f"{name} follows from [craft]. Change the sea or the speed.")
            changes.setdefault(self.owner(name), {})[name] = value
        if self.rows:
            return self._with_shared(changes)
        return self.replace(
            **{part: getattr(self, part).replace(**new) for part, new in changes.items()}
        )

    def _with_shared(self, changes: Mapping[str, dict[str, Any]]) -> Self:
        tables = self.to_dict()
        designs, cases = (tables.get(table, {}).values() for table in ROW_DIMS)
        for part, new in changes.items():
            rows = designs if part == "structure" else [case.get(part) or {} for case in cases]
            if taken := [
                name for name in new if any(name in row and "kind" not in row for row in rows)
            ]:
                raise InputError(f"{taken[0]} is set by the rows. Change it there.")
            tables[part] = tables.get(part, {}) | new
        return type(self)(**tables)


def _names_a_file(table: Any, key: str = "") -> bool:
    if isinstance(table, str):
        return is_file_key(key, table)
    if not isinstance(table, dict) or key in ("shown_in", "labels", "shapes", "points", "limits"):
        return False
    return any(name == "spectra" or _names_a_file(value, name) for name, value in table.items())
