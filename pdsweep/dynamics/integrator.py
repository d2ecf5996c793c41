"""Structures in the form that the time stepper takes."""

import math
from collections.abc import Sequence

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.dynamics import leapfrog
from pdsweep.dynamics.forces import LANES, packed_links, packed_tables
from pdsweep.dynamics.leapfrog import Background, Impacts, Lanes
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import ORDER, PUSHED, WITH_LOAD, Channels
from pdsweep.dynamics.pulse import Pulse

CALM = Background(np.zeros((4, LANES), np.float32), np.zeros(LANES), 1.0, 0.0)
NO_IMPACTS = Impacts(np.empty(0), np.empty(0, int), np.empty(0))


class Integrator:
    """Up to `LANES` structures that share their tables, from rest. One alone fills every lane."""

    def __init__(
        self, structures: Sequence[Mechanics], pulse: Pulse, channels: Channels, step: float
    ) -> None:
        links = [structure.links for structure in structures]
        self.step, self.steps_taken = step, 0
        self.lanes = Lanes(
            packed_links([[link.coefficients | link.inertia for link in own] for own in links]),
            packed_tables([link.table for link in links[0]]),
            _report(structures[0], channels),
            step,
            pulse.length / step,
            *_free_travel(pulse, step),
        )
        holds = [[link.hold for link in own] for own in links]
        self.holds = np.array(holds + holds[-1:] * (LANES - len(holds)))  # (lane, link, side)

    def advance(
        self, background: Background, impacts: Impacts, samples: int, stride: int = 1
    ) -> Floats:
        """The next samples (channel, sample, lane), which are `stride` steps apart."""
        out = np.empty((len(self.lanes.report), samples, LANES))
        leapfrog.advance(self.lanes, background, impacts, self.steps_taken, stride, out)
        self.steps_taken += samples * stride
        return out

    @property
    def reaches(self) -> Floats:
        """The least and the most stretch so far, as (lane, link, side)."""
        links = self.lanes.links[: self.holds.shape[1]]
        return np.array([links["least"], links["most"]]).T

    @property
    def escaped(self) -> Bools:
        """The lanes in which a mass has left the range where its spring holds it."""
        reaches, holds = self.reaches, self.holds
        held = (holds[..., 0] < reaches[..., 0]) & (reaches[..., 1] < holds[..., 1])
        return ~(held.all(axis=1) & np.isfinite(self.lanes.links["stretch"][0]))


def _report(mechanics: Mechanics, channels: Channels) -> Floats:
    # A mass moves by the stretches of all the links under it.
    of_links = mechanics.report @ np.tril(np.ones((len(mechanics.links),) * 2))
    report = np.zeros((len(channels), len(mechanics.links), len(leapfrog.TERMS)))
    for weights, (dof, quantity) in zip(report, channels, strict=True):
        term = (leapfrog.STRETCH, leapfrog.SPEED, leapfrog.FELT)[ORDER[quantity]]
        weights[:, term] = of_links[dof]
        weights[:, leapfrog.BY_BACKGROUND] = of_links[dof] * (quantity in WITH_LOAD)
        weights[:, leapfrog.BY_PULSES] = of_links[dof] * (quantity == PUSHED)
    return report


def longest_step(pulse: Pulse, channels: Channels) -> float:
    """A channel that shows the pulse itself needs many samples of it."""
    shown = pulse.length and any(quantity == PUSHED for _, quantity in channels)
    return pulse.length / 40 if shown else math.inf


def _free_travel(pulse: Pulse, step: float) -> tuple[Floats, float]:
    # The stepper takes second differences of this table, so it must be far finer than a step.
    least = min(max(2048, 64 * pulse.length / step), 2**22) if pulse.length else 1
    parts = (pulse.shape.size - 1) * math.ceil(least / (pulse.shape.size - 1))
    force = np.interp(
        np.linspace(0, 1, parts + 1), np.linspace(0, 1, pulse.shape.size), pulse.shape
    )
    speed = np.r_[0, np.cumsum(force[1:] + force[:-1])] / (2 * parts)
    travel = np.r_[0, np.cumsum(speed[1:] + speed[:-1])] / (2 * parts)
    return travel * pulse.length / step, float(speed[-1])
