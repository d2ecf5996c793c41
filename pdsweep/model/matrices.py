"""Any linear structure, from its matrices."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Bools, Floats
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.errors import InputError
from pdsweep.model.parameters import Positive, Sweepable, numbers
from pdsweep.model.section import frozen
from pdsweep.model.structures import ManyMasses
from pdsweep.readers.matrices import MAX_DOFS, read_matrix

SUPPORT = 1e9  # a spring to the ground this many times stiffer than any coupling is a support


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


def _rotations(value: Any) -> tuple[int, ...]:
    dofs = np.atleast_1d(value).tolist()
    if not all(type(dof) is int and dof >= 0 for dof in dofs) or len(set(dofs)) < len(dofs):
        raise ValueError("give a list of dofs, counting from 0, each once.")
    return tuple(dofs)


Matrix = Annotated[Any, PlainValidator(_matrix)]


class Matrices(ManyMasses):
    """Any linear structure: M x'' + damping D x' + stiffness K x = load f.

    Args:
        mass_matrix: The matrix M, in kg, as an array or a file.
        stiffness_matrix: The matrix K, in N/m, as an array or a file.
        damping_matrix: The matrix D, in N s/m, as an array or a file.
        damping_ratio: The share of critical damping in every mode, in place of `damping_matrix`.
        damping: A factor on `damping_matrix` or `damping_ratio`, whichever is given.
        stiffness: A factor on `stiffness_matrix`.
        load: The load's factor on each dof, as a vector or a file, or "base" for ground motion.
        dofs: The dofs to report, counting from 0 and by default all, where "1-0" is a difference.
        rotations: The dofs that are angles, which "base" does not drive.
        gravity: The acceleration, in m/s², that adds a sag by acting against `load`, and is refused
            if the load is a force.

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
    rotations: Annotated[Any, PlainValidator(_rotations)] = None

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

    @model_validator(mode="after")
    def _angles_fit(self) -> Self:
        if beyond := [dof for dof in self.rotations or () if dof >= self.size]:
            raise InputError(
                f"structure.rotations: there is no dof {beyond[0]}. Use 0 to {self.size - 1}."
            )
        for label in map(str, self.dof_labels):
            if len({int(dof) in (self.rotations or ()) for dof in label.split("-")}) > 1:
                raise InputError(
                    f"structure.dofs: {label} takes an angle from a length. Remove it."
                )
        return self

    @cached_property
    def angles(self) -> list[str]:
        labels = map(str, self.dof_labels)
        return [label for label in labels if int(label.split("-")[0]) in (self.rotations or ())]

    @property
    def has_several_directions(self) -> bool:
        """Along one line, springs join every dof, and each pulls a neighbour the same way."""
        from scipy.sparse.csgraph import connected_components  # it loads slowly

        stiffness = self.stiffness_matrix[np.ix_(self._free, self._free)]
        scales = np.sqrt(np.abs(np.outer(stiffness.diagonal(), stiffness.diagonal())))
        couplings = np.triu(stiffness, 1)
        groups = connected_components(np.abs(couplings) > 1e-9 * scales, directed=False)[0]
        return bool(groups > 1 or (couplings > 1e-9 * scales).any())

    def _load_vector(self, mass: Floats) -> Floats:
        return super()._load_vector(np.delete(mass, self.rotations or [], axis=1))

    @cached_property
    def _free(self) -> Bools:
        """The dofs that are no supports, which FE programs write as huge springs or empty rows."""
        stiffness, own = self.stiffness_matrix, self.stiffness_matrix.diagonal()
        couplings = np.abs(stiffness - np.diag(own))
        usual = max(couplings.max(), own[own > 0].min(initial=np.inf))
        # An uncoupled dof may simply be stiff, and is kept for as long as the numerics allow.
        huge = own > SUPPORT * usual * np.where(couplings.any(axis=1), 1, 1e3)
        matrices = [matrix for name, matrix in self.given().items() if name.endswith("_matrix")]
        return ~huge & np.any(matrices, axis=(0, 2))

    def mechanics(self, at: Mapping[str, float], forced: bool = False) -> Mechanics:
        free = np.ix_(self._free, self._free)
        unit = at["damping_ratio"] if self.damping_matrix is None else self.damping_matrix[free]
        if not (load := self._load_vector(self.mass_matrix)[self._free]).any():
            raise InputError("structure.load acts only on supports. Load a dof that can move.")
        return Mechanics(
            mass=self.mass_matrix[free],
            damping=at["damping"] * unit,
            stiffness=at["stiffness"] * self.stiffness_matrix[free],
            load=load,
            report=self._report()[:, self._free],
        )

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for name, matrix in self.given().items():
            if name.endswith("_matrix") and self.size > 6:
                rows, columns = np.nonzero(matrix)
                data[name] = {"size": self.size, "rows": rows.tolist(), "columns": columns.tolist()}
                data[name]["values"] = matrix[rows, columns].tolist()
        return data
