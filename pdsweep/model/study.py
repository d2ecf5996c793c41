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
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.output import Ensemble, Output
from pdsweep.model.sections import Sections
from pdsweep.model.structures import Structure
from pdsweep.readers.study_file import read_study_table

Table = Mapping[str, Any]  # as in a study file


class Study(Sections):
    """A structure, a background and a train of impulses. It is validated and immutable.

    Any numeric parameter given as several values becomes a labelled dimension. Any number may be
    text with a unit, such as "20 g", and plain numbers are then SI. Otherwise any consistent set of
    units will do.

    Args:
        structure: An `Oscillator`, `TwoMass`, `Matrices` or `Modal`.
        background: A `PiersonMoskowitz`, `Jonswap`, `Road` or `Measured`.
        impulses: The `Impulses`. Either these or the background may be left out.
        intensity: An `Intensity`, if the load's strength varies.
        output: An `Output`, which says what to report.
        ensemble: An `Ensemble`, if the study is to be simulated as well.
        goal: A `Goal`, for a verdict on each design.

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
            structure: Structure | Table,
            background: Background | Table | None = None,
            impulses: Impulses | Table | None = None,
            intensity: Intensity | Table | None = None,
            output: Output | Table | None = None,
            ensemble: Ensemble | Table | None = None,
            goal: Goal | Table | None = None,
        ) -> None: ...

    internal: ClassVar = (  # which `help` leaves out
        *("channels", "offsets", "goal_measures", "shakes_base", "hidden_keys", "mission"),
        *("split", "some_parts", "with_rows", "settings", "sections", "force_tables", "marks"),
        *("duration_in_words", "extra_keys", "extra_axes", "internal"),
    )

    solvers = cached_property(solver_choice.solvers)
    sampled = property(solver_choice.sampled)
    best_solver = property(solver_choice.best_solver)
    risks = property(solver_choice.risks)
    pick_solver = solver_choice.pick_solver
    objection = solver_choice.objection
    why_no_peak = solver_choice.why_no_peak

    goal_measures = cached_property(limits.goal_measures)

    si = cached_property(display_units.is_si)
    has_units = cached_property(display_units.has_units)
    si_unit = display_units.si_unit
    quantity_unit = display_units.quantity_unit
    shown_unit = display_units.shown_unit

    @model_validator(mode="after")
    def _check(self) -> Self:
        check(self)
        return self

    @classmethod
    def from_file(cls, path: str | Path) -> Self:
        """Read a TOML study file. Files that it names are looked for beside it."""
        return cls(**read_study_table(Path(path)))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read the study that a dataset carries. It is whole, so it may not name a file."""
        data = json.loads(text)
        named = [value for key, value in data["structure"].items() if key not in ("kind", "dofs")]
        rao = data["background"].get("rao", {})
        if (
            {"file", "spectra"} & {*data["background"], *rao}
            or not isinstance(rao, dict)
            or any(isinstance(value, dict) and "file" in value for value in named)
            or any(isinstance(value, str) and value != "base" for value in named)
        ):
            raise InputError("The study in this archive names a file, so pdsweep did not write it.")
        return cls(**data)

    @cached_property
    def as_json(self) -> str:
        return json.dumps(self.to_dict())

    def to_toml(self) -> str:
        """The text of a study file that holds everything, measured data included."""
        # In ASCII, so that it means the same whatever encoding it is printed or saved in.
        text = tomli_w.dumps(self.to_dict())
        return re.sub(r"[^\x00-\x7f]", lambda found: f"\\U{ord(found[0]):08x}", text)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        axes = " x ".join(f"{labels.size} {dim}" for dim, labels in self.space.axes.items())
        kinds = f"{self.structure.kind} under a {self.background.kind} {self.background.describes}"
        printer.text(f"Study: {kinds}, over {axes}, by {' and '.join(self.solvers)}")

    def with_values(self, **values: Any) -> Self:
        """A copy with other values for some parameters."""
        changes: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            changes.setdefault(self.owner(name), {})[name] = value
        return self.replace(
            **{part: getattr(self, part).replace(**new) for part, new in changes.items()}
        )

    def computed(self) -> Self:
        """The study without the settings that change no solver's result."""
        parts = {name: part.replace(shown_in=None) for name, part in self.swept.items()}
        output = self.output.replace(units=None, shown_in=None, precision=None, seed=None)
        return self.replace(**parts, output=output, ensemble=None, goal=None)
