"""How one cell is simulated for its measures: what is stepped, how finely, and what is filtered."""

import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics import filters
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import LOAD, Integrator, longest_step, widest
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import ORDER, WITH_LOAD, Modes
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.time_scales import decay_time_of
from pdsweep.dynamics.weighting import LONGEST_STEP, modes_of, weighted
from pdsweep.errors import InputError
from pdsweep.simulation.nonlinear import NonlinearSimulator

MEMBER_STEPS = 2**16  # at least, so that Python's share of the time is small
JUMP_ANGLE = 0.03  # what a damper may take off a jump in velocity before that is sampled
COARSE_ANGLE = 0.6  # radians in a step, past which the springs have outgrown it
FILTERED_ANGLE = 0.15  # radians in a step, of a linear structure's fastest mode that matters
BRISK = 0.02  # in s: under this step all signals go at a weighting's pace, and so share a run
STEPS_IN_A_SLIDE = 6  # after an instant impulse, or friction's force would be smeared
SLIDING = 3.0  # stds of the background: friction that is under this load slides often
WEIGHTING_MEMORY = 0.6  # in s: the longest decay time of any weighting
Signal = tuple[tuple[int, str], str | None]  # a channel, and its weighting


class Probe(NamedTuple):
    """What is counted, and of which signal."""

    channel: tuple[int, str]
    weighting: str | None
    counter: str  # "powers", "extremes", "crests" or "cycles"; in windows also "peaks" or "samples"
    exponent: float = 0.0  # of the cycles

    @property
    def signal(self) -> Signal:
        return self.channel, self.weighting


class Pace(NamedTuple):
    step: float
    length: float  # of a member
    memory: float  # the decay time that it allows for in a weighting


class Plan:
    """How one cell is simulated. It depends on the cell alone, and so does each member."""

    def __init__(self, batch: Batch, is_shaken: bool) -> None:
        """Unless it `is_shaken`, its background is a stand-in that is too faint to matter."""
        (self.system,), (spectrum,), self.loads = batch.systems, batch.spectra, batch.loads
        self.pulse, self.is_shaken = self.system.each_pulse, is_shaken
        # Of a linear structure the stepper makes only the load, and these modes filter it.
        self.filtered = self.system.modes
        if self.filtered:
            self.mechanics = _as_slow_as(self.filtered)
            self.pulse = self.pulse if self.pulse.length else Pulse(np.ones(2), 1e-4 * LONGEST_STEP)
        else:
            self.mechanics = self.system.mechanics()
        self._simulator = NonlinearSimulator(self.mechanics, self.pulse, spectrum, [])
        self._step = self._simulator.step(self.loads, 0)
        self.scales = self._simulator.scales

    def simulator(self, channels: Iterable[tuple[int, str]], memory: float) -> NonlinearSimulator:
        return self._simulator.reporting([*channels], memory)

    @cached_property
    def decay_time(self) -> float:
        """The longer of a small motion's, and that of a large one between any stops."""
        decay_time = self._simulator.decay_time
        with suppress(InputError):  # only a nonlinear spring holds it
            decay_time = max(decay_time, decay_time_of(self.mechanics.modes()))
        return decay_time

    @property
    def together(self) -> float:
        """The time within which the responses to two impacts largely add up."""
        own_length = self.pulse.length - self.pulse.fall
        return max(self.scales.period / math.pi, 0.6 * self.decay_time, 0.6 * own_length)

    @cached_property
    def drift_impacts(self) -> float:
        """How many usual impacts it takes to slide a link across the band in which it can stick.

        So long does it remember where it was. A background that slides it leaves no such memory.
        """
        shaking = SLIDING * self._simulator.shaking.std[0] * self.is_shaken
        impacts = 0.0
        for link in self.mechanics.links:
            sticks = link.friction * link.inertia["own"] > shaking * abs(link.inertia["kick"])
            if sticks and link.stiffness > 0 and self._usual_impulse:
                energy = self.mechanics.energy_of(self._usual_impulse)
                impacts = max(impacts, link.friction**2 / (link.stiffness * energy))
        return impacts

    @cached_property
    def _usual_impulse(self) -> float:
        """The r.m.s. of the impacts' sizes; 0 if none come."""
        return math.sqrt(self.loads.law(0).moments()[1]) if self.loads.rate[0] else 0.0

    def _briefest_slide(self) -> float:
        """The time in which friction, and a spring that pulls as hard, stop a usual impulse."""
        braking = max(2 * link.friction * link.inertia["own"] for link in self.mechanics.links)
        return self._usual_impulse / braking if braking and self._usual_impulse else math.inf

    def shaken_reach(self, stds: float) -> Floats:
        """Each link's stretch (link, side) under so many stds of the background, as linearised."""
        strongest = self.loads.intensity.at(np.array([stds / 2]))[0]
        return np.outer(self.scales.stretch_stds, [-1, 1]) * stds * strongest

    def is_too_coarse(self, reaches: Floats, step: float) -> bool:
        """Whether the springs have outgrown a step, over the reaches (lane, link, side)."""
        reach = widest(np.nan_to_num(reaches, nan=0.0))
        return self.mechanics.ringing_rate(reach) * step > COARSE_ANGLE

    def pace(self, probe: Probe, longest: float) -> Pace:
        """No member is longer than `longest`."""
        memory = WEIGHTING_MEMORY if probe.weighting or self._step < BRISK else 0.0
        simulator, pulse = self.simulator([probe.channel], memory), self.system.each_pulse
        step = min(
            self._step, longest_step(pulse, [probe.channel]), LONGEST_STEP if memory else math.inf
        )
        if pulse.length:
            step = min(step, max(pulse.briefest / 24, 0.02 / simulator.scales.fastest))
        elif self.loads.rate[0] and ORDER[probe.channel[1]] and not self.filtered:
            step = min(step, JUMP_ANGLE / self.mechanics.damping_rate(0.0))
            step = min(step, self._briefest_slide() / STEPS_IN_A_SLIDE)
        if self.filtered and not probe.weighting:
            sizes = np.abs(self.filtered.impulse_residues(*probe.channel))
            matters = sizes >= 0.05 * sizes.max()
            step = min(step, FILTERED_ANGLE / np.abs(self.filtered.poles[matters]).max())
        natural = 2.0 ** math.ceil(math.log2(max(MEMBER_STEPS * step, 16 * simulator.run_in)))
        return Pace(step, min(natural, longest), memory)

    def work(self, pace: Pace) -> float:
        """Of one member, in steps of one lane."""
        each_impact = 40 + self.pulse.length / pace.step
        each_step = max(len(self.mechanics.links) / 2, 1)
        return (
            pace.length * (each_step / pace.step + float(self.loads.rate[0]) * each_impact) + 2000
        )


