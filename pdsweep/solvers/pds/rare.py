"""The rare response of a nonlinear structure, from integrated trajectories.

eta's normal law is written as a sum of narrower normal laws. One trajectory is integrated for the
centre of each, and is scaled within it at the rate at which the peak grows with eta. That is exact
for a linear spring, and leaves no ripple in the pdf.
"""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Complexes, Floats, Rows
from pdsweep.dynamics.batch import System
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.integrator import CALM, Integrator, longest_step, widest
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import Channels
from pdsweep.dynamics.sizes import SizeLaw
from pdsweep.errors import OutOfReach
from pdsweep.solvers.pds import events, mixture

MOST_SAMPLES = 500_000  # in one trajectory
ANGLE = 0.15  # radians of the fastest motion from one sample to the next
SUBSTEPS = 5  # of the stepper, from one sample to the next
# Centres and weights of the narrower laws, in stds of eta. Each has half of that std.
_CENTRES = 0.6 * np.arange(-12, 13)
_WEIGHTS = np.exp(-(_CENTRES**2) / 1.5) / np.exp(-(_CENTRES**2) / 1.5).sum()


class RareResponse(NamedTuple):
    upper: Rows  # a `mixture.TAIL`
    lower: Rows
    duration: float
    integrals: Floats  # of its first four powers
    strain: float  # the ratio of nonlinear to linear force in a typical large event
    off_table: bool  # whether some size takes a spring past the end of its table

    def reach(self, upper: bool) -> float:
        """How far one side goes before it is negligible."""
        tail = self.upper if upper else self.lower
        inside = tail["distance"][tail["time"] > max(math.exp(-34) * tail["time"][0], 1e-200)]
        return float(inside.max(initial=0))


class _Trajectory(NamedTuple):
    channels: Floats  # even samples
    step: float
    reaches: Floats  # (link, side)
    off_table: bool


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
    mechanics: Mechanics,
    system: System,
    channels: Channels,
    poles: Complexes,
    law: SizeLaw,
    backgrounds: Rows,
) -> list[RareResponse] | None:
    """One for each channel. `poles` and `backgrounds` are those of the linearised structure.

    None if an impulse that is not vanishingly rare frees the mass, or it never settles.
    """
    slices, rho_c = _slices(law, backgrounds["kick_std"][0]), system.rho_c
    sizes, typical, stds = slices.sizes, slices.typical, backgrounds["std"]
    try:
        trajectories = [
            trajectory
            for some in np.array_split(sizes, math.ceil(sizes.size / LANES))
            for trajectory in _trajectories(mechanics, system, channels, poles, some)
        ]
        reaches = zip(mechanics.links, trajectories[typical].reaches, strict=True)
        strain = max(link.strain(*reach) for link, reach in reaches)
        speed = math.sqrt(
            2 * mechanics.energy_of(sizes[typical]) * mechanics.links[0].inertia["own"]
        )
        if not all(link.has_even_damping(speed) for link in mechanics.nonlinear_links):
            strain = math.inf
        responses, off_table = [], any(trajectory.off_table for trajectory in trajectories)
        for channel, std in enumerate(stds):
            paths = [events.cut(t.channels[channel], t.step, rho_c) for t in trajectories]
            finest = min(std, max(paths[typical].above, paths[typical].below)) / 16
            responses.append(
                RareResponse(*_synthesise(paths, slices, rho_c, finest), strain, off_table)
            )
    except OutOfReach:
        return None
    return responses


def _trajectories(
    mechanics: Mechanics, system: System, channels: Channels, poles: Complexes, sizes: Floats
) -> list[_Trajectory]:
    """One for each size, until all have been quiet for a period and for a fifth of the time."""
    fastest, slowest, pulse = np.abs(poles).max(), np.abs(poles).min(), system.pulse
    if pulse.length:
        shown = ANGLE / longest_step(pulse, channels)
        fastest = max(fastest, min(4 / pulse.briefest, 8 * fastest), shown)
    period = 2 * math.pi / max(poles.imag.max(), slowest) + pulse.length
    impacts = Impacts(np.zeros(sizes.size), np.arange(sizes.size), sizes)
    # A short trial at a step that is safe shows how stiff the springs really get.
    energy = mechanics.energy_of(np.abs(sizes).max())
    step = ANGLE / max(fastest, mechanics.fastest_rate(energy))
    trial = Integrator([mechanics], pulse, channels, step)
    trial.advance(CALM, impacts, 1, min(math.ceil(2 * period / step), MOST_SAMPLES))
    if trial.escaped.any():
        raise OutOfReach("the mass escapes")
    step = ANGLE / max(fastest, 0.7 * mechanics.ringing_rate(widest(trial.reaches)))
    integrator, period = Integrator([mechanics], pulse, channels, step / SUBSTEPS), period / step
    pieces, taken, needed = [], 0, 2 * period
    while taken < needed:
        count = math.ceil(max(needed - taken, 0.3 * taken))
        if (taken := taken + count) > MOST_SAMPLES:
            raise OutOfReach("the response does not settle")
        pieces.append(integrator.advance(CALM, impacts, count, SUBSTEPS).transpose(2, 0, 1))
        if integrator.escaped.any():
            raise OutOfReach("the mass escapes")
        samples = np.ascontiguousarray(np.concatenate(pieces, axis=2)[: sizes.size])
        loud = events.last_above(samples.reshape(-1, taken), 0.7 * system.rho_c)
        needed = max(loud + period, 1.25 * loud)
    return [
        _Trajectory(own, step, reach, bool(off))
        for own, reach, off in zip(samples, integrator.reaches, integrator.off_table, strict=False)
    ]


def _synthesise(
    paths: list[events.Path], slices: _Slices, rho_c: float, finest: float
) -> tuple[Rows, Rows, float, Floats]:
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
    return upper, lower, float(duration), integrals
