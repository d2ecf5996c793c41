"""A nonlinear structure in the form that the time integrator takes."""

import math
from collections.abc import Iterator

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics import marching as integrate
from pdsweep.dynamics.mechanics import Mechanics, Spring

_NO_SPLINE = np.zeros(4)


class Escaped(ArithmeticError):
    """The mass left the range in which its spring holds it."""


class Integrator:
    """`report` turns the integrator's samples into each (dof, quantity) of `channels`."""

    def __init__(
        self,
        mechanics: Mechanics,
        shape: Floats | None,
        pulse_length: float,
        channels: list[tuple[int, str]],
    ) -> None:
        self.mechanics = mechanics
        self.pulse_length = pulse_length if shape is not None else 0.0
        self._shape = np.zeros(2) if shape is None else np.array(shape)
        # An oscillator is two masses of which the second is not attached.
        size = len(mechanics.load)
        pad = (0, 2 - size)
        inverse_mass = np.pad(1 / mechanics.mass.diagonal(), pad)
        damping, stiffness = np.pad(mechanics.damping, pad), np.pad(mechanics.stiffness, pad)
        load = np.pad(mechanics.load, pad)
        self.kick = inverse_mass * load
        self._system = tuple(np.r_[inverse_mass, damping.sum(), damping[1, 1], load].tolist())
        springs = [
            [linear, 0, 0, 0, 0, 0, -math.inf, math.inf]
            for linear in (stiffness.sum(), stiffness[1, 1])
        ]
        self._tables = np.zeros((2, 2, max(one.table.shape[1] for one in mechanics.springs)))
        sizes = [0, 0]
        for one in mechanics.springs:
            which = int(one.across[0] < 0)
            springs[which][1:] = [
                one.cubic, one.upper_gap, one.upper_stiffness, one.lower_gap, one.lower_stiffness,
                *one.hold(),
            ]  # fmt: skip
            sizes[which] = one.table.shape[1]
            self._tables[which, :, : sizes[which]] = one.table
        self._springs = tuple(tuple(map(float, one)) for one in springs)
        self._table_sizes = tuple(sizes)
        self.report = np.zeros((len(channels), 7))
        for row, (dof, quantity) in zip(self.report, channels, strict=True):
            weights = np.pad(mechanics.report[dof], pad)
            row[{"displacement": [0, 2], "velocity": [1, 3]}.get(quantity, [4, 5])] = weights
            row[6] = weights @ self.kick if quantity == "acceleration" else 0.0

    @staticmethod
    def at_rest(time: float, step: float) -> Floats:
        return np.array([0, 0, 0, 0, time, step, 0.0])

    def march(
        self,
        state: Floats,
        scales: Floats,
        impulses: tuple[Floats, Floats],
        start: float,
        step: float,
        count: int,
        background: tuple[Floats, float, float] = (_NO_SPLINE, 0.0, 1e300),
    ) -> tuple[Floats, int]:
        """Samples at even times, and how many impulses are over. See `integrate.march`."""
        samples = np.empty((7, count))
        over = integrate.march(
            self._system, self._springs, self._tables, self._table_sizes, *background, self._shape,
            self.pulse_length, *impulses, state, scales, start, step, samples,
        )  # fmt: skip
        if over < 0:
            raise Escaped
        return samples, over

    def _stretches(self, samples: Floats) -> Iterator[tuple[Spring, float, float]]:
        for spring in self.mechanics.springs:
            stretch = spring.across @ samples[:3:2][: spring.across.size]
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