def _as_slow_as(modes: Modes) -> Mechanics:
    """An oscillator that takes as long to settle, and so sets the run-in."""
    rate, unit, none = -modes.poles.real.max(), np.ones((1, 1)), np.empty((2, 0))
    keys = {"stiffness": 2 * rate**2, "damping": 2 * rate, "mount_count": 1.0}
    inertia = dict.fromkeys(("own", "kick"), 1.0)
    keys["rebound_damping"] = keys["damping"]
    link = Link(unit[0], inertia, keys, (none, none), False, keys["stiffness"], keys["damping"])
    return Mechanics(unit, link.damping * unit, link.stiffness * unit, unit[0], unit, [link])


class Signals:
    """The signals that some probes count, from the channels that the stepper reports."""

    def __init__(self, plan: Plan, probes: Iterable[Probe], step: float) -> None:
        signals = list(dict.fromkeys(probe.signal for probe in probes))
        channels = list(dict.fromkeys(channel for channel, _ in signals))
        self.channels = [(0, LOAD)] if plan.filtered else channels
        self._rows = {one: 0 if plan.filtered else channels.index(one[0]) for one in signals}
        self._filters = {one: _filter(plan.filtered, one, step) for one in signals}
        self._rooms: dict[Signal, Floats] = {}

    def report_only(self, integrator: Integrator, probes: Collection[Probe]) -> None:
        integrator.report_only({self._rows[probe.signal] for probe in probes})

    def of(self, piece: Floats, probes: Collection[Probe]) -> dict[Signal, Floats]:
        """Each one's next samples (sample, lane). They are overwritten by the following ones."""
        signals, count = {}, piece.shape[1]
        for signal in {probe.signal for probe in probes}:
            signals[signal], own = piece[self._rows[signal]], self._filters[signal]
            if own.sections.size:
                if len(self._rooms.get(signal, ())) < count:
                    self._rooms[signal] = np.empty((count, LANES))
                filters.apply(*own, signals[signal], self._rooms[signal][:count])
                signals[signal] = self._rooms[signal][:count]
        return signals


def _filter(modes: Modes | None, signal: Signal, step: float) -> filters.Filter:
    """That of a signal's weighting; or with `modes`, from the load to the whole signal."""
    (dof, quantity), weighting = signal
    if not modes:
        return filters.Filter.of(modes_of(weighting) if weighting else None, step)
    if weighting:
        return filters.Filter.of(weighted(modes, dof, quantity, weighting), step)
    own = Modes(modes.poles, modes.impulse_residues(dof, quantity)[None], modes.drive)
    response = filters.Filter.of(own, step)
    return response._replace(direct=response.direct + modes.push(dof) * (quantity in WITH_LOAD))
