"""Members of a nonlinear structure, by time integration with step control."""

import math
from collections.abc import Iterator

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.batch import Loads
from pdsweep.dynamics.integrator import Escaped, Integrator
from pdsweep.dynamics.linearisation import linearise
from pdsweep.dynamics.marching import LOAD, Forcing, Spline, State
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import DRIVE, Channels
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.simulation.binning import count_samples
from pdsweep.simulation.streams import MARGIN, Shaking, check_length
from pdsweep.simulation.tally import Series, Tally
from pdsweep.simulation.train import IntensityHistory, Train
from pdsweep.stopping import check_stop

_PIECE = 4096


class NonlinearSimulator:
    """A `Simulator`. The structure's linearisation sets the run-in time and the error scales."""

    def __init__(
        self, mechanics: Mechanics, pulse: Pulse, spectrum: Spectrum, channels: Channels
    ) -> None:
        if not (equivalent := linearise(mechanics, spectrum)):
            raise InputError(
                "The background alone may free the mass from its spring. Try another cell."
            )
        modes = equivalent.mechanics.modes()
        self._integrator = integrator = Integrator(mechanics, pulse, channels)
        self._spline_step = step = math.pi / (4 * spectrum.knots[-1])

        def spline(omega: Floats) -> Complexes:  # a B-spline with these coefficients is the load
            return (np.sinc(omega * step / (2 * np.pi)) ** -4)[None, :].astype(complex)

        self._shaking = Shaking(spectrum, spline, step, max(-modes.poles.real.max(), 1e-5 / step))
        omega, variance = spectrum.quadrature(modes.poles)
        gains = modes.transfer(omega, [(DRIVE, "displacement"), (DRIVE, "velocity")])
        size, speed = np.sqrt(np.abs(gains) ** 2 @ variance) * np.abs(integrator.kick).max()
        self._scales = State(size, speed, size, speed)
        # A soft attachment creeps for far longer than anything rings, and is not waited for.
        decay = -modes.poles.real
        self._run_in = 12 / max(
            decay.min(), 1e-2 * decay[modes.poles.imag > 0].min(initial=decay.max())
        )
        self._fastest = float(np.abs(modes.poles).max())
        self.plot_step = min(step, 0.2 / self._fastest)

    def _sample_step(self, loads: Loads, cell: int) -> float:
        """A step that resolves the background, and the response to a large impulse."""
        integrator, fastest = self._integrator, self._fastest
        size = math.copysign(abs(loads.mean[cell]) + 2 * loads.spread[cell], loads.mean[cell])
        if loads.rate[cell] and size:
            step = 0.05 / fastest
            progress, forcing = integrator.at_rest(0.0, step), integrator.one_impact(size)
            samples, _ = integrator.march(progress, self._scales, forcing, 0.0, step, 400)
            fastest = max(fastest, integrator.fastest(samples))
        return min(self._spline_step, 0.3 / fastest, integrator.longest_step)

    def _pieces(
        self,
        seed: int,
        member: int,
        train: Train,
        loads: Loads,
        start: float,
        step: float,
        count: int,
    ) -> Iterator[Floats]:
        """Samples at start + j step, after the run-in. The background begins with the run-in."""
        integrator, shaking = self._integrator, self._shaking
        check_length(20 * (count + (start + self._run_in) / self._spline_step))
        progress, taken, begin = integrator.at_rest(-self._run_in, step), 0, -self._run_in
        intensity_history = self._intensity_history(seed, member, loads)

        def march(load: Spline, first: float, size: int) -> Floats:
            check_stop()
            forcing = Forcing(
                load, integrator.pulse, train.times, train.sizes * intensity_history.at(train.times)
            )
            samples, over = integrator.march(progress, self._scales, forcing, first, step, size)
            train.forget(over)
            return samples

        for stretch in shaking.stretches(seed, member):
            end, origin = begin + shaking.hop * shaking.step, begin - MARGIN * shaking.step
            factors = intensity_history.at(origin + shaking.step * np.arange(stretch.shape[1]))
            load = Spline(shaking.std[0] * factors * stretch[0], origin, shaking.step)
            train.reach(end)
            while (due := min(math.ceil((end - start) / step), count) - taken) > 0:
                yield march(load, start + taken * step, min(due, _PIECE))
                taken += min(due, _PIECE)
            if taken == count:
                return
            march(load, end, 1)
            begin = end

    def _intensity_history(self, seed: int, member: int, loads: Loads) -> IntensityHistory:
        return IntensityHistory(seed, member, loads.intensity, 4 * self._run_in)

    def train(self, seed: int, member: int, loads: Loads, cell: int) -> Train:
        return Train(seed, member, loads, cell, -self._run_in)

    def member(
        self, seed: int, member: int, loads: Loads, durations: Floats, edges: Floats
    ) -> list[Tally]:
        """A member in which the mass escapes reads as NaN."""
        tallies = [Tally(own) for own in edges]
        for cell, (duration, tally) in enumerate(zip(durations, tallies, strict=True)):
            bins = tally.bins()
            try:
                step, train = self._sample_step(loads, cell), self.train(seed, member, loads, cell)
                count = max(1, round(duration / step)) if bins.scales.any() else 0
                for samples in self._pieces(seed, member, train, loads, 0.0, step, count):
                    count_samples(bins, self._integrator.report @ samples)
            except Escaped:
                tally.sums[:] = np.nan
        return tallies

    def series(
        self, seed: int, member: int, loads: Loads, start: float, step: float, count: int
    ) -> Series:
        used, copy = (self.train(seed, member, loads, 0) for _ in range(2))
        try:
            samples = np.hstack(list(self._pieces(seed, member, used, loads, start, step, count)))
        except Escaped:
            raise InputError(
                "The mass escapes from its spring in this member. Try a smaller load."
            ) from None
        time = start + step * np.arange(count)
        copy.reach(time[-1])
        shown = (copy.times >= start - self._integrator.pulse.length) & (copy.times <= time[-1])
        response = self._integrator.report @ samples
        sizes = copy.sizes * self._intensity_history(seed, member, loads).at(copy.times)
        return Series(time, samples[LOAD], response, copy.times[shown], sizes[shown])
