"""Structures: M x'' + D x' + K x + nonlinear springs = load vector times load."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainValidator, create_model, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes, oscillator_modes
from pdsweep.errors import InputError
from pdsweep.model.links import ATTACHMENT, ATTACHMENT_KEYS, LinkKeys
from pdsweep.model.parameters import Positive, Sweepable, every, numbers
from pdsweep.model.section import Section
from pdsweep.readers.matrices import read_matrix
from pdsweep.words import choose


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

    @property
    def nonlinear(self) -> bool:
        return False


class Oscillator(LinkKeys, Structure):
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
        unit, mass = np.ones((1, 1)), at.get("mass", 1.0)
        (damping, stiffness), load = self.linear_part(at), np.array([1.0 if forced else mass])
        links = self.links(at, mass * unit[0], load)
        return Mechanics(mass * unit, damping * unit, stiffness * unit, load, unit, links)

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        mass, (damping, stiffness) = at.get("mass", 1.0), self.linear_part(at)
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


class _TwoMasses(LinkKeys, ManyMasses):
    mass: Annotated[Positive, Sweepable("mass", "kg")] = 1.0
    attachment_mass: Annotated[Positive, Sweepable("attachment mass", "kg")]


if not TYPE_CHECKING:  # the order of the keys is that of a dataset's dimensions, so these come last
    _TwoMasses = create_model("_TwoMasses", __base__=_TwoMasses, **ATTACHMENT_KEYS)


class TwoMass(_TwoMasses):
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

    alternatives = tuple(
        tuple(prefix + key for key in keys)
        for prefix in ("", ATTACHMENT)
        for keys in LinkKeys.alternatives
    )
    kind: Literal["two-mass"] = "two-mass"

    @property
    def size(self) -> int:
        return 2

    @model_validator(mode="after")
    def _attached(self) -> Self:
        given = self.given()
        loose = not every(given.get("attachment_stiffness", 1.0)).all()
        if loose and "attachment_damping_ratio" in given:
            raise InputError(
                "structure.attachment_damping_ratio needs a spring. Give attachment_damping."
            )
        if loose and not self.nonlinear:
            raise InputError(
                "structure.attachment_stiffness: 0 lets the attachment drift. Give a value above 0."
            )
        return self

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        damping, stiffness = self.linear_part(at)
        own_damping, own_stiffness = self.linear_part(at, ATTACHMENT)
        ground, link = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, -1], [-1, 1]])
        mass = np.diag([at["mass"], at["attachment_mass"]])
        load = self._load_vector(mass)
        return Mechanics(
            mass,
            damping * ground + own_damping * link,
            stiffness * ground + own_stiffness * link,
            load,
            self._report(),
            self.links(at, mass.diagonal(), load),
        )
