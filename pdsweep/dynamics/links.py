"""What follows from a link's force: how far it holds a mass, and how fast it can move one.

All of it is found from the force's values, so a new force needs nothing here unless it has a state.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from pdsweep.arrays import Floats, Rows

_FAR = np.geomspace(1e-30, 1e30, 3000)  # the stretches at which a spring's force is tried
_ACROSS = np.linspace(0, 1, 513)
STILL = 1e-8  # of a spring's size: over a shorter range, its force changes only by round-off


@dataclass(frozen=True)
class Link:
    """All that joins a mass to what carries it. It stretches by across . x."""

    across: Floats
    inertia: dict[str, float]  # as `forces.LINK` describes it
    coefficients: dict[str, float]
    tables: tuple[Floats, Floats]  # of the spring and the damper: rows (x, force), or no columns
    nonlinear: bool
    stiffness: float  # of its linear part, which the matrices hold
    damping: float

    @property
    def rest(self) -> float:
        """Its stretch from the unloaded length; NaN if it cannot carry its weight."""
        return self.coefficients.get("rest", 0.0)

    def carrying(self, weight: float) -> "Link":
        """At rest under a weight, where it would stop if that were let down gently."""
        own, rest = self.coefficients, 0.0
        unbalanced = weight - own["mount_count"] * own.get("preload", 0.0)
        if self.tables[0].size or unbalanced:
            linear = self.stiffness and not self.nonlinear
            if linear:
                rest = -unbalanced / self.stiffness
            else:
                rest = _rest_under(weight, tuple(own.items()), self.tables[0].tobytes())
        return replace(self, coefficients=own | {"rest": rest, "weight": weight})

    @property
    def is_bottomed(self) -> bool:
        own = self.coefficients
        return bool(own.get("lower_stiffness")) and self.rest < -own["lower_gap"]

    @property
    def friction(self) -> float:
        """Coulomb's force, of all its mounts together."""
        return self.coefficients["mount_count"] * self.coefficients.get("friction", 0.0)

    @property
    def tabulated(self) -> tuple[float, float]:
        """The stretches between which its spring's table, if it has one, gives the force."""
        stretches = self.tables[0][0] - self.rest
        return (stretches[0], stretches[-1]) if stretches.size else (-np.inf, np.inf)

    @property
    def tabulated_speeds(self) -> tuple[float, float]:
        """The speeds between which its damper's table, if it has one, gives the force."""
        speeds = self.tables[1][0]
        return (speeds[0], speeds[-1]) if speeds.size else (-np.inf, np.inf)

    @cached_property
    def _packed(self) -> tuple[Rows, Rows]:
        from pdsweep.dynamics import forces  # a study is checked without loading the compiler

        return forces.packed_links([[self.coefficients]]), forces.packed_tables([self.tables])[0]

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
        """The steepest slope of the springs over a range of stretch, with any friction stuck."""
        own, u = self.coefficients, low + (high - low) * _ACROSS
        is_moved = high - low > STILL * np.abs(self.tables[0][0]).max(initial=abs(self.rest))
        slope = np.diff(self.force(u)).max() / (u[1] - u[0]) if is_moved else self.stiffness
        return float(slope) + own["mount_count"] * own.get("friction_stiffness", 0.0)

    def has_even_damping(self, speed: float) -> bool:
        """Whether its damper is its linear part's, within a quarter, at a speed either way."""
        speeds = np.array([-speed, speed])
        rates = (self.force(speeds=speeds) - self.force()) / speeds
        return bool(np.abs(rates - self.damping).max() <= self.damping / 4)

    def most_damping(self, speed: float) -> float:
        """The steepest slope of the damper, up to a speed either way."""
        speeds = (speed or 1.0) * (2 * _ACROSS - 1)
        return float(np.diff(self.force(speeds=speeds)).max() / (speeds[1] - speeds[0]))

    @cached_property
    def _sides(self) -> list[tuple[Floats, Floats]]:
        """Downwards and upwards: stretches from rest outwards, and the force that pulls back."""
        return [(u, np.sign(u) * (self.force(u) - self.force())) for u in (-_FAR, _FAR)]

    @cached_property
    def hold(self) -> tuple[float, float]:
        """The stretches past which the spring pushes outwards for good."""
        limits = []
        for u, pull in self._sides:
            pulls = np.flatnonzero(pull > 0)
            limits.append(float(u[min(pulls[-1] + 1, u.size - 1)]) if pulls.size else 0.0)
        return limits[0], limits[1]

    @cached_property
    def _works(self) -> list[tuple[Floats, Floats]]:
        """On each of the `_sides`: the stretches, and the most energy taken up as far as each."""
        works = [(u, np.cumsum(pull * np.abs(np.diff(u, prepend=0)))) for u, pull in self._sides]
        return [(u, np.maximum.accumulate(work)) for u, work in works]

    def reach(self, energy: float) -> Floats:
        """The least and the most stretch at which the spring has taken up an energy."""
        ends = []
        for u, work in self._works:
            ends.append(u[min(int(np.searchsorted(work, energy)) + 1, u.size - 1)])
        return np.clip(ends, *self.hold)


@lru_cache(maxsize=64)  # since each stage of a cell's work makes its links anew
def _rest_under(weight: float, coefficients: tuple[tuple[str, float], ...], table: bytes) -> float:
    """The first stretch at which some springs carry a weight; NaN if there is none."""
    from scipy.optimize import brentq  # it loads slowly

    tables = np.frombuffer(table).reshape(2, -1), np.empty((2, 0))
    force = Link(np.ones(1), {}, dict(coefficients), tables, True, 0.0, 0.0).force
    direction = -np.sign(force()[0] + weight)
    if not direction:
        return 0.0
    u = np.r_[0, direction * _FAR]
    past = np.flatnonzero(direction * (force(u) + weight) >= 0)
    if not past.size:
        return np.nan
    ends = u[past[0] - 1], u[past[0]]
    return brentq(lambda x: force(x)[0] + weight, *ends, xtol=1e-15 * abs(ends[1]))
