"""`pds` for nonlinear springs: a linearised background, and integrated rare responses.

eta's normal law is written as a sum of narrower normal laws. One trajectory is integrated for the
centre of each, and is scaled within it at the rate at which the peak grows with eta. That is exact
for a linear spring, and leaves no ripple in the pdf.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdsweep.errors import OutOfReach
from pdsweep.solvers import pds
from pdsweep.solvers.integrator import Escaped, Integrator
from pdsweep.solvers.kernels import bins, law, mixture, occupation
from pdsweep.solvers.linearisation import linearise
from pdsweep.solvers.modes import Floats
from pdsweep.solvers.problem import Answer, Loads, Question, Status, normal_moments
from pdsweep.solvers.spectral import Spectrum, backgrounds
from pdsweep.solvers.statistics import gaussian_core

MOST_SAMPLES = 1_000_000  # in one trajectory
ANGLE = 0.15  # radians of the fastest motion from one sample to the next
# Centres and weights of the narrower laws, in stds of eta. Each has half of that std.
_CENTRES = 0.6 * np.arange(-12, 13)
_WEIGHTS = np.exp(-(_CENTRES**2) / 1.5) / np.exp(-(_CENTRES**2) / 1.5).sum()
_NO_MODES = np.zeros(0, complex)
# Past this ratio of nonlinear to linear force, simulation finds levels more than 10% away.
STRAINED = 0.25
BACKGROUND_REACH = 4.0  # stds of a spring's stretch at which that ratio is taken


@dataclass(frozen=True)
class _Rare:
    """One channel's rare response."""

    upper: Floats
    lower: Floats
    duration: float
    integrals: Floats
    strained: bool


class _Trajectory(NamedTuple):
    channels: Floats  # even samples
    step: float
    strain: float


