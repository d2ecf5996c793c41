"""One member's Gaussian background."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import scipy.fft

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import InputError
from pdsweep.simulation.train import BACKGROUND_STREAM, WINDOW_STREAM, generator
from pdsweep.stopping import check_stop

MARGIN = 8  # samples on each side of a stretch, for interpolation
SHORTEST, LONGEST = 2**15, 2**22  # samples in a segment
MAX_STEPS = 2e10  # in one member


def check_length(steps: float) -> None:
    if steps > MAX_STEPS:
        raise InputError(
            f"ensemble: one member would take {steps:.1e} steps, over the limit of "
            f"{MAX_STEPS:.0e}. "
            "Give a shorter ensemble.duration, or fewer ensemble.impulses."
        )


class Shaking:
    """Filtered copies of one background, made a segment at a time by an inverse FFT.

    Each segment has fresh random amplitudes, so nothing repeats. One fades into the next with
    weights whose squares add up to 1, so the variance is the same at every instant.
    """

    def __init__(
        self, spectrum: Spectrum, gains: Callable[[Floats], Complexes], step: float, finest: float
    ) -> None:
        """`finest` is the narrowest feature of `gains`, in rad/s."""
        finest = min(finest, np.ptp(spectrum.knots) / 200)
        self.step = step
        self.size = max(SHORTEST, 2 ** math.ceil(math.log2(12 / (finest * step))))
        if self.size > LONGEST:
            raise InputError(
                f"ensemble: a resonance or a band only {finest:.2g} rad/s wide is too narrow to "
                "simulate. Simulate a cell with more damping, or lower the cutoff."
            )
        self.fade = self.size // 16
        self.hop = self.size - self.fade
        self._spacing = 2 * math.pi / (self.size * step)
        low, high = spectrum.knots[[0, -1]] / self._spacing
        self._first = max(1, round(low))
        # The variance in each line's own band, so that a jagged spectrum keeps its area.
        edges = (np.arange(self._first, round(high) + 2) - 0.5) * self._spacing
        cuts = np.union1d(edges.clip(*spectrum.knots[[0, -1]]), spectrum.knots)
        middles = (cuts[1:] + cuts[:-1]) / 2
        line = np.searchsorted(edges, middles).clip(1, edges.size - 1) - 1
        variance = np.bincount(line, spectrum.density(middles) * np.diff(cuts), edges.size - 1)
        self.omega = edges[:-1] + self._spacing / 2
        self.amplitudes = gains(self.omega) * np.sqrt(variance)
        self.std = np.sqrt((np.abs(self.amplitudes) ** 2).sum(axis=1))

    def _draw(self, seed: int, member: int, segment: int) -> np.ndarray:
        normal = generator(seed, member, BACKGROUND_STREAM, segment).standard_normal(
            2 * self.omega.size, np.float32
        )
        return normal.view(np.complex64)

    def _weight(self, position: Floats) -> Floats:
        """A segment's weight at a position, in samples, from its start."""
        rise = np.minimum(position, self.size - position).clip(0, self.fade) / self.fade
        return np.sin(np.pi / 2 * np.sin(np.pi / 2 * rise) ** 2)

    def stretches(self, seed: int, member: int) -> Iterator[np.ndarray]:
        """Endless float32 stretches of `hop` steps from column MARGIN, in units of `std`."""
        unit = (self.amplitudes / np.where(self.std > 0, 2 * self.std, 1)[:, None]).astype(
            np.complex64
        )
        rising = self._weight(np.arange(self.fade, dtype=float)).astype(np.float32)
        falling = np.sqrt(1 - rising**2)
        rows = len(unit) + (len(unit) % 4 == 3)  # SciPy transforms four rows faster than three
        lines = np.zeros((rows, self.size // 2 + 1), np.complex64)
        band = lines[: len(unit), self._first : self._first + self.omega.size]
        previous, segment = None, 0
        while True:
            check_stop()
            np.multiply(unit, self._draw(seed, member, segment), out=band)
            samples = scipy.fft.irfft(lines, norm="forward")[: len(unit)]
            if previous is not None:
                samples[:, : self.fade] *= rising
                samples[:, : self.fade] += falling * previous[:, self.hop :]
            yield samples
            previous, segment = samples, segment + 1

    def side_by_side(self, seed: int, segment: int) -> np.ndarray:
        """A periodic segment (sample, lane) of the first signal, in units of its `std`."""
        unit = (self.amplitudes[0] / (2 * self.std[0] or 1)).astype(np.complex64)
        return _side_by_side(unit.tobytes(), self._first, self.size, seed, segment)

    def analytic(self, seed: int, member: int, start: float, step: float, count: int) -> Complexes:
        """The same signals at any even times, plus i times their Hilbert transform."""
        position = MARGIN + (start + step * np.arange(count)) / self.step
        total = np.zeros((len(self.std), count), complex)
        first = max(0, int((position[0] - self.fade) // self.hop))
        transform = _chirp(self.omega.size, count, self._spacing * step)
        for segment in range(first, int(position[-1] // self.hop) + 1):
            check_stop()
            local = position - segment * self.hop
            lines = self._draw(seed, member, segment) * np.exp(
                1j * self.omega * local[0] * self.step
            )
            weight = self._weight(local if segment else np.maximum(local, self.fade))
            carrier = np.exp(1j * self.omega[0] * step * np.arange(count))
            total += transform(self.amplitudes * lines) * (weight * carrier)
        return total


@lru_cache(maxsize=2)
def _chirp(lines: int, count: int, angle: float) -> Callable[[Complexes], Complexes]:
    from scipy.signal import ZoomFFT  # it loads slowly

    return ZoomFFT(lines, [0, -angle * count], count, fs=2 * np.pi)


@lru_cache(maxsize=4)  # since the designs of a study meet the same background
def _side_by_side(amplitudes: bytes, first: int, size: int, seed: int, segment: int) -> np.ndarray:
    unit = np.frombuffer(amplitudes, np.complex64)
    random = generator(seed, 0, WINDOW_STREAM, BACKGROUND_STREAM, segment)
    normal = random.standard_normal((unit.size, 2 * LANES), np.float32).view(np.complex64)
    lines = np.zeros((size // 2 + 1, LANES), np.complex64)
    np.multiply(unit[:, None], normal, out=lines[first : first + unit.size])
    return np.ascontiguousarray(scipy.fft.irfft(lines, axis=0, norm="forward"))
