"""Members for a measure: even stretches of `LANES` long runs, which go on for as long as needed."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics import filters
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.extremes import add_extremes
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import LOAD, longest_step, widest
from pdsweep.dynamics.links import Link
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import ORDER, Modes
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.weighting import LONGEST_STEP, modes_of, weighted
from pdsweep.simulation import counters
from pdsweep.simulation.nonlinear import PIECE, NonlinearSimulator, Runs

MEMBER_STEPS = 2**16  # at least, so that Python's share of the time is small
JUMP_ANGLE = 0.03  # what a damper may take off a jump in velocity before that is sampled
COARSE_ANGLE = 0.6  # radians in a step, past which the springs have outgrown it
BRISK = 0.02  # in s: under this step all signals go at a weighting's pace, and so share a run
WEIGHTING_MEMORY = 0.6  # in s: the longest decay time of any weighting


class Probe(NamedTuple):
    """What is counted, and of which signal."""

    channel: tuple[int, str]
    weighting: str | None
    counter: str  # "powers", "extremes", "crests" or "cycles"
    exponent: float = 0.0  # of the cycles


class Pace(NamedTuple):
    step: float
    length: float  # of a member
    memory: float  # the decay time that it allows for in a weighting


class Plan:
    """How one cell is simulated. It depends on the cell alone, and so does each member."""

    def __init__(self, batch: Batch) -> None:
        (self.system,), (spectrum,), self.loads = batch.systems, batch.spectra, batch.loads
        self.pulse = self.system.pulse
        if modes := self.system.modes:  # the stepper then makes only the load, which is filtered
            self.mechanics = _as_slow_as(modes)
            self.pulse = self.pulse if self.pulse.length else Pulse(np.ones(2), 1e-4 * LONGEST_STEP)
        else:
            self.mechanics = self.system.mechanics()
        self._simulator = NonlinearSimulator(self.mechanics, self.pulse, spectrum, [])
        self._step = self._simulator.step(self.loads, 0)

    def simulator(self, channels: Iterable[tuple[int, str]], memory: float) -> NonlinearSimulator:
        return self._simulator.reporting([(0, LOAD)] if self.system.modes else [*channels], memory)

    def pace(self, probe: Probe, longest: float) -> Pace:
        """No member is longer than `longest`."""
        memory = WEIGHTING_MEMORY if probe.weighting or self._step < BRISK else 0.0
        simulator, pulse = self.simulator([probe.channel], memory), self.system.pulse
        step = min(
            self._step, longest_step(pulse, [probe.channel]), LONGEST_STEP if memory else math.inf
        )
        if pulse.length:
            step = min(step, max(pulse.briefest / 24, 0.02 / simulator.scales.fastest))
        elif self.loads.rate[0] and ORDER[probe.channel[1]] and not self.system.modes:
            step = min(step, JUMP_ANGLE / self.mechanics.damping_rate(0.0))
        natural = 2.0 ** math.ceil(math.log2(max(MEMBER_STEPS * step, 16 * simulator.run_in)))
        return Pace(step, min(natural, longest), memory)

    def work(self, pace: Pace) -> float:
        """Of one member, in steps of one lane."""
        each_impact = 40 + self.pulse.length / pace.step
        return pace.length * (1 / pace.step + float(self.loads.rate[0]) * each_impact) + 2000


def _as_slow_as(modes: Modes) -> Mechanics:
    """An oscillator that takes as long to settle, and so sets the run-in."""
    rate, unit, none = -modes.poles.real.max(), np.ones((1, 1)), np.empty((2, 0))
    keys = {"stiffness": 2 * rate**2, "damping": 2 * rate, "mount_count": 1.0}
    inertia = dict.fromkeys(("own", "other", "kick"), 1.0)
    keys["rebound_damping"] = keys["damping"]
    link = Link(unit[0], inertia, keys, (none, none), False, keys["stiffness"], keys["damping"])
    return Mechanics(unit, link.damping * unit, link.stiffness * unit, unit[0], unit, [link])


class _Counter:
    """One probe's sums (member, sum, lane). All but the extremes are per unit of time."""

    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.members: list[Floats] = []
        self._crests, self._open = np.zeros(LANES), np.zeros(LANES)
        self._turns, self._counts = np.empty((LANES, counters.MOST_TURNS)), np.zeros(LANES, int)

    def begin(self) -> None:
        start = -np.inf if self.probe.counter == "extremes" else 0.0
        self.members.append(np.full((4, LANES), start))

    def add(self, x: Floats) -> None:
        sums = self.members[-1]
        match self.probe.counter:
            case "powers":
                counters.add_powers(x, sums)
            case "extremes":
                add_extremes(x, sums)
            case "crests":
                counters.add_crests(x, sums, self._crests)
            case "cycles":
                counters.add_cycles(x, sums, self._turns, self._counts, self.probe.exponent)

    def end(self, steps: int, step: float) -> None:
        sums = self.members[-1]
        if self.probe.counter == "cycles":
            before = self._open
            self._open = counters.open_cycles(self._turns, self._counts, self.probe.exponent)
            sums[0] += self._open - before
        if self.probe.counter != "extremes":
            sums /= steps if self.probe.counter == "powers" else steps * step


