"""Members of a linear structure. No equation is integrated: the background comes from an inverse
FFT, and the modes are advanced exactly from each impulse's own time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.pulse import Forced
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.simulation import stepping
from pdsweep.simulation.streams import MARGIN, Shaking, Train, check_length
from pdsweep.simulation.tally import Series, Tally
from pdsweep.solvers.problem import Loads
from pdsweep.stopping import check_stop

_SINC = stepping.sinc_table()
_HALVES = np.arange(stepping.TILE) + 0.5
_PIECE = 2**16  # samples in one piece of a finely sampled series


@dataclass
class _Ringing:
    """One cell's impulses, and the state in which they have left the modes."""

    train: Train
    state: Complexes
    clock: Floats


class LinearSimulator:
    def __init__(
        self,
        modes: Modes,
        forced: Forced,
        spectrum: Spectrum,
        channels: list[tuple[int, str]],
        statistic: str,
    ) -> None:
        self._modes, self._spectrum, self._channels = modes, spectrum, channels
        self._statistic, self._length = statistic, forced.length
        residues = np.array([modes.impulse_residues(*channel) for channel in channels])
        present = (np.abs(residues) > 1e-9 * np.abs(residues).max(axis=1, keepdims=True)).any(
            axis=0
        )
        self._poles = poles = modes.poles[present]
        self._gains = np.ascontiguousarray((residues * forced.final)[:, present])
        self._head = np.ascontiguousarray(residues @ forced.states.T)
        low, top = spectrum.knots[[0, -1]]
        self.step = math.pi / (1.5 * top)
        self._finest = float(np.abs(poles - 1j * poles.imag.clip(low, top)).min())
        self._shaking = Shaking(
            spectrum, lambda w: modes.transfer(w, channels), self.step, self._finest
        )
        self._fastest = max(np.abs(poles).max(), 16 / forced.length if forced.length else 0.0)

    def _start(self, seed: int, member: int, loads: Loads, cell: int) -> _Ringing:
        """The stationary state just before time 0."""
        train = self.train(seed, member, loads, cell)
        start, rate = train.start, loads.rate[cell]
        ringing = _Ringing(train, np.zeros(self._poles.size, complex), np.array([start]))
        for time in np.linspace(start, -self.step / 2, 2 + int(-start * rate / 1e5))[1:]:
            self._move(ringing, time)
        return ringing

    def _move(self, ringing: _Ringing, time: float) -> None:
        train = ringing.train
        train.reach(time)
        train.forget(
            stepping.move(
                self._poles,
                ringing.state,
                ringing.clock,
                time,
                train.times,
                train.sizes,
                0,
                self._length,
            )
        )

    def member(
        self, seed: int, member: int, loads: Loads, durations: Floats, edges: Floats
    ) -> list[Tally]:
        """One member of each cell in `loads`. One background serves them all."""
        tallies = [Tally(one) for one in edges]
        ringing = [self._start(seed, member, loads, cell) for cell in range(len(tallies))]
        if self._statistic == "value":
            self._values(seed, member, ringing, durations, tallies)
        else:
            for one, duration, tally in zip(ringing, durations, tallies, strict=True):
                self._features(seed, member, one, duration, tally)
        return tallies

    def _values(
        self,
        seed: int,
        member: int,
        ringing: list[_Ringing],
        durations: Floats,
        tallies: list[Tally],
    ) -> None:
        shaking, step, poles = self._shaking, self.step, self._poles
        steps = np.maximum(np.rint(durations / step), 1)
        check_length(steps.max())
        # Without a fast mode every step has one sample, which is unbiased wherever impulses fall.
        speeds = np.r_[np.abs(poles), self._fastest] * step
        substeps = np.ceil(4 * speeds * (speeds[-1] > 1 or self._length > 0))
        substeps = substeps.clip(1, stepping.MOST_SUBSTEPS).astype(np.int64)
        with np.errstate(divide="ignore", invalid="ignore"):
            quiet = np.nanmin(1e-3 * shaking.std[:, None] / np.abs(self._gains), axis=0)
            swing = np.linalg.norm(shaking.amplitudes * shaking.omega, axis=1) / shaking.std
        alert = 0.93 * np.cos(np.nan_to_num(0.75 * swing * step).clip(0.5, np.pi / 3))
        phases = np.exp(
            np.maximum(poles.real[:, None] * step * _HALVES, -300)
            + 1j * poles.imag[:, None] * step * _HALVES
        )
        turns = np.array([phases.real, phases.imag])
        lookups = [stepping.slots(tally.edges) for tally in tallies]
        stretches = shaking.stretches(seed, member)
        for first in range(0, int(steps.max()), shaking.hop):
            samples = next(stretches)
            for cell in np.flatnonzero(steps > first):
                check_stop()
                one, tally = ringing[cell], tallies[cell]
                count = min(shaking.hop, int(steps[cell]) - first)
                one.train.reach((first + count) * step)
                done = stepping.tally_stretch(
                    samples, MARGIN, count, first * step, step, shaking.std, alert, poles,
                    self._gains, self._head, self._length, substeps, quiet, turns, _SINC, one.state,
                    one.clock, one.train.times, one.train.sizes, *lookups[cell], tally.counts,
                    tally.sums,
                )  # fmt: skip
                one.train.forget(done)

    def _pieces(
        self, seed: int, member: int, ringing: _Ringing, start: float, step: float, count: int
    ) -> Iterator[Complexes]:
        """The analytic signal of each channel at even times."""
        for first in range(0, count, _PIECE):
            size, begin, train = min(_PIECE, count - first), start + first * step, ringing.train
            train.reach(begin + size * step)
            rung = np.empty((len(self._channels), size), complex)
            done = stepping.ring(
                self._poles, self._gains, self._head, self._length, ringing.state, ringing.clock,
                train.times, train.sizes, 0, begin, step, rung,
            )  # fmt: skip
            train.forget(done)
            yield rung + self._shaking.analytic(seed, member, begin, step, size)

    def _features(
        self, seed: int, member: int, ringing: _Ringing, duration: float, tally: Tally
    ) -> None:
        envelope = self._statistic == "envelope"
        step = min(self.step, 1 / self._fastest) / (1 if envelope else 5)
        check_length(20 * duration / step)
        carried = np.empty((len(self._channels), 0))
        for piece in self._pieces(seed, member, ringing, 0.0, step, max(3, round(duration / step))):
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
        return Train(seed, member, loads.rate[cell], loads.mean[cell], loads.spread[cell], start)

    def series(
        self, seed: int, member: int, loads: Loads, start: float, step: float, count: int
    ) -> Series:
        ringing = self._start(seed, member, loads, 0)
        for time in np.linspace(0, start, 1 + int(start * loads.rate[0] / 1e5), endpoint=False):
            self._move(ringing, time)
        time = start + step * np.arange(count)
        ringing.train.reach(time[-1])
        times, sizes = ringing.train.times, ringing.train.sizes
        shown = (times >= start - self._length) & (times <= time[-1])
        response = np.hstack(list(self._pieces(seed, member, ringing, start, step, count))).real
        load = Shaking(
            self._spectrum, lambda w: np.ones((1, w.size), complex), self.step, self._finest
        )
        return Series(
            time,
            load.analytic(seed, member, start, step, count)[0].real,
            response,
            times[shown],
            sizes[shown],
        )
