"""Structures: M x'' + D x' + K x + nonlinear springs = load vector times load."""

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
from pdsweep.model.section import Section, frozen
from pdsweep.model.springs import force_law
from pdsweep.readers.matrices import MAX_DOFS, read_matrix
from pdsweep.words import choose

_STRENGTHS = ("cubic", "upper_stiffness", "lower_stiffness")


class Structure(Section):
    section: ClassVar[str] = "structure"
    kind: str

    def mechanics(self, at: Mapping[str, float]) -> Mechanics:
        """The equations at one cell's parameters."""
        raise NotImplementedError

    def modes(self, at: Mapping[str, float]) -> Modes:
        return self.mechanics(at).modes()

    @property
    def size(self) -> int:
        """The number of degrees of freedom."""
        return 1

    @property
    def dof_labels(self) -> list[Any] | None:
        """The labels of the `dof` dimension, if there is one."""
        return None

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
        return [Spring(np.array(across), at[prefix + "stiffness"], table=table, **values)]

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

    damping: Annotated[Positive, Sweepable("damping", "{mass}/s")]
    stiffness: Annotated[Positive, Sweepable("stiffness", "{mass}/s²")]
    cubic: Annotated[Real, Sweepable("cubic stiffness", "{mass}/(m² s²)")] = None
    upper_gap: Annotated[NonNegative, Sweepable("travel to the upper stop", "m")] = None
    upper_stiffness: Annotated[Real, Sweepable("upper stop's stiffness", "{mass}/s²")] = None
    lower_gap: Annotated[NonNegative, Sweepable("travel to the lower stop", "m")] = None
    lower_stiffness: Annotated[Real, Sweepable("lower stop's stiffness", "{mass}/s²")] = None
    force: Law = None


class Oscillator(_Sprung):
    """One mass on a spring and a dashpot: x'' + damping x' + stiffness x = load.

    Args:
        damping: Per unit mass, in 1/s.
        stiffness: Per unit mass, in 1/s².
        cubic: Adds the force cubic x³; negative for a softening spring.
        upper_gap, lower_gap: The travel to an end stop, in m.
        upper_stiffness, lower_stiffness: What that stop adds to the stiffness.
        force: A `ForceLaw` that adds to the spring.

    >>> ps.Oscillator(damping=[1, 2], stiffness=3).damping
    (1.0, 2.0)
    """

    kind: Literal["oscillator"] = "oscillator"

    def mechanics(self, at: Mapping[str, float]) -> Mechanics:
        unit = np.ones((1, 1))
        springs = self._spring(at, "", [1.0])
        return Mechanics(unit, at["damping"] * unit, at["stiffness"] * unit, unit[0], unit, springs)

    def modes(self, at: Mapping[str, float]) -> Modes:
        return oscillator_modes(at["damping"], at["stiffness"])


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


class _ManyMasses(Structure):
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


class TwoMass(_ManyMasses, _Sprung):
    """A mass (dof 0) that carries an attachment (dof 1), such as an absorber.

    Args:
        mass, attachment_mass: In kg.
        damping, attachment_damping: In N s/m.
        stiffness, attachment_stiffness: In N/m.
        load: How the load acts on each dof; by default on dof 0. "base" is ground motion.
        dofs: What to report; by default both. "1-0" is the attachment's stroke.

    Both springs take the nonlinear keys of `Oscillator`, the second with the prefix `attachment_`.

    >>> absorber = dict(attachment_mass=0.05, attachment_damping=0.01, attachment_stiffness=0.046)
    >>> ps.TwoMass(damping=0.01, stiffness=1, dofs=[0, "1-0"], **absorber).dof_labels
    ['0', '1-0']
    """

    kind: Literal["two-mass"] = "two-mass"
    mass: Annotated[Positive, Sweepable("mass", "kg")] = 1.0
    attachment_mass: Annotated[Positive, Sweepable("attachment mass", "kg")]
    attachment_damping: Annotated[NonNegative, Sweepable("attachment damping", "kg/s")]
    attachment_stiffness: Annotated[NonNegative, Sweepable("attachment stiffness", "N/m")]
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
        if every(self.attachment_stiffness).min() == 0 and not self.nonlinear:
            raise InputError(
                "structure.attachment_stiffness: 0 lets the attachment drift. Give a value above 0."
            )
        return self

    def mechanics(self, at: Mapping[str, float]) -> Mechanics:
        ground, link = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, -1], [-1, 1]])
        mass = np.diag([at["mass"], at["attachment_mass"]])
        return Mechanics(
            mass,
            at["damping"] * ground + at["attachment_damping"] * link,
            at["stiffness"] * ground + at["attachment_stiffness"] * link,
            self._load_vector(mass),
            self._report(),
            self._spring(at, "", [1.0, 0.0]) + self._spring(at, "attachment_", [-1.0, 1.0]),
        )


