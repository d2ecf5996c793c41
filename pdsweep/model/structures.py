"""Structures: M x'' + D x' + K x + nonlinear springs = load vector times load."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainValidator, create_model, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes, ModeTable, oscillator_modes
from pdsweep.errors import InputError
from pdsweep.model.links import ATTACHMENT, ATTACHMENT_KEYS, Factors, LinkKeys
from pdsweep.model.parameters import NonNegative, Positive, Sweepable, every, numbers
from pdsweep.model.section import Section
from pdsweep.model.space import Cells, each_cell
from pdsweep.readers.matrices import read_matrix
from pdsweep.words import choose


class Structure(Section):
    section: ClassVar[str] = "structure"
    kind: str
    has_mounts: ClassVar[bool] = False  # whether its modes also report the force in a mount
    gravity: Annotated[NonNegative, Sweepable("gravity", "m/s²")] = None

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        """The equations at one cell's parameters. `forced` says that the load is a force."""
        raise NotImplementedError

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        return self.mechanics(at, forced).modes()

    def modes_of_cells(self, cells: Cells, forced: bool) -> ModeTable:
        return ModeTable.of([self.modes(at, forced) for at in each_cell(cells)])

    def at_rest(self, cells: Cells) -> tuple[Floats, Floats]:
        """Each reported dof's sag, and the force in its mount, as (cell, dof)."""
        first = each_cell({name: values[:1] for name, values in cells.items()})[0]
        modes = self.modes(first | {"stiffness": 1.0})
        sags = (modes.residues / modes.poles).real.sum(axis=1)  # under a steady load of -1
        sags = np.outer(cells["gravity"] / cells["stiffness"], sags)
        return sags, 0 * sags

    @cached_property
    def is_loaded(self) -> bool:
        """Whether it may rest away from its unloaded position."""
        return any(name.endswith(("gravity", "preload", "curve")) for name in self.given())

    @property
    def tables(self) -> list[Any]:
        """Its forces that are given as tables."""
        return [part for part in self.given().values() if isinstance(part, Section)]

    @property
    def in_kilograms(self) -> bool:
        """Whether its springs and dashpots are the real ones, and not per unit mass."""
        return True

    @property
    def dof_count(self) -> int:
        """The number of degrees of freedom. A rigid body's `size` is that of its block."""
        return int(getattr(self, "size"))  # noqa: B009

    def natural_frequencies(self, at: Mapping[str, float]) -> Floats:
        """In Hz, of its linear part."""
        poles = self.modes(at).poles
        return np.sort(np.abs(poles[poles.imag > 0])) / (2 * math.pi)

    @property
    def dof_labels(self) -> list[Any] | None:
        """The labels of the `dof` dimension, if there is one."""
        return None

    @property
    def angles(self) -> list[str]:
        """The labels of the reported dofs that are rotations."""
        return []

    @cached_property
    def nonlinear_keys(self) -> list[str]:
        return []

    @property
    def is_curved(self) -> bool:
        """Whether its solvers take it at its tangent, while simulation follows its curves."""
        return False

    @property
    def nonlinear(self) -> bool:
        return bool(self.nonlinear_keys)


