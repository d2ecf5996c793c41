"""The equations of one structure: M x'' + D x' + K x + nonlinear forces = load f."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdsweep.arrays import Floats, Ints
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.state_space import matrix_modes


@dataclass(frozen=True)
class Mechanics:
    mass: Floats
    damping: Floats | float  # a number is the damping ratio of every mode
    stiffness: Floats
    load: Floats
    # A row for each reported dof. A chain then has one for the force under each, as a mass times x.
    report: Floats
    links: Sequence[Link] = ()  # if the stepper can follow it
    # These three are those of a rigid body, whose links outnumber its coordinates.
    dashpots: Floats | None = None  # (link, other link): its force from the other's speed
    carried: Any = None  # (reported dof, link): 1 where the dof's force is that link's
    tangent: Modes | None = None  # its modes about rest

    @cached_property
    def across(self) -> Floats:
        """The matrix (link, coordinate) that gives each link's stretch."""
        return np.array([link.across for link in self.links])

    @cached_property
    def coupling(self) -> Floats:
        """The acceleration (link, other link) of each stretch under a unit force in each link."""
        return np.asarray(-self.across @ np.linalg.solve(self.mass, self.across.T))

    def as_stretches(self, motion: Floats) -> Floats:
        """The weights of the fewest links whose stretches add up to a motion."""
        weights = np.zeros(len(self.links))
        if (same := np.flatnonzero((self.across == motion).all(axis=1))).size:
            weights[same[0]] = 1.0
            return weights
        weights[self._independent] = np.linalg.solve(self.across[self._independent].T, motion)
        return weights * (np.abs(weights) > 1e-12 * np.abs(weights).max())

    @cached_property
    def _independent(self) -> Ints:
        """As many links as there are coordinates, which are the furthest from being dependent."""
        if len(self.links) == len(self.load):
            return np.arange(len(self.links))
        from scipy.linalg import qr  # it loads slowly

        return np.asarray(qr(self.across.T, pivoting=True)[2][: len(self.load)])

    @property
    def nonlinear_links(self) -> list[Link]:
        return [link for link in self.links if link.nonlinear]

    @property
    def has_friction(self) -> bool:
        return any(link.friction for link in self.links)

    def can_share_lanes(self, other: "Mechanics") -> bool:
        """Whether the stepper can take both at once: they share tables, and have no dashpots."""
        tables = ([table for link in one.links for table in link.tables] for one in (self, other))
        return self.dashpots is None and all(map(np.array_equal, *tables))

    def without_friction(self) -> "Mechanics":
        sliding = {"friction": 0.0, "friction_stiffness": 0.0}
        links = [replace(link, coefficients=link.coefficients | sliding) for link in self.links]
        return replace(self, links=links)

    @property
    def has_rest(self) -> bool:
        """Whether it carries its weight, and does so clear of its bottom stops."""
        return not any(math.isnan(link.rest) or link.is_bottomed for link in self.links)

    def modes(self) -> Modes:
        """The modes of the linear part."""
        return self.tangent or matrix_modes(
            self.mass, self.damping, self.stiffness, self.load, self.report
        )

    def energy_of(self, impulse: float) -> float:
        return impulse**2 * float(self.load**2 @ (1 / self.mass.diagonal())) / 2

    def ringing_rate(self, reaches: Sequence[Floats] | Floats) -> float:
        """A bound on the fastest ringing, in rad/s, while each link stays within (low, high).

        A stretch past where its spring holds it is an escape, and does not count.
        """
        pairs = zip(self.links, reaches, strict=True)
        slopes = np.array([link.stiffest(*reach.clip(*link.hold)) for link, reach in pairs]).clip(0)
        if self.dashpots is None:
            return math.sqrt(-self.coupling.diagonal() @ slopes)
        scaled = -self.coupling * np.sqrt(np.outer(slopes, slopes))
        return math.sqrt(np.linalg.eigvalsh(scaled)[-1])

    def damping_rate(self, energy: float) -> float:
        """A bound on the rate at which the dampers slow a motion that has this energy."""
        if self.dashpots is not None:
            return float(np.abs(np.linalg.eigvals(self.coupling @ self.dashpots)).max())
        owns = ((link, link.inertia["own"]) for link in self.links)
        return sum(own * link.most_damping(math.sqrt(2 * energy * own)) for link, own in owns)

    def fastest_rate(self, energy: float) -> float:
        """A bound on the rate of any motion that has this energy. It sets the time step."""
        reaches = [link.reach(energy) for link in self.links]
        return max(self.ringing_rate(reaches), self.damping_rate(energy))
