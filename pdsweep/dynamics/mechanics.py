"""The equations of one structure: M x'' + D x' + K x + nonlinear forces = load f."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.state_space import matrix_modes


@dataclass(frozen=True)
class Mechanics:
    mass: Floats
    damping: Floats | float  # a number is the damping ratio of every mode
    stiffness: Floats
    load: Floats
    report: (
        Floats  # a row for each reported dof; then, if it has links, one for the force under each
    )
    links: Sequence[Link] = ()  # under each mass, if the structure is a chain of one or two

    @property
    def nonlinear_links(self) -> list[Link]:
        return [link for link in self.links if link.nonlinear]

    @property
    def has_friction(self) -> bool:
        return any(link.coefficients.get("friction") for link in self.links)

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
        return matrix_modes(self.mass, self.damping, self.stiffness, self.load, self.report)

    def energy_of(self, impulse: float) -> float:
        return impulse**2 * float(self.load**2 @ (1 / self.mass.diagonal())) / 2

    def ringing_rate(self, reaches: Sequence[Floats] | Floats) -> float:
        """A bound on the fastest ringing, in rad/s, while each link stays within (low, high).

        A stretch past where its spring holds it is an escape, and does not count.
        """
        slopes = (
            link.inertia["own"] * link.stiffest(*reach.clip(*link.hold))
            for link, reach in zip(self.links, reaches, strict=True)
        )
        return math.sqrt(sum(max(slope, 0.0) for slope in slopes))

    def damping_rate(self, energy: float) -> float:
        """A bound on the rate at which the dampers slow a motion that has this energy."""
        owns = ((link, link.inertia["own"]) for link in self.links)
        return sum(own * link.most_damping(math.sqrt(2 * energy * own)) for link, own in owns)

    def fastest_rate(self, energy: float) -> float:
        """A bound on the rate of any motion that has this energy. It sets the time step."""
        reaches = [link.reach(energy) for link in self.links]
        return max(self.ringing_rate(reaches), self.damping_rate(energy))
