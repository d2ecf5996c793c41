"""The equations of one structure: M x'' + D x' + K x + springs = load f."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.state_space import matrix_modes

# Where a spring's force is tried, as shares of a table's end, or of a stretch beyond all reason.
_NEAR, _FAR = np.geomspace(1e-6, 1, 3000), np.geomspace(1e-60, 1, 3000)


@dataclass(frozen=True)
class Spring:
    """A nonlinear restoring force on the stretch u = across . x, beside the linear one in K."""

    across: Floats
    linear: float  # the stiffness that K holds across the same stretch
    cubic: float
    upper_gap: float
    upper_stiffness: float
    lower_gap: float
    lower_stiffness: float
    table: Floats  # rows (u, force); no columns if there is no tabulated law

    @cached_property
    def ramps(self) -> tuple[float, float, Floats, Floats]:
        """All but the cubic term as offset + slope u + sum of change max(u - corner, 0)."""
        corners = np.array([self.upper_gap, -self.lower_gap])
        changes = np.array([self.upper_stiffness, -self.lower_stiffness])
        offset, slope = self.lower_stiffness * self.lower_gap, self.lower_stiffness
        if self.table.size:
            u, force = self.table
            slopes = np.diff(force) / np.diff(u)
            corners, changes = np.r_[corners, u[1:-1]], np.r_[changes, np.diff(slopes)]
            offset, slope = offset + force[0] - slopes[0] * u[0], slope + slopes[0]
        return offset, slope, corners, changes

    def force(self, u: Floats) -> Floats:
        force = self.cubic * u * u * u + self.upper_stiffness * np.maximum(u - self.upper_gap, 0)
        force += self.lower_stiffness * np.minimum(u + self.lower_gap, 0)
        return force + np.interp(u, *self.table) if self.table.size else force

    def strain(self, low: float, high: float) -> float:
        """The larger ratio of nonlinear to linear force at two stretches."""
        u = np.array([stretch for stretch in (low, high) if stretch])
        return float(np.abs(self.force(u) / u).max(initial=0)) / (self.linear or 1e-300)

    def stiffest(self, low: float, high: float) -> float:
        """A bound on the added stiffness over a range of stretch."""
        stops = max(
            self.upper_stiffness * (high > self.upper_gap),
            self.lower_stiffness * (-low > self.lower_gap),
            0,
        )
        bound = 3 * max(self.cubic, 0) * max(low**2, high**2) + stops
        if self.table.size:
            u, force = self.table
            bound += (np.diff(force) / np.diff(u))[(u[1:] >= low) & (u[:-1] <= high)].max(initial=0)
        return float(bound)

    @cached_property
    def hold(self) -> tuple[float, float]:
        """The stretches past which the spring pushes outwards for good, or its table ends."""
        limits = []
        for sign in (-1, 1):
            end = float(self.table[0, 0 if sign < 0 else -1]) if self.table.size else sign * 1e30
            u = end * (_NEAR if self.table.size else _FAR)
            pulls = np.flatnonzero((self.linear * u + self.force(u)) * sign > 0)
            limits.append(float(u[min(pulls[-1] + 1, u.size - 1)]) if pulls.size else 0.0)
        return limits[0], limits[1]


@dataclass(frozen=True)
class Mechanics:
    mass: Floats
    damping: Floats | float  # a number is the damping ratio of every mode
    stiffness: Floats
    load: Floats
    report: Floats  # one row for each reported dof
    springs: list[Spring]

    def modes(self) -> Modes:
        """The modes of the linear part."""
        return matrix_modes(self.mass, self.damping, self.stiffness, self.load, self.report)
