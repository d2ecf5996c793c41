"""The rare response of a nonlinear structure, from integrated trajectories.

eta's normal law is written as a sum of narrower normal laws. One trajectory is integrated for the
centre of each, and is scaled within it at the rate at which the peak grows with eta. That is exact
for a linear spring, and leaves no ripple in the pdf.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Rows
from pdsweep.dynamics.integrator import Escaped, Integrator
from pdsweep.dynamics.marching import State
from pdsweep.dynamics.sizes import SizeLaw
from pdsweep.errors import OutOfReach
from pdsweep.solvers.pds import events, mixture

MOST_SAMPLES = 1_000_000  # in one trajectory
ANGLE = 0.15  # radians of the fastest motion from one sample to the next
# Centres and weights of the narrower laws, in stds of eta. Each has half of that std.
_CENTRES = 0.6 * np.arange(-12, 13)
_WEIGHTS = np.exp(-(_CENTRES**2) / 1.5) / np.exp(-(_CENTRES**2) / 1.5).sum()


class RareResponse(NamedTuple):
    upper: Rows  # a `mixture.TAIL`
    lower: Rows
    duration: float
    integrals: Floats  # of its first four powers
    strain: float  # the ratio of nonlinear to linear force in a typical large event

    def reach(self, upper: bool) -> float:
        """How far one side goes before it is negligible."""
        tail = self.upper if upper else self.lower
        inside = tail["distance"][tail["time"] > max(math.exp(-34) * tail["time"][0], 1e-200)]
        return float(inside.max(initial=0))


class _Trajectory(NamedTuple):
    channels: Floats  # even samples
    step: float
    states: Floats  # the integrator's own samples
    settled: float  # the time by which that could be seen


class _Slices(NamedTuple):
    """eta as a sum of narrow normal laws."""

    sizes: Floats
    widths: Floats
    weights: Floats
    typical: int  # about one std over the mean


def _slices(law: SizeLaw, kick_std: float) -> _Slices:
    if law.is_plain_normal:
        eta = max(math.hypot(law.spread, kick_std), 1e-3 * abs(law.mean))
        sizes = law.mean + eta * _CENTRES
        widths = np.full(_CENTRES.size, eta / 2)
        weights = _WEIGHTS
    else:  # finer, because the size is far from linear in a normal number
        z, width = np.arange(-4, 7.3, 0.25), 0.2
        sizes, first, merged = np.unique(
            law.at(z).round(14), return_index=True, return_inverse=True
        )
        weights = np.bincount(merged, np.exp(-z * z / (2 - 2 * width**2)))
        own = np.where(
            np.abs(sizes) < law.largest, (law.at(z + width) - law.at(z - width))[first] / 2, 0
        )
        widths = np.maximum(np.hypot(own, kick_std), 4e-3 * np.abs(sizes))
        weights = weights / weights.sum()
    sizes = np.where(np.abs(sizes) < 2e-3 * widths, 2e-3 * widths, sizes)
    below = np.cumsum(weights) - weights / 2
    return _Slices(
        sizes, widths, weights, int(np.abs(below - (0.9 if law.mean > 0 else 0.1)).argmin())
    )


def rare_responses(
    integrator: Integrator, poles: Complexes, law: SizeLaw, rho_c: float, backgrounds: Rows
) -> list[RareResponse] | None:
    """One for each channel. `poles` and `backgrounds` are those of the linearised structure.

    None if an impulse that is not vanishingly rare frees the mass, or it never settles.
    """
    slices = _slices(law, backgrounds["kick_std"][0])
    sizes, typical, stds = slices.sizes, slices.typical, backgrounds["std"]
    try:
        trajectories = _trajectories(integrator, poles, sizes, rho_c)
        strain = integrator.strain(trajectories[typical].states)
        responses = []
        for channel, std in enumerate(stds):
            paths = [events.cut(t.channels[channel], t.step, rho_c) for t in trajectories]
            finest = min(std, max(paths[typical].above, paths[typical].below)) / 16
            responses.append(_synthesise(paths, slices, rho_c, finest, strain))
    except (Escaped, OutOfReach):
        return None
    return responses


def _trajectories(
    integrator: Integrator, poles: Complexes, sizes: Floats, rho_c: float
) -> list[_Trajectory]:
    """One for each size. Each tells the next smaller of its sign what step and time it needs."""
    fastest, slowest, length = np.abs(poles).max(), np.abs(poles).min(), integrator.pulse.length
    if length:
        fastest = max(fastest, min(4 / length, 8 * fastest), ANGLE / integrator.longest_step)
    period, found = 2 * math.pi / max(poles.imag.max(), slowest) + length, {}
    for same_sign in (sizes[sizes > 0][::-1], sizes[sizes <= 0]):
        likely, rate = 0.0, fastest
        while (
            same_sign.size
        ):  # a shorter step, if the spring proves much stiffer than its linearisation
            trial = _Impact(integrator, same_sign[0], fastest, ANGLE / rate)
            needed = integrator.fastest(trial.march(int(max(2 * period / trial.step, 400))))
            if needed <= 2 * rate:
                break
            rate = needed
        for size in same_sign:
            impact = _Impact(integrator, size, fastest, ANGLE / rate)
            found[size] = last = impact.until_settled(period, likely, rho_c)
            likely = last.settled
            if rate > fastest:
                needed = integrator.fastest(last.states)
                rate = min(rate, needed) if needed > 2 * fastest else fastest
    return [found[size] for size in sizes]


class _Impact:
    """The motion after one impact, a piece at a time."""

    def __init__(self, integrator: Integrator, size: float, fastest: float, step: float) -> None:
        self.integrator, self.step, self.taken = integrator, step, 0
        self.forcing, self.progress = integrator.one_impact(size), integrator.at_rest(0.0, step)
        speed = 1e-2 * abs(size) * integrator.largest_kick
        self.scales = State(speed / fastest, speed, speed / fastest, speed)

    def march(self, count: int) -> Floats:
        if self.taken + count > MOST_SAMPLES:
            raise OutOfReach("the response does not settle")
        forcing, start = self.forcing, self.taken * self.step
        samples, over = self.integrator.march(
            self.progress, self.scales, forcing, start, self.step, count
        )
        self.forcing = forcing._replace(times=forcing.times[over:], sizes=forcing.sizes[over:])
        self.taken += count
        return samples

    def until_settled(self, period: float, likely: float, rho_c: float) -> _Trajectory:
        """Until every channel has been quiet for a period, and for a fifth of the whole time."""
        states = self.march(int(max(2 * period, 1.03 * likely) / self.step))
        while True:
            channels = self.integrator.report @ states
            loud = self.step * events.last_above(channels, 0.7 * rho_c)
            settled = max(loud + period, 1.25 * loud)
            if settled <= self.taken * self.step:
                return _Trajectory(channels, self.step, states, settled)
            states = np.hstack([states, self.march(max(int(0.4 * self.taken), 64))])


def _synthesise(
    paths: list[events.Path], slices: _Slices, rho_c: float, finest: float, strain: float
) -> RareResponse:
    sizes, weights = slices.sizes, slices.weights
    extremes = np.array([(path.above, path.below) for path in paths])
    if not (peaks := extremes.max(axis=1)).all():
        raise OutOfReach("the load does not move this dof")
    # How fast each side's extreme grows with eta: a stop on one side holds back that side only.
    growth = np.ones_like(extremes)
    for same_sign in (sizes > 0.6 * slices.widths, sizes < -0.6 * slices.widths):
        if same_sign.sum() > 1:
            logs = np.log(np.maximum(extremes, rho_c * peaks[:, None])[same_sign])
            growth[same_sign] = np.gradient(logs, np.log(np.abs(sizes[same_sign])), axis=0)
    growth = growth.clip(0.1, 5)
    widths = growth * (slices.widths / np.abs(sizes))[:, None]  # as a share of each law's centre
    spacing = min(
        1.4 * np.median(slices.widths / (np.abs(sizes) + 4 * slices.widths)) * growth.min(), 0.15
    )
    upper = mixture.new_tail(finest, spacing, (extremes * (1 + 6 * widths)).max())
    lower, integrals = upper.copy(), np.zeros(4)
    for path, weight, width in zip(paths, weights, widths, strict=True):
        events.add(upper, lower, integrals, path, weight, width, finest)
    duration = weights @ [path.step * (path.samples.size - 1) for path in paths]
    return RareResponse(upper, lower, float(duration), integrals, strain)
