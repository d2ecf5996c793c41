"""The design space: a study's parameters broadcast to labelled axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.model.parameters import Along, check_distinct, locate, same
from pdsweep.model.section import frozen

# These are dimensions even with one value: of each row, the first that is given.
_ALWAYS = [
    ("damping", "damping_ratio", "quality"),
    ("stiffness", "natural_frequency"),
    ("rate",),
    ("magnitude", "amplitude"),
]
MAX_CELLS = 50_000_000
Cells = dict[str, np.ndarray]  # each parameter's value in each of some cells


def each_cell(cells: Cells) -> list[dict[str, float]]:
    columns = [values.tolist() for values in cells.values()]
    return [dict(zip(cells, values, strict=True)) for values in zip(*columns, strict=True)]


def some_cells(cells: Cells, rows: Any) -> Cells:
    return {name: values[rows] for name, values in cells.items()}


class Space:
    """`axes` are the sorted labels of each dimension; `parameters` hold values in that order.

    `written` has the same labels in the order in which the user gave them.
    """

    def __init__(self, parameters: Mapping[str, Any], hidden: Mapping[str, float]) -> None:
        """`hidden` are fixed values, which make no dimension, for parameters that are not given."""
        firsts = (next((name for name in names if name in parameters), None) for names in _ALWAYS)
        always = [name for name in firsts if name]
        absent = {name: value for name, value in hidden.items() if name not in parameters}
        if "amplitude" in parameters:
            absent.pop("magnitude", None)
        parameters = {**parameters, **absent}
        ordered = {name: parameters[name] for name in (*always, *parameters)}
        given = {name: _along(name, value, name in always) for name, value in ordered.items()}
        self.axes: dict[str, np.ndarray] = {}
        for dim in dict.fromkeys(dim for along in given.values() for dim in along.dims):
            self.axes[dim] = _axis(dim, given)
        self.written = {dim: _written(dim, axis, given) for dim, axis in self.axes.items()}
        self.shape = tuple(labels.size for labels in self.axes.values())
        self.size = math.prod(self.shape)
        if self.size > MAX_CELLS:
            sizes = " x ".join(f"{labels.size:,} {dim}" for dim, labels in self.axes.items())
            raise InputError(
                f"The grid ({sizes}) has {self.size:,} cells, over the limit of {MAX_CELLS:,}. "
                "Use fewer values, or a shared dimension."
            )
        self.parameters = {name: self._sorted(name, given) for name in given}

    def _sorted(self, name: str, given: dict[str, Along]) -> Along:
        along = given[name]
        values = along.values
        for axis, dim in enumerate(along.dims):
            # A parameter without labels of its own goes by position, in the order first given.
            labelled = [
                other.labels[dim] for other in (along, *given.values()) if dim in other.labels
            ]
            if labelled:
                values = values.take(locate(self.axes[dim], labelled[0]), axis)
        return Along(frozen(values), along.dims, {dim: self.axes[dim] for dim in along.dims})

    def cells(self, indices: Sequence[np.ndarray]) -> Cells:
        """The cells at every combination of the positions given for each axis, in C order."""
        return self.points(np.ix_(*indices))

    def points(self, positions: Sequence[np.ndarray]) -> Cells:
        """The cells at positions on each axis that broadcast against each other, in C order."""
        grids = dict(zip(self.axes, positions, strict=True))
        shape = np.broadcast_shapes(*(np.shape(position) for position in positions))
        return {
            name: np.broadcast_to(
                along.values[tuple(grids[dim] for dim in along.dims)], shape
            ).ravel()
            for name, along in self.parameters.items()
        }


def _along(name: str, value: Any, always: bool) -> Along:
    if isinstance(value, Along):
        if value.dims != (name,):
            return value
        try:
            check_distinct(value.values)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
        value = tuple(value.values)
    if isinstance(value, tuple) or always:
        values = frozen(np.atleast_1d(value))
        return Along(values, (name,), {name: values})
    return Along(frozen(value), (), {})


def _axis(dim: str, given: dict[str, Along]) -> np.ndarray:
    users = {name: along for name, along in given.items() if dim in along.dims}
    if dim in given and given[dim].dims != (dim,):
        raise InputError(
            f"{next(iter(users))}: its dimension {dim} has the name of a parameter that is not "
            "swept along it alone. Rename the dimension."
        )
    sizes = {name: along.values.shape[along.dims.index(dim)] for name, along in users.items()}
    if len(set(sizes.values())) > 1:
        counts = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise InputError(f"Along {dim}, {counts} values. Give them the same number.")
    labelled = {
        name: np.sort(along.labels[dim]) for name, along in users.items() if dim in along.labels
    }
    if not labelled:
        return frozen(np.arange(next(iter(sizes.values()))), np.int64)
    first = dim if dim in labelled else next(iter(labelled))
    for name, labels in labelled.items():
        if not same(labels, labelled[first]).all():
            raise InputError(f"{name} and {first} have different labels along {dim}. Align them.")
    return frozen(labelled[first], labelled[first].dtype)


def _written(dim: str, axis: np.ndarray, given: dict[str, Along]) -> np.ndarray:
    first = next((values.labels[dim] for values in given.values() if dim in values.labels), axis)
    return frozen(axis[locate(first, axis)], axis.dtype)
