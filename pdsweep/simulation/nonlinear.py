"""Members of a nonlinear structure, side by side in the lanes of the time stepper."""

import copy
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.batch import Loads
from pdsweep.dynamics.extremes import add_extremes
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import LOAD, Integrator, longest_step
from pdsweep.dynamics.leapfrog import BY_PULSES, Background, Impacts
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import DRIVE, Channels
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.dynamics.time_scales import TimeScales
from pdsweep.errors import InputError
from pdsweep.simulation.binning import count_samples, gather
from pdsweep.simulation.streams import MARGIN, Shaking, check_length
from pdsweep.simulation.tally import Series, Tally
from pdsweep.simulation.train import IntensityHistory, Train
from pdsweep.stopping import check_stop

ANGLE = 0.25  # radians in a step, of the fastest motion under a large load
STABLE_ANGLE, OVERLOAD = 1.0, 16  # and of that with many times the energy
LARGE = 3.5  # a large load, in stds of a normal number
RAREST = 7.0  # and one that no run meets
SERIES_SUBSTEPS = 32  # a series is for looking at closely, and is short
COUNTED = 4  # every so many samples go into a histogram
PIECE, _WINDOW = 2048, 64  # samples in a piece, and pieces for which the load is drawn at once


class NonlinearSimulator:
    """A `Simulator`. The step depends on the cell alone, and so a member does not on the others."""

    def __init__(
        self, mechanics: Mechanics, pulse: Pulse, spectrum: Spectrum, channels: Channels
    ) -> None:
        self.mechanics, self.pulse, self.channels = mechanics, pulse, channels
        self.scales = scales = TimeScales(mechanics, spectrum)
        step = math.pi / (4 * spectrum.knots[-1])

        def spline(omega: Floats) -> Complexes:  # a B-spline with these coefficients is the load
            return (np.sinc(omega * step / (2 * np.pi)) ** -4)[None, :].astype(complex)

        self.shaking = Shaking(spectrum, spline, step, max(1 / scales.decay_time, 1e-5 / step))
        self.decay_time = scales.decay_time
        self.plot_step = min(step, 0.2 / scales.fastest)

    @property
    def run_in(self) -> float:
        """It is rounded, so that most designs begin at the same time and so share their load."""
        return 2.0 ** math.ceil(math.log2(8 * self.decay_time + self.pulse.length))

    @property
    def spell(self) -> float:
        """The time for which each factor of an intensity is held."""
        return 4 * self.run_in

    def reporting(self, channels: Channels, memory: float) -> "NonlinearSimulator":
        """A copy for other channels, which then go through filters with that decay time."""
        other = copy.copy(self)
        other.channels, other.decay_time = channels, max(self.decay_time, memory)
        return other

    def step(self, loads: Loads, cell: int) -> float:
        """One that resolves the background, the pulse, and the forces that a large load reaches."""
        (power,) = self.scales.powers([(DRIVE, "velocity")])
        frequency = math.sqrt(power @ self.scales.omega**2 / power.sum())
        size = np.abs(loads.law(cell).at(np.array([-LARGE, LARGE]))).max() * (loads.rate[cell] > 0)
        # Impacts that overlap add up as a random walk does.
        size *= math.sqrt(1 + loads.rate[cell] * self.scales.decay_time / 4)
        impulse = (size + LARGE * math.sqrt(power.sum())) * loads.intensity.at(np.array([LARGE]))[0]
        energy = self.mechanics.energy_of(impulse)
        return min(
            self.shaking.step,
            ANGLE / max(frequency, self.mechanics.fastest_rate(energy)),
            STABLE_ANGLE / self.mechanics.fastest_rate(OVERLOAD * energy),
            max(self.pulse.briefest / 12, 0.04 / self.scales.fastest)
            if self.pulse.length
            else math.inf,
            longest_step(self.pulse, self.channels),
        )

    def intensity(self, seed: int, member: int, loads: Loads) -> IntensityHistory:
        return IntensityHistory(seed, member, loads.intensity, self.spell)

    def train(self, seed: int, member: int, loads: Loads, cell: int) -> Train:
        return Train(seed, member, loads, cell, -self.run_in)

    def members(
        self,
        seed: int,
        members: Sequence[int],
        loads: Loads,
        durations: Floats,
        blanks: list[Tally],
    ) -> Iterator[list[Tally]]:
        """A member in which the mass escapes reads as NaN."""
        for first in range(0, len(members), LANES):
            some = members[first : first + LANES]
            tallies = [[blank.blank() for blank in blanks] for _ in some]
            for cell in (n for n, blank in enumerate(blanks) if not np.isnan(blank.edges).all()):
                runs = Runs(self, seed, some, loads, cell, self.step(loads, cell))
                _count(runs, durations[cell], [own[cell] for own in tallies])
            yield from tallies

    def series(
        self, seed: int, member: int, loads: Loads, start: float, step: float, count: int
    ) -> Series:
        stride = math.ceil(step * SERIES_SUBSTEPS / self.step(loads, 0))
        runs = Runs(self, seed, [member], loads, 0, step / stride, start, with_load=True)
        samples = np.hstack([piece[..., 0].copy() for piece in runs.pieces(count, stride)])
        if runs.integrator.lost[0]:
            raise InputError(
                "The mass escapes, or leaves its table, in this member. Try a smaller load."
            )
        time, train = start + step * np.arange(count), self.train(seed, member, loads, 0)
        train.reach(time[-1])
        shown = (train.times >= start - self.pulse.length) & (train.times <= time[-1])
        sizes = train.sizes * self.intensity(seed, member, loads).at(train.times)
        return Series(time, samples[-1], samples[:-1], train.times[shown], sizes[shown])


