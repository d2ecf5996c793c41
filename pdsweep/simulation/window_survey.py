"""Windows for some measures: a row of them at a time, through the stepper and the counters."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Bools, Floats
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Background, Impacts
from pdsweep.simulation import counters
from pdsweep.simulation.plan import Pace, Plan, Probe, Signals
from pdsweep.simulation.windows import Drawn, Span, Windows, sizes_at
from pdsweep.stopping import check_stop

# In decay times, besides the pulse. The last window's memory adds to the run-in.
RUN_IN, MEMORY, NEAR = 2.5, 3.0, 1.5
WEIGHTED = 0.29  # in s: a weighting's decay time, but for its high pass, which rings little
ROWS = 24  # that are drawn at once
SAMPLES = 64  # that are kept of a window, for a level
MOST_STEPS = 2**16  # in a window


def span_of(plan: Plan, probe: Probe, deepest: float) -> Span:
    """The parts of a cell's windows. The decay is rounded, so that like designs share them."""
    may_share = plan.decay_time > WEIGHTED / 2  # one run then serves every signal
    longest = max(plan.decay_time, WEIGHTED if probe.weighting or may_share else 0.0)
    decay = 2 ** (math.ceil(4 * math.log2(longest)) / 4)
    pulse, largest = plan.pulse, sizes_at(plan.loads.law(0), np.array(deepest))
    lead = pulse.fall_time(float(largest) * plan.loads.intensity.at(np.array([2.0]))[0])
    run_in, memory, near = (pulse.length + decay * times for times in (RUN_IN, MEMORY, NEAR))
    return Span(run_in, lead, memory, near)


class Tallied(NamedTuple):
    """What has been counted of one probe, in the rows so far."""

    sums: Floats  # (row, sum, lane): totals over a window, or its extremes, or its samples
    rates: Floats  # (row, lane): how many times a second each window stands for, over all rows
    lengths: Floats  # (row, lane): the time that each counts


class WindowSurvey:
    """Probes that share their windows. One that is dropped from `sums` is counted no longer.

    A lane's windows follow each other without a pause, since the run-in forgets the last one.
    """

    def __init__(self, plan: Plan, pace: Pace, windows: Windows, probes: Iterable[Probe]) -> None:
        self.sums: dict[Probe, list[Floats]] = {probe: [] for probe in probes}
        self.windows, self._plan = windows, plan
        self.steps = math.ceil(windows.span.length / pace.step)
        self.step = windows.span.length / self.steps
        self._signals = Signals(plan, self.sums, self.step)
        self._shaking = plan.simulator([], pace.memory).shaking
        self._integrator = Integrator(
            [plan.mechanics], plan.pulse, self._signals.channels, self.step
        )
        self._room = np.empty(len(self._signals.channels) * self.steps * LANES)
        self._crests = {probe: np.zeros(LANES) for probe in self.sums}
        self._drawn: list[Drawn] = []
        self._off_table: list[Bools] = []
        self._has_tables = any(table.size for link in plan.mechanics.links for table in link.tables)
        self.reaches = np.zeros((LANES, len(plan.mechanics.links), 2))
        self.escaped = self.too_coarse = False

    @property
    def count(self) -> int:
        """The number of rows."""
        return ROWS * len(self._drawn)

    def extend(self, count: int) -> None:
        """Until there are that many rows, or something goes wrong."""
        integrator = self._integrator
        self._signals.report_only(integrator, self.sums)
        while self.count < count:
            check_stop()
            drawn = self.windows.draw(len(self._drawn), ROWS)
            for row in range(ROWS):
                self._simulate(drawn, row, self.count + row)
            self._drawn.append(drawn)
        self.escaped = bool(integrator.escaped.any())
        self._note_reaches()
        self.too_coarse = self._plan.is_too_coarse(self.reaches, self.step)

    def _note_reaches(self) -> None:
        reaches = self._integrator.reaches
        self.escaped |= bool(self._integrator.escaped.any())
        self.reaches = np.fmax(np.abs(self.reaches), np.abs(reaches)) * [-1, 1]

    def _simulate(self, drawn: Drawn, row: int, number: int) -> None:
        integrator, own = self._integrator, slice(*drawn.rows.searchsorted([row, row + 1]))
        impacts = Impacts(drawn.times[own] / self.step, drawn.lanes[own], drawn.sizes[own])
        integrator.steps_taken = 0
        background = self._background(number, drawn.factors[row])
        piece = integrator.advance(background, impacts, self.steps, room=self._room)
        signals = self._signals.of(piece, self.sums)
        for probe, sums in self.sums.items():
            counted = np.ceil(self._counted(probe, drawn)[row] / self.step).clip(max=self.steps)
            sums.append(self._count(probe, signals[probe.signal], counted))
        if self._has_tables:
            self._off_table.append(integrator.off_table | integrator.past_damper)
            self._note_reaches()
            integrator.forget_reaches()

    def _background(self, number: int, factors: Floats) -> Background:
        """That of one row: the next stretch of a segment, which other designs meet too."""
        if not self._plan.is_shaken:
            return CALM
        shaking = self._shaking
        needed = math.ceil(self.windows.span.length / shaking.step) + 4
        segment, place = divmod(number, shaking.size // needed)
        samples = shaking.side_by_side(self.windows.seed, segment)
        stretch = samples[place * needed : (place + 1) * needed]
        return Background(stretch, shaking.std[0] * factors, 1.0, self.step / shaking.step)

    def _counted(self, probe: Probe, drawn: Drawn) -> Floats:
        """The first and the last time that count. An impact's own peak ends with the next pulse."""
        if probe.counter != "peaks":
            return drawn.owned
        span, fall = self.windows.span, self._plan.pulse.fall
        first = np.full(drawn.until_next.shape, span.run_in + span.lead + fall)
        last = np.maximum(drawn.until_next + fall, first + self.step).clip(max=span.length)
        return np.stack([first, last], axis=1)

    def _count(self, probe: Probe, x: Floats, counted: Floats) -> Floats:
        sums = np.zeros((4, LANES))
        first = int(counted[0].min())
        match probe.counter:
            case "powers":
                counters.add_powers(x[first:], counted - first, sums)
                sums *= self.step
            case "extremes" | "peaks":
                sums[:] = -np.inf
                counters.add_extremes(x[first:], counted - first, sums)
            case "crests":
                counters.add_crests(x, counted, sums, self._crests[probe])
            case "cycles":
                counters.add_closed_cycles(x, counted, sums, probe.exponent)
            case "samples":
                shares = (np.arange(SAMPLES)[:, None] + np.arange(LANES) * 0.618 % 1) / SAMPLES
                places = counted[0] + shares * (counted[1] - counted[0])
                return np.take_along_axis(x, places.astype(int).clip(max=len(x) - 1), axis=0)
        return sums

    def tallied(self, probe: Probe) -> Tallied:
        rates = np.concatenate([drawn.rates for drawn in self._drawn]) / self.count
        counted = np.concatenate([self._counted(probe, drawn) for drawn in self._drawn])
        lengths = np.diff(np.ceil(counted / self.step).clip(max=self.steps), axis=1)[:, 0]
        return Tallied(np.array(self.sums[probe]), rates, lengths * self.step)

    def off_table_rate(self) -> float:
        """How many times a second a spring or a damper leaves its table."""
        if not self._has_tables:
            return 0.0
        rates = np.concatenate([drawn.rates for drawn in self._drawn]) / self.count
        return float(rates[np.array(self._off_table)].sum())
