"""A study: a structure, a background and a train of impulses."""

import json
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import tomli_w
from pydantic import PlainValidator, model_validator

from pdsweep.errors import InputError
from pdsweep.model.backgrounds import Background, Jonswap, Measured, PiersonMoskowitz
from pdsweep.model.impulses import Impulses
from pdsweep.model.output import DURATION, RISKS, Ensemble, Output
from pdsweep.model.parameters import Sweepable, describe
from pdsweep.model.records import record_background
from pdsweep.model.section import Section, of_kind
from pdsweep.model.space import Space
from pdsweep.model.structures import STRUCTURES, Matrices, Structure
from pdsweep.readers.study_file import read_study_table
from pdsweep.solvers import SOLVERS
from pdsweep.words import suggest

BACKGROUNDS = {
    "pierson-moskowitz": PiersonMoskowitz,
    "jonswap": Jonswap,
    "measured": Measured,
    "record": record_background,
}
Table = Mapping[str, Any]  # as in a study file
_SWEPT = ("structure", "impulses", "background")


def _part(name: str, kinds: Mapping[str, Any], default: str | None) -> PlainValidator:
    return PlainValidator(lambda value: of_kind(name, value, kinds, default))


class Study(Section):
    """A structure, a background and a train of impulses. It is validated and immutable.

    Any numeric parameter given as several values becomes a labelled dimension. Plain numbers may be
    in any consistent units; the units named in these docs are SI.

    Args:
        structure: An `Oscillator`, `TwoMass` or `Matrices`.
        background: A `PiersonMoskowitz`, `Jonswap` or `Measured`.
        impulses: The `Impulses`.
        output: An `Output`, which says what to report.
        ensemble: An `Ensemble`, if the study is to be simulated as well.

    >>> ps.Study(
    ...     structure=ps.Oscillator(damping=[2, 4], stiffness=40),
    ...     background=ps.Jonswap(hs=1, tp=6),
    ...     impulses=ps.Impulses(rate=0.01, magnitude=1.5, spread=0.4),
    ... ).space.size
    2
    """

    structure: Annotated[Structure, _part("structure", STRUCTURES, "oscillator")]
    background: Annotated[Background, _part("background", BACKGROUNDS, None)]
    impulses: Annotated[Impulses, _part("impulses", {"impulses": Impulses}, "impulses")]
    output: Annotated[Output, _part("output", {"output": Output}, "output")] = Output()
    ensemble: Annotated[Ensemble | None, _part("ensemble", {"ensemble": Ensemble}, "ensemble")] = (
        None
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            structure: Structure | Table,
            background: Background | Table,
            impulses: Impulses | Table,
            output: Output | Table | None = None,
            ensemble: Ensemble | Table | None = None,
        ) -> None: ...

    @classmethod
    def from_file(cls, path: str | Path) -> Self:
        """Read a TOML study file. Files that it names are looked for beside it."""
        return cls(**read_study_table(Path(path)))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read the study that a dataset carries. It is whole, so it may not name a file."""
        data = json.loads(text)
        named = [value for key, value in data["structure"].items() if key not in ("kind", "dofs")]
        if {"file", "spectra"} & set(data["background"]) or any(
            isinstance(value, str) and value != "base" for value in named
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
        return self.replace(ensemble=None, output=self.output.replace(units=None))

    def owner(self, name: str) -> str:
        """The section to which a parameter belongs."""
        for part in _SWEPT:
            if name in type(getattr(self, part)).model_fields:
                return part
        raise InputError(
            f"{name} is not a parameter of this study. {suggest(name, self.described)}"
        )

    @cached_property
    def described(self) -> dict[str, Sweepable]:
        return {k: v for part in _SWEPT for k, v in describe(getattr(self, part)).items()}

    @cached_property
    def space(self) -> Space:
        values = {name: getattr(getattr(self, self.owner(name)), name) for name in self.described}
        return Space(values | self.background.extra_axes())

    @cached_property
    def solvers(self) -> tuple[str, ...]:
        if self.output.solvers:
            return tuple(self.output.solvers)
        usual = (
            name for name, solver in SOLVERS.items() if self.output.statistic in solver.usual_for
        )
        return tuple(name for name in usual if not self.objection(name))

    @property
    def risks(self) -> tuple[float, ...]:
        """The risks of `peak`; none if the study has no `peak`."""
        has_peak = any(SOLVERS[name].gives_peak for name in self.solvers)
        return (self.output.risks or RISKS) if has_peak else ()

    @property
    def duration(self) -> float:
        return self.output.duration or DURATION

    @property
    def si(self) -> bool:
        """Whether the numbers are known to be in metres and seconds, as a buoy's are."""
        buoy = isinstance(self.background, Measured) and self.background.time is not None
        return buoy or self.output.units == "SI"

    def objection(self, solver: str) -> str | None:
        """What in this study a solver has no answer for, if anything."""
        abilities = SOLVERS[solver]
        if self.structure.nonlinear and not abilities.nonlinear:
            return "nonlinear springs"
        if self.output.statistic not in abilities.statistics:
            return f'statistic = "{self.output.statistic}"'
        if abilities.structures and self.structure.kind not in abilities.structures:
            return f'kind = "{self.structure.kind}"'
        return None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.solvers:
            if objection := self.objection(name):
                raise InputError(
                    f"output.solvers: {name} has no answer for {objection}. Remove it."
                )
        if (self.output.duration or self.output.risks) and (objection := self.objection("exact")):
            raise InputError(
                f"output.duration and output.risks set peak, which has no answer for {objection}. "
                "Remove them."
            )
        if self.structure.nonlinear and self.output.statistic != "value":
            raise InputError(
                'output.statistic: nonlinear springs allow only "value". Remove the key.'
            )
        if self.impulses.relative:
            self._check_base_velocity()
        corner = self.space.cells([np.zeros(1, int)] * len(self.space.axes))
        if isinstance(self.structure, Matrices):  # an undamped mode is so in every cell
            self.structure.modes({name: float(values[0]) for name, values in corner.items()})
        return self

    def _check_base_velocity(self) -> None:
        background = self.background
        if background.describes == "force":
            raise InputError(
                "impulses.relative: a force has no base velocity. Give impulses outright."
            )
        if (
            isinstance(background, Measured)
            and background.describes == "acceleration"
            and background.frequency[0] == 0
            and background.density[..., :2].any()
        ):
            raise InputError(
                "impulses.relative: an acceleration spectrum that reaches 0 Hz has an "
                "infinite base "
                "velocity. Give impulses outright, or start the spectrum above 0."
            )
