"""Forces that are given as tables: a data sheet's curves, and a user's own law."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdsweep.arrays import Floats
from pdsweep.model.parameters import numbers
from pdsweep.model.section import Dimensioned, Provenance, Section
from pdsweep.readers.curves import curve_fields
from pdsweep.units import argument

MAX_POINTS, MAX_PRINTED = 20_001, 1900


class ForceLaw(Section):
    """A restoring force that adds to the linear spring's, straight between its points.

    It is kept as a table, so that an archive holds no code. A result past its ends is flagged.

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

    @property
    def table(self) -> Floats:
        return np.array([self.displacement, self.force])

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


class Printed(Section):
    """A force against what causes it, as a data sheet prints it: compression is positive."""

    axis: ClassVar[str]
    other_side: ClassVar[str]
    shown: ClassVar[tuple[str, float, str]]  # the axis's unit, how many make SI's, and a slope's
    force: Annotated[Any, PlainValidator(numbers), Dimensioned("force", "{force}")]
    source: Provenance = None  # these three are as for `Measured`
    checksum: Provenance = None
    columns: Provenance = None

    @classmethod
    def of(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        keys = {"file": value} if isinstance(value, str | Path) else value
        if not isinstance(keys, Mapping):
            raise ValueError(f"name a file, or give a table of {cls.axis} and force.")
        if "file" in (keys := dict(keys)):
            options = {key: keys.pop(key, None) for key in ("column", "axis", "sheet")}
            si = cls.marks()[cls.axis].units
            keys |= curve_fields(Path(keys.pop("file")), cls.axis, si, **options)
        return cls(**keys)

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        x, force, name = getattr(self, self.axis), self.force, self.axis
        if x.ndim != 1 or x.shape != force.shape or not 2 <= x.size <= MAX_PRINTED:
            raise ValueError(f"give 2 to {MAX_PRINTED:,} values of {name}, and a force for each.")
        if not ((np.diff(x) > 0).all() or (np.diff(x) < 0).all()):
            raise ValueError(
                f"its {name} repeats or turns back, so it is no function. Put the points in order; "
                "of a loop, give the middle line, and half its height as friction."
            )
        if x.min() * x.max() >= 0 and force[np.abs(x).argmin()] != 0:
            raise ValueError(
                "one side alone is mirrored, so it must start at zero force. Add that."
            )
        if x.min() < 0 < x.max() and min(force[0], force[-1]) > 0 == force[np.abs(x).argmin()]:
            raise ValueError(
                f"its force has one sign on both sides. Give it the sign of its {name}."
            )
        if force @ x <= 0:
            raise ValueError(f"its force does not resist its {name}. Give both the same sign.")
        return self

    @cached_property
    def table(self) -> Floats:
        """Rows of the stretch or its speed, and of the force that resists it."""
        x, force = getattr(self, self.axis), self.force
        if x.min() * x.max() >= 0:
            x, force = np.r_[x, -x], np.r_[force, -force]
        stretches, first = np.unique(-x, return_index=True)
        return np.array([stretches, -force[first]])

    def as_read(self) -> str:
        """Where it came from, and on each side its slope from zero and its range."""
        x = getattr(self, self.axis)
        origin = f"{self.source}: {self.columns}" if self.source else self.section
        stretches = self.table[0]
        unit, scale, slope_unit = self.shown
        sides = []
        for name, sign in (("compression", -1), (self.other_side, 1)):
            own = np.sort(sign * stretches[sign * stretches > 0])
            at_zero, first, last = sign * extended(self.table, sign * np.r_[0, own[0], own[-1]])
            slope = (first - at_zero) / (own[0] * scale)
            reach = f"{last:.6g} N at {own[-1] * scale:.4g} {unit}"
            sides.append(f"in {name} {slope:.4g} {slope_unit} at first, and up to {reach}")
        mirrored = ", mirrored" * bool(x.min() * x.max() >= 0)
        return f"{origin}; {x.size:,} points{mirrored}; {'; '.join(sides)}"


class Curve(Printed):
    section, axis = "structure.curve", "deflection"
    other_side, shown = "extension", ("mm", 1e3, "N/mm")
    deflection: Annotated[Any, PlainValidator(numbers), Dimensioned("deflection", "m")]

    def slopes_at(self, stretches: Floats) -> Floats:
        """At a corner, the mean of the two."""
        near = 1e-7 * (self.table[0, -1] - self.table[0, 0])
        below, above = extended(self.table, np.array([stretches - near, stretches + near]))
        return np.asarray(above - below) / (2 * near)

    def slope_at(self, stretch: float) -> float:
        return float(self.slopes_at(np.array(stretch)))

    def rising_slope_at(self, stretch: float) -> float:
        """It is 0 where the curve falls, or the stretch is not known."""
        return max(self.slope_at(stretch), 0.0) if np.isfinite(stretch) else 0.0

    def rising_around(self, stretch: float) -> Floats:
        """The part of its table about a stretch in which the force never falls."""
        x, force = self.table
        falls = np.flatnonzero(np.diff(force) < 0)
        first = falls[x[falls + 1] <= stretch].max(initial=-1) + 1
        last = falls[x[falls] >= stretch].min(initial=x.size - 1)
        return self.table[:, first : last + 1] if last > first else self.table


class Damper(Printed):
    section, axis = "structure.damper", "velocity"
    other_side, shown = "rebound", ("m/s", 1.0, "N s/m")
    velocity: Annotated[Any, PlainValidator(numbers), Dimensioned("velocity", "m/s")]

    @model_validator(mode="after")
    def _dissipates(self) -> Self:
        if (self.force * self.velocity < 0).any() or abs(extended(self.table, np.zeros(1))[0]) > (
            1e-9 * np.abs(self.force).max()
        ):
            raise ValueError(
                "a damper's force must be 0 at rest, and have the sign of its velocity. Give a gas "
                "spring's force as preload, and a seal's as friction."
            )
        return self

    @cached_property
    def least_rate(self) -> float:
        """Of the force over the speed, as a mean of both ways. It sets how long a motion lasts."""
        speeds = np.abs(self.velocity[self.velocity != 0])
        rates = (extended(self.table, speeds) - extended(self.table, -speeds)) / (2 * speeds)
        return float(max(rates.min(), rates.max() / 10))


def extended(table: Floats, x: Floats) -> Floats:
    """A table's force, with its last slopes going on past its ends."""
    line = np.searchsorted(table[0], x).clip(1, table.shape[1] - 1) - 1
    return table[1, line] + (np.diff(table[1]) / np.diff(table[0]))[line] * (x - table[0, line])


def summed(parts: list[Floats]) -> Floats:
    """The table of their forces together, over the range that they share."""
    if len(parts) < 2:
        return parts[0] if parts else np.empty((2, 0))
    low, high = max(part[0, 0] for part in parts), min(part[0, -1] for part in parts)
    x = np.unique(np.concatenate([part[0] for part in parts]).clip(low, high))
    return np.array([x, sum(extended(part, x) for part in parts)])
