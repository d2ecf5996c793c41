"""Structures: M x'' + D x' + K x + nonlinear springs = load vector times load."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.mechanics import Mechanics, Spring
from pdsweep.dynamics.modes import Modes, oscillator_modes
from pdsweep.errors import InputError
from pdsweep.model.parameters import NonNegative, Positive, Real, Sweepable, every, numbers
from pdsweep.model.section import Section
from pdsweep.model.springs import force_law
from pdsweep.readers.matrices import read_matrix
from pdsweep.words import choose

_STRENGTHS = ("cubic", "upper_stiffness", "lower_stiffness")


def _link(at: Mapping[str, float], prefix: str = "") -> tuple[float, float]:
    """The damping and the stiffness under one mass, in whichever terms they were given."""
    mass = at.get(prefix + "mass", 1.0)
    if (stiffness := at.get(prefix + "stiffness")) is None:
        stiffness = mass * (2 * math.pi * at[prefix + "natural_frequency"]) ** 2
    if (damping := at.get(prefix + "damping")) is None:
        damping = 2 * at[prefix + "damping_ratio"] * math.sqrt(stiffness * mass)
    return damping, stiffness


class Structure(Section):
    section: ClassVar[str] = "structure"
    kind: str

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        """The equations at one cell's parameters. `forced` says that the load is a force."""
        raise NotImplementedError

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        return self.mechanics(at, forced).modes()

    @property
    def in_kilograms(self) -> bool:
        """Whether its springs and dashpots are the real ones, and not per unit mass."""
        return True

    @property
    def size(self) -> int:
        """The number of degrees of freedom."""
        return 1

    @property
    def dof_labels(self) -> list[Any] | None:
        """The labels of the `dof` dimension, if there is one."""
        return None

    @property
    def angles(self) -> list[str]:
        """The labels of the reported dofs that are rotations."""
        return []

    @cached_property
    def nonlinear(self) -> bool:
        return any(
            name.endswith("force") or (name.endswith(_STRENGTHS) and value != 0)
            for name, value in self.given().items()
        )

    def _spring(self, at: Mapping[str, float], prefix: str, across: list[float]) -> list[Spring]:
        law = getattr(self, prefix + "force")
        keys = (*_STRENGTHS, "upper_gap", "lower_gap")
        values = {key: at.get(prefix + key, 0.0) for key in keys}
        if law is None and not any(values[key] for key in _STRENGTHS):
            return []
        table = np.empty((2, 0)) if law is None else np.array([law.displacement, law.force])
        return [Spring(np.array(across), _link(at, prefix)[1], table=table, **values)]

    @model_validator(mode="after")
    def _stops_are_whole(self) -> Self:
        given = self.given()
        for name in given:
            if match := re.fullmatch(r"(.*(?:upper|lower)_)(gap|stiffness)", name):
                other = match[1] + ("gap" if match[2] == "stiffness" else "stiffness")
                if other not in given:
                    raise InputError(f"structure.{other} is missing. An end stop needs it too.")
        return self


Law = Annotated[Any, PlainValidator(force_law)]


class _Sprung(Structure):
    """A mass on a spring and a dashpot. The spring may be nonlinear."""

    alternatives: ClassVar[tuple[tuple[str, str], ...]] = (
        ("damping", "damping_ratio"),
        ("stiffness", "natural_frequency"),
    )
    damping: Annotated[Positive, Sweepable("damping", "{mass}/s")] = None
    stiffness: Annotated[Positive, Sweepable("stiffness", "{mass}/s²")] = None
    damping_ratio: Annotated[Positive, Sweepable("damping ratio", "1")] = None
    natural_frequency: Annotated[Positive, Sweepable("natural frequency", "Hz")] = None
    cubic: Annotated[Real, Sweepable("cubic stiffness", "{mass}/(m² s²)")] = None
    upper_gap: Annotated[NonNegative, Sweepable("travel to the upper stop", "m")] = None
    upper_stiffness: Annotated[Real, Sweepable("upper stop's stiffness", "{mass}/s²")] = None
    lower_gap: Annotated[NonNegative, Sweepable("travel to the lower stop", "m")] = None
    lower_stiffness: Annotated[Real, Sweepable("lower stop's stiffness", "{mass}/s²")] = None
    force: Law = None


