"""A nonlinear structure in the form that the time integrator takes."""

import math
from collections.abc import Iterator

import numpy as np

from pdsweep.arrays import Floats, Row
from pdsweep.dynamics import marching
from pdsweep.dynamics.marching import Forcing, Link, Machine, Spline, State
from pdsweep.dynamics.mechanics import Mechanics, Spring
from pdsweep.dynamics.modes import PUSHED, WITH_LOAD, Channels
from pdsweep.dynamics.pulse import Pulse

CALM = Spline(np.zeros(0), 0.0, 1.0)
_SAMPLE_ROWS = {
    "displacement": [marching.X, marching.Y],
    "velocity": [marching.X_SPEED, marching.Y_SPEED],
    "acceleration": [marching.X_FELT, marching.Y_FELT],
    "absolute-acceleration": [marching.X_FELT, marching.Y_FELT],
    PUSHED: [marching.X_FELT, marching.Y_FELT],
}


class Escaped(ArithmeticError):
    """The mass left the range in which its spring holds it."""


def machine_of(mechanics: Mechanics) -> Machine:
    """An oscillator is two masses of which the second is not attached."""
    size = len(mechanics.load)
    links = [Link(0.0, 0.0, 0.0, 0.0)] * 2
    for dof in range(size):
        # The whole matrix adds up to the ground's part, and its last entry is the attachment's.
        damping, stiffness = (
            np.asarray(m)[dof:, dof:].sum() for m in (mechanics.damping, mechanics.stiffness)
        )
        numbers = 1 / mechanics.mass[dof, dof], mechanics.load[dof], damping, stiffness
        links[dof] = Link(*map(float, numbers))  # type: ignore[arg-type]
    table = np.empty((2, 0))
    for spring in mechanics.springs:
        dof, first = int(spring.across[0] < 0), table.shape[1]
        table = np.hstack([table, spring.table])
        links[dof] = links[dof]._replace(
            cubic=spring.cubic,
            upper_gap=spring.upper_gap,
            upper_stiffness=spring.upper_stiffness,
            lower_gap=spring.lower_gap,
            lower_stiffness=spring.lower_stiffness,
            least=spring.hold[0],
            most=spring.hold[1],
            table_first=first,
            table_stop=table.shape[1] if spring.table.size else 0,
        )
    return Machine(links[0], links[1], table[0].copy(), table[1].copy())


class Integrator:
    """`report` turns the integrator's samples into each (dof, quantity) of `channels`."""

    def __init__(self, mechanics: Mechanics, pulse: Pulse, channels: Channels) -> None:
        self.mechanics, self.pulse, self.machine = mechanics, pulse, machine_of(mechanics)
        size = len(mechanics.load)
        self.kick = mechanics.load / mechanics.mass.diagonal()  # each mass's gain in velocity
        self.largest_kick = float(np.abs(self.kick).max())
        self.report = np.zeros((len(channels), marching.LOAD + 1))
        for row, (dof, quantity) in zip(self.report, channels, strict=True):
            row[_SAMPLE_ROWS[quantity][:size]] = mechanics.report[dof]
            push = mechanics.report[dof] @ self.kick
            row[marching.LOAD] = push * (quantity in WITH_LOAD)
            row[marching.PULSES] = push * (quantity == PUSHED)
        # The longest step between samples, if a channel shows the pulse itself.
        shown = pulse.length and self.report[:, marching.PULSES].any()
        self.longest_step = pulse.length / 40 if shown else math.inf

    @staticmethod
    def at_rest(time: float, step: float) -> Row:
        progress = np.zeros(1, marching.PROGRESS)[0]
        progress["time"], progress["step"] = time, step
        return progress

    def one_impact(self, size: float) -> Forcing:
        return Forcing(CALM, self.pulse, np.zeros(1), np.array([size]))

    def march(
        self, progress: Row, scales: State, forcing: Forcing, start: float, step: float, count: int
    ) -> tuple[Floats, int]:
        """Samples at even times, and how many impulses are over. See `marching.march`."""
        samples = np.empty((marching.LOAD + 1, count))
        over = marching.march(self.machine, forcing, progress, scales, start, step, samples)
        if over == marching.ESCAPED:
            raise Escaped
        return samples, over

    def _stretches(self, samples: Floats) -> Iterator[tuple[Spring, float, float]]:
        for spring in self.mechanics.springs:
            stretch = spring.across @ samples[_SAMPLE_ROWS["displacement"][: spring.across.size]]
            yield spring, stretch.min(), stretch.max()

    def strain(self, samples: Floats) -> float:
        return max(spring.strain(low, high) for spring, low, high in self._stretches(samples))

    def fastest(self, samples: Floats) -> float:
        """A bound on the fastest rate of the motion over the stretches that `samples` reach."""
        mechanics = self.mechanics
        stiffness, masses = mechanics.stiffness.diagonal().copy(), mechanics.mass.diagonal()
        for spring, low, high in self._stretches(samples):
            stiffness += spring.across**2 * spring.stiffest(low, high)
        return max(
            math.sqrt((stiffness / masses).sum()), (np.diagonal(mechanics.damping) / masses).sum()
        )