def _matrix(value: Any) -> Floats:
    if isinstance(value, str | Path):
        value = read_matrix(Path(value))
    shape = (value["size"],) * 2 if isinstance(value, Mapping) else getattr(value, "shape", ())
    if max(shape, default=0) > MAX_DOFS:
        raise ValueError(
            f"{max(shape):,} dofs is over the limit of {MAX_DOFS:,}. Reduce the model."
        )
    if isinstance(value, Mapping):
        dense = np.zeros(shape)
        dense[value["rows"], value["columns"]] = value["values"]
        value = dense
    matrix = np.atleast_2d(numbers(value.toarray() if hasattr(value, "toarray") else value))
    if matrix.shape != (len(matrix),) * 2 or len(matrix) > MAX_DOFS:
        raise ValueError(
            f"its shape is {matrix.shape}. Give a square one of {MAX_DOFS:,} dofs or fewer."
        )
    return frozen(matrix)


Matrix = Annotated[Any, PlainValidator(_matrix)]


class Matrices(_ManyMasses):
    """Any linear structure: M x'' + damping D x' + stiffness K x = load f.

    Args:
        mass_matrix, stiffness_matrix: M and K, as arrays or files, in kg and N/m.
        damping_matrix: D, in N s/m. Or give:
        damping_ratio: The share of critical damping in every mode.
        damping, stiffness: Factors on D and K, which can be swept.
        load: A vector, a file, or "base" for ground motion.
        dofs: What to report, counting from 0; by default all. "1-0" is a difference.

    >>> springs = [[2, -1], [-1, 1]]
    >>> chain = dict(mass_matrix=np.eye(2), stiffness_matrix=springs, load="base")
    >>> ps.Matrices(**chain, damping_ratio=0.02).size
    2
    """

    kind: Literal["matrices"] = "matrices"
    damping: Annotated[Positive, Sweepable("factor on the damping", "1")] = 1.0
    stiffness: Annotated[Positive, Sweepable("factor on the stiffness", "1")] = 1.0
    mass_matrix: Matrix
    stiffness_matrix: Matrix
    damping_matrix: Matrix = None
    damping_ratio: Annotated[Positive, Sweepable("damping ratio of every mode", "1")] = None

    @property
    def size(self) -> int:
        return len(self.mass_matrix)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.damping_matrix is None) == (self.damping_ratio is None):
            raise InputError(
                "structure: give either damping_matrix or damping_ratio, not both or neither."
            )
        if self.load is None and self.size > 1:
            raise InputError('structure.load is missing. Give "base", or one entry for each dof.')
        for name, matrix in self.given().items():
            if not name.endswith("_matrix"):
                continue
            if len(matrix) != self.size:
                raise InputError(
                    f"structure.{name} has {len(matrix)} dofs and mass_matrix has {self.size}. "
                    "Give matrices of one model."
                )
            lopsided = np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max()
            halved = not (np.tril(matrix, -1).any() and np.triu(matrix, 1).any())
            needs_symmetry = name == "mass_matrix" or self.damping_matrix is None
            if lopsided and (halved or needs_symmetry):
                raise InputError(f"structure.{name} is not symmetric. Give both of its triangles.")
        masses = np.linalg.eigvalsh(self.mass_matrix)
        if masses[-1] <= 0 or masses[0] < -1e-13 * masses[-1]:
            raise InputError("structure.mass_matrix has a negative mass, or none. Check its signs.")
        if not self.stiffness_matrix.any():
            raise InputError(
                "structure.stiffness_matrix is all zero. Hold the structure with a spring."
            )
        return self

    def mechanics(self, at: Mapping[str, float]) -> Mechanics:
        unit = at["damping_ratio"] if self.damping_matrix is None else self.damping_matrix
        return Mechanics(
            self.mass_matrix,
            at["damping"] * unit,
            at["stiffness"] * self.stiffness_matrix,
            self._load_vector(self.mass_matrix),
            self._report(),
            [],
        )

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for name, matrix in self.given().items():
            if name.endswith("_matrix") and self.size > 6:
                rows, columns = np.nonzero(matrix)
                data[name] = {"size": self.size, "rows": rows.tolist(), "columns": columns.tolist()}
                data[name]["values"] = matrix[rows, columns].tolist()
        return data


STRUCTURES = {"oscillator": Oscillator, "two-mass": TwoMass, "matrices": Matrices}
