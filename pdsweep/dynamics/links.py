"""What follows from a link's force: how far it holds a mass, and how fast it can move one.

All of it is found from the force's values, so a new force needs nothing here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdsweep.arrays import Floats, Rows

# Where a spring's force is tried, as shares of a table's end, or of a stretch beyond all reason.
_NEAR, _FAR = np.geomspace(1e-6, 1, 3000), np.geomspace(1e-60, 1, 3000)
_ACROSS = np.linspace(0, 1, 513)


@dataclass(frozen=True)
class Link:
    """All that joins a mass to what carries it. It stretches by across . x."""

    across: Floats
    inertia: dict[str, float]  # as `forces.LINK` describes it
    coefficients: dict[str, float]
    table: Floats  # rows (stretch, force); no columns if there is no tabulated law
    nonlinear: bool

    @property
    def stiffness(self) -> float:
        """That of its linear part, which the stiffness matrix holds."""
        return self.coefficients["stiffness"]

    @cached_property
    def _packed(self) -> tuple[Rows, Rows]:
        from pdsweep.dynamics import forces  # a study is checked without loading the compiler

        return forces.packed_links([[self.coefficients]]), forces.packed_tables([self.table])

    def force(self, stretches: Floats | float = 0.0, speeds: Floats | float = 0.0) -> Floats:
        from pdsweep.dynamics.forces import forces_along

        zeros = np.zeros(max(np.size(stretches), np.size(speeds)))
        return forces_along(*self._packed, stretches + zeros, speeds + zeros)

    def strain(self, low: float, high: float) -> float:
        """The larger ratio of nonlinear to linear force at two stretches."""
        u = np.array([stretch for stretch in (low, high) if stretch] or [np.nan])
        added = np.nan_to_num(np.abs(self.force(u) / u - self.stiffness)).max()
        return float(added) / (self.stiffness or 1e-300)

    def stiffest(self, low: float, high: float) -> float:
        """The steepest slope of the spring over a range of stretch."""
        u = low + (high - low) * _ACROSS
        return float(np.diff(self.force(u)).max() / (u[1] - u[0])) if high > low else self.stiffness

    def most_damping(self, speed: float) -> float:
        """The steepest slope of the damper, up to a speed either way."""
        speeds = (speed or 1.0) * (2 * _ACROSS - 1)
        return float(np.diff(self.force(speeds=speeds)).max() / (speeds[1] - speeds[0]))

    @cached_property
    def _sides(self) -> list[tuple[Floats, Floats]]:
        """Downwards and upwards: stretches from rest outwards, and the force that pulls back."""
        ends = self.table[0, [0, -1]] if self.table.size else np.array([-1e30, 1e30])
        stretches = ends[:, None] * (_NEAR if self.table.size else _FAR)
        return [(u, np.sign(u) * self.force(u)) for u in stretches]

    @cached_property
    def hold(self) -> tuple[float, float]:
        """The stretches past which the spring pushes outwards for good, or its table ends."""
        limits = []
        for u, pull in self._sides:
            pulls = np.flatnonzero(pull > 0)
            limits.append(float(u[min(pulls[-1] + 1, u.size - 1)]) if pulls.size else 0.0)
        return limits[0], limits[1]

    def reach(self, energy: float) -> Floats:
        """The least and the most stretch at which the spring has taken up an energy."""
        ends = []
        for u, pull in self._sides:
            work = np.maximum.accumulate(np.cumsum(pull * np.abs(np.diff(u, prepend=0))))
            ends.append(u[min(int(np.searchsorted(work, energy)) + 1, u.size - 1)])
        return np.clip(ends, *self.hold)