class NonlinearSystem:
    """The counterpart of `LinearSystem`."""

    def __init__(self, integrator: Integrator, rho_c: float, channels: list[tuple[int, str]]) -> None:
        self._integrator, self._rho_c, self.channels = integrator, rho_c, channels

    def shake(self, spectrum: Spectrum) -> None:
        self.linearised = linearise(self._integrator.mechanics, spectrum)
        self.solutions = self.linearised.solutions if self.linearised else 0
        self._events: dict[tuple[float, float], list[_Rare | None]] = {}
        if self.linearised:
            self._modes = self.linearised.mechanics.modes()
            self._backgrounds, self._kick_std = backgrounds(self._modes, spectrum, self.channels)

    def background_std(self, index: int) -> float:
        if not self.linearised:
            raise OutOfReach("the background has no stable linearisation")
        return self._backgrounds[index].std

    def _centre(self, index: int) -> float:
        assert self.linearised
        dof, quantity = self.channels[index]
        offset = self.linearised.mechanics.report[dof] @ self.linearised.offset
        return float(offset) if quantity == "displacement" else 0.0

    def _rare(self, index: int, mean: float, spread: float) -> _Rare | None:
        """None if an impulse that is not vanishingly rare frees the mass, or it never settles."""
        self.background_std(index)
        if (mean, spread) not in self._events:
            eta = max(math.hypot(spread, self._kick_std), 1e-3 * abs(mean))
            sizes = mean + eta * _CENTRES
            sizes[np.abs(sizes) < 1e-3 * eta] = 1e-3 * eta
            rare: list[_Rare | None] = [None] * len(self.channels)
            try:
                events = [self._trajectory(size) for size in sizes]
                rare = [self._synthesise(i, events, sizes, eta) for i in range(len(rare))]
            except (Escaped, OutOfReach):
                pass
            self._events[mean, spread] = rare
        return self._events[mean, spread][index]

    def _trajectory(self, size: float) -> _Trajectory:
        """Even samples of each channel after one impact, until all have settled."""
        integrator, poles = self._integrator, self._modes.poles
        fastest, slowest = np.abs(poles).max(), np.abs(poles).min()
        if integrator.pulse_length:
            fastest = max(fastest, min(4 / integrator.pulse_length, 8 * fastest))
        speed = 1e-2 * abs(size) * np.abs(integrator.kick).max()
        scales = np.array([speed / fastest, speed] * 2)
        period = 2 * math.pi / max(poles.imag.max(), slowest) + integrator.pulse_length
        while True:
            step, pieces, taken, strain = ANGLE / fastest, [], 0, 0.0
            impulse = np.zeros(1), np.array([size])
            state, largest = integrator.at_rest(0.0, step), np.zeros(len(self.channels))
            while True:
                count = int(max(2 * period / step, 0.4 * taken, 256))
                if taken + count > MOST_SAMPLES:
                    raise OutOfReach("the response does not settle")
                samples, over = integrator.march(state, scales, impulse, taken * step, step, count)
                if not taken and (needed := integrator.fastest(samples)) > 2 * fastest:
                    fastest = needed
                    break
                impulse = impulse[0][over:], impulse[1][over:]
                strain = max(strain, integrator.strain(samples))
                pieces.append(integrator.report @ samples)
                recent = np.abs(pieces[-1][:, count // 2 :]).max(axis=1)
                largest = np.maximum(largest, np.abs(pieces[-1]).max(axis=1))
                taken += count
                if (recent <= 0.7 * self._rho_c * largest).all():
                    return _Trajectory(np.hstack(pieces), step, strain)

    def _synthesise(self, index: int, events: list[_Trajectory], sizes: Floats, eta: float) -> _Rare:
        paths = [_event(one.channels[index], one.step, self._rho_c) for one in events]
        peaks = np.array([np.abs(path).max() for path, _ in paths])
        if not peaks.all():
            raise OutOfReach("the load does not move this dof")
        signed = np.sign(sizes) * peaks
        growth = (np.gradient(signed, eta * _CENTRES) * sizes / signed).clip(0.1, 5)
        growth[np.abs(sizes) < 0.3 * eta] = 1.0
        widths = growth * eta / 2 / np.abs(sizes)  # of each narrower law, as a share of its centre
        typical = len(sizes) // 2 + (2 if sizes.mean() > 0 else -2)
        finest = min(self.background_std(index), peaks[typical]) / 16
        spacing = min(0.7 * eta / (abs(sizes.mean()) + 2 * eta) * growth.min(), 0.15)
        distances = mixture.grid(finest, spacing, (peaks * (1 + 6 * widths)).max())
        tables = np.zeros((2, distances.size, law.TABLE_COLUMNS))
        tables[:, :, 0] = distances
        factors = normal_moments(np.ones_like(widths), widths)
        duration, integrals = 0.0, np.zeros(4)
        for j, (path, step) in enumerate(paths):
            relative = min(1.5 * widths[j] / (1 + 2 * widths[j]), 0.25)
            nodes = occupation.occupation(
                _NO_MODES, _NO_MODES, 0.0, path, step, max(path.max(), 0.0), max(-path.min(), 0.0),
                0.0, relative, relative * max(finest / (1 + widths[j]), 1e-3 * peaks[j]),
            )  # fmt: skip
            nodes[1] *= _WEIGHTS[j]
            for table, side in zip(tables, (1.0, -1.0), strict=True):
                mixture.accumulate(table, nodes, side, 1.0, widths[j])
                mixture.accumulate(table, nodes, -side, -1.0, widths[j])
            duration += _WEIGHTS[j] * step * (path.size - 1)
            integrals += factors[:, j] * (nodes[0] ** np.arange(1, 5)[:, None] @ nodes[1])
        strained = events[typical].strain > STRAINED
        return _Rare(mixture.to_logs(tables[0]), mixture.to_logs(tables[1]), duration, integrals, strained)

    def event_duration(self, index: int, loads: Loads) -> Floats:
        durations = np.full(loads.rate.size, np.nan)
        for cells, mean, spread in loads.runs:
            if rare := self._rare(index, mean, spread):
                durations[cells] = rare.duration
        return durations

    def edges(self, index: int, loads: Loads, solvers: tuple[str, ...], count: int) -> Floats:
        edges, std = np.full((loads.rate.size, count + 1), np.nan), self.background_std(index)
        for cells, mean, spread in loads.runs:
            if rare := self._rare(index, mean, spread):
                for cell in range(cells.start, cells.stop):
                    # Simulation goes further than `pds`, because its impulses overlap.
                    room = 1.5 + math.sqrt(loads.rate[cell] * rare.duration) if loads.rate[cell] else 0
                    reach = [room * _reach(side) + 9 * std + abs(self._centre(index)) for side in (rare.lower, rare.upper)]
                    bins.fill_edges(2 * std, *reach, edges[cell])
        return edges

    def solve(self, index: int, solver: str, loads: Loads, question: Question) -> Answer:
        answer, std, centre = Answer(question), self.background_std(index), self._centre(index)
        durations = self.event_duration(index, loads)
        integrals, strained = np.full((4, durations.size), np.nan), np.zeros(durations.size, bool)
        for cells, mean, spread in loads.runs:
            if rare := self._rare(index, mean, spread):
                pds.read(answer, question, cells, loads, gaussian_core(), std, rare.upper, rare.lower, rare.duration, centre)
                integrals[:, cells] = rare.integrals[:, None]
                strained[cells] = rare.strained & (loads.rate[cells] > 0)
        strained |= self.solutions > 1 or self._background_strain() > STRAINED
        core = normal_moments(np.array(centre), np.array(std))
        pds.finish(answer, loads.rate, durations, core, integrals, strained)
        answer.status[np.isnan(durations)] = Status.INVALID
        return answer

    def _background_strain(self) -> float:
        assert self.linearised
        springs, reach = self._integrator.mechanics.springs, BACKGROUND_REACH * self.linearised.stds
        return max(spring.strain(-far, far) for spring, far in zip(springs, reach, strict=True))


def _reach(side: Floats) -> float:
    """How far one side of a rare response goes before it is negligible."""
    return float(side[(side[:, 1] > side[:1, 1] - 34).sum() - 1, 0]) if len(side) else 0.0


def _event(samples: Floats, step: float, rho_c: float) -> tuple[Floats, float]:
    """Even samples up to the last time at which |x| is rho_c times its maximum, and their step."""
    size = np.abs(samples)
    top = min(max(int(size.argmax()), 1), size.size - 2)
    a, b, c = size[top - 1 : top + 2]
    level = rho_c * (b - (c - a) ** 2 / (8 * (a - 2 * b + c)) if a < b > c else size.max())
    if level == 0:
        return samples[:2].copy(), step
    last = int(np.flatnonzero(size >= level)[-1])
    end = last + (size[last] - level) / abs(samples[last] - samples[last + 1])
    # Twice as many samples, by cubic interpolation, ending exactly at `end`.
    at, stride = np.linspace(0, end, 2 * last + 8, retstep=True)
    i = at.astype(int).clip(1, size.size - 3)
    u, (p, q, r, s) = at - i, (samples[i + k] for k in (-1, 0, 1, 2))
    path = q + u * (r - q) + u * (u - 1) / 6 * ((2 - u) * (p - 2 * q + r) + (1 + u) * (q - 2 * r + s))
    return path, float(stride * step)
