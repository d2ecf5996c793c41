"""The stretch of time that is sampled: a run-in from rest, and then a part that is counted."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.batch import System
from pdsweep.dynamics.filters import Filter
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import Integrator, longest_step
from pdsweep.dynamics.leapfrog import Lanes
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.dynamics.time_scales import TimeScales
from pdsweep.dynamics.weighting import LONGEST_STEP, modes_of
from pdsweep.errors import OutOfReach

DECAY_TIMES = 4.2  # in the run-in
ANGLE, STIFF_ANGLE = 0.2, 0.4  # radians in a step: of the linear motion, and against a stop
SPLINE_ANGLE = 1.0  # radians of the background's top frequency between its coefficients
MOST_STEPS = 100_000
IGNORED = 1e-3  # the share of the response's variance, at high frequencies, that may be left out


class SteppedWindow(NamedTuple):
    """A window in steps, as the kernels take it."""

    lanes: Lanes
    holds: Floats  # (link, side): the stretches beyond which a mass has escaped
    tabulated: Floats  # and those at which a spring's table ends
    tabulated_speeds: Floats  # (link, side): the speeds at which a damper's does
    weighting: Filter
    run_in: int
    counted: int
    period: float
    stride: int  # from one coefficient of the background to the next
    noise: np.ndarray  # a long, periodic background, from which windows are cut; `_folded`
    noise_size: float  # its unit, which keeps it within single precision


class Window:
    """A channel's time scales, from the structure's linearisation."""

    def __init__(
        self, system: System, spectrum: Spectrum, channel: tuple[int, str], weighting: str | None
    ) -> None:
        self.mechanics, self.pulse = mechanics, pulse = system.mechanics(), system.pulse
        self.spectrum, self.channel = spectrum, channel
        self.weighting = modes_of(weighting) if weighting else None
        scales = TimeScales(mechanics, spectrum)
        shares, decay_time = np.cumsum(scales.powers([channel])[0]), scales.decay_time
        self.std, self.period, fastest = math.sqrt(shares[-1]), scales.period, scales.fastest
        if not 0 < self.std < math.inf:
            raise OutOfReach("the load does not move this dof")
        felt = scales.omega[np.searchsorted(shares, (1 - IGNORED) * shares[-1])]
        self.top = min(max(felt, 3 * fastest), spectrum.knots[-1])
        # Whole steps of the coarsest grid, so that a finer step leaves the lengths as they are.
        self.step = min(ANGLE / fastest, 1 / felt, 2 / self.top, longest_step(pulse, [channel]))
        if pulse.length:
            self.step = min(self.step, max(pulse.briefest / 8, 0.04 / fastest))
        if self.weighting:
            self.step = min(self.step, LONGEST_STEP)
            decay_time = max(decay_time, -1 / self.weighting.poles.real.max())
        # Impulses of one sign add up to a large mean where nothing rings, so that takes longer.
        run_in = DECAY_TIMES * (1.4 if scales.creeps else 1) * decay_time
        self.run_in = math.ceil(run_in / self.step)
        self.counted = math.ceil(max(self.period, decay_time) / self.step)
        self.length = (self.run_in + self.counted) * self.step + pulse.length

    def stepped(self, finer: int, random: np.random.Generator) -> SteppedWindow:
        """With each step cut into `finer`."""
        if (self.run_in + self.counted) * finer > MOST_STEPS:
            raise OutOfReach("the structure's fastest and slowest motions are too far apart")
        integrator = Integrator([self.mechanics], self.pulse, [self.channel], self.step / finer)
        coarser = max(1, int(SPLINE_ANGLE / (self.top * self.step)))
        noise = self._noise(coarser * self.step, random)
        return SteppedWindow(
            lanes=integrator.lanes,
            holds=integrator.holds[0],
            tabulated=integrator.tabulated[0],
            tabulated_speeds=integrator.tabulated_speeds[0],
            weighting=Filter.of(self.weighting, integrator.step),
            run_in=self.run_in * finer,
            counted=self.counted * finer,
            period=self.period / integrator.step,
            stride=coarser * finer,
            noise=_folded(noise / noise.std(), (self.run_in + self.counted) // coarser + 4),
            noise_size=float(noise.std()),
        )

    def _noise(self, step: float, random: np.random.Generator) -> Floats:
        """Random phases on fixed amplitudes, so that its covariance is the spectrum's own."""
        size = 2 ** int(np.clip(math.log2(600 * self.length / step), 16, 22))
        omega = 2 * np.pi * np.fft.rfftfreq(size, step)
        inside = (omega > self.spectrum.knots[0]) & (omega <= self.top)
        kept = np.sinc(omega[inside] * step / (2 * np.pi)) ** 4  # by a cubic B-spline
        amplitudes = np.zeros(omega.size, complex)
        amplitudes[inside] = np.sqrt(self.spectrum.density(omega[inside]) * omega[1] / 2) / kept
        amplitudes[inside] *= np.exp(2j * np.pi * random.random(kept.size))
        return size * np.fft.irfft(amplitudes)

    def finer_for(self, reaches: Floats) -> float:
        """Into how many parts a step must be cut, where each link stretches over (low, high)."""
        rate = self.mechanics.ringing_rate(reaches[: len(self.mechanics.links)])
        return rate * self.step / STIFF_ANGLE


def _folded(noise: Floats, window: int) -> np.ndarray:
    """A periodic series as columns that each begin further along it, and go round it twice.

    Any `LANES` columns side by side are then distant stretches, and lie together in memory.
    """
    apart = noise.size // LANES
    places = np.arange(apart + window)[:, None] + apart * np.arange(2 * LANES)
    return noise.astype(np.float32).take(places, mode="wrap")
