"""Members of a nonlinear structure, by time integration with step control."""

import math
from collections.abc import Iterator

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.integrator import Escaped, Integrator
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.simulation import stepping
from pdsweep.simulation.streams import MARGIN, Shaking, Train, check_length
from pdsweep.simulation.tally import LARGEST, Series, Tally
from pdsweep.solvers.problem import Loads
from pdsweep.stopping import check_stop

_PIECE = 4096


class NonlinearSimulator:
    """`modes` are those of any linear likeness. They set the run-in time and the error scales."""

    def __init__(self, integrator: Integrator, modes: Modes, spectrum: Spectrum) -> None:
        self._integrator = integrator
        self._spline_step = step = math.pi / (4 * spectrum.knots[-1])

        def spline(omega: Floats) -> Complexes:  # a B-spline with these coefficients is the load
            return (np.sinc(omega * step / (2 * np.pi)) ** -4)[None, :].astype(complex)

        self._shaking = Shaking(spectrum, spline, step, max(-modes.poles.real.max(), 1e-5 / step))
        omega, variance = spectrum.quadrature(modes.poles)
        gains = modes.transfer(omega, [(-1, "displacement"), (-1, "velocity")])
        self._scales = np.tile(
            np.sqrt(np.abs(gains) ** 2 @ variance) * np.abs(integrator.kick).max(), 2
        )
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
            impulse = np.zeros(1), np.array([size])
            samples, _ = integrator.march(
                integrator.at_rest(0.0, step), self._scales, impulse, 0.0, step, 400
            )
            fastest = max(fastest, integrator.fastest(samples))
        return min(self._spline_step, 0.3 / fastest)

    def _pieces(
        self, seed: int, member: int, train: Train, start: float, step: float, count: int
    ) -> Iterator[Floats]:
        """Samples at start + j step, after the run-in. The background begins with the run-in."""
        integrator, shaking = self._integrator, self._shaking
        check_length(20 * (count + (start + self._run_in) / self._spline_step))
        state, taken, begin = integrator.at_rest(-self._run_in, step), 0, -self._run_in
        for stretch in shaking.stretches(seed, member):
            end = begin + shaking.hop * shaking.step
            load = (
                shaking.std[0] * stretch[0].astype(float),
                begin - MARGIN * shaking.step,
                shaking.step,
            )
            train.reach(end)
            while (due := min(math.ceil((end - start) / step), count) - taken) > 0:
                check_stop()
                impulses, size = (train.times, train.sizes), min(due, _PIECE)
                samples, over = integrator.march(
                    state, self._scales, impulses, start + taken * step, step, size, load
                )
                train.forget(over)
                taken += size
                yield samples
            if taken == count:
                return
            train.forget(
                integrator.march(
                    state, self._scales, (train.times, train.sizes), end, step, 1, load
                )[1]
            )
            begin = end

    def train(self, seed: int, member: int, loads: Loads, cell: int) -> Train:
        return Train(
            seed, member, loads.rate[cell], loads.mean[cell], loads.spread[cell], -self._run_in
        )

    def member(
        self, seed: int, member: int, loads: Loads, durations: Floats, edges: Floats
    ) -> list[Tally]:
        """One member of each cell. One in which the mass escapes reads as NaN."""
        tallies, keys = [], np.empty(_PIECE, np.int32)
        for cell, (duration, cell_edges) in enumerate(zip(durations, edges, strict=True)):
            tally, (scales, table, uppers) = Tally(cell_edges), stepping.slots(cell_edges)
            try:
                step, train = self._sample_step(loads, cell), self.train(seed, member, loads, cell)
                count = max(1, round(duration / step)) if scales.any() else 0
                for samples in self._pieces(seed, member, train, 0.0, step, count):
                    for c, x in enumerate(self._integrator.report @ samples):
                        largest = stepping.count(
                            x,
                            x.size,
                            1.0,
                            scales[c],
                            table[c],
                            uppers[c],
                            tally.counts[c],
                            tally.sums[c],
                            keys,
                        )
                        tally.sums[c, LARGEST] = max(tally.sums[c, LARGEST], largest)
            except Escaped:
                tally.sums[:] = np.nan
            tallies.append(tally)
        return tallies

    def series(
        self, seed: int, member: int, loads: Loads, start: float, step: float, count: int
    ) -> Series:
        time, copy = start + step * np.arange(count), self.train(seed, member, loads, 0)
        try:
            samples = np.hstack(
                list(
                    self._pieces(
                        seed, member, self.train(seed, member, loads, 0), start, step, count
                    )
                )
            )
        except Escaped:
            raise InputError(
                "The mass escapes from its spring in this member. Try a smaller load."
            ) from None
        copy.reach(time[-1])
        shown = (copy.times >= start - self._integrator.pulse_length) & (copy.times <= time[-1])
        return Series(
            time,
            samples[6],
            self._integrator.report @ samples,
            copy.times[shown],
            copy.sizes[shown],
        )
