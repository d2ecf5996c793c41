"""Structures in the form that the time stepper takes."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.dynamics import leapfrog
from pdsweep.dynamics.forces import LANES, packed_links, packed_tables
from pdsweep.dynamics.leapfrog import Background, Impacts, Lanes
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import ORDER, PUSHED, WITH_LOAD, Channels
from pdsweep.dynamics.pulse import Pulse

LOAD = "load"  # in place of a quantity: the background and the pulses themselves
CALM = Background(np.zeros((4, LANES), np.float32), np.zeros(LANES), 1.0, 0.0)
NO_IMPACTS = Impacts(np.empty(0), np.empty(0, int), np.empty(0))


class Integrator:
    """Up to `LANES` structures that share tables and dashpots, from rest. One fills every lane."""

    def __init__(
        self, structures: Sequence[Mechanics], pulse: Pulse, channels: Channels, step: float
    ) -> None:
        links = [structure.links for structure in structures]
        self.step, self.steps_taken = step, 0
        couplings = [structure.coupling for structure in structures]
        couplings += couplings[-1:] * (LANES - len(couplings))
        dashpots = structures[0].dashpots
        self.lanes = Lanes(
            packed_links([[link.coefficients | link.inertia for link in own] for own in links]),
            *packed_tables([link.tables for link in links[0]]),
            np.stack(couplings, axis=-1),
            np.empty((0, 0)) if dashpots is None else np.ascontiguousarray(dashpots),
            _report(structures[0], channels),
            step,
            pulse.length / step,
            *_averaged(pulse, step),
            float(pulse.free_fall),
        )
        lanes = np.arange(LANES).clip(max=len(links) - 1)
        self.holds, self.tabulated, self.tabulated_speeds = (  # each is (lane, link, side)
            np.array([[getattr(link, name) for link in own] for own in links])[lanes]
            for name in ("hold", "tabulated", "tabulated_speeds")
        )

    def report_only(self, channels: set[int]) -> None:
        """Drop the channels after the last of these, which spares the time to write them."""
        self.lanes = self.lanes._replace(report=self.lanes.report[: max(channels) + 1])

    def advance(
        self,
        background: Background,
        impacts: Impacts,
        samples: int,
        stride: int = 1,
        room: Floats | None = None,
    ) -> Floats:
        """The next samples (channel, sample, lane), which are `stride` steps apart.

        They are written into the flat array `room`, if it is given.
        """
        shape = len(self.lanes.report), samples, LANES
        out = np.empty(shape) if room is None else room[: math.prod(shape)].reshape(shape)
        # The stepper would be compiled a second time for a strided array.
        impacts = Impacts._make(np.ascontiguousarray(array) for array in impacts)
        leapfrog.advance(self.lanes, background, impacts, self.steps_taken, stride, out)
        self.steps_taken += samples * stride
        return out

    @property
    def reaches(self) -> Floats:
        """The least and the most stretch so far, as (lane, link, side)."""
        links = self.lanes.links
        return np.array([links["least"], links["most"]]).T

    def forget_reaches(self) -> None:
        for field in ("least", "most", "least_speed", "most_speed"):
            self.lanes.links[field] = 0.0

    def _has_left(self, ranges: Floats) -> Bools:
        outside = (self.reaches - ranges) * [-1, 1] >= 0
        return np.asarray(outside.any(axis=(1, 2)))

    @property
    def escaped(self) -> Bools:
        """The lanes in which a mass has left the range where its spring holds it."""
        return self._has_left(self.holds) | ~np.isfinite(self.lanes.links["stretch"][0])

    @property
    def off_table(self) -> Bools:
        """The lanes in which a spring has gone past the end of its table."""
        return self._has_left(self.tabulated)

    @property
    def past_damper(self) -> Bools:
        """The lanes in which a damper has gone past the end of its table."""
        links = self.lanes.links
        speeds = np.array([links["least_speed"], links["most_speed"]]).T
        return np.asarray(((speeds - self.tabulated_speeds) * [-1, 1] > 0).any(axis=(1, 2)))

    @property
    def lost(self) -> Bools:
        return self.escaped | self.off_table


def _report(mechanics: Mechanics, channels: Channels) -> Floats:
    report = np.zeros((len(channels), len(mechanics.links), len(leapfrog.TERMS)))
    for weights, (dof, quantity) in zip(report, channels, strict=True):
        if dof >= len(mechanics.report):
            weights[:, leapfrog.FORCE] = -mechanics.carried[dof - len(mechanics.report)]
            continue
        if quantity == LOAD:
            kicks = [link.inertia["kick"] for link in mechanics.links]
            weights[np.abs(kicks).argmax(), leapfrog.BY_BACKGROUND :] = 1 / max(kicks, key=abs)
            continue
        of_links = mechanics.as_stretches(mechanics.report[dof])
        term = (leapfrog.STRETCH, leapfrog.SPEED, leapfrog.FELT)[ORDER[quantity]]
        weights[:, term] = of_links
        weights[:, leapfrog.BY_BACKGROUND] = of_links * (quantity in WITH_LOAD)
        weights[:, leapfrog.BY_PULSES] = of_links * (quantity == PUSHED)
    return report


def widest(reaches: Floats) -> Floats:
    """From the reaches (run, link, side) of several runs, those that span them all."""
    return np.c_[reaches[..., 0].min(axis=0), reaches[..., 1].max(axis=0)]


def longest_step(pulse: Pulse, channels: Channels) -> float:
    """A channel that shows the pulse itself needs many samples of it."""
    shown = pulse.length and any(quantity == PUSHED for _, quantity in channels)
    return pulse.briefest / 40 if shown else math.inf


def _averaged(pulse: Pulse, step: float) -> tuple[Floats, int]:
    """The pulse as the steps feel it, which is the second difference of a free mass's travel."""
    if not pulse.length:
        return np.zeros(2), 1
    return _averaged_shape(pulse.shape.tobytes(), pulse.length, step)


@lru_cache(maxsize=32)  # since the designs of a study mostly share their pulse and their step
def _averaged_shape(samples: bytes, length: float, step: float) -> tuple[Floats, int]:
    pulse, steps = Pulse(np.frombuffer(samples), length), length / step
    per_step = int(np.clip(2**15 / steps, 1, 32))
    parts = (pulse.shape.size - 1) * math.ceil(
        max(2048, 2 * per_step * steps) / (pulse.shape.size - 1)
    )
    force = np.interp(times := np.linspace(0, 1, parts + 1), pulse.times, pulse.shape)
    speed = np.r_[0, np.cumsum(force[1:] + force[:-1])] / (2 * parts)
    travel = np.r_[0, np.cumsum(speed[1:] + speed[:-1])] / (2 * parts) * steps
    ages = np.arange(-2 * per_step, (math.ceil(steps) + 2) * per_step + 1) / per_step
    far = np.interp(ages / steps, times, travel) + speed[-1] * (ages - steps).clip(0)
    bends = far[2 * per_step :] - 2 * far[per_step:-per_step] + far[: -2 * per_step]
    return bends / step, per_step
