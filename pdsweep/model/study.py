"""A study: a structure, a background and a train of impulses."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import tomli_w
from pydantic import PlainValidator, model_validator

from pdsweep.dynamics.modes import PUSHED, Channels
from pdsweep.errors import InputError
from pdsweep.measures import parse
from pdsweep.model.backgrounds import Background, Calm, Jonswap, PiersonMoskowitz, Road, Sea
from pdsweep.model.goal import Goal
from pdsweep.model.impulses import Impulses
from pdsweep.model.intensity import Intensity
from pdsweep.model.limits import Limit, settled
from pdsweep.model.matrices import Matrices
from pdsweep.model.measured import Measured
from pdsweep.model.modal import Modal
from pdsweep.model.output import DURATION, USUAL_RISKS, Ensemble, Output
from pdsweep.model.parameters import Sweepable, describe
from pdsweep.model.records import record_background
from pdsweep.model.section import Section, context, of_kind
from pdsweep.model.space import Space
from pdsweep.model.structures import Oscillator, Structure, TwoMass
from pdsweep.quantities import QUANTITY_UNITS
from pdsweep.readers.study_file import read_study_table
from pdsweep.solvers import SOLVERS
from pdsweep.units import Unit, fits, unit_for
from pdsweep.words import choose_for, suggest

STRUCTURES = {"oscillator": Oscillator, "two-mass": TwoMass, "matrices": Matrices, "modal": Modal}
BACKGROUNDS = {
    "pierson-moskowitz": PiersonMoskowitz,
    "jonswap": Jonswap,
    "road": Road,
    "measured": Measured,
    "record": record_background,
    "none": Calm,
}
Table = Mapping[str, Any]  # as in a study file


def _part(name: str, kinds: Mapping[str, Any], default: str | None) -> PlainValidator:
    return PlainValidator(lambda value: of_kind(name, value, kinds, default))


class Study(Section):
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
        output = self.output.replace(units=None, shown_in=None)
        return self.replace(**parts, output=output, ensemble=None, goal=None)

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

    @cached_property
    def solvers(self) -> tuple[str, ...]:
        if self.output.solvers:
            return tuple(self.output.solvers)
        usual = (
            name for name, solver in SOLVERS.items() if self.output.statistic in solver.usual_for
        )
        return tuple(name for name in usual if not self.objection(name))

    @property
    def sampled(self) -> bool:
        """Whether any of its results are noisy, and dear to compute again."""
        return any(SOLVERS[name].seconds for name in self.solvers)

    @property
    def best_solver(self) -> str:
        if not self.objection("exact"):
            return "exact"
        return "sampled" if self.sampled else "pds"

    def pick_solver(self, solver: str | None) -> str:
        """The best, unless another is named that has an answer."""
        solver = choose_for("solver", solver or self.best_solver, SOLVERS)
        if objection := self.objection(solver):
            raise InputError(
                f"solver: {solver} has no answer for {objection}. Use {self.best_solver}."
            )
        return solver

    @property
    def risks(self) -> tuple[float, ...]:
        """The risks of `peak`; none if the study has no `peak`."""
        has_peak = any(SOLVERS[name].gives_peak for name in self.solvers)
        return (self.output.risks or USUAL_RISKS) if has_peak else ()

    @property
    def duration(self) -> float:
        return self.output.duration or DURATION

    @property
    def si(self) -> bool:
        """Whether the numbers are known to be in metres and seconds, as a buoy's are."""
        buoy = isinstance(self.background, Measured) and self.background.time is not None
        limited = bool(self.goal and self.goal.written_units())
        return buoy or limited or bool(self.output.units) or self.has_units

    @cached_property
    def has_units(self) -> bool:
        """Whether the user wrote a unit anywhere."""
        parts = [part for part in self.given().values() if isinstance(part, Section)]
        parts += [law for law in self.structure.given().values() if isinstance(law, Section)]
        return isinstance(self.output.units, dict) or any(part.shown_in for part in parts)

    @property
    def files(self) -> list[Any]:
        """The tables that came from a file. Each has `source`, `checksum` and `as_read`."""
        tables = (self.background, getattr(self.background, "rao", None))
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
        return self.background.describes == "force" and not self._shakes_base

    def channels(self, dofs: Iterable[int], quantities: Sequence[str]) -> Channels:
        """Each quantity at each dof, as the dynamics name them."""
        names = {"absolute-acceleration": PUSHED} if self.forced else {}
        return [(dof, names.get(quantity, quantity)) for dof in dofs for quantity in quantities]

    @property
    def _shakes_base(self) -> bool:
        return isinstance(self.structure.given().get("load"), str)

    def si_unit(self, name: str) -> str:
        """The SI unit of a parameter, whether or not it is given."""
        kilograms, impulses = self.structure.in_kilograms, self.impulses
        forced = self.forced and kilograms
        if (
            not self.has_units
            and impulses.amplitude is None
            and self.structure.kind in ("two-mass", "matrices")
        ):
            forced = not self._shakes_base  # a load vector's own units are not known
        if impulses.relative and name in ("magnitude", "spread", "largest"):
            return "1"
        mark = getattr(self, self.owner(name)).marks().get(name)
        return (
            mark.units.format(**context(kilograms, forced, impulses.amplitude is not None))
            if mark
            else ""
        )

    def quantity_unit(self, quantity: str, dof: Any = None) -> str:
        """In SI. That of a rotation is an angle's."""
        si = QUANTITY_UNITS[quantity]
        return si.replace("m", "rad") if str(dof) in self.structure.angles else si

    def shown_unit(self, name: str, dof: Any = None) -> Unit:
        """The unit in which a parameter or a quantity is shown: the user's own, if any."""
        if name in QUANTITY_UNITS:
            si = self.quantity_unit(name, dof)
            written = self._unit_written_for(name, si)
        elif name in self.described:
            si = self.si_unit(name)
            written = (getattr(self, self.owner(name)).shown_in or {}).get(name)
        else:
            return Unit("")
        if written:
            return unit_for(written, [si])
        return Unit(si if si == "Hz" or (self.si and si != "1") else "")

    def _unit_written_for(self, quantity: str, si: str) -> str | None:
        """The one that was asked for; or else that of a like quantity, or of a like input."""
        asked = self.output.units if isinstance(self.output.units, dict) else {}
        inputs = {**(self.structure.shown_in or {}), **(self.impulses.shown_in or {})}
        limits = self.goal.written_units() if self.goal else []
        written = [asked.get(quantity), *asked.values(), *limits, *inputs.values()]
        written.append((self.background.shown_in or {}).get("signal"))
        if "rad" in si:  # a frequency converts to rad/s, but is no way to show a rotation
            written = [unit for unit in limits if "Hz" not in unit]
        return next((unit for unit in written if unit and fits(unit, si)), None)

    def objection(self, solver: str) -> str | None:
        """What in this study a solver has no answer for, if anything."""
        abilities = SOLVERS[solver]
        if self.structure.nonlinear and not abilities.nonlinear:
            return "nonlinear springs"
        if self.output.statistic not in abilities.statistics:
            return f'statistic = "{self.output.statistic}"'
        normal = self.impulses.distributions == ("normal",) and self.impulses.largest is None
        if not (abilities.any_size_law or normal):
            return "sizes that are not normal"
        if abilities.structures and self.structure.kind not in abilities.structures:
            return f'kind = "{self.structure.kind}"'
        return None

    def why_no_peak(self) -> str | None:
        """The start of a message, which ends where the last remedy belongs."""
        if SOLVERS[self.best_solver].gives_peak:
            return None
        remedy = "So" if self.objection("sampled") else 'Add "sampled" to output.solvers, or'
        return f"has no answer for {self.objection('exact')}. {remedy}"

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.solvers:
            if objection := self.objection(name):
                raise InputError(
                    f"output.solvers: {name} has no answer for {objection}. Remove it."
                )
        if (self.output.duration or self.output.risks) and (fault := self.why_no_peak()):
            raise InputError(
                f"output.duration and output.risks set peak, which {fault} remove them."
            )
        if self.structure.nonlinear and self.output.statistic != "value":
            raise InputError(
                'output.statistic: nonlinear springs allow only "value". Remove the key.'
            )
        if not (self.has_background or self.impulses.strikes):
            raise InputError("The study has no load. Add a background, or impulses with a size.")
        first = self.cell_at([0] * len(self.space.axes))  # which also checks the axes
        self._check_units()
        if self.impulses.relative:
            self._check_base_velocity()
        if isinstance(self.structure, Matrices):  # an undamped mode is so in every cell
            self.structure.modes(first)
        if isinstance(self.background, Sea):
            self.background.check_vessel(self._extreme_seas())
        if self.goal:
            self._check_goal(self.goal)
        return self

    def _check_goal(self, goal: Goal) -> None:
        limits = goal.limits or {}
        for text in [*limits, *filter(None, [goal.minimize])]:
            try:
                Limit.of(text, settled(parse(text), self), limits.get(text, 1.0), self)
            except InputError as error:
                raise InputError(f"goal: {error}") from None
        for name in set(goal.over or ()) - set(self.space.axes):
            self.owner(name)

    def cell_at(self, positions: Sequence[int]) -> dict[str, float]:
        cell = self.space.points([np.array(position) for position in positions])
        return {name: float(values[0]) for name, values in cell.items()}

    def _extreme_seas(self) -> Iterator[dict[str, float]]:
        """The first cell; and along each axis of the background, up to 200 others."""
        space = self.space
        shaking = [
            space.parameters[name] for name in space.parameters if self.owner(name) == "background"
        ]
        for axis, (dim, size) in enumerate(zip(space.axes, space.shape, strict=True)):
            count = min(size, 200) if any(dim in along.dims for along in shaking) else int(not axis)
            for position in np.linspace(0, size - 1, count).astype(int):
                yield self.cell_at([position if n == axis else 0 for n in range(len(space.axes))])

    def _check_units(self) -> None:
        """A unit must also suit the rest of the study."""
        structure, faults = self.structure, []
        for name in self.described:
            try:
                self._check_unit(name)
            except ValueError as error:
                needs_mass = self.owner(name) == "structure" or self.forced
                hint = (
                    " Or give structure.mass." if needs_mass and not structure.in_kilograms else ""
                )
                faults.append(f"{self.owner(name)}.{name}: {error}{hint}")
        law = structure.given().get("force")
        newtons = [law.shown_in.get("force") if law and law.shown_in else None]
        newtons.append((self.background.shown_in or {}).get("signal"))
        if not structure.in_kilograms and any(unit and fits(unit, "N") for unit in newtons):
            faults.append("structure.mass is missing. A force in real units needs it.")
        physical = self.has_units or self.impulses.amplitude is not None
        if (
            physical
            and isinstance(structure, TwoMass)
            and structure.load is None
            and not self.forced
        ):
            faults.append(
                'structure.load is missing. Give "base" if the ground shakes both masses.'
            )
        if faults:
            raise InputError("\n".join(faults))

    def _check_unit(self, name: str) -> None:
        """A section converts its numbers by itself, before it is known which kind they are."""
        unit, section = self.shown_unit(name), getattr(self, self.owner(name))
        if name in (section.shown_in or {}) and not math.isclose(
            unit.size, unit_for(unit.text, section.marks()[name].options()).size
        ):
            raise ValueError(
                f"{unit.text} could mean two things here. Write it out, as kN or knot."
            )

    def _check_base_velocity(self) -> None:
        background = self.background
        if not self.has_background:
            raise InputError("impulses.relative needs a background. Give impulses outright.")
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