class Oscillator(_Sprung):
    """One mass on a spring and a dashpot: x'' + damping x' + stiffness x = load.

    Args:
        natural_frequency: In Hz. Or give `stiffness`: per unit mass in 1/s², or with `mass` in N/m.
        damping_ratio: Or give `damping`: per unit mass in 1/s, or with `mass` in N s/m.
        mass: In kg. It makes every spring and dashpot the real one, and a force a real force.
        cubic: Adds the force cubic x³; negative for a softening spring.
        upper_gap, lower_gap: The travel to an end stop, in m.
        upper_stiffness, lower_stiffness: What that stop adds to the stiffness.
        force: A `ForceLaw` that adds to the spring.

    >>> ps.Oscillator(damping=[1, 2], stiffness=3).damping
    (1.0, 2.0)
    """

    kind: Literal["oscillator"] = "oscillator"
    mass: Annotated[Positive, Sweepable("mass", "kg")] = None

    @property
    def in_kilograms(self) -> bool:
        return self.mass is not None

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        unit, mass, (damping, stiffness) = np.ones((1, 1)), at.get("mass", 1.0), _link(at)
        load, springs = np.array([1.0 if forced else mass]), self._spring(at, "", [1.0])
        return Mechanics(mass * unit, damping * unit, stiffness * unit, load, unit, springs)

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        mass, (damping, stiffness) = at.get("mass", 1.0), _link(at)
        return oscillator_modes(damping / mass, stiffness / mass, 1 / mass if forced else 1.0)


def _load(value: Any) -> Any:
    if isinstance(value, str) and not Path(value).suffix:
        return choose(value, ["base"])
    vector = numbers(read_matrix(Path(value)) if isinstance(value, str | Path) else value).ravel()
    if not vector.any():
        raise ValueError("every entry is 0. Load at least one dof.")
    return vector


def _dofs(value: Any) -> tuple[int | str, ...]:
    """Each dof as a whole number, and each difference as "1-0"."""
    found: list[int | str] = []
    for entry in value if isinstance(value, list | tuple | range | np.ndarray) else [value]:
        text = (
            "-".join(map(str, entry))
            if isinstance(entry, list | tuple | np.ndarray)
            else str(entry)
        )
        match = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", text)
        if not match or (match[2] and int(match[1]) == int(match[2])):
            raise ValueError(
                f'{entry!r} is not a dof. Give a number from 0, or a difference as "1-0".'
            )
        found.append(f"{int(match[1])}-{int(match[2])}" if match[2] else int(match[1]))
    if not found or len(set(found)) < len(found):
        raise ValueError("give one or more dofs, each once.")
    return tuple(found)


class ManyMasses(Structure):
    """The choice of what is loaded and what is reported."""

    load: Annotated[Any, PlainValidator(_load)] = None
    dofs: Annotated[Any, PlainValidator(_dofs)] = None

    @property
    def dof_labels(self) -> list[Any]:
        dofs = self.dofs or range(self.size)
        return (
            list(dofs) if all(isinstance(dof, int) for dof in dofs) else [str(dof) for dof in dofs]
        )

    def _report(self) -> Floats:
        rows = np.zeros((len(self.dof_labels), self.size))
        for row, label in zip(rows, self.dof_labels, strict=True):
            for dof, sign in zip(map(int, str(label).split("-")), (1, -1), strict=False):
                if dof >= self.size:
                    raise InputError(
                        f"structure.dofs: there is no dof {dof}. Use 0 to {self.size - 1}."
                    )
                row[dof] = sign
        return rows

    def _load_vector(self, mass: Floats) -> Floats:
        if isinstance(self.load, str):
            return mass.sum(axis=1)
        return np.eye(self.size)[0] if self.load is None else self.load

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if isinstance(self.load, np.ndarray) and self.load.size != self.size:
            raise InputError(
                f"structure.load: {self.load.size} entries for {self.size} dofs. "
                'Give one for each, or "base".'
            )
        self._report()
        return self