class Oscillator(Factors, LinkKeys, Structure):
    """One mass on a spring and a dashpot: x'' + damping x' + stiffness x = load.

    Args:
        mass: The mass in kg, without which springs, dashpots and forces are per unit mass.
        natural_frequency: The undamped frequency on all the mounts, in Hz, in place of `stiffness`.
        stiffness: The spring rate of one mount, in N/m with `mass` and in 1/s² without.
        damping_ratio: The share of critical damping on all the mounts, in place of `damping`.
        damping: The dashpot rate of one mount, in N s/m with `mass` and in 1/s without.
        quality: The quality factor Q = 1 / (2 `damping_ratio`), in place of `damping`.
        mount_count: The number of like mounts that share the mass, by default 1.
        gravity: The downward acceleration, in m/s², whose sag from the unloaded x = 0 is part of x.
        preload: The force with which one mount pushes upwards at x = 0.
        cubic: The factor on x³ in one mount's force, which is negative for a softening spring.
        upper_gap: The travel from x = 0 up to the upper end stop, in m.
        upper_stiffness: The stiffness that the upper stop adds to one mount beyond its gap.
        lower_gap: The travel from x = 0 down to the lower end stop, in m.
        lower_stiffness: The stiffness that the lower stop adds to one mount beyond its gap.
        rebound_damping: The dashpot rate of one mount while x rises, by default as while it falls.
        friction: The Coulomb force at which one mount slides.
        friction_stiffness: The rate of a spring in series with `friction`, by default a rigid one.
        curve: One mount's whole spring, in place of `stiffness`, as a file or a table of
            `deflection` and `force` with compression positive.
        damper: One mount's whole damper, in place of `damping`, as a file or a table of `velocity`
            and `force` with compression positive.
        force: A `ForceLaw`, or a table of `displacement` and `force`, that adds to each spring.

    >>> ps.Oscillator(damping=[1, 2], stiffness=3).damping
    (1.0, 2.0)
    """

    kind: Literal["oscillator"] = "oscillator"
    has_mounts = True
    mass: Annotated[Positive, Sweepable("mass", "kg")] = None

    @property
    def in_kilograms(self) -> bool:
        return self.mass is not None

    @property
    def size(self) -> int:
        return 1

    def natural_frequencies(self, at: Mapping[str, float]) -> Floats:
        mechanics = self.mechanics(at)
        return np.sqrt(mechanics.stiffness[0] / mechanics.mass[0]) / (2 * math.pi)

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        unit, mass = np.ones((1, 1)), at.get("mass", 1.0)
        (link,) = self.links(at, mass * unit[0], load := np.array([1.0 if forced else mass]))
        report = np.array([[1.0], [mass / at.get("mount_count", 1.0)]])
        return Mechanics(
            mass * unit, link.damping * unit, link.stiffness * unit, load, report, [link]
        )

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        if self.curve:
            return super().modes(at, forced)
        mass, (damping, stiffness) = at.get("mass", 1.0), self.linear_part(at)
        gain = 1 / mass if forced else 1.0
        gains = gain, gain * mass / at.get("mount_count", 1.0)
        return oscillator_modes(damping / mass, stiffness / mass, gains)

    def modes_of_cells(self, cells: Cells, forced: bool) -> ModeTable:
        """They are made all at once, since a sweep has thousands."""
        ones = np.ones(len(cells["rate"]))
        mass, (damping, stiffness) = cells.get("mass", ones), self.linear_part(cells)
        gain = 1 / mass if forced else ones
        gains = np.c_[gain, gain * mass / cells.get("mount_count", ones)]
        return ModeTable.of_oscillators(damping / mass, stiffness / mass, gains)

    def at_rest(self, cells: Cells) -> tuple[Floats, Floats]:
        return self.link_rests(cells, [""])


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

    @property
    def size(self) -> int:
        raise NotImplementedError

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


class _TwoMasses(Factors, LinkKeys, ManyMasses):
    mass: Annotated[Positive, Sweepable("mass", "kg")] = 1.0
    attachment_mass: Annotated[Positive, Sweepable("attachment mass", "kg")]


if not TYPE_CHECKING:  # the order of the keys is that of a dataset's dimensions, so these come last
    _TwoMasses = create_model("_TwoMasses", __base__=_TwoMasses, **ATTACHMENT_KEYS)


class TwoMass(_TwoMasses):
    """A mass (dof 0) that carries an attachment (dof 1), such as an absorber.

    Args:
        mass: The main mass, in kg.
        attachment_mass: The mass that the main one carries, in kg.
        gravity: The downward acceleration, in m/s², under which the main spring bears both masses.
        load: The load's factor on each dof, by default [1, 0], or "base" for ground motion.
        dofs: The dofs to report, by default both, where "1-0" is the attachment's stroke.

    The main mass's mounts take every other key of `Oscillator`, such as `stiffness` in N/m and
    `damping` in N s/m. So do those between the masses, with the prefix `attachment_`. A frequency,
    a damping ratio or a quality factor is that of one mass alone on its own mounts.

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
    has_mounts = True

    @property
    def size(self) -> int:
        return 2

    @model_validator(mode="after")
    def _attached(self) -> Self:
        given = self.given()
        loose = not every(given.get("attachment_stiffness", 1.0)).all()
        if loose and {"attachment_damping_ratio", "attachment_quality"} & set(given):
            raise InputError(
                "structure.attachment_damping_ratio needs a spring. Give attachment_damping."
            )
        if loose and not self.nonlinear:
            raise InputError(
                "structure.attachment_stiffness: 0 lets the attachment drift. Give a value above 0."
            )
        return self

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        ground, between = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, -1], [-1, 1]])
        mass = np.diag(masses := np.array([at["mass"], at["attachment_mass"]]))
        main, own = links = self.links(at, masses, load := self._load_vector(mass))
        counts = [[at.get(prefix + "mount_count", 1.0)] for prefix in ("", ATTACHMENT)]
        carried = np.triu(np.tile(masses, (2, 1))) / counts
        return Mechanics(
            mass,
            main.damping * ground + own.damping * between,
            main.stiffness * ground + own.stiffness * between,
            load,
            np.vstack([self._report(), carried[self._link_under]]),
            links,
        )

    @property
    def _link_under(self) -> list[int]:
        """For each reported dof. That of a difference is the attachment's."""
        return [int(str(label) != "0") for label in self.dof_labels]

    def at_rest(self, cells: Cells) -> tuple[Floats, Floats]:
        stretches, forces = self.link_rests(cells, ["", ATTACHMENT])
        return stretches.cumsum(axis=1) @ self._report().T, forces[:, self._link_under]
