"""The response of a nonlinear structure to one impact, from rest, by the time stepper."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics import filters
from pdsweep.dynamics.batch import System
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.weighting import modes_of
from pdsweep.engine.causes import Cause, cause_at_rest

ANGLE, STEPS_IN_PULSE = 0.01, 400  # radians of the fastest motion in a step, and steps at least
# A rigid body's bound on its fastest motion is far from reached, and its signals are many.
BODY_COARSER, BODY_STRIDE = 6, 2
SWINGS = 20  # that are followed after the pulse, since two masses may beat
FADED = 0.6  # of each extreme: a body whose whole swing stays under that is followed no further
PIECE, MOST_PIECES = 256, 8000
Signal = tuple[tuple[int, str], str | None]  # a channel, and its weighting


class Stepped(NamedTuple):
    motion: Floats  # (signal, time, size). It is NaN if the `cause` leaves it unknown
    step: float  # between its samples
    swing: float  # about how long one takes
    cause: Cause


def stepped_shock(system: System, signals: Sequence[Signal], sizes: Floats) -> Stepped:
    """Each of some sizes is followed in a lane of its own."""
    mechanics, pulse = system.mechanics(), system.pulse
    at_rest = np.zeros((len(signals), 1, sizes.size))
    if cause_at_rest(mechanics):
        return Stepped(at_rest + np.nan, 1.0, 1.0, cause_at_rest(mechanics))
    if not mechanics.energy_of(sizes[0]):
        return Stepped(at_rest, 1.0, 1.0, Cause.NONE)
    step, swing = _step_and_swing(mechanics, pulse, sizes[0])
    integrator = Integrator([mechanics], pulse, [channel for channel, _ in signals], step)
    motion, lanes = _follow(integrator, system, signals, sizes, swing), slice(sizes.size)
    if integrator.escaped[lanes].any():
        return Stepped(at_rest + np.nan, step, swing, Cause.ESCAPES)
    if MOST_PIECES * PIECE * step < pulse.length + min(swing, 1e3 * step / ANGLE):
        return Stepped(at_rest + np.nan, step, swing, Cause.OUT_OF_REACH)
    off_table = (integrator.off_table | integrator.past_damper)[lanes].any()
    return Stepped(
        motion, step * _stride(mechanics), swing, Cause.OFF_TABLE if off_table else Cause.NONE
    )


def _follow(
    integrator: Integrator, system: System, signals: Sequence[Signal], sizes: Floats, swing: float
) -> Floats:
    is_body, stride = system.mechanics().tangent is not None, _stride(system.mechanics())
    step = stride * integrator.step
    weightings = {
        n: filters.Filter.of(modes_of(name), step) for n, (_, name) in enumerate(signals) if name
    }
    impacts = Impacts(np.zeros(sizes.size), np.arange(sizes.size), sizes)
    time, in_a_swing = (
        system.pulse.length + SWINGS * swing + bool(weightings),
        math.ceil(swing / step / PIECE),
    )
    pieces, extremes = [], []
    for _ in range(min(math.ceil(time / step / PIECE), MOST_PIECES)):
        piece = integrator.advance(CALM, impacts, PIECE, stride)
        for n, weighting in weightings.items():
            filters.apply(*weighting, piece[n], piece[n])
        pieces.append(piece[..., : sizes.size].copy())
        if not is_body:
            continue
        by_time = np.ascontiguousarray(pieces[-1].swapaxes(1, 2))
        extremes.append([by_time.max(axis=2), -by_time.min(axis=2)])
        is_over = (len(pieces) - in_a_swing) * PIECE * step > system.pulse.length
        if is_over and _has_faded(np.array(extremes), in_a_swing):
            break
    return np.concatenate(pieces, axis=1)


def _stride(mechanics: Mechanics) -> int:
    return BODY_STRIDE if mechanics.tangent else 1


def _has_faded(extremes: Floats, in_a_swing: int) -> bool:
    """From each piece's extremes (piece, side, signal, size)."""
    latest, largest = extremes[-in_a_swing:].max(axis=0), extremes.max(axis=0)
    return bool((latest <= FADED * largest.max(axis=0)).all())


def _step_and_swing(mechanics: Mechanics, pulse: Pulse, size: float) -> tuple[float, float]:
    """The time step, and about how long the first speed takes to go round the whole reach."""
    energy = mechanics.energy_of(size)
    fastest = mechanics.fastest_rate(4 * energy)
    step = min(ANGLE / fastest, pulse.briefest / STEPS_IN_PULSE or math.inf)
    if mechanics.tangent:
        return BODY_COARSER * step, 2 * math.pi / np.abs(mechanics.tangent.poles).min()
    swing = max(
        math.pi * np.ptp(link.reach(energy)) / math.sqrt(2 * energy * link.inertia["own"])
        for link in mechanics.links
    )
    return step, swing
