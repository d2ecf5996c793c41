"""What the one path gives for a measure: its value, its error, and how far to trust it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.engine.causes import Cause
from pdsweep.engine.variables import FIELDS
from pdsweep.solvers.problem import Status

CONFIDENCE = 1.2816  # stds, for 90% on one side


@dataclass(frozen=True)
class Estimate:
    """A measure in some cells, as arrays of one shape. They are floats, so that any can be NaN."""

    value: Floats
    error: Floats  # one std of the value's logarithm. It is infinite where nothing bounds it
    status: Floats  # a `Status`. It is NaN where nothing is known, or a mask removed the cell
    cause: Floats  # a `Cause`
    members: Floats  # that were simulated
    dof: Floats  # the position of the dof that governs

    @classmethod
    def of(
        cls,
        value: Any,
        error: Any,
        status: Any = Status.OK,
        cause: Any = Cause.NONE,
        members: Any = 0,
        dof: Any = 0,
    ) -> Self:
        """From numbers and arrays that broadcast against each other."""
        arrays = np.broadcast_arrays(value, error, status, cause, members, dof)
        return cls(*(np.array(array, float) for array in arrays))

    @classmethod
    def unknown(cls, shape: Any) -> Self:
        """Cells of which nothing is known yet."""
        return cls.unpack(np.full((*np.atleast_1d(shape), len(FIELDS)), np.nan))

    @classmethod
    def missing(cls, cause: Cause, shape: Any = ()) -> Self:
        """Cells that have no value, and why."""
        return cls.of(np.full(shape, np.nan), np.nan, Status.INVALID, cause)

    @classmethod
    def unpack(cls, packed: Floats) -> Self:
        """From the form of an archive's `measured`, which has the `FIELDS` along its last axis."""
        return cls(**{name: packed[..., n] for n, name in enumerate(FIELDS)})

    def packed(self) -> Floats:
        """The inverse of `unpack`."""
        return np.stack([getattr(self, name) for name in FIELDS], axis=-1)

    @classmethod
    def stack(cls, estimates: Sequence["Estimate"]) -> Self:
        """Several side by side, along a new last axis."""
        return cls.unpack(np.stack([estimate.packed() for estimate in estimates], axis=-2))

    def map(self, function: Callable[[Floats], Floats]) -> Self:
        """With one function applied to each of its arrays, such as a reshaping."""
        return type(self)(**{name: function(getattr(self, name)) for name in FIELDS})

    def __getitem__(self, index: Any) -> Self:
        return self.map(lambda array: np.asarray(array[index]))

    def __setitem__(self, index: Any, other: "Estimate") -> None:
        for name in FIELDS:
            getattr(self, name)[index] = getattr(other, name)

    def where(self, kept: Bools, other: "Estimate") -> Self:
        """Itself where it is `kept`, and the other elsewhere."""
        return self.unpack(np.where(np.asarray(kept)[..., None], self.packed(), other.packed()))

    @property
    def high(self) -> Floats:
        """The value at 90% confidence. It is infinite where nothing bounds the error."""
        with np.errstate(invalid="ignore", over="ignore"):
            high = self.value + np.abs(self.value) * np.expm1(CONFIDENCE * self.error)
        return np.where(np.isfinite(self.error) | np.isnan(self.value), high, np.inf)

    @property
    def is_troubled(self) -> Bools:
        """Where it is known to have no value, or no bound on its error."""
        return ~np.isnan(self.status) & ~np.isfinite(self.high)

    def worst(self) -> Self:
        """The worst along the last axis. One that is missing is the worst of all."""
        highs = np.nan_to_num(self.high, nan=np.inf, posinf=1e300)
        first = np.lexsort((-self.value, -highs), axis=-1)[..., :1]
        return self.map(lambda array: np.take_along_axis(array, first, axis=-1)[..., 0])

    def combined(self, value: Floats) -> Self:
        """A `value` that was made from all along the last axis, as certain as the least of them."""
        error, status = self.error.max(axis=-1), self.status.max(axis=-1)
        return replace(self.worst(), value=value, error=error, status=status)
