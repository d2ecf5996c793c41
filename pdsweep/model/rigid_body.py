"""A box on its mounts."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.rigid_body import body_modes, motions, stiffness_matrix, undamped_modes
from pdsweep.errors import InputError
from pdsweep.model.links import LinkKeys
from pdsweep.model.parameters import Positive, Sweepable, numbers
from pdsweep.model.section import Dimensioned
from pdsweep.model.space import Cells, each_cell
from pdsweep.model.springs import Curve, extended
from pdsweep.model.structures import Structure
from pdsweep.units import to_si
from pdsweep.words import choose, suggest

AXES = "xyz"
T = TypeVar("T")
MOST_REMEMBERED = 64
MAX_POINTS = 64  # of the mounts, and of the other points
STRAIGHT = 0.1  # how far a curve may leave its tangent at rest, as a share of the tangent's force


def _positions(value: Any) -> Floats:
    if (found := numbers(value)).ndim != 2 or found.shape[1] != 3 or len(found) > MAX_POINTS:
        raise ValueError(f"give up to {MAX_POINTS} positions, each as [x, y, z].")
    return found


def _points(value: Any) -> dict[str, Floats]:
    if not isinstance(value, Mapping):
        raise ValueError("give a table of each point's name and its [x, y, z].")
    for name in value:
        if not re.fullmatch(r"[^\W\d]\w*", str(name)) or re.fullmatch(r"cg|mount\d+", name):
            raise ValueError(f"{name!r} is taken, or is not one plain word. Rename it.")
    found = _positions([to_si(position, ["m"])[0] for position in value.values()])
    return dict(zip(value, found, strict=True))


def _size(value: Any) -> Floats:
    if (found := numbers(value)).shape != (3,) or found.min() <= 0:
        raise ValueError("give three lengths above 0, along x, y and z.")
    return found


def _inertia(value: Any) -> Floats:
    matrix = np.diag(found) if (found := numbers(value)).shape == (3,) else found
    if matrix.shape != (3, 3) or not np.allclose(matrix, matrix.T):
        raise ValueError("give [xx, yy, zz], or a symmetric matrix of 3 by 3.")
    least, middle, most = np.linalg.eigvalsh(matrix)
    if least <= 0 or most > 1.01 * (least + middle):
        raise ValueError("no body has these: each moment is above 0, and under the others' sum.")
    return found


class RigidBody(Structure):
    """A rigid body on linear mounts, with six degrees of freedom. z is upwards.

    Args:
        mass: The body's mass, in kg.
        size: The lengths along x, y and z, in m, of a uniform block with the body's inertia.
        inertia: The inertia about the centre of gravity, in kg m², as [xx, yy, zz] or a matrix, in
            place of `size`.
        mounts: Each mount's [x, y, z] from the centre of gravity, in m.
        points: A table of other points to report, from a name to its [x, y, z] in m.
        stiffness: The spring rate of one mount along z, in N/m.
        natural_frequency: The frequency of a level bounce, in Hz, in place of `stiffness`.
        curve: One mount's spring along z, as a file or a table of `deflection` and `force` with
            compression positive, whose slope at each mount's rest takes the place of `stiffness`.
        lateral_stiffness: The spring rate of one mount along x and y, by default that along z.
        damping_ratio: The share of critical damping in every mode.
        quality: The quality factor Q of every mode, in place of `damping_ratio`.
        damping: The mounts' mean dashpot rate along z, in N s/m, in place of `damping_ratio`, with
            every dashpot in proportion to its spring.
        direction: The axis, "x", "y" or "z", along which the base moves or a force acts on the
            centre of gravity.
        gravity: The acceleration along -z, in m/s², whose sag is part of the displacements.
        dofs: The motions to report, such as "cg.x" or "mount1.z", by default all.

    >>> corners = [[x, y, -0.1] for x in (-0.2, 0.2) for y in (-0.2, 0.2)]
    >>> box = ps.RigidBody(mass=9, size=[0.4] * 3, mounts=corners, stiffness=9e4, quality=5)
    >>> box.dof_labels[2:5]
    ['cg.z', 'mount1.x', 'mount1.y']
    """

    alternatives = (
        ("damping_ratio", "damping", "quality"),
        ("stiffness", "natural_frequency", "curve"),
        ("size", "inertia"),
    )
    has_mounts = True
    kind: Literal["rigid-body"] = "rigid-body"
    damping: Annotated[Positive, Sweepable("damping of a mount", "kg/s")] = None
    stiffness: Annotated[Positive, Sweepable("stiffness of a mount", "kg/s²")] = None
    damping_ratio: Annotated[Positive, Sweepable("damping ratio of every mode", "1")] = None
    natural_frequency: Annotated[Positive, Sweepable("frequency of a level bounce", "Hz")] = None
    quality: Annotated[Positive, Sweepable("quality factor of every mode", "1")] = None
    lateral_stiffness: Annotated[Positive, Sweepable("lateral stiffness", "kg/s²")] = None
    curve: Annotated[Any, PlainValidator(Curve.of)] = None
    mass: Annotated[Positive, Sweepable("mass", "kg")]
    size: Annotated[Any, PlainValidator(_size), Dimensioned("size of the block", "m")] = None
    inertia: Annotated[Any, PlainValidator(_inertia), Dimensioned("inertia", "kg m²")] = None
    mounts: Annotated[Any, PlainValidator(_positions), Dimensioned("positions of the mounts", "m")]
    points: Annotated[Any, PlainValidator(_points)] = None
    direction: Annotated[str, BeforeValidator(lambda word: choose(word, AXES))] = "z"
    dofs: Annotated[Any, PlainValidator(lambda names: tuple(map(str, np.atleast_1d(names))))] = None

    @model_validator(mode="before")
    @classmethod
    def _is_linear(cls, data: dict[str, Any]) -> dict[str, Any]:
        if others := [
            key for key in data if key in LinkKeys.model_fields and key not in cls.model_fields
        ]:
            raise InputError(
                f"structure.{others[0]}: a rigid body is linear, and has one mount at each of its "
                "mounts. Remove it."
            )
        return data

    @model_validator(mode="after")
    def _is_held(self) -> Self:
        spans = np.linalg.svd(self.mounts - self.mounts.mean(axis=0), compute_uv=False)
        if len(self.mounts) < 3 or spans[1] <= 1e-4 * spans[0]:
            raise InputError(
                "structure.mounts lie on one line, about which the body is free to turn. Give "
                "three or more that do not."
            )
        for dof in self.dofs or ():
            if dof not in self._rows or self.dofs.count(dof) > 1:
                raise InputError(
                    f"structure.dofs: {dof} repeats, or is not known. {suggest(dof, self._rows)}"
                )
        return self

    @property
    def dof_count(self) -> int:
        return 6

    @cached_property
    def _rows(self) -> dict[str, Floats]:
        mounts = {f"mount{n}": position for n, position in enumerate(self.mounts, 1)}
        points = {"cg": np.zeros(3), **mounts, **(self.points or {})}
        labels = [f"{name}.{axis}" for name in points for axis in AXES]
        return dict(zip(labels, motions(np.array(list(points.values()))), strict=True))

    @cached_property
    def every_dof(self) -> list[str]:
        """The labels of each axis of each point, whether it is reported or not."""
        return list(self._rows)

    @cached_property
    def dof_labels(self) -> list[Any]:
        return list(self.dofs or self._rows)

    @cached_property
    def _reported(self) -> Floats:
        return np.array([self._rows[label] for label in self.dof_labels])

    def _by_dof(self, of_mounts: Floats) -> Floats:
        """Each reported dof's entry of an array (mount, direction); 0 if it is no mount's."""
        labels = list(self._rows)[3 : 3 + of_mounts.size]
        known = dict(zip(labels, of_mounts.ravel(), strict=True))
        return np.array([known.get(label, 0.0) for label in self.dof_labels])

    def _springs(self, at: Mapping[str, float], slopes: Any = None) -> Floats:
        """The stiffness (mount, direction). `slopes` are those of a curve."""
        if slopes is None:
            whole = at["mass"] * (2 * math.pi * at.get("natural_frequency", 0.0)) ** 2
            slopes = at.get("stiffness", whole / len(self.mounts))
        upright = np.broadcast_to(slopes, len(self.mounts))
        lateral = np.broadcast_to(at.get("lateral_stiffness", upright), upright.size)
        return np.c_[lateral, lateral, upright]

    def statics(self, at: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
        """The coordinates at rest; and there, each mount's stiffness and its force on the body."""
        return self._remembered(self._statics, at)

    def _statics(self, at: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
        mounts, weight = motions(self.mounts), -at.get("gravity", 0.0) * at["mass"] * np.eye(6)[2]
        rest = np.zeros(6)
        for _ in range(200):  # Newton's method, which a linear mount needs once
            stretches = (mounts @ rest).reshape(-1, 3)
            slopes = [self.curve.slope_at(u) for u in stretches[:, 2]] if self.curve else None
            if (springs := self._springs(at, slopes)).min() <= 0:
                break
            forces = -springs * stretches
            if self.curve:
                forces[:, 2] = -extended(self.curve.table, stretches[:, 2])
            move = np.linalg.solve(
                stiffness_matrix(mounts, springs), weight + forces.ravel() @ mounts
            )
            if np.abs(move).max() <= 1e-10 * np.abs(rest).max():
                return rest, springs, forces
            rest = rest + move * (0.5 if self.curve else 1.0)
        raise InputError("structure.curve cannot carry the weight. Choose a stiffer mount.")

    def _mass(self, at: Mapping[str, float]) -> Floats:
        mass = at["mass"] * np.eye(6)
        if self.inertia is None:
            mass[3:, 3:] *= (self.size @ self.size - self.size**2) / 12
        else:
            mass[3:, 3:] = self.inertia if self.inertia.ndim == 2 else np.diag(self.inertia)
        return mass

    def _undamped(self, at: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
        springs = self.statics(at)[1] if self.curve else self._springs(at)
        stiffness = stiffness_matrix(motions(self.mounts), springs)
        return *undamped_modes(self._mass(at), stiffness), springs

    def natural_frequencies(self, at: Mapping[str, float]) -> Floats:
        return self._undamped(at)[0] / (2 * math.pi)

    def mode_shares(self, at: Mapping[str, float]) -> Floats:
        """The share (mode, coordinate) of each mode's kinetic energy that lies in a coordinate."""
        shapes = self._undamped(at)[1]
        return np.asarray(shapes * (self._mass(at) @ shapes)).T

    def _own(self, at: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
        """A cell's parameters that are the body's."""
        return tuple((name, at[name]) for name in type(self).model_fields if name in at)

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def _remembered(self, find: Callable[..., T], at: Mapping[str, float], *more: Any) -> T:
        """What a method finds at a cell. Every measure of every case asks for the same."""
        key = (find.__name__, *self._own(at), *more)
        if len(self._known) > MOST_REMEMBERED:
            self._known.clear()
        if (answer := self._known.get(key)) is None:
            answer = self._known[key] = find(at, *more)
        return answer

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        return self._remembered(self._modes, at, forced)

    def _modes(self, at: Mapping[str, float], forced: bool) -> Modes:
        omega, shapes, springs = self._undamped(at)
        if "damping" in at:  # the dashpots are in proportion to the springs
            ratios = at["damping"] / springs[:, 2].mean() * omega / 2
        else:
            ratios = np.full(6, at.get("damping_ratio") or 0.5 / at["quality"])
        load = np.eye(6)[AXES.index(self.direction)] * (1.0 if forced else at["mass"])
        return body_modes(omega, shapes, ratios, load, self._reported, self._by_dof(springs))

    def at_rest(self, cells: Cells) -> tuple[Floats, Floats]:
        found = [self.statics(at) for at in each_cell(cells)]
        sags = np.array([self._reported @ rest for rest, _, _ in found])
        return sags, np.array([self._by_dof(forces) for _, _, forces in found])

    @property
    def curved_dofs(self) -> list[str]:
        """The strokes that take their stiffness from the curve's tangent."""
        axes = "z" if self.lateral_stiffness else AXES
        return [f"mount{n + 1}.{axis}" for n in range(len(self.mounts)) for axis in axes]

    def straight_travels(self, at: Mapping[str, float]) -> Floats:
        """How far (`curved_dofs`, each way) a mount stays near its tangent.

        Sideways it has no ups and downs, so the lesser of those holds both ways.
        """
        upright = self._straight_along_z(at)
        sideways = np.repeat(upright.min(axis=1, keepdims=True), 2, axis=1)
        by_axis = [upright] if self.lateral_stiffness else [sideways, sideways, upright]
        return np.stack(by_axis, axis=1).reshape(-1, 2)

    def _straight_along_z(self, at: Mapping[str, float]) -> Floats:
        rest, springs, forces = self.statics(at)
        table, stretches = self.curve.table, (motions(self.mounts) @ rest)[2::3]
        found = np.zeros((len(stretches), 2))
        for n, stretch in enumerate(stretches):
            for side, (end, sign) in enumerate(((table[0, -1], 1), (table[0, 0], -1))):
                travels = max(sign * (end - stretch), 1e-30) * np.geomspace(1e-4, 1, 400)
                secants = (extended(table, stretch + sign * travels) + forces[n, 2]) / (
                    sign * travels
                )
                bent = np.flatnonzero(np.abs(secants / springs[n, 2] - 1) > STRAIGHT)
                found[n, side] = travels[bent[0] if bent.size else -1]
        return found
