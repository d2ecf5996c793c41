"""Members of a linear structure. No equation is integrated: the background comes from an inverse
FFT, and the modes are advanced exactly from each impulse's own time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.batch import Loads
from pdsweep.dynamics.forcing import force_modes
from pdsweep.dynamics.modes import PUSHED, Channels, Modes
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.sizes import STEADY
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.simulation import stepping
from pdsweep.simulation.streams import MARGIN, Shaking, check_length
from pdsweep.simulation.tally import Series, Tally
from pdsweep.simulation.train import IntensityHistory, Train
from pdsweep.stopping import check_stop

_HALVES = np.arange(stepping.TILE) + 0.5
_PIECE = 2**16  # samples in one piece of a finely sampled series


@dataclass
class _Struck:
    """One cell's train, and the state in which it has left the modes."""

    train: Train
    state: Complexes
    clock: Floats

    def until(self, time: float) -> stepping.ImpactState:
        """With every impulse up to `time` drawn."""
        self.train.reach(time)
        return stepping.ImpactState(self.state, self.clock, self.train.times, self.train.sizes)


class LinearSimulator:
    """A `Simulator`."""

    def __init__(
        self, modes: Modes, pulse: Pulse, spectrum: Spectrum, channels: Channels, statistic: str
    ) -> None:
        forced = force_modes(modes.poles, pulse)
        self._spectrum, self._channels = spectrum, channels
        self._statistic, self._length = statistic, forced.length
        residues = np.array([modes.impulse_residues(*channel) for channel in channels])
        present = (np.abs(residues) > 1e-9 * np.abs(residues).max(axis=1, keepdims=True)).any(
            axis=0
        )
        self._poles = poles = modes.poles[present]
        gains = np.ascontiguousarray((residues * forced.final)[:, present])
        pushes = [modes.push(dof) * (quantity == PUSHED) for dof, quantity in channels]
        head = np.ascontiguousarray(residues @ forced.states.T + np.outer(pushes, forced.force))
        self._impact_filter = stepping.ImpactFilter(poles, gains, head, forced.length)
        low, top = spectrum.knots[[0, -1]]
        self.step = math.pi / (1.5 * top)
        self._finest = float(np.abs(poles - 1j * poles.imag.clip(low, top)).min())
        self._shaking = Shaking(
            spectrum, lambda w: modes.transfer(w, channels), self.step, self._finest
        )
        self._fastest = max(np.abs(poles).max(), 16 / pulse.briefest if forced.length else 0.0)

    def _start(self, seed: int, member: int, loads: Loads, cell: int) -> _Struck:
        """The stationary state just before time 0."""
        train = self.train(seed, member, loads, cell)
        start, rate = train.start, loads.rate[cell]
        struck = _Struck(train, np.zeros(self._poles.size, complex), np.array([start]))
        for time in np.linspace(start, -self.step / 2, 2 + int(-start * rate / 1e5))[1:]:
            self._move(struck, time)
        return struck

    def _move(self, struck: _Struck, time: float) -> None:
        struck.train.forget(stepping.move(self._impact_filter, struck.until(time), time, 0))

    def members(
        self,
        seed: int,
        members: Sequence[int],
        loads: Loads,
        durations: Floats,
        blanks: list[Tally],
    ) -> Iterator[list[Tally]]:
        """One background serves all the cells."""
        for member in members:
            tallies = [blank.blank() for blank in blanks]
            cells = [self._start(seed, member, loads, cell) for cell in range(len(tallies))]
            history = self._intensity_history(seed, member, loads)
            if self._statistic == "value":
                self._values(seed, member, cells, history, durations, tallies)
            else:
                for struck, duration, tally in zip(cells, durations, tallies, strict=True):
                    self._features(seed, member, struck, history, duration, tally)
            yield tallies

    def _intensity_history(self, seed: int, member: int, loads: Loads) -> IntensityHistory:
        """The intensity scales the response itself, which is right if it varies slowly."""
        steps = max(64, math.ceil(5 / -self._poles.real.max() / self.step))
        return IntensityHistory(
            seed,
            member,
            loads.intensity,
            self.step * (2**40 if loads.intensity == STEADY else steps),
        )

    def _pace(self) -> stepping.Pace:
        shaking, step, poles = self._shaking, self.step, self._poles
        # Without a fast mode every step has one sample, which is unbiased wherever impulses fall.
        speeds = np.r_[np.abs(poles), self._fastest] * step
        substeps = np.ceil(4 * speeds * (speeds[-1] > 1 or self._length > 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            quiet = np.nanmin(
                1e-3 * shaking.std[:, None] / np.abs(self._impact_filter.gains), axis=0
            )
            swing = np.linalg.norm(shaking.amplitudes * shaking.omega, axis=1) / shaking.std
        times = step * _HALVES
        phases = np.exp(
            np.maximum(poles.real[:, None] * times, -300) + 1j * poles.imag[:, None] * times
        )
        return stepping.Pace(
            substeps=substeps.clip(1, stepping.MOST_SUBSTEPS).astype(np.int64),
            quiet=quiet,
            alert=0.93 * np.cos(np.nan_to_num(0.75 * swing * step).clip(0.5, np.pi / 3)),
            cos=phases.real.copy(),
            sin=phases.imag.copy(),
        )

    def _values(
        self,
        seed: int,
        member: int,
        cells: list[_Struck],
        history: IntensityHistory,
        durations: Floats,
        tallies: list[Tally],
    ) -> None:
        shaking, step, pace = self._shaking, self.step, self._pace()
        steps = np.maximum(np.rint(durations / step), 1)
        check_length(steps.max())
        bins, stretches = [tally.bins() for tally in tallies], shaking.stretches(seed, member)
        for first in range(0, int(steps.max()), shaking.hop):
            samples, spell = next(stretches), round(history.length / step)
            met = np.arange(first // spell, (first + shaking.hop) // spell + 1)
            intensity = (
                history.at((met + 0.5) * history.length),
                spell,
                first % spell,
            )
            for cell in np.flatnonzero(steps > first):
                check_stop()
                count = min(shaking.hop, int(steps[cell]) - first)
                stretch = stepping.Stretch(
                    samples, shaking.std, MARGIN, count, first * step, step, *intensity
                )
                ringing = cells[cell].until((first + count) * step)
                done = stepping.tally_stretch(
                    stretch, self._impact_filter, ringing, pace, bins[cell]
                )
                cells[cell].train.forget(done)

    def _pieces(
        self,
        seed: int,
        member: int,
        struck: _Struck,
        history: IntensityHistory,
        start: float,
        step: float,
        count: int,
    ) -> Iterator[Complexes]:
        """The analytic signal of each channel at even times."""
        for first in range(0, count, _PIECE):
            size, begin = min(_PIECE, count - first), start + first * step
            struck_part = np.empty((len(self._channels), size), complex)
            ringing = struck.until(begin + size * step)
            struck.train.forget(
                stepping.ring(self._impact_filter, ringing, 0, begin, step, struck_part)
            )
            steady = struck_part + self._shaking.analytic(seed, member, begin, step, size)
            yield steady * history.at(begin + step * np.arange(size))

    def _features(
        self,
        seed: int,
        member: int,
        struck: _Struck,
        history: IntensityHistory,
        duration: float,
        tally: Tally,
    ) -> None:
        """Count the envelope or the local extrema."""
        envelope = self._statistic == "envelope"
        step = min(self.step, 1 / self._fastest) / (1 if envelope else 5)
        check_length(20 * duration / step)
        carried = np.empty((len(self._channels), 0))
        for piece in self._pieces(
            seed, member, struck, history, 0.0, step, max(3, round(duration / step))
        ):
            values = np.abs(piece) if envelope else np.hstack([carried, piece.real])
            for channel, row in enumerate(values):
                tally.add(channel, row if envelope else row[1:-1][np.diff(np.diff(row) > 0)])
            carried = values[:, -2:]

    @property
    def plot_step(self) -> float:
        return min(self.step / 4, 0.3 / self._fastest)

    def train(self, seed: int, member: int, loads: Loads, cell: int) -> Train:
        """Impulses that begin so long before time 0 that the first have died away by then."""
        start = -16 / -self._poles.real.max() - self._length - self.step
        check_length(-start * loads.rate[cell] * 20)
        return Train(seed, member, loads, cell, start)

    def series(
        self, seed: int, member: int, loads: Loads, start: float, step: float, count: int
    ) -> Series:
        struck, history = (
            self._start(seed, member, loads, 0),
            self._intensity_history(seed, member, loads),
        )
        for time in np.linspace(0, start, 1 + int(start * loads.rate[0] / 1e5), endpoint=False):
            self._move(struck, time)
        time = start + step * np.arange(count)
        struck.train.reach(time[-1])
        times, sizes = struck.train.times, struck.train.sizes
        shown = (times >= start - self._length) & (times <= time[-1])
        response = np.hstack(
            list(self._pieces(seed, member, struck, history, start, step, count))
        ).real
        load = Shaking(
            self._spectrum, lambda w: np.ones((1, w.size), complex), self.step, self._finest
        )
        return Series(
            time,
            load.analytic(seed, member, start, step, count)[0].real * history.at(time),
            response,
            times[shown],
            sizes[shown] * history.at(times[shown]),
        )
