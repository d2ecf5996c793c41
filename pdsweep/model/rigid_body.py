"""A box on its mounts."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.dynamics.curved_body import Body, Rest, bend, body_mechanics
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.rigid_body import body_modes, motions, stiffness_matrix, undamped_modes
from pdsweep.errors import InputError
from pdsweep.model.links import Factors, LinkKeys, factors_of, without_factors
from pdsweep.model.parameters import Positive, Sweepable, numbers
from pdsweep.model.section import Dimensioned
from pdsweep.model.space import Cells, each_cell
from pdsweep.model.springs import Curve, extended
from pdsweep.model.structures import Structure
from pdsweep.units import to_si
from pdsweep.words import choose, suggest

AXES = "xyz"
T = TypeVar("T")
MOST_REMEMBERED, WHOLE_STEPS = 64, 12
ROUND_OFF = 1e-15  # in m or rad, of a rest that lies at 0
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


class RigidBody(Factors, Structure):
    """A rigid body on mounts, with six degrees of freedom. z is upwards.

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
            compression positive, in place of `stiffness`.
        lateral_stiffness: The spring rate of one mount along x and y, by default that along z.
        lateral_curve: One mount's spring along x and along y, as `curve` is given, in place of
            `lateral_stiffness`.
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
    lateral_curve: Annotated[Any, PlainValidator(Curve.of)] = None
    mass: Annotated[Positive, Sweepable("mass", "kg")]
    size: Annotated[Any, PlainValidator(_size), Dimensioned("size of the block", "m")] = None
    inertia: Annotated[Any, PlainValidator(_inertia), Dimensioned("inertia", "kg m²")] = None
    mounts: Annotated[Any, PlainValidator(_positions), Dimensioned("positions of the mounts", "m")]
    points: Annotated[Any, PlainValidator(_points)] = None
    direction: Annotated[str, BeforeValidator(lambda word: choose(word, AXES))] = "z"
    dofs: Annotated[Any, PlainValidator(lambda names: tuple(map(str, np.atleast_1d(names))))] = None

    @model_validator(mode="before")
    @classmethod
    def _has_its_own_keys(cls, data: dict[str, Any]) -> dict[str, Any]:
        if others := [
            key for key in data if key in LinkKeys.model_fields and key not in cls.model_fields
        ]:
            raise InputError(
                f"structure.{others[0]}: a rigid body has one mount at each of its mounts, which "
                "is linear or follows curve and lateral_curve. Remove it."
            )
        if {"lateral_curve", "lateral_stiffness"} <= set(data):
            raise InputError(
                "structure.lateral_stiffness and lateral_curve are both given. Keep one of them."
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

    @property
    def is_curved(self) -> bool:
        return bool(self.curve or self.lateral_curve)

    @property
    def borrows_lateral(self) -> bool:
        """Whether nothing is known of its mounts sideways but the slope of their curve along z."""
        return bool(self.curve) and self.lateral_curve is None and self.lateral_stiffness is None

    @cached_property
    def _mounts(self) -> Floats:
        return motions(self.mounts)

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def along(self, direction: str) -> Self:
        """The same body, loaded along an axis. The two share what they find of their rest."""
        body = self.model_copy(update={"direction": direction})
        vars(body)["_known"] = self._known
        return body

    def _remembered(self, find: Callable[..., T], at: Mapping[str, float], *more: Any) -> T:
        """What a method finds at a cell. Every measure of every case asks for the same."""
        own = ((name, at[name]) for name in type(self).model_fields if name in at)
        key = (find.__name__, *own, *more)
        if len(self._known) > MOST_REMEMBERED:
            self._known.clear()
        if (answer := self._known.get(key)) is None:
            answer = self._known[key] = find(at, *more)
        return answer

    def _pushes(self, at: Mapping[str, float], stretches: Floats) -> tuple[Floats, Floats]:
        """The slope of each spring (mount, axis) at its stretch, and its force on the body."""
        whole = at["mass"] * (2 * math.pi * at.get("natural_frequency", 0.0)) ** 2
        springs = np.full(stretches.shape, at.get("stiffness", whole / len(self.mounts)))
        if self.curve:
            springs[:] = self.curve.slopes_at(stretches[:, 2:])
        if "lateral_stiffness" in at:
            springs[:, :2] = at["lateral_stiffness"]
        forces = -springs * stretches
        for curve, axes in ((self.curve, slice(2, 3)), (self.lateral_curve, slice(2))):
            if curve:
                springs[:, axes] = curve.slopes_at(stretches[:, axes])
                forces[:, axes] = -extended(curve.table, stretches[:, axes])
        return factors_of(at)[0] * springs, factors_of(at)[0] * forces

    def statics(self, at: Mapping[str, float]) -> Rest:
        """The coordinates at rest; and there, each mount's stiffness and its force on the body."""
        return self._remembered(self._statics, at)

    def _statics(self, at: Mapping[str, float]) -> Rest:
        """By Newton's method. If its steps go to and fro over a corner, they are halved."""
        weight, rest = -at.get("gravity", 0.0) * at["mass"] * np.eye(6)[2], np.zeros(6)
        for attempt in range(200):
            springs, forces = self._pushes(at, (self._mounts @ rest).reshape(-1, 3))
            if springs.min() <= 0:
                break
            unbalanced = weight + forces.ravel() @ self._mounts
            move = np.linalg.solve(stiffness_matrix(self._mounts, springs), unbalanced)
            if np.abs(move).max() <= 1e-10 * np.abs(rest).max() + ROUND_OFF:
                return Rest(rest, springs, forces)
            is_whole = not self.curve or 0 < attempt < WHOLE_STEPS
            rest = rest + move * (1.0 if is_whole else 0.5)
        raise InputError(
            "structure.curve cannot carry the weight: it is flat, or falls, where the body would "
            "rest. Choose a stiffer mount, or correct the curve."
        )

    def _mass(self, at: Mapping[str, float]) -> Floats:
        mass = at["mass"] * np.eye(6)
        if self.inertia is None:
            mass[3:, 3:] *= (self.size @ self.size - self.size**2) / 12
        else:
            mass[3:, 3:] = self.inertia if self.inertia.ndim == 2 else np.diag(self.inertia)
        return mass

    def body(self, at: Mapping[str, float]) -> Body:
        """Its modes about its rest."""
        return self._remembered(self._body, at)

    def _body(self, at: Mapping[str, float]) -> Body:
        mass, rest = self._mass(at), self.statics(at)
        omega, shapes = undamped_modes(mass, stiffness_matrix(self._mounts, rest.springs))
        on_springs, on_dampers = factors_of(at)
        if "damping" in at:  # the dashpots are in proportion to the springs
            ratios = at["damping"] / rest.springs[:, 2].mean() * omega / 2
        elif on_springs == 1:
            ratios = np.full(6, at.get("damping_ratio") or 0.5 / at["quality"])
        else:  # the dampers stay those of the mount before the factors
            described = self.body(without_factors(at))
            overlaps = (described.shapes.T @ mass @ shapes) ** 2
            ratios = described.ratios * described.frequencies @ overlaps / omega
        return Body(mass, self._mounts, rest, omega, shapes, on_dampers * ratios)

    def natural_frequencies(self, at: Mapping[str, float]) -> Floats:
        return self.body(at).frequencies / (2 * math.pi)

    def mode_shares(self, at: Mapping[str, float]) -> Floats:
        """The share (mode, coordinate) of each mode's kinetic energy that lies in a coordinate."""
        body = self.body(at)
        return np.asarray(body.shapes * (body.mass @ body.shapes)).T

    def _load(self, at: Mapping[str, float], forced: bool) -> Floats:
        return np.asarray(np.eye(6)[AXES.index(self.direction)] * (1.0 if forced else at["mass"]))

    def modes(self, at: Mapping[str, float], forced: bool = False) -> Modes:
        return self._remembered(self._modes, at, tuple(self._load(at, forced)))

    def _modes(self, at: Mapping[str, float], load: tuple[float, ...]) -> Modes:
        springs = self._by_dof(self.statics(at).springs)
        return self._modes_of(self._reported, springs, at, np.array(load))

    def _modes_of(
        self, rows: Floats, springs: Floats, at: Mapping[str, float], load: Floats
    ) -> Modes:
        body = self.body(at)
        return body_modes(body.frequencies, body.shapes, body.ratios, load, rows, springs)

    def strain_modes(self, at: Mapping[str, float], forced: bool) -> Modes:
        """Those of its three rotations; and then, if it has curves, of each spring's stretch."""
        return self._remembered(self._strain_modes, at, tuple(self._load(at, forced)))

    def _strain_modes(self, at: Mapping[str, float], load: tuple[float, ...]) -> Modes:
        rows = np.vstack([np.eye(6)[3:], *[self._mounts] * self.is_curved])
        return self._modes_of(rows, np.zeros(len(rows)), at, np.array(load))

    def at_rest(self, cells: Cells) -> tuple[Floats, Floats]:
        rests = [self.statics(at) for at in each_cell(cells)]
        sags = np.array([self._reported @ rest.coordinates for rest in rests])
        return sags, np.array([self._by_dof(rest.forces) for rest in rests])

    def spring_tables(self, at: Mapping[str, float]) -> list[Floats | None]:
        """Each spring's table, as far as it is known and rises; None for one that is a line."""
        return self._remembered(self._spring_tables, at)

    def _spring_tables(self, at: Mapping[str, float]) -> list[Floats | None]:
        rest, scale = self.statics(at), np.array([[1], [factors_of(at)[0]]])
        tables: list[Floats | None] = []
        for mount, stretches in enumerate((self._mounts @ rest.coordinates).reshape(-1, 3)):
            curves = (self.lateral_curve, self.lateral_curve, self.curve)
            own = [
                one and scale * one.rising_around(u)
                for one, u in zip(curves, stretches, strict=True)
            ]
            if self.borrows_lateral:
                slope = rest.springs[mount, 2]
                reach = _straight_travel(own[2], stretches[2], slope) * np.array([-1, 1])
                own[:2] = [np.array([u + reach, slope * (u + reach)]) for u in stretches[:2]]
            tables += own
        return tables

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        """It is not remembered, since its links take half a megabyte for each cell."""
        springs = np.array(self.every_dof[3 : 3 + len(self._mounts)])
        carried = 1.0 * np.equal.outer(self.dof_labels, springs)
        tables, load = self.spring_tables(at), self._load(at, forced)
        return body_mechanics(
            self.body(at), tables, load, self._reported, carried, self.modes(at, forced)
        )


def _straight_travel(table: Any, stretch: float, slope: float) -> float:
    """How far a curve stays straight both ways from a stretch."""
    travels = np.ptp(table[0]) * np.geomspace(1e-5, 1, 200)
    bends = np.maximum(*(bend(table, stretch, slope, sign * travels) for sign in (1, -1)))
    return float(travels[max(int(np.argmax(bends > STRAIGHT)) - 1, 0)])
