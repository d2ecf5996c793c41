"""A user's own force law, kept as a table so that an archive holds no code."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.model.parameters import numbers
from pdsweep.model.section import Dimensioned, Section
from pdsweep.units import argument

MAX_POINTS = 20_001


class ForceLaw(Section):
    """A restoring force that adds to the linear spring's, straight between its points.

    A cell whose motion leaves the table is flagged, never extrapolated.

    Args:
        displacement: Rising values in m, from below 0 to above it.
        force: One for each, in the units of the structure's stiffness times m; 0 at rest.

    >>> ps.ForceLaw.from_function(lambda u: 5 * u**3, reach=2).force[-1].item()
    40.0
    """

    section: ClassVar[str] = "structure.force"
    displacement: Annotated[Any, PlainValidator(numbers), Dimensioned("displacement", "m")]
    force: Annotated[Any, PlainValidator(numbers), Dimensioned("force", "{force}")]

    @model_validator(mode="after")
    def _check(self) -> Self:
        x = self.displacement
        if x.ndim != 1 or x.shape != self.force.shape or not 2 <= x.size <= MAX_POINTS:
            raise ValueError(f"give 2 to {MAX_POINTS:,} displacements and one force for each.")
        if (np.diff(x) <= 0).any() or not x[0] < 0 < x[-1]:
            raise ValueError("the displacements must rise from below 0 to above it. Sort them.")
        if abs(np.interp(0, x, self.force)) > 1e-12 * np.abs(self.force).max():
            raise ValueError("the force is not 0 at rest. Measure displacement from equilibrium.")
        return self

    @classmethod
    def from_function(cls, function: Callable[[float], float], reach: float | str) -> Self:
        """Tabulate `function` from -reach to reach, most closely near zero."""
        x = argument("reach", reach, "m") * np.sinh(np.linspace(-1, 1, 2001) * 6) / np.sinh(6)
        x[1000] = 0
        return cls(displacement=x, force=[function(float(stretch)) for stretch in x])


def force_law(value: Any) -> ForceLaw:
    if callable(value):
        raise ValueError("wrap the function: ps.ForceLaw.from_function(function, reach=...).")
    if not isinstance(value, ForceLaw | dict):
        raise ValueError("give a ForceLaw, or a table of displacement and force.")
    return value if isinstance(value, ForceLaw) else ForceLaw(**value)
