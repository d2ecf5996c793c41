"""Members for a measure: even stretches of `LANES` long runs, which go on for as long as needed."""

import math
from collections.abc import Iterable

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.extremes import add_extremes
from pdsweep.dynamics.forces import LANES
from pdsweep.simulation import counters
from pdsweep.simulation.nonlinear import Runs
from pdsweep.simulation.plan import Pace, Plan, Probe, Signals

_ALL = np.array([[0.0], [np.inf]]).repeat(LANES, axis=1)  # samples, of which each one counts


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
                counters.add_powers(x, _ALL, sums)
            case "extremes":
                add_extremes(x, sums)
            case "crests":
                counters.add_crests(x, _ALL, sums, self._crests)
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
        self._steps, self._plan = math.ceil(pace.length / pace.step), plan
        self.step = pace.length / self._steps
        self._signals = Signals(plan, self.counters, self.step)
        simulator = plan.simulator(self._signals.channels, pace.memory)
        self._runs = Runs(
            simulator, seed, range(LANES), plan.loads, 0, self.step, -simulator.run_in
        )
        for piece in self._runs.pieces(round(simulator.run_in / self.step)):
            self._signals.of(piece, self.counters)  # the filters must run in too
        self.count = self.off_table = 0  # members in each lane; and in all, those that left a table
        self.escaped = self.too_coarse = False

    def extend(self, count: int) -> None:
        """Until each lane has that many members, or something goes wrong."""
        integrator = self._runs.integrator
        self._signals.report_only(integrator, self.counters)
        while self.count < count and not (self.escaped or self.too_coarse):
            for counter in self.counters.values():
                counter.begin()
            for piece in self._runs.pieces(self._steps):
                signals = self._signals.of(piece, self.counters)
                for probe, counter in self.counters.items():
                    counter.add(signals[probe.signal])
            for counter in self.counters.values():
                counter.end(self._steps, self.step)
            self.count += 1
            self.off_table += int((integrator.off_table | integrator.past_damper).sum())
            self.escaped = bool(integrator.escaped.any())
            self.too_coarse = self._plan.is_too_coarse(integrator.reaches, self.step)
            integrator.forget_reaches()