class Survey:
    """Probes that share a pace. One that is dropped from `counters` is counted no longer."""

    def __init__(self, plan: Plan, pace: Pace, probes: Iterable[Probe], seed: int) -> None:
        self.counters = {probe: _Counter(probe) for probe in probes}
        self._steps, self._mechanics = math.ceil(pace.length / pace.step), plan.mechanics
        self.step = pace.length / self._steps
        simulator = plan.simulator(
            dict.fromkeys(probe.channel for probe in self.counters), pace.memory
        )
        self._signals: dict[tuple[tuple[int, str], str | None], tuple[int, filters.Filter]] = {}
        for channel, name, *_ in self.counters:
            row = 0 if plan.system.modes else simulator.channels.index(channel)
            weighting = modes_of(name) if name else None
            if plan.system.modes and name:
                weighting = weighted(plan.system.modes, *channel, name)
            self._signals[channel, name] = row, filters.Filter.of(weighting, self.step)
        self._rooms = {key: np.empty((PIECE, LANES)) for key in self._signals}
        self._runs = Runs(
            simulator, seed, range(LANES), plan.loads, 0, self.step, -simulator.run_in
        )
        for piece in self._runs.pieces(round(simulator.run_in / self.step)):
            self._filtered(piece)  # the filters must run in too
        self.count = self.off_table = 0  # members in each lane; and in all, those that left a table
        self.escaped = self.too_coarse = False

    def _filtered(self, piece: Floats) -> dict[tuple[tuple[int, str], str | None], Floats]:
        signals = {}
        for key in {probe[:2] for probe in self.counters}:
            row, weighting = self._signals[key]
            signals[key] = (
                self._rooms[key][: piece.shape[1]] if weighting.sections.size else piece[row]
            )
            if weighting.sections.size:
                filters.apply(*weighting, piece[row], signals[key])
        return signals

    def extend(self, count: int) -> None:
        """Until each lane has that many members, or something goes wrong."""
        integrator = self._runs.integrator
        integrator.report_only({self._signals[probe[:2]][0] for probe in self.counters})
        while self.count < count and not (self.escaped or self.too_coarse):
            for counter in self.counters.values():
                counter.begin()
            for piece in self._runs.pieces(self._steps):
                signals = self._filtered(piece)
                for probe, counter in self.counters.items():
                    counter.add(signals[probe[:2]])
            for counter in self.counters.values():
                counter.end(self._steps, self.step)
            self.count += 1
            self.off_table += int((integrator.off_table | integrator.past_damper).sum())
            self.escaped = bool(integrator.escaped.any())
            reaches = widest(np.nan_to_num(integrator.reaches, nan=0.0))
            self.too_coarse = self._mechanics.ringing_rate(reaches) * self.step > COARSE_ANGLE
            integrator.forget_reaches()
