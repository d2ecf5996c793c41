"""`pds` for nonlinear springs: a linearised background, and integrated rare responses.

eta's normal law is written as a sum of narrower normal laws. One trajectory is integrated for the
centre of each, and is scaled within it at the rate at which the peak grows with eta. That is exact
for a linear spring, and leaves no ripple in the pdf.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.integrator import Escaped, Integrator
from pdsweep.dynamics.linearisation import linearise
from pdsweep.dynamics.spectrum import Spectrum, backgrounds
from pdsweep.errors import OutOfReach
from pdsweep.solvers import bins, law, pds
from pdsweep.solvers.pds import events, mixture
from pdsweep.solvers.problem import Answer, Loads, Question, Status, normal_moments
from pdsweep.solvers.statistics import gaussian_core

MOST_SAMPLES = 1_000_000  # in one trajectory
ANGLE = 0.15  # radians of the fastest motion from one sample to the next
# Centres and weights of the narrower laws, in stds of eta. Each has half of that std.
_CENTRES = 0.6 * np.arange(-12, 13)
_WEIGHTS = np.exp(-(_CENTRES**2) / 1.5) / np.exp(-(_CENTRES**2) / 1.5).sum()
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
    states: list[Floats]  # the integrator's own samples


class NonlinearSystem:
    """The counterpart of `LinearSystem`."""

    def __init__(
        self, integrator: Integrator, rho_c: float, channels: list[tuple[int, str]]
    ) -> None:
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
                paths = [self._trajectory(size) for size in sizes]
                rare = [self._synthesise(i, paths, sizes, eta) for i in range(len(rare))]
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
            step, pieces, states, taken = ANGLE / fastest, [], [], 0
            impulse = np.zeros(1), np.array([size])
            state, largest = integrator.at_rest(0.0, step), np.zeros(len(self.channels))
            while True:
                count = int(max(2 * period / step, 0.7 * taken, 400))
                if taken + count > MOST_SAMPLES:
                    raise OutOfReach("the response does not settle")
                samples, over = integrator.march(state, scales, impulse, taken * step, step, count)
                if not taken and (needed := integrator.fastest(samples)) > 2 * fastest:
                    fastest = needed
                    break
                impulse = impulse[0][over:], impulse[1][over:]
                states.append(samples)
                pieces.append(integrator.report @ samples)
                recent = np.abs(pieces[-1][:, count // 2 :]).max(axis=1)
                largest = np.maximum(largest, np.abs(pieces[-1]).max(axis=1))
                taken += count
                if (recent <= 0.7 * self._rho_c * largest).all():
                    return _Trajectory(np.hstack(pieces), step, states)

    def _synthesise(self, index: int, paths: list[_Trajectory], sizes: Floats, eta: float) -> _Rare:
        cuts = [events.cut(one.channels[index], one.step, self._rho_c) for one in paths]
        extremes = np.array([one[2:] for one in cuts])
        if not (peaks := extremes.max(axis=1)).all():
            raise OutOfReach("the load does not move this dof")
        # How fast each side's extreme grows with eta: a stop on one side holds back that side only.
        growth = np.ones_like(extremes)
        for same_sign in (sizes > 0.3 * eta, sizes < -0.3 * eta):
            if same_sign.sum() > 1:
                logs = np.log(np.maximum(extremes, self._rho_c * peaks[:, None])[same_sign])
                growth[same_sign] = np.gradient(logs, np.log(np.abs(sizes[same_sign])), axis=0)
        growth = growth.clip(0.1, 5)
        widths = growth * eta / 2 / np.abs(sizes)[:, None]  # as a share of each law's centre
        typical = _typical(sizes)
        finest = min(self.background_std(index), peaks[typical]) / 16
        spacing = min(0.7 * eta / (abs(sizes.mean()) + 2 * eta) * growth.min(), 0.15)
        distances = mixture.grid(finest, spacing, (extremes * (1 + 6 * widths)).max())
        tables, integrals = np.zeros((2, distances.size, law.TABLE_COLUMNS)), np.zeros(4)
        tables[:, :, 0] = distances
        for one, weight, width in zip(cuts, _WEIGHTS, widths, strict=True):
            events.add(tables, integrals, *one, weight, width, finest)
        duration = _WEIGHTS @ [step * (path.size - 1) for path, step, *_ in cuts]
        strained = self._integrator.strain(np.hstack(paths[typical].states)) > STRAINED
        upper, lower = (mixture.to_logs(table) for table in tables)
        return _Rare(upper, lower, duration, integrals, strained)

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
                    room = (
                        1.5 + math.sqrt(loads.rate[cell] * rare.duration) if loads.rate[cell] else 0
                    )
                    reach = [
                        room * _reach(side) + 9 * std + abs(self._centre(index))
                        for side in (rare.lower, rare.upper)
                    ]
                    bins.fill_edges(2 * std, *reach, edges[cell])
        return edges

    def solve(self, index: int, solver: str, loads: Loads, question: Question) -> Answer:
        answer, std, centre = Answer(question), self.background_std(index), self._centre(index)
        durations = self.event_duration(index, loads)
        integrals, strained = np.full((4, durations.size), np.nan), np.zeros(durations.size, bool)
        for cells, mean, spread in loads.runs:
            if rare := self._rare(index, mean, spread):
                pds.read(
                    answer,
                    question,
                    cells,
                    loads,
                    gaussian_core(),
                    std,
                    rare.upper,
                    rare.lower,
                    rare.duration,
                    centre,
                )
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


def _typical(sizes: Floats) -> int:
    """The impulse about one std larger than the mean."""
    return sizes.size // 2 + (2 if sizes.mean() > 0 else -2)