class TwoMass(ManyMasses, _Sprung):
    """A mass (dof 0) that carries an attachment (dof 1), such as an absorber.

    Args:
        mass, attachment_mass: In kg.
        damping, attachment_damping: In N s/m.
        stiffness, attachment_stiffness: In N/m.
        natural_frequency, damping_ratio: In place of those, for a mass alone on its own spring;
            also with the prefix `attachment_`.
        load: How the load acts on each dof; by default on dof 0. "base" is ground motion.
        dofs: What to report; by default both. "1-0" is the attachment's stroke.

    Both springs take the nonlinear keys of `Oscillator`, the second with the prefix `attachment_`.

    >>> absorber = dict(attachment_mass=0.05, attachment_damping=0.01, attachment_stiffness=0.046)
    >>> ps.TwoMass(damping=0.01, stiffness=1, dofs=[0, "1-0"], **absorber).dof_labels
    ['0', '1-0']
    """

    alternatives = (
        *_Sprung.alternatives,
        ("attachment_damping", "attachment_damping_ratio"),
        ("attachment_stiffness", "attachment_natural_frequency"),
    )
    kind: Literal["two-mass"] = "two-mass"
    mass: Annotated[Positive, Sweepable("mass", "kg")] = 1.0
    attachment_mass: Annotated[Positive, Sweepable("attachment mass", "kg")]
    attachment_damping: Annotated[NonNegative, Sweepable("attachment damping", "kg/s")] = None
    attachment_stiffness: Annotated[NonNegative, Sweepable("attachment stiffness", "N/m")] = None
    attachment_damping_ratio: Annotated[
        NonNegative, Sweepable("attachment's damping ratio", "1")
    ] = None
    attachment_natural_frequency: Annotated[
        Positive, Sweepable("attachment's natural frequency", "Hz")
    ] = None
    attachment_cubic: Annotated[Real, Sweepable("attachment's cubic stiffness", "N/m³")] = None
    attachment_upper_gap: Annotated[NonNegative, Sweepable("attachment's upper gap", "m")] = None
    attachment_upper_stiffness: Annotated[Real, Sweepable("attachment's upper stop", "N/m")] = None
    attachment_lower_gap: Annotated[NonNegative, Sweepable("attachment's lower gap", "m")] = None
    attachment_lower_stiffness: Annotated[Real, Sweepable("attachment's lower stop", "N/m")] = None
    attachment_force: Law = None

    @property
    def size(self) -> int:
        return 2

    @model_validator(mode="after")
    def _attached(self) -> Self:
        loose = self.attachment_stiffness is not None and not every(self.attachment_stiffness).all()
        if loose and self.attachment_damping_ratio is not None:
            raise InputError(
                "structure.attachment_damping_ratio needs a spring. Give attachment_damping."
            )
        if loose and not self.nonlinear:
            raise InputError(
                "structure.attachment_stiffness: 0 lets the attachment drift. Give a value above 0."
            )
        return self

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        (damping, stiffness), (own_damping, own_stiffness) = _link(at), _link(at, "attachment_")
        ground, link = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, -1], [-1, 1]])
        mass = np.diag([at["mass"], at["attachment_mass"]])
        return Mechanics(
            mass,
            damping * ground + own_damping * link,
            stiffness * ground + own_stiffness * link,
            self._load_vector(mass),
            self._report(),
            self._spring(at, "", [1.0, 0.0]) + self._spring(at, "attachment_", [-1.0, 1.0]),
        )