def _count(runs: "Runs", duration: float, tallies: list[Tally]) -> None:
    bins, count = [tally.bins() for tally in tallies], max(1, round(duration / runs.step))
    counted = np.empty((len(bins), channels := len(tallies[0].counts), 16 * PIECE // COUNTED))
    extremes, filled = np.full((channels, 2, LANES), -np.inf), 0
    for piece in runs.pieces(count):
        for samples, own in zip(piece, extremes, strict=True):
            add_extremes(samples, own)
        filled = gather(piece, COUNTED, counted, filled)
        if (count := count - piece.shape[1]) == 0 or filled > counted.shape[2] - PIECE:
            for lane in np.flatnonzero(~runs.integrator.lost[: len(bins)]):
                count_samples(bins[lane], counted[lane], filled)
            filled = 0
    for tally, (upper, lower), lost in zip(tallies, extremes.T, runs.integrator.lost, strict=False):
        offsets = tally.sums["offset"]
        tally.sums["largest"] = np.maximum(upper + offsets, lower - offsets)
        if lost:
            tally.sums[:] = np.nan


class Runs:
    """Up to `LANES` members of one cell, run in until the time `start`."""

    def __init__(
        self,
        simulator: NonlinearSimulator,
        seed: int,
        members: Sequence[int],
        loads: Loads,
        cell: int,
        step: float,
        start: float = 0.0,
        with_load: bool = False,
    ) -> None:
        """`with_load` adds a last channel, which is the background itself."""
        self.step, self._simulator = step, simulator
        mechanics, channels = simulator.mechanics, simulator.channels
        self.integrator = Integrator(
            [mechanics], simulator.pulse, channels + [(0, LOAD)] * with_load, step
        )
        if with_load:
            self.integrator.lanes.report[-1, :, BY_PULSES] = 0.0
        largest = np.abs(loads.law(cell).at(np.array([-RAREST, RAREST]))).max()
        strongest = loads.intensity.at(np.array([RAREST]))[0]
        self._longest_fall = simulator.pulse.fall_time(largest * strongest)
        self._trains = [simulator.train(seed, member, loads, cell) for member in members]
        self._intensities = [simulator.intensity(seed, member, loads) for member in members]
        self._stretches = [simulator.shaking.stretches(seed, member) for member in members]
        self._held, self._first_held = np.empty((0, LANES), np.float32), 0
        # On a Dask worker, memory that is freed goes back to the system, and is slow to get again.
        self._room = np.empty(len(self.integrator.lanes.report) * PIECE * LANES)
        waited = int((start + simulator.run_in) / step)
        self._origin = start - waited * step  # the time of the step 0
        for _ in self.pieces(waited):
            pass

    def pieces(self, count: int, stride: int = 1) -> Iterator[Floats]:
        """The next samples (channel, sample, lane), a few at a time. Each overwrites the last."""
        check_length(count * stride)
        size = max(PIECE // stride, 1)
        for first in range(0, count, _WINDOW * size):
            check_stop()
            due, taken = min(count - first, _WINDOW * size), self.integrator.steps_taken
            background = self._background(taken, taken + due * stride)
            impacts = self._impacts(taken + due * stride)
            for done in range(0, due, size):
                samples = min(due - done, size)
                yield self.integrator.advance(background, impacts, samples, stride, self._room)

    def _background(self, first: int, stop: int) -> Background:
        """The spline's coefficients are drawn as they are needed, and dropped once passed."""
        shaking, run_in = self._simulator.shaking, self._simulator.run_in
        position = MARGIN + (self._origin + run_in) / shaking.step
        per_step = self.step / shaking.step
        passed = max(int(position + first * per_step) - 2 - self._first_held, 0)
        self._held, self._first_held = self._held[passed:], self._first_held + passed
        while (known := self._first_held + len(self._held)) < position + stop * per_step + 4:
            times = (known - MARGIN + np.arange(shaking.hop)) * shaking.step - run_in
            fresh = np.zeros((LANES, shaking.hop), np.float32)
            for row, stretches, intensity in zip(
                fresh, self._stretches, self._intensities, strict=False
            ):
                row[:] = next(stretches)[0, : shaking.hop]
                row *= 1 if intensity.is_steady else intensity.at(times)
            self._held = np.ascontiguousarray(np.concatenate([self._held, fresh.T]))
        gains = np.full(LANES, shaking.std[0])
        return Background(self._held, gains, position - self._first_held, per_step)

    def _impacts(self, stop: int) -> Impacts:
        """Those that act before the step `stop`. Those that are over by then are forgotten."""
        end, times, sizes = self._origin + stop * self.step, [], []
        for train, intensity in zip(self._trains, self._intensities, strict=True):
            train.reach(felt := end + self.step + self._longest_fall)
            over = end - self._simulator.pulse.length - 2 * self.step
            forgotten, begun = train.times.searchsorted([over, felt])
            times.append(train.times[:begun])
            sizes.append(train.sizes[:begun] * intensity.at(times[-1]))
            train.forget(forgotten)
        lanes = np.repeat(np.arange(len(times)), [own.size for own in times])
        return Impacts(
            (np.concatenate(times) - self._origin) / self.step, lanes, np.concatenate(sizes)
        )
